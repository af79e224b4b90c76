"""Picks the few thousand pixels that stand for a frame."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import kernel
from .._picture import CodedPicture, Picture, Planes, read_only
from .._simd import codes as integers
from .._simd.floats import LANES, FloatArray, load, store
from .._simd.memory import prefetch
from .measurement import THUMBNAIL_COLUMNS, THUMBNAIL_ROWS

Positions = NDArray[np.uint32]
Area = tuple[int, int, int, int]  # top, bottom, left and right

SAMPLES_PER_CELL_SIDE = 4  # for a cell of the thumbnail
ROWS = THUMBNAIL_ROWS * SAMPLES_PER_CELL_SIDE
COLUMNS = THUMBNAIL_COLUMNS * SAMPLES_PER_CELL_SIDE

# Each sample is moved across by its own part of a column, so that no regular pattern can line up with the samples.
_GOLDEN_RATIO = 0.5 + 1.25**0.5
_JITTER = (np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS) * _GOLDEN_RATIO) % 1
_SHARES_OF_WIDTH = (np.arange(COLUMNS) + _JITTER) / COLUMNS

_PREFETCH_ROWS = 2


class _ChromaPlaces(NamedTuple):
    """Says where a pixel's chroma lies in its planes."""

    x_shift: int
    y_shift: int
    step: int = 1  # from one sample of a channel to its next
    offsets: tuple[int, int, int] = (0, 0, 0)  # of each channel's first sample


def sampled_light(picture: Picture, pixels: Area | None = None) -> FloatArray:
    """Returns linear RGB on a grid of ROWS by COLUMNS within an area. The positions are the same in every frame."""
    rows, columns = _positions(pixels or (0, picture.height, 0, picture.width))
    return light_at(picture, rows, columns)


def light_at(picture: Picture, rows: Positions, columns: Positions) -> FloatArray:
    """Returns linear RGB at some pixels. `columns` has a row for each of `rows`, and must fill whole vectors."""
    if not isinstance(picture, CodedPicture):
        samples = picture.samples[:, rows[:, None], columns]
        return picture.light_of(samples.reshape(3, 1, -1))[:, 0]
    codes = np.empty((3, columns.size), np.float32)
    shift_to_16_bits = 16 - picture.stored_bits
    chroma = _ChromaPlaces(int(picture.layout.half_width), int(picture.layout.half_height))
    if semi_planar := picture.semi_planar:
        chroma = chroma._replace(step=2, offsets=(0, semi_planar.cb_offset, semi_planar.cr_offset))
    samples = np.empty(codes.shape, np.uint16)
    _gather_codes(read_only(picture.planes), rows, columns, chroma, shift_to_16_bits, samples, codes)
    return picture.encoding.light(codes)


@lru_cache(maxsize=8)
def _positions(pixels: Area) -> tuple[Positions, Positions]:
    """Returns the rows and the columns to sample. The rows are not jittered, because one row is cheap to fetch."""
    top, bottom, left, right = pixels
    rows = (np.arange(ROWS) + 0.5) * ((bottom - top) / ROWS)
    columns = _SHARES_OF_WIDTH * (right - left)
    return top + rows.astype(np.uint32), left + columns.astype(np.uint32)


@kernel
def _gather_codes(
    planes: Planes,
    rows: Positions,
    columns: Positions,
    chroma: _ChromaPlaces,
    shift_to_16_bits: int,
    samples: NDArray[np.uint16],
    codes: FloatArray,
) -> None:
    """Fills three rows with the samples as 15-bit codes. Stray bits above the stated depth are dropped.

    `samples` is scratch space of the same shape.
    """
    luma_plane, cb_plane, cr_plane = planes
    _, cb_offset, cr_offset = chroma.offsets
    row_count, column_count = columns.shape
    for row in range(row_count):
        y = rows[row]
        coming_y = rows[min(row + _PREFETCH_ROWS, row_count - 1)]
        luma_line = luma_plane[y]
        cb_line = cb_plane[y >> chroma.y_shift, cb_offset:]
        cr_line = cr_plane[y >> chroma.y_shift, cr_offset:]
        for column in range(column_count):
            x = columns[row, column]
            chroma_x = np.uintp((x >> chroma.x_shift) * chroma.step)
            prefetch(luma_plane, coming_y, x)
            prefetch(cb_plane, coming_y >> chroma.y_shift, chroma_x)
            prefetch(cr_plane, coming_y >> chroma.y_shift, chroma_x)
            index = np.uintp(row * column_count + column)
            samples[0, index] = luma_line[x]
            samples[1, index] = cb_line[chroma_x]
            samples[2, index] = cr_line[chroma_x]
    for channel in range(3):
        for at in range(0, columns.size, LANES):
            in_16_bits = integers.load(samples, channel, at) << shift_to_16_bits
            integers.store(samples, channel, at, in_16_bits >> 1)
            store(codes[channel], at, load(samples[channel], at))
