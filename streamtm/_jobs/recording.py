"""A conversion of an input that cannot be read again. Interrupted, it finishes its file rather than lose it."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context

from .._addresses import is_url, shown
from .._errors import log
from .._pipeline.threads import StopReading, StopWorking
from .._pipeline.transcode import Progress
from .._read.source import Source

_ECHO_SECONDS = 0.1  # `timeout` and some shells send one signal twice
_STUCK_SECONDS = 8.0  # with no frame written and no work done
_LONGEST_SECONDS = 120.0  # a slow encoder may hold a hundred frames
_CLOSING_SECONDS = 1.0
_WORKING_SHARE = 0.15  # of a core; waiting takes less


class _GivenUpError(Exception):
    pass


class Recording:
    """The first interruption ends the input. The second drops the frames under way, and only closes the file.

    If the file `needs_closing` to be played at all, that is waited for while it is being worked on, or until a third.
    """

    def __init__(self, source: Source, progress: Progress, needs_closing: bool) -> None:
        self._source, self._progress, self._needs_closing = source, progress, needs_closing
        self._interrupted_at: list[float] = []
        self._worked_at, self._work = time.monotonic(), (0, time.process_time())
        self._said: set[str] = set()
        self._is_closed, self._has_halted = True, False

    @property
    def is_interrupted(self) -> bool:
        return bool(self._interrupted_at)

    def interrupt(self) -> None:
        """May be called from a signal handler."""
        if time.monotonic() - max(self._interrupted_at, default=-math.inf) > _ECHO_SECONDS:
            self._interrupted_at.append(time.monotonic())
        self._source.end_early()

    def run(self, transcode: Callable[[Callable[[], None]], None], report: Callable[[], None]) -> None:
        """Runs the job in another thread, so that a KeyboardInterrupt lands here and not within it."""

        def tick() -> None:
            with suppress(OSError):  # the terminal may have hung up
                report()
            self._steer()

        with ThreadPoolExecutor(1, "streamtm-recording") as pool:
            job = pool.submit(copy_context().run, transcode, tick)
            while not job.done():
                try:
                    wait([job], 0.1)
                except KeyboardInterrupt:
                    self.interrupt()
                except BaseException:  # or the pool would wait for an endless input
                    self.interrupt()
                    raise
        try:
            job.result()
        except _GivenUpError:
            self._is_closed = False

    def outcome(self, target_name: str) -> str:
        frames, seconds = self._progress.frames, self._progress.video_seconds
        if not frames:
            return "no frame had been recorded"
        if is_url(target_name):
            return f"ended the stream to {shown(target_name)} after {seconds:.1f} s"
        kept = f"kept the recording in {target_name}"
        if not self._is_closed:
            return (
                f"{kept}; {'it has no index, so it needs repair to play' if self._needs_closing else 'it is cut short'}"
            )
        if self._has_halted:  # the count includes frames that never left the encoder
            return f"{kept}, without its last frames"
        return f"{kept}: {frames} frames, {seconds:.1f} s"

    def _steer(self) -> None:
        now, times = time.monotonic(), self._interrupted_at
        work = self._progress.frames, time.process_time()
        if (
            not times
            or work[0] > self._work[0]
            or work[1] - self._work[1] > _WORKING_SHARE * max(now - self._worked_at, 1)
        ):
            self._worked_at, self._work = now, work
        if not times:
            return
        halted_at = min(self._worked_at + _STUCK_SECONDS, times[0] + _LONGEST_SECONDS, *times[1:2])
        if now < halted_at:
            self._say("finishing the recording; interrupt again to end at once")
            raise StopReading
        self._has_halted = True
        if now > halted_at + _CLOSING_SECONDS:
            is_worth_waiting = self._needs_closing and len(times) == 2 and now < times[0] + _LONGEST_SECONDS
            if not is_worth_waiting or now > self._worked_at + _STUCK_SECONDS:
                raise _GivenUpError
            self._say("the file cannot be played until its index is written; interrupt again to give that up")
        raise StopWorking

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.info(message)
