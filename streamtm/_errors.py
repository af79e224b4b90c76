"""The errors that users are meant to read, and the log that carries warnings to them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("streamtm")
_collected: ContextVar[list[str] | None] = ContextVar("streamtm warnings", default=None)
_subject: ContextVar[str | None] = ContextVar("streamtm subject", default=None)


def _is_for_the_log(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.WARNING and (subject := _subject.get()) and subject not in record.getMessage():
        record.msg, record.args = f"{subject}: {record.getMessage()}", ()
    collected = _collected.get()
    if collected is None or record.levelno < logging.WARNING:
        return True
    collected.append(record.getMessage())
    return False


log.addFilter(_is_for_the_log)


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
    """What an error from FFmpeg or the system says, on one line and without its number or file name."""
    return " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
