"""Shows how far a job has come: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from .._jobs.convert import Summary
from .._pipeline.progress import Progress
from .running import say

_PLAIN_LINE_SECONDS = 5.0


class _Pace:
    """Counts from the first frame, so that compiling and opening do not spoil the estimate."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._first: tuple[float, int] | None = None

    def describe(self, progress: Progress) -> str:
        now, total = time.monotonic(), progress.expected_frames
        if self._first and progress.frames < self._first[1]:  # another try at --max-bytes
            self._first = None
        if progress.frames and not self._first:
            self._first = now, progress.frames
        text = (
            f"{progress.frames} of {max(total, progress.frames)} {self._unit}"
            if total
            else f"{progress.frames} {self._unit}"
        )
        if not self._first or progress.frames == self._first[1]:
            return text
        rate = (progress.frames - self._first[1]) / (now - self._first[0])
        left = f", {timedelta(seconds=round(max(total - progress.frames, 0) / rate))} left" if total else ""
        return f"{text}, {rate:.1f} {self._unit}/s{left}"


@contextmanager
def progress_display(is_quiet: bool, unit: str = "frames") -> Iterator[Callable[[Progress], None]]:
    pace = _Pace(unit)
    if is_quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TextColumn("{task.description}")
        with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("starting", total=None)
            yield lambda now: bar.update(
                task, completed=now.frames, total=now.expected_frames, description=pace.describe(now)
            )
    else:
        due = time.monotonic() + _PLAIN_LINE_SECONDS

        def print_when_due(now: Progress) -> None:
            nonlocal due
            text = pace.describe(now)
            if time.monotonic() >= due:
                due = time.monotonic() + _PLAIN_LINE_SECONDS
                say(text)

        yield print_when_due


def summary_line(summary: Summary, target: str) -> str:
    elapsed, target = summary.elapsed_seconds, "standard output" if target == "-" else target
    if summary.frames == 1:
        return f"wrote {target}: 1 frame in {elapsed:.1f} s"
    pace = f"{summary.frames / elapsed:.1f} frames/s, {summary.video_seconds / elapsed:.2f} times real time"
    dropped = f"; dropped {summary.dropped_frames} to keep up" * bool(summary.dropped_frames)
    return f"wrote {target}: {summary.frames} frames in {elapsed:.1f} s ({pace}){dropped}"
