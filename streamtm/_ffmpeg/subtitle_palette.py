"""Reads the palette of a bitmap subtitle, which PyAV does not expose."""

import ctypes
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from .._errors import StreamtmError
from .versions import require_known_ffmpeg

_PALETTE_COLOURS = 256
_BYTES_PER_COLOUR = 4
_RGBA_SHIFTS = np.array([16, 8, 0, 24])  # FFmpeg holds a colour as 0xAARRGGBB


class _SubtitleRect(ctypes.Structure):
    """This is the start of AVSubtitleRect."""

    _fields_ = (
        ("x", ctypes.c_int),
        ("y", ctypes.c_int),
        ("width", ctypes.c_int),
        ("height", ctypes.c_int),
        ("colour_count", ctypes.c_int),
        ("indices", ctypes.c_void_p),
        ("palette", ctypes.c_void_p),
    )


def require_palettes() -> None:
    """Raises an error if palettes cannot be read, so that a job can fail before its first frame."""
    require_known_ffmpeg("read the subtitle palettes that are needed to burn subtitles in")


def rgba_palette(bitmap: Any) -> NDArray[np.uint8]:
    """Returns the 256 RGBA colours of one of PyAV's bitmap subtitles. The unused ones are transparent."""
    require_palettes()
    rect = _rect_of(bitmap)
    if rect is None or not rect.palette:
        raise StreamtmError(f"PyAV {av.__version__} hides the subtitles' colours; install av 18.1.1")
    count = min(bitmap.nb_colors, _PALETTE_COLOURS)
    argb = np.zeros(_PALETTE_COLOURS, np.uint32)
    argb[:count] = np.frombuffer(ctypes.string_at(rect.palette, count * _BYTES_PER_COLOUR), np.uint32)
    return (argb[:, None] >> _RGBA_SHIFTS).astype(np.uint8)


def _rect_of(bitmap: Any) -> _SubtitleRect | None:
    """Finds FFmpeg's struct. PyAV's object holds the pointer to it just before its `type` attribute."""
    word_count = type(bitmap).__basicsize__ // ctypes.sizeof(ctypes.c_size_t)
    words = list((ctypes.c_size_t * word_count).from_address(id(bitmap)))
    if id(bitmap.type) not in words:
        return None
    type_index = words.index(id(bitmap.type))
    rect = _SubtitleRect.from_address(words[type_index - 1])
    found = (rect.x, rect.y, rect.width, rect.height, rect.colour_count)
    expected = (bitmap.x, bitmap.y, bitmap.width, bitmap.height, bitmap.nb_colors)
    return rect if found == expected else None
