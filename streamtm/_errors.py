"""The errors that users are meant to read, and the log that carries warnings to them."""

import logging

log = logging.getLogger("streamtm")


class StreamtmError(Exception):
    """A job cannot be done. The message is one line that names the cause and the remedy."""


class OptionError(StreamtmError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


def reason(error: BaseException) -> str:
    """What an error from FFmpeg or the system says, on one line and without its number or file name."""
    return " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
