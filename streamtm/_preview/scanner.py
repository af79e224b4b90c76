"""Has the input searched for cuts in the background, starting with those that the user needs soonest."""

import math
import os
import queue
import subprocess
import threading
from collections.abc import Iterable
from contextlib import suppress

from .._errors import log
from .child import end_child, start_child
from .cut_finding import PART_SECONDS, Findings, Search
from .cuts import SAME_FRAME_SECONDS, Cuts
from .messages import received, send

_NICENESS = 10


def missing_times(cuts: Cuts, seconds: float) -> list[float]:
    """Returns where to search next for each end of a frame's shot that is not known. The nearer comes first."""
    bounds = cuts.bounds_at(seconds)
    missing = []
    if not bounds.is_end_known:
        missing.append(bounds.end_seconds)
    if not bounds.is_start_known:
        missing.append(max(bounds.start_seconds - 2 * SAME_FRAME_SECONDS, 0.0))
    return sorted(missing, key=lambda each: abs(each - seconds))


class Scanner:
    """The search has a process of its own, at a low priority, so that it takes only the time that playing leaves."""

    def __init__(self, search: Search, cuts: Cuts) -> None:
        self._search = search
        self._cuts = cuts
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Findings | str] = queue.SimpleQueue()
        self._is_busy = False
        self.has_failed = False

    def collect(self) -> bool:
        """Adds what has been found to the cuts. Returns False if there is no news."""
        if self.has_failed or self._answers.empty():
            return False
        answer = self._answers.get()
        self._is_busy = False
        if isinstance(answer, Findings):
            self._cuts.add(*answer)
        else:
            self._fail(answer)
        return True

    def ask(self, wanted_times: Iterable[float]) -> None:
        """Starts on the part that holds the first of these times, unless a part is being searched already."""
        if self._is_busy or self.has_failed:
            return
        seconds = next((each for each in wanted_times if math.isfinite(each)), None)
        if seconds is None:
            return
        try:
            process = self._process or self._start()
            assert process.stdin
            send(process.stdin, int((seconds + SAME_FRAME_SECONDS) // PART_SECONDS))
            self._is_busy = True
        except OSError:
            self._fail("its process has ended")

    def close(self) -> None:
        if self._process:
            end_child(self._process)

    def _start(self) -> "subprocess.Popen[bytes]":
        process = self._process = start_child("cut_finding", is_background=True)
        if hasattr(os, "setpriority"):
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        threading.Thread(target=self._listen, args=(process,), name="streamtm-cuts", daemon=True).start()
        assert process.stdin
        send(process.stdin, self._search)
        return process

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with process.stdout:
            for answer in received(process.stdout):
                self._answers.put(answer)
        self._answers.put("its process has ended")

    def _fail(self, why: str) -> None:
        self.has_failed = True
        log.warning(f"the search for cuts has stopped ({why}), so cuts are found only as they are played")
