"""Refuses frames that are too large to read."""

from .._errors import StreamtmError
from .._options.kinds import MOST_PIXELS_A_SIDE


class TooLargeError(StreamtmError):
    """A frame is larger than the limit. Unlike a damaged frame, it is never skipped."""


def check_size(width: int, height: int, name: str) -> None:
    if max(width, height) > MOST_PIXELS_A_SIDE:
        raise TooLargeError(
            f"{name} is {width}x{height}, above the limit of {MOST_PIXELS_A_SIDE} pixels a side; scale it down first"
        )
