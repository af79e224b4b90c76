"""The errors that users are meant to read, and the log that carries warnings to them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("streamtm")
log.addHandler(logging.NullHandler())  # Python would otherwise print warnings for a program that has no logging.
_collected: ContextVar[list[str] | None] = ContextVar("streamtm warnings", default=None)
_subject: ContextVar[str | None] = ContextVar("streamtm subject", default=None)


def _route_warning(record: logging.LogRecord) -> bool:
    """Names the subject in a warning. Returns False if the warning is collected, and so must stay out of the log."""
    if record.levelno < logging.WARNING:
        return True
    subject = _subject.get()
    if subject and subject not in record.getMessage():
        record.msg = f"{subject}: {record.getMessage()}"
        record.args = ()
    collected = _collected.get()
    if collected is None:
        return True
    collected.append(record.getMessage())
    return False


log.addFilter(_route_warning)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keeps one job's warnings out of the log, for a caller that runs several jobs, or is on another machine."""
    warnings: list[str] = []
    token = _collected.set(warnings)
    try:
        yield warnings
    finally:
        _collected.reset(token)


@contextmanager
def named_warnings(subject: str) -> Iterator[None]:
    """Makes each warning say which of several inputs it is about."""
    token = _subject.set(subject)
    try:
        yield
    finally:
        _subject.reset(token)


class StreamtmError(Exception):
    """A job cannot be done. The message is one line that names the cause and the remedy."""


class OptionError(StreamtmError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


def reason(error: BaseException) -> str:
    """Returns what an error from FFmpeg or the system says, on one line and without its number or file name."""
    text = str(getattr(error, "strerror", None) or error)
    return " ".join(text.split()).rstrip(".")
