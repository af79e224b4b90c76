"""The thresholds that round values to the output's depth."""

import numpy as np
from numpy.typing import NDArray

DITHER_PERIOD = 16


def tiled_thresholds(height: int, width: int) -> NDArray[np.float32]:
    """An ordered dither between 0 and 1, in which every row and every column holds each of 16 levels once a period.

    Bayer's matrix is not balanced like that, and streaks a gradient. The pattern is the same in every frame, so it
    does not shimmer and costs an encoder least. A value that falls on a code, as black and neutral chroma do, is
    left alone.
    """
    rows, columns = np.arange(height, dtype=np.int32)[:, None], np.arange(width, dtype=np.int32)
    return (((9 * columns + 5 * rows) & DITHER_PERIOD - 1).astype(np.float32) + 0.5) / DITHER_PERIOD
