"""Run as root, SVT-AV1 gives itself real-time priority, which can freeze a server."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _threads() -> set[int]:
    return {int(task.name) for task in Path("/proc/self/task").glob("*")}


def _restore_this_thread(policy: int, priority: int) -> None:
    """The C library remembers a thread's policy. Changed behind its back, it can fail to start later threads."""
    this_thread = ctypes.c_ulong(threading.get_ident())
    ctypes.CDLL(None).pthread_setschedparam(this_thread, policy, ctypes.byref(ctypes.c_int(priority)))


@contextmanager
def priority_kept() -> Iterator[None]:
    """Restores the priority of the calling thread, which others would inherit, and of the threads started within."""
    if sys.platform != "linux":
        yield
        return
    policy = os.sched_getscheduler(0)
    parameter = os.sched_getparam(0)
    earlier_threads = _threads()
    try:
        yield
    finally:
        if (os.sched_getscheduler(0), os.sched_getparam(0)) != (policy, parameter):
            _restore_this_thread(policy, parameter.sched_priority)
            for thread in _threads() - earlier_threads:
                with suppress(OSError):  # The thread may have ended.
                    os.sched_setscheduler(thread, policy, parameter)
