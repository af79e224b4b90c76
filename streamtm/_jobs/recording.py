"""Runs the conversion of an input that cannot be read again, so that Ctrl-C finishes the file and keeps it."""

import math
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress

from .._addresses import is_url, shown
from .._background import in_background
from .._errors import log
from .._pipeline.progress import Progress, Report
from .._pipeline.threads import StopReading, StopWorking
from .._pipeline.transcode import Transcode
from .._read.reader import Reader
from .._write.sink import Sink

OnRecording = Callable[[Callable[[], None]], None]  # It is given the function that interrupts the recording.

_POLL_SECONDS = 0.1
_ECHO_SECONDS = 0.1  # `timeout` and some shells send one signal twice.
_STUCK_SECONDS = 8.0  # with no frame written and no work done
_MAX_FINISHING_SECONDS = 120.0  # A slow encoder may hold a hundred frames.
_CLOSING_SECONDS = 1.0
_WORKING_SHARE = 0.15  # A process that is only waiting uses less than this share of a core.


class _GivenUpError(Exception):
    """The file is no longer waited for."""


class Recording:
    """The first interruption ends the input. The second drops the frames under way, and only closes the file.

    If the file cannot be played until it is closed, that is waited for while work goes on, or until a third.
    """

    def __init__(self, reader: Reader, progress: Progress, on_start: OnRecording, *, needs_closing: bool) -> None:
        self._reader = reader
        self._progress = progress
        self._on_start = on_start
        self._needs_closing = needs_closing
        self._interrupted_at: list[float] = []
        self._worked_at = time.monotonic()
        self._frames_then = 0
        self._cpu_seconds_then = time.process_time()
        self._said: set[str] = set()
        self._is_closed = True
        self._has_halted = False

    @property
    def is_interrupted(self) -> bool:
        return bool(self._interrupted_at)

    def interrupt(self) -> None:
        """This may be called from a signal handler."""
        if time.monotonic() - max(self._interrupted_at, default=-math.inf) > _ECHO_SECONDS:
            self._interrupted_at.append(time.monotonic())
        self._reader.end_early()

    def run(self, transcode: Transcode, sink: Sink, report: Report) -> None:
        """Runs the job in another thread, so that a KeyboardInterrupt lands here and not within it."""

        def tick() -> None:
            with suppress(OSError):  # The terminal may have hung up.
                report(self._progress)
            self._steer()

        self._on_start(self.interrupt)
        job = in_background(lambda: transcode.run(sink, tick), "recording")
        while not job.done():
            try:
                wait([job], _POLL_SECONDS)
            except KeyboardInterrupt:
                self.interrupt()
            except BaseException:
                self.interrupt()  # An endless input would otherwise be waited for.
                wait([job])
                raise
        try:
            job.result()
        except _GivenUpError:
            self._is_closed = False

    def outcome(self, target_name: str) -> str:
        """Says what an interrupted recording has left."""
        frames = self._progress.frames
        seconds = self._progress.video_seconds
        if not frames:
            return "no frame had been recorded"
        if is_url(target_name):
            return f"ended the stream to {shown(target_name)} after {seconds:.1f} s"
        kept = f"kept the recording in {'standard output' if target_name == '-' else target_name}"
        if not self._is_closed and self._needs_closing:
            return f"{kept}; it has no index, so it needs repair to play"
        if not self._is_closed:
            return f"{kept}; it is cut short"
        if self._has_halted:  # The count includes frames that never left the encoder.
            return f"{kept}, without its last frames"
        return f"{kept}: {frames} frames, {seconds:.1f} s"

    def _steer(self) -> None:
        """Once the recording is interrupted, this raises the exception that tells the stages how to end."""
        now = time.monotonic()
        self._note_work(now)
        if not self.is_interrupted:
            return
        first, *later = self._interrupted_at
        stuck_at = self._worked_at + _STUCK_SECONDS
        overdue_at = first + _MAX_FINISHING_SECONDS
        halts_at = min(stuck_at, overdue_at, *later)
        if now < halts_at:
            self._say("finishing the recording; interrupt again to end at once")
            raise StopReading
        self._has_halted = True
        if now > halts_at + _CLOSING_SECONDS:
            is_worth_waiting = self._needs_closing and len(later) == 1 and now < overdue_at and now <= stuck_at
            if not is_worth_waiting:
                raise _GivenUpError
            self._say("the file cannot be played until its index is written; interrupt again to give that up")
        raise StopWorking

    def _note_work(self, now: float) -> None:
        cpu_seconds = time.process_time()
        has_written = self._progress.frames > self._frames_then
        has_computed = cpu_seconds - self._cpu_seconds_then > _WORKING_SHARE * max(now - self._worked_at, 1)
        if has_written or has_computed or not self.is_interrupted:
            self._worked_at = now
            self._frames_then = self._progress.frames
            self._cpu_seconds_then = cpu_seconds

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.info(message)
