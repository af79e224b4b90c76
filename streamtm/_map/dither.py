"""The thresholds that are added to values before they are rounded down to the output's depth."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

DITHER_PERIOD = 16
UNDITHERED_THRESHOLD = 0.5
UNDITHERED_ROW = DITHER_PERIOD  # This row of `span_thresholds` rounds without dither.
# In a linear picture, a span of this many pixels is dithered or not as one. It is whole vectors on any processor.
SPAN_PIXELS = 32

# From one pixel to the next, the pattern moves on by this many of its levels.
_LEVELS_PER_COLUMN = 9
_LEVELS_PER_ROW = 5
_BAND_ROWS = 16

Flags = NDArray[np.bool_]


def tiled_thresholds(height: int, width: int) -> NDArray[np.float32]:
    """Returns an ordered dither between 0 and 1. Every row and every column holds each of 16 levels once a period.

    Bayer's matrix is not balanced like that, and streaks a gradient. The pattern is the same in every frame, so it
    does not shimmer and costs an encoder least. A value that falls on a code, as black and neutral chroma do, is
    left alone.
    """
    rows = np.arange(height, dtype=np.int32)[:, None]
    columns = np.arange(width, dtype=np.int32)
    levels = (_LEVELS_PER_COLUMN * columns + _LEVELS_PER_ROW * rows) % DITHER_PERIOD
    return (levels.astype(np.float32) + 0.5) / DITHER_PERIOD


def span_thresholds() -> NDArray[np.float32]:
    """Returns a period of rows and then the undithered row. They are wide enough for a span that starts anywhere."""
    width = SPAN_PIXELS + DITHER_PERIOD
    return np.vstack([tiled_thresholds(DITHER_PERIOD, width), np.full(width, UNDITHERED_THRESHOLD, np.float32)])


def undithered_spans(plane: NDArray[Any], is_dithered: bool) -> Flags:
    """Flags the spans of each row that should be rounded without dither, because the picture is flat there.

    A block is one span wide and one band of rows high. It counts as flat if it has one value at its four corners, and
    at the top left corner of the block above.
    """
    height, width = plane.shape
    if not is_dithered:
        return np.ones((height, math.ceil(width / SPAN_PIXELS)), bool)
    rows = np.arange(-_BAND_ROWS, height + _BAND_ROWS, _BAND_ROWS).clip(0, height - 1)
    columns = np.append(np.arange(0, width, SPAN_PIXELS), width - 1)
    corners = plane[rows[:, None], columns]
    equals_right = corners[:, :-1] == corners[:, 1:]
    equals_below = (corners[:-1] == corners[1:])[:, :-1]
    is_flat = equals_right[1:-1] & equals_right[2:] & equals_below[:-1] & equals_below[1:]
    # A row's last vector may overlap its last two spans, so they must get the same answer.
    is_flat[:, -2:] = is_flat[:, -2:].all(axis=1, keepdims=True)
    return is_flat.repeat(_BAND_ROWS, axis=0)
