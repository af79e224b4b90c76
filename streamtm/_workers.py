"""Runs the parts of one picture on several threads."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import NamedTuple

Task = Callable[[int], object]  # It is called with the number of a part.

_MIN_BAND_ROWS = 32


class _Job(NamedTuple):
    task: Task
    outcomes: SimpleQueue[BaseException | None]  # Each thread puts its error here, or None if it had none.


_Inbox = SimpleQueue[_Job | None]  # None tells the thread to end.


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _serve(part: int, inbox: _Inbox) -> None:
    while job := inbox.get():
        try:
            job.task(part)
            job.outcomes.put(None)
        except BaseException as error:
            job.outcomes.put(error)
        del job  # While the thread waits, the job would keep its pictures and the thread's owner alive.


class Workers:
    """Runs kernels, which release the GIL, on plain threads. Numba's own pool can abort when two threads use it.

    Unlike with an executor, a part always goes to the same thread, whose core has that part's table in its cache.
    """

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._inboxes: list[_Inbox] = []
        self._threads: list[threading.Thread] = []
        self._process_id = os.getpid()

    def run(self, task: Task, parts: int) -> None:
        """Calls `task` with each number below `parts`, which is at most `count`. The caller's thread takes part 0."""
        if parts == 1:
            task(0)
            return
        self._forget_threads_of_parent()
        other_parts = parts - 1
        while len(self._inboxes) < other_parts:
            self._start_thread()
        job = _Job(task, SimpleQueue())
        for inbox in self._inboxes[:other_parts]:
            inbox.put(job)
        try:
            task(0)
        finally:
            outcomes = [job.outcomes.get() for _ in range(other_parts)]
        for error in outcomes:
            if error is not None:
                raise error

    def _forget_threads_of_parent(self) -> None:
        """A forked child has this object but none of its threads, so it starts its own."""
        if self._process_id != os.getpid():
            self._process_id = os.getpid()
            self._inboxes = []
            self._threads = []

    def _start_thread(self) -> None:
        inbox: _Inbox = SimpleQueue()
        self._inboxes.append(inbox)
        part = len(self._inboxes)
        thread = threading.Thread(target=_serve, args=(part, inbox), name="streamtm-band", daemon=True)
        self._threads.append(thread)
        thread.start()
        weakref.finalize(self, inbox.put, None)

    def close(self) -> None:
        """Ends the threads now. Otherwise they end when this object is collected."""
        self._forget_threads_of_parent()
        while self._threads:
            self._inboxes.pop().put(None)
            self._threads.pop().join()

    def over_rows(self, task: Callable[[int, int], object], rows: int) -> None:
        """Calls `task(first, stop)` on bands that cover the rows."""
        parts = max(min(self.count, rows // _MIN_BAND_ROWS), 1)
        self.run(lambda part: task(rows * part // parts, rows * (part + 1) // parts), parts)
