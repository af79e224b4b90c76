"""Runs the parts of one picture on several threads."""

import os
import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue

Task = Callable[[int], object]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(part: int, tasks: "SimpleQueue[tuple[Task, SimpleQueue[BaseException | None]] | None]") -> None:
    while job := tasks.get():
        try:
            job[0](part)
            job[1].put(None)
        except BaseException as error:
            job[1].put(error)
        del job  # or it would keep the pictures, and this thread's owner, alive


class Workers:
    """Plain threads over kernels that release the GIL. Numba's own pool can abort when two threads use it at once.

    Unlike with an executor, a part always goes to the same thread, whose core has that part's table in its cache.
    """

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._inboxes: list[SimpleQueue] = []
        self._threads: list[threading.Thread] = []

    def run(self, task: Task, parts: int) -> None:
        """Calls `task` with each number below `parts`, which is at most `count`. The caller's thread takes part 0."""
        while len(self._inboxes) < parts - 1:
            inbox: SimpleQueue = SimpleQueue()
            self._inboxes.append(inbox)
            serving = partial(_serve, len(self._inboxes), inbox)
            self._threads.append(threading.Thread(target=serving, name="streamtm-band", daemon=True))
            self._threads[-1].start()
            weakref.finalize(self, inbox.put, None)
        results: SimpleQueue[BaseException | None] = SimpleQueue()
        for inbox in self._inboxes[: parts - 1]:
            inbox.put((task, results))
        try:
            task(0)
        finally:
            errors = [results.get() for _ in range(parts - 1)]
        for error in filter(None, errors):
            raise error

    def close(self) -> None:
        """Ends the threads now, and not when this object is collected."""
        while self._threads:
            self._inboxes.pop().put(None)
            self._threads.pop().join()

    def over_rows(self, task: Callable[[int, int], object], rows: int) -> None:
        """Calls `task(first, stop)` on bands that cover the rows."""
        parts = max(min(self.count, rows // 32), 1)
        self.run(lambda part: task(rows * part // parts, rows * (part + 1) // parts), parts)
