"""The thresholds that round values to the output's depth."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

DITHER_PERIOD = 16
SPAN_PIXELS = 32  # of a linear picture, which are dithered or not as one; whole vectors on any processor
_BAND_ROWS = 16

Flags = NDArray[np.bool_]


def tiled_thresholds(height: int, width: int) -> NDArray[np.float32]:
    """An ordered dither between 0 and 1, in which every row and every column holds each of 16 levels once a period.

    Bayer's matrix is not balanced like that, and streaks a gradient. The pattern is the same in every frame, so it
    does not shimmer and costs an encoder least. A value that falls on a code, as black and neutral chroma do, is
    left alone.
    """
    rows, columns = np.arange(height, dtype=np.int32)[:, None], np.arange(width, dtype=np.int32)
    return (((9 * columns + 5 * rows) & DITHER_PERIOD - 1).astype(np.float32) + 0.5) / DITHER_PERIOD


def span_thresholds() -> NDArray[np.float32]:
    """A period of rows, for a span that starts anywhere in the period, and a last row that rounds without dither."""
    width = SPAN_PIXELS + DITHER_PERIOD
    return np.vstack([tiled_thresholds(DITHER_PERIOD, width), np.full(width, 0.5, np.float32)])


def plain_spans(plane: NDArray[Any], is_dithered: bool) -> Flags:
    """Those to round without dither: where a band of rows, and the band above, have one value at their corners."""
    height, width = plane.shape
    if not is_dithered:
        return np.ones((height, -(-width // SPAN_PIXELS)), bool)
    rows = np.arange(-_BAND_ROWS, height + _BAND_ROWS, _BAND_ROWS).clip(0, height - 1)
    probes = plane[rows[:, None], np.append(np.arange(0, width, SPAN_PIXELS), width - 1)]
    is_level, is_upright = probes[:, :-1] == probes[:, 1:], (probes[:-1] == probes[1:])[:, :-1]
    is_flat = is_level[1:-1] & is_level[2:] & is_upright[:-1] & is_upright[1:]
    is_flat[:, -2:] = is_flat[:, -2:].all(axis=1, keepdims=True)  # a row's last vector may overlap both
    return is_flat.repeat(_BAND_ROWS, axis=0)
