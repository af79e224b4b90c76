"""Shows how far a job has come: a bar on a terminal, plain lines elsewhere, or the lines of `--json`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from functools import partial
from typing import Any

from .._jobs.convert import Summary
from .._pipeline.progress import Progress, Report
from . import json_lines
from .running import say

_PLAIN_LINE_SECONDS = 5.0
_JSON_LINE_SECONDS = 0.5


class _Pace:
    """Puts progress into words. It counts from the first frame, so that compiling and opening do not spoil the rate."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._first_count = 0
        self._first_at = 0.0

    def describe(self, progress: Progress) -> str:
        now = time.monotonic()
        count = progress.frames
        total = progress.expected_frames
        has_started_again = count < self._first_count  # Each try at --max-bytes does.
        if has_started_again or not self._first_count:
            self._first_count = count
            self._first_at = now
        text = f"{count} of {max(total, count)} {self._unit}" if total else f"{count} {self._unit}"
        if count == self._first_count or now == self._first_at:
            return text
        rate = (count - self._first_count) / (now - self._first_at)
        text += f", {rate:.1f} {self._unit}/s"
        if total:
            text += f", {timedelta(seconds=round(max(total - count, 0) / rate))} left"
        return text


def progress_display(is_quiet: bool, unit: str = "frames", source: str | None = None) -> AbstractContextManager[Report]:
    """Returns a context that gives the function to call with each new `Progress`."""
    if json_lines.is_on():
        return nullcontext(json_progress(partial(_frame_fields, source)))
    if is_quiet:
        return nullcontext(lambda _: None)
    pace = _Pace(unit)
    return _bar(pace) if sys.stderr.isatty() else nullcontext(plain_lines(pace.describe))


@contextmanager
def _bar(pace: _Pace) -> Iterator[Report]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TextColumn("{task.description}")
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def update(now: Progress) -> None:
            bar.update(task, completed=now.frames, total=now.expected_frames, description=pace.describe(now))

        yield update


def plain_lines(describe: Callable[[Progress], str]) -> Report:
    """Returns a function that now and then prints progress in words, for a log."""
    due_at = time.monotonic() + _PLAIN_LINE_SECONDS

    def print_when_due(now: Progress) -> None:
        nonlocal due_at
        text = describe(now)
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + _PLAIN_LINE_SECONDS
            say(text)

    return print_when_due


def json_progress(fields_of: Callable[[Progress], dict[str, Any]]) -> Report:
    """Returns a function that prints a line of `--json` at its first call, and then twice a second."""
    due_at = time.monotonic()

    def print_when_due(now: Progress) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + _JSON_LINE_SECONDS
            fields = fields_of(now)
            json_lines.write("progress", **fields, fraction_done=now.fraction_done, elapsed_seconds=now.elapsed_seconds)

    return print_when_due


def _frame_fields(source: str | None, now: Progress) -> dict[str, Any]:
    return {
        "source": source,
        "frames": now.frames,
        "expected_frames": now.expected_frames,
        "dropped_frames": now.dropped_frames,
        "video_seconds": now.video_seconds,
    }


def summary_line(summary: Summary, target_name: str) -> str:
    seconds = summary.elapsed_seconds
    target = "standard output" if target_name == "-" else target_name
    if summary.frames == 1:
        return f"wrote {target}: 1 frame in {seconds:.1f} s"
    pace = f"{summary.frames / seconds:.1f} frames/s, {summary.video_seconds / seconds:.2f} times real time"
    line = f"wrote {target}: {summary.frames} frames in {seconds:.1f} s ({pace})"
    if summary.dropped_frames:
        line += f"; dropped {summary.dropped_frames} to keep up"
    return line
