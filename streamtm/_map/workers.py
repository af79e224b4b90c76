"""Runs the parts of one picture on several threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Plain threads over kernels that release the GIL. Numba's own pool can abort when two threads use it at once."""

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1), thread_name_prefix="streamtm-band")

    def run(self, task: Callable[[int], object], parts: int) -> None:
        """Calls `task` with each number below `parts`, which is at most `count`. The caller's thread takes part."""
        others = [self._pool.submit(task, part) for part in range(1, parts)]
        try:
            task(0)
        except BaseException:
            wait(others)
            raise
        for other in others:
            other.result()

    def over_rows(self, task: Callable[[int, int], object], rows: int) -> None:
        """Calls `task(first, stop)` on bands that cover the rows."""
        parts = max(min(self.count, rows // 32), 1)
        self.run(lambda part: task(rows * part // parts, rows * (part + 1) // parts), parts)
