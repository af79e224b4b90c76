"""The largest frame that is read."""

from .._errors import StreamtmError
from .._options.kinds import MOST_PIXELS_A_SIDE


class TooLargeError(StreamtmError):
    """Unlike damage, this is never skipped over."""


def check_size(width: int, height: int, name: str) -> None:
    if max(width, height) > MOST_PIXELS_A_SIDE:
        raise TooLargeError(
            f"{name} is {width}x{height}, above the limit of {MOST_PIXELS_A_SIDE} pixels a side; scale it down first"
        )
