"""A bilateral filter of log luminance on a coarse grid (Paris and Durand's approximation)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.floats import LANES, FloatArray, Floats, clamp, floor, load, padded, store, take
from .._compiled.jit import inlined, kernel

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
# A node's offset and the next level's share one float, so that one look-up brings both: twelve bits each.
_PACKED_CODES, _MOST_OFFSET = 4096.0, 3.0
_CODES_A_LEVEL = (_PACKED_CODES / 2 - 2) / _MOST_OFFSET


class Grid(NamedTuple):
    offsets: FloatArray  # how far the mean lies from each node's own level: for each row of cells, columns by levels
    cell_pixels: float
    columns: FloatArray  # of each pixel, in cells


def bilateral_grid(nits: FloatArray, width: int, is_exact: bool) -> Grid:
    cell = max(_SPATIAL_SHARE * max(width, len(nits)), _LEAST_CELL_PIXELS)
    step = 1 if is_exact else max(int(cell / _SAMPLES_A_CELL_SIDE), 1)
    samples = nits[min(step // 2, len(nits) - 1) :: step, min(step // 2, width - 1) : width : step]
    # Empty nodes lie all round, so the grid is blurred as one long row.
    rows, columns, levels = int(len(nits) / cell) + 2, int(nits.shape[1] / cell) + 2, _LEVELS + _REACH
    row_length = padded((columns + _REACH) * levels)
    sums, spare = (np.zeros((2, rows + 2 * _REACH + 1, row_length), np.float32) for _ in range(2))
    starts = ((np.arange(samples.shape[1]) * step + step // 2) / cell + 0.5).astype(np.uint32) * np.uint32(levels)
    _splat(np.log2(samples), step, cell, starts, sums[0, _REACH:], sums[1, _REACH:])
    for source, target, stride in ((sums, spare, 1), (spare, sums, levels), (sums, spare, row_length)):
        for plane in range(2):
            _blur(source[plane].reshape(-1), _REACH * row_length, stride, target[plane].reshape(-1))
    totals, weights = spare[:, _REACH : _REACH + rows + 1]
    own = (np.arange(row_length) % levels).astype(np.float32)
    offsets = (totals - weights * own) / (
        weights + np.float32(1e-7)
    )  # where there are no samples, a pixel keeps its own
    return Grid(offsets, cell, np.arange(nits.shape[1], dtype=np.float32) / np.float32(cell))


@kernel
def _splat(
    logs: FloatArray, step: int, cell: float, starts: NDArray[Any], totals: FloatArray, weights: FloatArray
) -> None:
    """Adds each sample's level, and its weight, to the nearest column of nodes."""
    one = np.float32(1)
    for row in range(len(logs)):
        y = int((row * step + step // 2) / cell + 0.5)
        row_totals, row_weights = totals[y], weights[y]
        for column in range(logs.shape[1]):
            level = (logs[row, column] - np.float32(_DARKEST)) * np.float32(1 / _RANGE_STOPS)
            level = min(max(level, np.float32(0)), np.float32(_LEVELS - 1.001))
            up, node = level - np.float32(np.int32(level)), np.uintp(starts[column] + np.int32(level))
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


@inlined
def fill_nodes(grid: Grid, y: int, nodes: FloatArray) -> None:
    """The grid's nodes at one row of pixels, for `smoothed_stops`."""
    place = y / grid.cell_pixels
    upper, lower, down = grid.offsets[int(place)], grid.offsets[int(place) + 1], place - int(place)
    for at in range(0, upper.size, LANES):
        store(
            nodes, at, _offset_code(upper, lower, at, down) * _PACKED_CODES + _offset_code(upper, lower, at + 1, down)
        )


@inlined
def _offset_code(upper: FloatArray, lower: FloatArray, at: int, down: float) -> Floats:
    offset = load(upper, at) + down * (load(lower, at) - load(upper, at))
    return floor(clamp(offset, -_MOST_OFFSET, _MOST_OFFSET) * _CODES_A_LEVEL + (_PACKED_CODES / 2 + 0.5))


@inlined
def smoothed_stops(grid: Grid, nodes: FloatArray, at: int, stops: Floats) -> Floats:
    """The filtered picture, as log2 nits, at a vector of pixels with these log2 nits."""
    x, level = load(grid.columns, at), clamp((stops - _DARKEST) * (1 / _RANGE_STOPS), 0.0, _LEVELS - 1.001)
    node, up = floor(x) * (_LEVELS + _REACH) + floor(level), level - floor(level)
    left, right = _between(take(nodes, node), up), _between(take(nodes, node + (_LEVELS + _REACH)), up)
    return stops + (_RANGE_STOPS / _CODES_A_LEVEL) * (left + (x - floor(x)) * (right - left) - _PACKED_CODES / 2)


@inlined
def _between(packed: Floats, up: Floats) -> Floats:
    own = floor(packed * (1 / _PACKED_CODES))
    return own + up * (packed - own * _PACKED_CODES - own)
