"""A bilateral filter of log luminance on a coarse grid (Paris and Durand's approximation)."""

import math

import numpy as np

from .._compiled.floats import LANES, FloatArray, clamp, exp2, floor, load, log2, store, take
from .._compiled.jit import kernel

# The filter's widths, each one cell of the grid. The range is Durand and Dorsey's 0.4 decades. At their 2% of the
# picture, things that hold still shimmer with what moves past them.
_SPATIAL_SHARE, _RANGE_STOPS = 0.0125, 0.4 * math.log2(10)
_LEAST_CELL_PIXELS = 2.0
# The levels are fixed in nits, so they do not slide under a moving picture.
_DARKEST, _LEVELS = -10.0, 24
_SAMPLES_A_CELL_SIDE = 8
# With what filling and reading the grid add, this is a Gaussian one cell wide.
_TAPS = np.array([0.03, 0.24, 0.46, 0.24, 0.03], np.float32)


class BilateralGrid:
    def __init__(self, nits: FloatArray, width: int, is_exact: bool) -> None:
        self._nits, self._cell = nits, max(_SPATIAL_SHARE * max(width, len(nits)), _LEAST_CELL_PIXELS)
        shape = int(len(nits) / self._cell) + 2, int(nits.shape[1] / self._cell) + 2, _LEVELS
        sums = np.zeros((2, *shape), np.float32)
        step = 1 if is_exact else max(int(self._cell / _SAMPLES_A_CELL_SIDE), 1)
        logs = np.log2(nits[min(step // 2, len(nits) - 1) :: step, min(step // 2, width - 1) : width : step])
        _splat(logs, step, self._cell, sums)
        for axis in (1, 2, 3):
            sums = _blurred(sums, axis)
        # How far the mean lies from each node's own level; where there are no samples, a pixel keeps its own.
        self._offsets = (sums[0] - sums[1] * np.arange(_LEVELS, dtype=np.float32)) / (sums[1] + np.float32(1e-3))
        self._columns = np.arange(nits.shape[1], dtype=np.float32) / np.float32(self._cell)

    def smoothed(self, first: int, stop: int) -> FloatArray:
        """Those rows of the filtered picture, in nits."""
        result, scratch = np.empty_like(self._nits[first:stop]), np.empty(self._offsets[0].size, np.float32)
        offsets = self._offsets.reshape(len(self._offsets), -1)
        _slice(self._nits[first:stop], first, self._cell, offsets, self._columns, scratch, result)
        return result


def _blurred(values: FloatArray, axis: int) -> FloatArray:
    result = values * _TAPS[2]
    source, target = values.swapaxes(0, axis), result.swapaxes(0, axis)
    for distance in (1, 2):
        target[distance:] += source[:-distance] * _TAPS[2 - distance]
        target[:-distance] += source[distance:] * _TAPS[2 + distance]
    return result


@kernel
def _splat(logs: FloatArray, step: int, cell: float, sums: FloatArray) -> None:
    """Adds each sample's level, and its weight, to the nearest column of nodes."""
    for row in range(len(logs)):
        y = min(int((row * step + step // 2) / cell + 0.5), sums.shape[1] - 1)
        for column in range(logs.shape[1]):
            x = np.uintp(min(int((column * step + step // 2) * (1 / cell) + 0.5), sums.shape[2] - 1))
            level = min(max((logs[row, column] - _DARKEST) * (1 / _RANGE_STOPS), 0.0), _LEVELS - 1.001)
            for node, share in ((int(level), int(level) + 1 - level), (int(level) + 1, level - int(level))):
                sums[0, y, x, np.uintp(node)] += share * level
                sums[1, y, x, np.uintp(node)] += share


@kernel
def _slice(
    nits: FloatArray,
    top: int,
    cell: float,
    offsets: FloatArray,
    columns: FloatArray,
    nodes: FloatArray,
    result: FloatArray,
) -> None:
    for row in range(len(nits)):
        y = (top + row) / cell
        upper, lower, down = offsets[int(y)], offsets[int(y) + 1], np.float32(y - int(y))
        for node in range(len(nodes)):
            nodes[node] = upper[node] + down * (lower[node] - upper[node])
        for at in range(0, nits.shape[1], LANES):
            stops, x = log2(load(nits[row], at)), load(columns, at)
            level = clamp((stops - _DARKEST) * (1 / _RANGE_STOPS), 0.0, _LEVELS - 1.001)
            node, up = floor(x) * _LEVELS + floor(level), level - floor(level)
            left, right = take(nodes, node), take(nodes, node + _LEVELS)
            left += up * (take(nodes, node + 1) - left)
            right += up * (take(nodes, node + (_LEVELS + 1)) - right)
            store(result[row], at, exp2(stops + _RANGE_STOPS * (left + (x - floor(x)) * (right - left))))
