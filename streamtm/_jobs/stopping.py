"""How a caller watches a job, and stops it."""

from collections.abc import Callable

from .._errors import OptionError

Check = Callable[[], None]  # called often during long work, which it stops by raising


class StoppedError(Exception):
    """The job is ending early, because it was asked to."""


def check_watchers(progress: object, cancel: object) -> None:
    if progress is not None and not callable(progress):
        raise OptionError(f"progress cannot be {progress!r}; give a function that takes a streamtm.Progress")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise OptionError(f"cancel cannot be {cancel!r}; give a threading.Event")
