"""Refuses frames that are too large to read or to make."""

from .._errors import OptionError, StreamtmError
from .._options.kinds import MAX_PIXELS_PER_SIDE

# FFmpeg makes no frame whose area, with this margin added to each side, reaches this many pixels.
_FFMPEG_MARGIN_PIXELS = 128
_FFMPEG_MAX_PIXELS = 2**28


class TooLargeError(StreamtmError):
    """A frame is larger than the limit. Unlike a damaged frame, it is never skipped."""


def check_size(width: int, height: int, name: str) -> None:
    if max(width, height) > MAX_PIXELS_PER_SIDE:
        raise TooLargeError(
            f"{name} is {width}x{height}, above the limit of {MAX_PIXELS_PER_SIDE} pixels a side; scale it down first"
        )


def check_output_size(width: int, height: int) -> None:
    padded_width = width + width % 2 + _FFMPEG_MARGIN_PIXELS
    padded_height = height + height % 2 + _FFMPEG_MARGIN_PIXELS
    if padded_width * padded_height >= _FFMPEG_MAX_PIXELS:
        raise OptionError(
            f"the output would be {width}x{height}, and no frame can have more than about 264 million pixels; "
            "give a smaller --size"
        )
