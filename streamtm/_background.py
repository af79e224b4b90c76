"""Runs a job on a thread of its own, and says how many whole pictures may be worked on at once."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from ._workers import available_cores

Result = TypeVar("Result")

_MAX_PICTURES_AT_ONCE = 8
_MAX_PIXELS_AT_ONCE = 36_000_000


def pictures_at_once(width: int, height: int, threads: int | None = None) -> int:
    """Returns how many pictures of this size to read or write in parallel, within the cores and the memory."""
    fit_in_memory = _MAX_PIXELS_AT_ONCE // (width * height)
    return max(min(threads or available_cores(), _MAX_PICTURES_AT_ONCE, fit_in_memory), 1)


def in_background(job: Callable[[], Result], name: str = "picture", *, may_hang: bool = False) -> Future[Result]:
    """Starts the job on a new thread, and returns the future of its result or its error.

    An executor would refuse work once the main thread has ended, though our caller may still be running.

    The process normally waits for the job before it exits, because a thread that is cut off inside a C++ library
    aborts it. A job that `may_hang`, such as a call over the network, is not waited for.
    """
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), name=f"streamtm-{name}", daemon=may_hang).start()
    return future
