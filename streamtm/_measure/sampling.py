"""Picks the few thousand pixels that stand for a frame."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import kernel
from .._picture import CodedPicture, Picture, Planes, read_only
from .._simd.floats import FloatArray
from .._simd.vectors import prefetch
from .measurement import THUMBNAIL_COLUMNS, THUMBNAIL_ROWS

SAMPLES_A_CELL_SIDE = 4
ROWS, COLUMNS = THUMBNAIL_ROWS * SAMPLES_A_CELL_SIDE, THUMBNAIL_COLUMNS * SAMPLES_A_CELL_SIDE
_SCATTERED = (np.arange(COLUMNS) + np.arange(ROWS * COLUMNS).reshape(ROWS, -1) * (0.5 + 1.25**0.5) % 1) / COLUMNS

Positions = NDArray[np.uint32]
Area = tuple[int, int, int, int]  # top, bottom, left and right


def sampled_light(picture: Picture, pixels: Area | None = None) -> FloatArray:
    """Linear RGB at ROWS by COLUMNS places within an area, the same in every frame."""
    return light_at(picture, *positions(pixels or (0, picture.height, 0, picture.width)))


def light_at(picture: Picture, rows: Positions, columns: Positions) -> FloatArray:
    """Linear RGB at some columns of each of some rows. Their number must fill whole vectors."""
    if not isinstance(picture, CodedPicture):
        return picture.light_of(picture.samples[:, rows[:, None], columns].reshape(3, 1, -1))[:, 0]
    codes = np.empty((3, columns.size), np.float32)
    shifts = int(picture.layout.half_width), int(picture.layout.half_height)
    _gather(read_only(picture.planes), rows, columns, *shifts, 16 - picture.encoding.bits, codes)
    return picture.encoding.light(codes)


@lru_cache(maxsize=8)
def positions(pixels: Area) -> tuple[Positions, Positions]:
    """Whole rows, which are cheap to fetch, and columns scattered so that no regular pattern can line up with them."""
    top, bottom, left, right = pixels
    rows = (np.arange(ROWS) + 0.5) * ((bottom - top) / ROWS)
    return top + rows.astype(np.uint32), left + (_SCATTERED * (right - left)).astype(np.uint32)


@kernel
def _gather(
    planes: Planes, rows: Positions, columns: Positions, x_shift: int, y_shift: int, to_16_bits: int, codes: FloatArray
) -> None:
    row_count, column_count = columns.shape
    for channel in range(3):
        for row in range(row_count):
            plane, down = planes[channel], y_shift if channel else 0
            line, coming = plane[rows[row] >> down], rows[min(row + 2, row_count - 1)] >> down
            results, shift = codes[channel, row * column_count :], np.uint32(x_shift if channel else 0)
            for column in range(column_count):
                prefetch(plane, coming, columns[row, column] >> shift)
                sample = np.int32(line[columns[row, column] >> shift])
                results[column] = np.int32((sample << to_16_bits & 0xFFFF) >> 1)
