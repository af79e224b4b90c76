"""Run as root, SVT-AV1 gives itself real-time priority, which can freeze a server."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _threads() -> set[int]:
    return {int(task.name) for task in Path("/proc/self/task").glob("*")}


@contextmanager
def priority_kept() -> Iterator[None]:
    """For the calling thread, whose later threads and processes would inherit it, and for those started within."""
    if sys.platform != "linux":
        yield
        return
    policy, parameter, earlier = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if (os.sched_getscheduler(0), os.sched_getparam(0)) != (policy, parameter):
            for thread in _threads() - earlier | {threading.get_native_id()}:
                with suppress(OSError):  # it may have ended
                    os.sched_setscheduler(thread, policy, parameter)
