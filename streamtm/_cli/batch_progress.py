"""Shows how far a batch has come: the whole, weighed by duration, and each file that is being converted."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from typing import Any

from .._pipeline.progress import FileProgress, Progress, Report
from .._text import printable
from . import json_lines
from .progress import json_progress, plain_lines

_MAX_FILES_SHOWN = 8
_MIN_ESTIMATE_SECONDS = 2.0  # The time left is not guessed from less work than this.
_BAR_COLUMNS = 24
_PERCENT_COLUMNS = 6  # This includes the gaps on each side.


def batch_display(is_quiet: bool) -> AbstractContextManager[Report]:
    """Returns a context that gives the function to call with each new `Progress` of a batch."""
    if json_lines.is_on():
        return nullcontext(json_progress(_json_fields))
    if is_quiet:
        return nullcontext(lambda _: None)
    pace = _Pace()
    if sys.stderr.isatty():
        return _bars(pace)
    return nullcontext(plain_lines(lambda now: _plain_line(now, pace)))


class _Pace:
    """Puts the whole into words. It times the work from the first frame, so that compiling does not spoil the rate."""

    def __init__(self) -> None:
        self._first_fraction = 0.0
        self._first_at = 0.0

    def describe(self, now: Progress) -> str:
        fraction = now.fraction_done or 0.0
        if not self._first_fraction:
            self._first_fraction = fraction
            self._first_at = time.monotonic()
        text = f"{now.frames} of {_expected_files(now)} files"
        seconds = time.monotonic() - self._first_at
        if fraction <= self._first_fraction or seconds < _MIN_ESTIMATE_SECONDS:
            return text
        seconds_left = seconds * (1 - fraction) / (fraction - self._first_fraction)
        return f"{text}, {timedelta(seconds=round(seconds_left))} left"


def _expected_files(now: Progress) -> int:
    return max(now.expected_frames or 0, now.frames)


def _plain_line(now: Progress, pace: _Pace) -> str:
    whole = f"{now.fraction_done or 0:.0%}, {pace.describe(now)}"
    return "; ".join([whole, *map(_file_in_words, now.current_files[:_MAX_FILES_SHOWN])])


def _file_in_words(file: FileProgress) -> str:
    if file.fraction_done is None:
        return f"{file.name} at frame {file.frames}"
    return f"{file.name} at {file.fraction_done:.0%}"


@contextmanager
def _bars(pace: _Pace) -> Iterator[Report]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.BarColumn(_BAR_COLUMNS),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.description}", markup=False),  # A file's name may hold square brackets.
    )
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        whole = display.add_task("starting", total=1)
        rows: dict[str, bars.TaskID] = {}

        def update(now: Progress) -> None:
            display.update(whole, completed=now.fraction_done, description=pace.describe(now))
            files = {file.name: file for file in now.current_files[:_MAX_FILES_SHOWN]}
            for name in rows.keys() - files.keys():
                display.remove_task(rows.pop(name))
            for name, file in files.items():
                if name not in rows:
                    label = _end_of(printable(name), console.width - _BAR_COLUMNS - _PERCENT_COLUMNS)
                    rows[name] = display.add_task(label, total=None)
                display.update(rows[name], completed=file.frames, total=file.expected_frames)

        yield update


def _end_of(name: str, max_characters: int) -> str:
    """Shortens a path from its start, since its end tells the files apart."""
    if len(name) <= max_characters:
        return name
    return "..." + name[-max(max_characters - 3, 1) :]


def _json_fields(now: Progress) -> dict[str, Any]:
    current_files = [
        {
            "source": file.name,
            "frames": file.frames,
            "expected_frames": file.expected_frames,
            "fraction_done": file.fraction_done,
        }
        for file in now.current_files
    ]
    return {"files": now.frames, "expected_files": _expected_files(now), "current_files": current_files}
