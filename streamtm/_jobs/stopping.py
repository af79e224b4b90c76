"""Lets a caller watch a job and stop it, even during a step that handles no frames."""

import threading
from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from .._background import in_background
from .._errors import OptionError

Check = Callable[[], None]  # Long work calls it often, and it stops that work by raising.
Result = TypeVar("Result")

_TICK_SECONDS = 0.1


class StoppedError(Exception):
    """The job is ending early, because it was asked to."""


def check_watchers(progress: object, cancel: object) -> None:
    """Refuses a `progress` or a `cancel` of the wrong type."""
    if progress is not None and not callable(progress):
        raise OptionError(f"progress cannot be {progress!r}; give a function that takes a streamtm.Progress")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise OptionError(f"cancel cannot be {cancel!r}; give a threading.Event")


def with_ticks(step: Callable[[Check], Result], tick: Callable[[], None]) -> Result:
    """Runs a step on another thread, and calls `tick` here ten times a second until it ends.

    If `tick` raises, the step is stopped at its next check. The error is passed on once the step has ended.
    """
    stopping = threading.Event()

    def check() -> None:
        if stopping.is_set():
            raise StoppedError

    running = in_background(lambda: step(check), "step")
    try:
        while not wait([running], _TICK_SECONDS).done:
            tick()
    except BaseException:
        stopping.set()
        wait([running])
        raise
    return running.result()
