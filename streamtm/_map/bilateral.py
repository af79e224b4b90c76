"""A bilateral filter of log luminance on a coarse grid (Paris and Durand's approximation).

The grid's axes are rows, columns and levels of luminance. Samples are splatted into it, it is blurred, and each pixel
then reads it by trilinear interpolation. A row of the grid is one array, which holds all the levels of each column.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._compiled.jit import inlined, kernel
from .._simd import codes
from .._simd.codes import MAX_WEIGHT, WEIGHT_BITS, mix
from .._simd.floats import LANES, FloatArray, Floats, clamp, load, log2, padded, store
from .._simd.gather import INDEX_PLACES, TABLE_COLUMNS, gather_eights, scatter_fours, store_indices
from .lattice import Indices, Table
from .operators.base import Neighbourhoods

# The filter's two widths are each one cell of the grid.
_CELL_SHARE_OF_PICTURE = 0.0125  # At Durand and Dorsey's 2%, things that hold still shimmer with what moves past them.
_STOPS_PER_LEVEL = 0.4 * math.log2(10)  # This is their 0.4 decades.
_MIN_CELL_PIXELS = 2.0
_SAMPLES_PER_CELL_SIDE = 6  # This is for video. In a still, every pixel is a sample.

# The levels are fixed in nits, so that they do not slide under a moving picture.
_DARKEST_LOG_NITS = -10.0
_LEVELS = 24
_MAX_LEVEL = _LEVELS - 1.001  # Every pixel must have a level above its own.

# Together with the blur that splatting and interpolation add, these taps make a Gaussian one cell wide.
_CENTRE_TAP = 0.46
_NEAR_TAP = 0.24
_FAR_TAP = 0.03
_BLUR_RADIUS = 2
_COLUMN_STEP = _LEVELS + _BLUR_RADIUS  # Empty nodes lie between the columns, so the grid can be blurred as one row.
_MIN_WEIGHT = 1e-7

# A pixel's level is a 15-bit code, with this many bits of fraction.
_LEVEL_FRACTION_BITS = 10
# A node's offset is a 15-bit code too.
_MAX_OFFSET_LEVELS = 3.0
_ZERO_OFFSET_CODE = 16384
_OFFSET_CODES_PER_LEVEL = (_ZERO_OFFSET_CODE - 2) / _MAX_OFFSET_LEVELS

# These are the rows of `Grid.columns`.
_COLUMN = 0
_WEIGHT_OF_NEXT_COLUMN = 1


class Grid(NamedTuple):
    """The blurred grid of one picture."""

    offsets: Table  # Each node holds how far the mean of its samples lies from the node's own level.
    cell_pixels: float
    columns: Table  # For each column of pixels, this gives its column of the grid, and the Q15 weight of the next.


class Scratch(NamedTuple):
    """The arrays that one thread filters its band of rows with."""

    corners: Table  # For each column and level of one row of cells, this holds the four nodes round the cell.
    indices: Indices
    log_nits: FloatArray  # of the row of pixels
    row_codes: Table  # These are the pixels' levels at first, and then their offsets.


def bilateral_grid(picture: Neighbourhoods) -> Grid:
    """Splats a picture's luminance into a grid, and blurs it."""
    nits = picture.nits
    height, padded_width = nits.shape
    cell_pixels = max(_CELL_SHARE_OF_PICTURE * max(picture.width, height), _MIN_CELL_PIXELS)
    step_pixels = 1 if picture.is_exact else max(int(cell_pixels / _SAMPLES_PER_CELL_SIDE), 1)
    row_count = int(height / cell_pixels) + 3
    column_count = int(padded_width / cell_pixels) + 2
    row_length = padded((column_count + _BLUR_RADIUS) * _COLUMN_STEP)

    # Each of these two holds a grid of summed levels and a grid of weights, with empty rows above and below.
    splatted, blurred = picture.buffer("grid", 2, 2, row_count + 2 * _BLUR_RADIUS, row_length)
    splatted[:] = 0
    sampled_x, first_nodes, columns = _columns(picture.width, padded_width, step_pixels, cell_pixels)
    sample_levels = np.ones(padded(len(sampled_x)), np.float32)
    level_sums, weights = splatted[:, _BLUR_RADIUS:]
    _splat(nits, step_pixels, cell_pixels, sampled_x, first_nodes, sample_levels, level_sums, weights)

    # The blur runs along the levels, then across, and then down.
    margin = _BLUR_RADIUS * row_length
    passes = ((splatted, blurred, 1), (blurred, splatted, _COLUMN_STEP), (splatted, blurred, row_length))
    for source, target, stride in passes:
        for source_grid, target_grid in zip(source, target, strict=True):
            _blur(source_grid.reshape(-1), margin, stride, target_grid.reshape(-1))

    offsets = np.zeros((row_count, row_length + 2 * LANES), np.uint16)
    node_levels = np.arange(row_length, dtype=np.float32) % _COLUMN_STEP
    level_sums, weights = blurred[:, _BLUR_RADIUS:]
    _fill_offsets(level_sums, weights, node_levels, offsets)
    return Grid(offsets, cell_pixels, columns)


