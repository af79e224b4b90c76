"""Reads or writes several whole pictures at once."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from ._workers import available_cores

Result = TypeVar("Result")

_MOST_JOBS, _MOST_PIXELS = 8, 36_000_000


def pictures_at_once(width: int, height: int, threads: int | None = None) -> int:
    return max(min(threads or available_cores(), _MOST_JOBS, _MOST_PIXELS // (width * height)), 1)


def started(job: Callable[[], Result]) -> Future[Result]:
    """On a thread of its own: an executor refuses work once the main thread has ended, though our caller has not."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    # Not a daemon, which would abort the process if it were still inside a C++ library at exit.
    threading.Thread(target=copy_context().run, args=(run,), name="streamtm-picture", daemon=False).start()
    return future
