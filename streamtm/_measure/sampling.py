"""Picks the few thousand pixels that stand for a frame."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._compiled.floats import FloatArray
from .._compiled.jit import kernel
from .._compiled.vectors import prefetch
from .._picture import CodedPicture, Picture, Planes, read_only
from .measurement import THUMBNAIL_COLUMNS, THUMBNAIL_ROWS

SAMPLES_A_CELL_SIDE = 4
ROWS, COLUMNS = THUMBNAIL_ROWS * SAMPLES_A_CELL_SIDE, THUMBNAIL_COLUMNS * SAMPLES_A_CELL_SIDE

Positions = NDArray[np.uint32]
Area = tuple[int, int, int, int]  # top, bottom, left and right, in samples of the whole frame
WHOLE_AREA = 0, ROWS, 0, COLUMNS


def sampled_light(picture: Picture, area: Area) -> FloatArray:
    """Linear RGB at ROWS by COLUMNS places within an area, the same in every frame."""
    rows, columns = _positions(picture.width, picture.height, area)
    if not isinstance(picture, CodedPicture):
        return np.ascontiguousarray(picture.light[:, rows[:, None], columns].reshape(3, -1))
    codes = np.empty((3, ROWS * COLUMNS), np.float32)
    shifts = int(picture.layout.half_width), int(picture.layout.half_height)
    _gather(read_only(picture.planes), rows, columns, *shifts, 16 - picture.encoding.bits, codes)
    return picture.encoding.light(codes)


@lru_cache(maxsize=8)
def _positions(width: int, height: int, area: Area) -> tuple[Positions, Positions]:
    """Whole rows, which are cheap to fetch, and columns scattered so that no regular pattern can line up with them."""
    scatter = (np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS) * (0.5 + 1.25**0.5)) % 1
    top, bottom, left, right = area
    rows = (top + (np.arange(ROWS) + 0.5) * (bottom - top) / ROWS) * height / ROWS
    columns = (left + (np.arange(COLUMNS) + scatter) * (right - left) / COLUMNS) * width / COLUMNS
    return rows.astype(np.uint32), columns.astype(np.uint32)


@kernel
def _gather(
    planes: Planes, rows: Positions, columns: Positions, x_shift: int, y_shift: int, to_16_bits: int, codes: FloatArray
) -> None:
    for channel in range(3):
        for row in range(ROWS):
            plane, down = planes[channel], y_shift if channel else 0
            line, coming = plane[rows[row] >> down], rows[min(row + 2, ROWS - 1)] >> down
            results, shift = codes[channel, row * COLUMNS :], np.uint32(x_shift if channel else 0)
            for column in range(COLUMNS):
                prefetch(plane, coming, columns[row, column] >> shift)
                sample = np.int32(line[columns[row, column] >> shift])
                results[column] = np.int32((sample << to_16_bits & 0xFFFF) >> 1)