@lru_cache(maxsize=4)
def _columns(width: int, padded_width: int, step_pixels: int, cell_pixels: float) -> tuple[Indices, Indices, Table]:
    """Returns the x of each sample in a row, the first node of the column nearest to each, and `Grid.columns`."""
    sampled_x = np.arange(min(step_pixels // 2, width - 1), width, step_pixels, dtype=np.uint32)
    nearest_columns = (sampled_x / cell_pixels + 0.5).astype(np.uint32)
    fractions, columns = np.modf(np.arange(padded_width) / cell_pixels)
    return sampled_x, nearest_columns * np.uint32(_COLUMN_STEP), np.array([columns, fractions * MAX_WEIGHT], np.uint16)


def scratch_for(grid: Grid) -> Scratch:
    node_count = grid.offsets.shape[1]
    padded_width = grid.columns.shape[1]
    return Scratch(
        corners=np.zeros((node_count, TABLE_COLUMNS), np.uint16),
        indices=np.empty((max(node_count, padded_width) // LANES, LANES), np.uint32),
        log_nits=np.empty(padded_width, np.float32),
        row_codes=np.empty((1, padded_width), np.uint16),
    )


@inlined
def _level(log_nits: Floats) -> Floats:
    return clamp((log_nits - _DARKEST_LOG_NITS) * (1 / _STOPS_PER_LEVEL), 0.0, _MAX_LEVEL)


@kernel
def _splat(
    nits: FloatArray,
    step_pixels: int,
    cell_pixels: float,
    sampled_x: Indices,
    first_nodes: Indices,
    sample_levels: FloatArray,
    level_sums: FloatArray,
    weights: FloatArray,
) -> None:
    """Shares each sample between two levels of the nearest row and column. `sample_levels` is scratch space."""
    one = np.float32(1)
    for y in range(min(step_pixels // 2, len(nits) - 1), len(nits), step_pixels):
        row = nits[y]
        grid_row = int(y / cell_pixels + 0.5)
        row_sums = level_sums[grid_row]
        row_weights = weights[grid_row]
        for index in range(len(sampled_x)):
            sample_levels[index] = row[sampled_x[index]]
        for at in range(0, sample_levels.size, LANES):
            store(sample_levels, at, _level(log2(load(sample_levels, at))))
        for index in range(len(sampled_x)):
            level = sample_levels[index]
            fraction = level - np.float32(np.int32(level))
            node_below = np.uintp(first_nodes[index] + np.int32(level))
            node_above = np.uintp(node_below + np.uintp(1))
            row_sums[node_below] += (one - fraction) * level
            row_sums[node_above] += fraction * level
            row_weights[node_below] += one - fraction
            row_weights[node_above] += fraction


@kernel
def _blur(values: FloatArray, margin: int, stride: int, result: FloatArray) -> None:
    """Blurs a flattened grid along the axis whose neighbours lie `stride` apart."""
    for at in range(margin, values.size - margin, LANES):
        near = load(values, at - stride) + load(values, at + stride)
        far = load(values, at - 2 * stride) + load(values, at + 2 * stride)
        store(result, at, _CENTRE_TAP * load(values, at) + _NEAR_TAP * near + _FAR_TAP * far)


@kernel
def _fill_offsets(level_sums: FloatArray, weights: FloatArray, node_levels: FloatArray, offsets: Table) -> None:
    """Computes `Grid.offsets`. A node that has no samples gets no offset, so a pixel there keeps its own level."""
    for row in range(len(offsets)):
        for at in range(0, node_levels.size, LANES):
            weight = load(weights[row], at)
            offset = (load(level_sums[row], at) - weight * load(node_levels, at)) / (weight + _MIN_WEIGHT)
            offset = clamp(offset, -_MAX_OFFSET_LEVELS, _MAX_OFFSET_LEVELS)
            store(offsets[row], at, offset * _OFFSET_CODES_PER_LEVEL + (_ZERO_OFFSET_CODE + 0.5))


@inlined
def _fill_corners(grid: Grid, row: int, scratch: Scratch) -> None:
    """Lays out one row of cells so that a single load fetches all eight nodes round a pixel."""
    offsets = grid.offsets
    indices = scratch.indices
    for at in range(0, offsets.shape[1] - _COLUMN_STEP - LANES + 1, LANES):
        for lane in range(LANES):
            indices[0, INDEX_PLACES[lane]] = at + lane
        upper_left = codes.load(offsets, row, at)
        upper_right = codes.load(offsets, row, at + _COLUMN_STEP)
        lower_left = codes.load(offsets, row + 1, at)
        lower_right = codes.load(offsets, row + 1, at + _COLUMN_STEP)
        scatter_fours(scratch.corners, indices, 0, (upper_left, upper_right, lower_left, lower_right))


@inlined
def filter_row(grid: Grid, nits: FloatArray, y: int, is_first: bool, scratch: Scratch) -> None:
    """Filters a row into `scratch`, for `original_and_filtered` to read. A band's rows must be given in order."""
    corners, indices, log_nits, row_codes = scratch
    grid_row = int(y / grid.cell_pixels)
    lower_weight = int((y / grid.cell_pixels - grid_row) * MAX_WEIGHT)
    if is_first or grid_row != int((y - 1) / grid.cell_pixels):
        _fill_corners(grid, grid_row, scratch)
    for at in range(0, log_nits.size, LANES):
        store(log_nits, at, log2(load(nits[y], at)))
    for at in range(0, log_nits.size, LANES):
        store(row_codes[0], at, _level(load(log_nits, at)) * (1 << _LEVEL_FRACTION_BITS) + 0.5)
    for at in range(0, log_nits.size, LANES):
        level = codes.load(row_codes, 0, at) >> _LEVEL_FRACTION_BITS
        store_indices(indices, at // LANES, codes.load(grid.columns, _COLUMN, at), _COLUMN_STEP, level, 1)
    for at in range(0, log_nits.size, LANES):
        # The first four are the corners at the level below the pixel, and the others are those at the level above.
        a, b, c, d, e, f, g, h = gather_eights(corners, indices, at // LANES)
        level_weight = (codes.load(row_codes, 0, at) << (WEIGHT_BITS - _LEVEL_FRACTION_BITS)) & MAX_WEIGHT
        right_weight = codes.load(grid.columns, _WEIGHT_OF_NEXT_COLUMN, at)
        upper = mix(mix(a, e, level_weight), mix(b, f, level_weight), right_weight)
        lower = mix(mix(c, g, level_weight), mix(d, h, level_weight), right_weight)
        codes.store(row_codes, 0, at, mix(upper, lower, lower_weight))


@inlined
def original_and_filtered(scratch: Scratch, at: int) -> tuple[Floats, Floats]:
    """Returns the log2 nits of some pixels in the row that was filtered last, before the filter and after it."""
    log_nits = load(scratch.log_nits, at)
    offset_codes = load(scratch.row_codes[0], at) - _ZERO_OFFSET_CODE
    return log_nits, log_nits + (_STOPS_PER_LEVEL / _OFFSET_CODES_PER_LEVEL) * offset_codes
