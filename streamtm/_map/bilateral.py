"""A bilateral filter of log luminance on a coarse grid (Paris and Durand's approximation)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._compiled.jit import inlined, kernel
from .._simd import codes
from .._simd.codes import gather_eights, mix, scatter_fours, store_indices
from .._simd.floats import LANES, FloatArray, Floats, clamp, load, log2, padded, store
from .cells import WHOLE, Indices, Table
from .operators.base import Neighbourhoods

# The filter's widths, each one cell of the grid. The range is Durand and Dorsey's 0.4 decades. At their 2% of the
# picture, things that hold still shimmer with what moves past them.
_SPATIAL_SHARE, _RANGE_STOPS = 0.0125, 0.4 * math.log2(10)
_LEAST_CELL_PIXELS = 2.0
# The levels are fixed in nits, so they do not slide under a moving picture.
_DARKEST, _LEVELS = -10.0, 24
_SAMPLES_A_CELL_SIDE = 6
# With what filling and reading the grid add, this is a Gaussian one cell wide.
_TAPS = 0.46, 0.24, 0.03  # from the middle outward
_REACH = 2
_COLUMN_STEP = _LEVELS + _REACH  # empty nodes lie all round, so the grid is blurred as one long row
# A pixel's level, and a node's offset, are 15-bit codes.
_PLACE_BITS, _MOST_OFFSET, _NO_OFFSET = 10, 3.0, 16384
_CODES_A_LEVEL = (_NO_OFFSET - 2) / _MOST_OFFSET


class Grid(NamedTuple):
    offsets: Table  # how far the mean lies from each node's own level: for each row of cells, columns by levels
    cell_pixels: float
    columns: Table  # two rows: each pixel's column of cells, and its share of the way to the next


class Scratch(NamedTuple):
    """For one band of rows."""

    corners: Table  # of one row of cells: at each level, the four nodes round a cell
    indices: Indices
    stops: FloatArray  # the row's own log2 nits
    words: Table  # its levels, and then its offsets


def bilateral_grid(picture: Neighbourhoods) -> Grid:
    nits, width = picture.nits, picture.width
    cell = max(_SPATIAL_SHARE * max(width, len(nits)), _LEAST_CELL_PIXELS)
    step = 1 if picture.is_exact else max(int(cell / _SAMPLES_A_CELL_SIDE), 1)
    rows, row_length = int(len(nits) / cell) + 3, padded((int(nits.shape[1] / cell) + 2 + _REACH) * _COLUMN_STEP)
    sums, spare = picture.memory("grid", 2, 2, rows + 2 * _REACH, row_length)
    sums[:] = 0
    sampled, starts, columns = _columns(width, nits.shape[1], step, cell)
    _splat(nits, step, cell, sampled, starts, np.ones(padded(len(starts)), np.float32), *sums[:, _REACH:])
    for source, target, stride in ((sums, spare, 1), (spare, sums, _COLUMN_STEP), (sums, spare, row_length)):
        for plane in range(2):
            _blur(source[plane].reshape(-1), _REACH * row_length, stride, target[plane].reshape(-1))
    offsets = np.zeros((rows, row_length + 2 * LANES), np.uint16)
    own = np.arange(row_length, dtype=np.float32) % _COLUMN_STEP
    _offsets(spare[0, _REACH:], spare[1, _REACH:], own, offsets)
    return Grid(offsets, cell, columns)


@lru_cache(maxsize=4)
def _columns(width: int, padded_width: int, step: int, cell: float) -> tuple[Indices, Indices, Table]:
    """The columns of pixels to sample, the first node of the nearest column to each, and `Grid.columns`."""
    sampled = np.arange(min(step // 2, width - 1), width, step, dtype=np.uint32)
    share, column = np.modf(np.arange(padded_width) / cell)
    starts = (sampled / cell + 0.5).astype(np.uint32) * np.uint32(_COLUMN_STEP)
    return sampled, starts, np.array([column, share * WHOLE], np.uint16)


def scratch_for(grid: Grid) -> Scratch:
    nodes, width = grid.offsets.shape[1], grid.columns.shape[1]
    indices = np.empty((max(nodes, width) // LANES, LANES), np.uint32)
    return Scratch(
        np.zeros((nodes, 4), np.uint16), indices, np.empty(width, np.float32), np.empty((1, width), np.uint16)
    )


@inlined
def _level(stops: Floats) -> Floats:
    return clamp((stops - _DARKEST) * (1 / _RANGE_STOPS), 0.0, _LEVELS - 1.001)


@kernel
def _splat(
    nits: FloatArray,
    step: int,
    cell: float,
    sampled: Indices,
    starts: Indices,
    levels: FloatArray,
    totals: FloatArray,
    weights: FloatArray,
) -> None:
    """Adds each sample's level, and its weight, to the nearest column of nodes."""
    one = np.float32(1)
    for y in range(min(step // 2, len(nits) - 1), len(nits), step):
        row, row_totals, row_weights = nits[y], totals[int(y / cell + 0.5)], weights[int(y / cell + 0.5)]
        for place in range(len(sampled)):
            levels[place] = row[sampled[place]]
        for at in range(0, levels.size, LANES):
            store(levels, at, _level(log2(load(levels, at))))
        for place in range(len(sampled)):
            level = levels[place]
            up, node = level - np.float32(np.int32(level)), np.uintp(starts[place] + np.int32(level))
            above = np.uintp(node + np.uintp(1))
            row_totals[node] += (one - up) * level
            row_totals[above] += up * level
            row_weights[node] += one - up
            row_weights[above] += up


@kernel
def _blur(values: FloatArray, margin: int, stride: int, result: FloatArray) -> None:
    for at in range(margin, values.size - margin, LANES):
        near, far = (
            load(values, at - stride) + load(values, at + stride),
            load(values, at - 2 * stride) + load(values, at + 2 * stride),
        )
        store(result, at, _TAPS[0] * load(values, at) + _TAPS[1] * near + _TAPS[2] * far)


@kernel
def _offsets(totals: FloatArray, weights: FloatArray, own: FloatArray, offsets: Table) -> None:
    for row in range(len(offsets)):
        for at in range(0, own.size, LANES):
            weight = load(weights[row], at)  # where there are no samples, a pixel keeps its own level
            offset = (load(totals[row], at) - weight * load(own, at)) / (weight + 1e-7)
            store(offsets[row], at, clamp(offset, -_MOST_OFFSET, _MOST_OFFSET) * _CODES_A_LEVEL + (_NO_OFFSET + 0.5))


@inlined
def _fill_corners(grid: Grid, row: int, scratch: Scratch) -> None:
    offsets, indices = grid.offsets, scratch.indices
    for at in range(0, offsets.shape[1] - _COLUMN_STEP - LANES + 1, LANES):
        for lane in range(LANES):
            indices[0, lane] = at + lane
        upper = codes.load(offsets, row, at), codes.load(offsets, row, at + _COLUMN_STEP)
        lower = codes.load(offsets, row + 1, at), codes.load(offsets, row + 1, at + _COLUMN_STEP)
        scatter_fours(scratch.corners, indices, 0, upper + lower)


@inlined
def filter_row(grid: Grid, nits: FloatArray, y: int, is_first: bool, scratch: Scratch) -> None:
    """Leaves a row in `scratch`, for `own_and_filtered`. After a band's first row, the others must follow in order."""
    row, (corners, indices, stops, words) = int(y / grid.cell_pixels), scratch
    down = int((y / grid.cell_pixels - row) * WHOLE)
    if is_first or row != int((y - 1) / grid.cell_pixels):
        _fill_corners(grid, row, scratch)
    for at in range(0, stops.size, LANES):
        store(stops, at, log2(load(nits[y], at)))
    for at in range(0, stops.size, LANES):
        store(words[0], at, _level(load(stops, at)) * (1 << _PLACE_BITS) + 0.5)
    for at in range(0, stops.size, LANES):
        level = codes.load(words, 0, at) >> _PLACE_BITS
        store_indices(indices, at // LANES, codes.load(grid.columns, 0, at), _COLUMN_STEP, level, 1)
    for at in range(0, stops.size, LANES):
        a, b, c, d, e, f, g, h = gather_eights(corners, indices, at // LANES)
        up, across = codes.load(words, 0, at) << 15 - _PLACE_BITS & WHOLE, codes.load(grid.columns, 1, at)
        upper, lower = mix(mix(a, e, up), mix(b, f, up), across), mix(mix(c, g, up), mix(d, h, up), across)
        codes.store(words, 0, at, mix(upper, lower, down))


@inlined
def own_and_filtered(scratch: Scratch, at: int) -> tuple[Floats, Floats]:
    """Both as log2 nits."""
    stops = load(scratch.stops, at)
    return stops, stops + (_RANGE_STOPS / _CODES_A_LEVEL) * (load(scratch.words[0], at) - _NO_OFFSET)
