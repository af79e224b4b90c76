"""Takes statistics of the scene itself, which black bars, captions, logos and glints do not move.

Every level here is the log2 of a luminance in nits. Every share is a share of the picture's samples.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import LANES, FloatArray, load, maximum, minimum, store
from .measurement import (
    AVERAGE,
    BLUE,
    DARKEST,
    HIGH,
    LOW,
    PEAK,
    RED,
    SPARKLE,
    THUMBNAIL_COLUMNS,
    THUMBNAIL_ROWS,
    Histogram,
    Levels,
)
from .sampling import COLUMNS, ROWS, SAMPLES_PER_CELL_SIDE, Area

Counts = NDArray[np.float64]

# The histograms start at the floor. Differences below it are noise.
_FLOOR = math.log2(0.05)
_HISTOGRAM_STOPS = 25
_BINS_PER_STOP = 16
BINS = _HISTOGRAM_STOPS * _BINS_PER_STOP
_EDGES = _FLOOR + np.arange(BINS + 1) / _BINS_PER_STOP

_PATCH_SIDE = 3  # A square of this many samples each way is too wide to be text or a glint.
SPARE_ROWS = _PATCH_SIDE  # The patches of the last samples reach this far beyond the grid.
_FLAT_STOPS = np.float32(0.035)  # A patch that varies by less, which is about two PQ codes, is flat.

# Each of these is the share that may lie above a level. Where there are several, their levels are averaged.
_DETAILED_PEAK_SHARES = (0.0002, 0.0006, 0.0012, 0.002)
_DETAILED_HIGH_SHARE = 0.005
_SOLID_SHARE = 0.03
_SCATTERED_SHARE = 0.025
_SPARKLE_SHARES = (0.0007, 0.001, 0.0013)
_MIN_BULK_SHARE = 0.12  # A bright part this large is no sign or window, so it counts in full.
_BULK_SHARES = (_MIN_BULK_SHARE, 0.16, 0.2, 0.24)
_MEDIAN_SHARE = 0.5
_LOW_SHARE = 0.99
_DARKEST_SHARE = 0.999
# Text is all of one level, so a limit on each bin keeps it from counting as highlights.
_MAX_SCATTERED_SHARE_PER_BIN = 0.003
_MAX_SPARKLE_SHARE_PER_BIN = 0.0002

_MAX_STOPS_ABOVE_PEAK = 0.5  # A sample that is brighter still is taken for an overlay.
# For the average, each sample is brought to within these distances of the median.
_MAX_STOPS_BELOW_MEDIAN = 5.0
_MAX_STOPS_ABOVE_MEDIAN = 3.0


@kernel
def draw_thumbnail(log_nits: FloatArray, area: Area, thumbnail: FloatArray) -> None:
    """Fills each cell of the thumbnail with the mean of its samples, or with NaN if it is not inside the area."""
    top, bottom, left, right = area
    side = SAMPLES_PER_CELL_SIDE
    for row in range(THUMBNAIL_ROWS):
        for column in range(THUMBNAIL_COLUMNS):
            y = row * side
            x = column * side
            total = np.float32(0)
            for down in range(side):
                for across in range(side):
                    total += max(log_nits[np.uintp(y + down), np.uintp(x + across)], np.float32(_FLOOR))
            is_inside = top <= y and y + side <= bottom and left <= x and x + side <= right
            thumbnail[row, column] = total / side**2 if is_inside else np.nan


@inlined
def bin_of(level: Any) -> int:
    """Returns the histogram's bin for a level. The bin is unsigned, so that Numba adds no test for a negative index."""
    position = (level - np.float32(_FLOOR)) * np.float32(_BINS_PER_STOP)
    return np.uintp(np.int32(min(max(position, np.float32(0)), np.float32(BINS - 1))))  # type: ignore[return-value]


@inlined
def level_below_top(counts: Counts, samples_above: float) -> float:
    """Returns the level that has this many of a histogram's samples above it."""
    for index in range(BINS - 1, -1, -1):
        if counts[index] > samples_above:
            return _FLOOR + (index + 1 - samples_above / counts[index]) / _BINS_PER_STOP
        samples_above -= counts[index]
    return _FLOOR


@inlined
def _mean_level_below_top(counts: Counts, shares: tuple[float, ...], total: int) -> float:
    """Averages the levels of several percentiles, which is steadier than any one of them."""
    level_sum = 0.0
    for share in shares:
        level_sum += level_below_top(counts, share * total)
    return level_sum / len(shares)


def summarise(log_nits: FloatArray, empty_log_nits: float, levels: Levels) -> Counts:
    """Fills the levels up to SPARKLE, and returns the scene's histogram.

    `log_nits` is the grid of samples, followed by `SPARE_ROWS`. Samples below `empty_log_nits` are not picture.
    """
    patch_minima, patch_ranges = np.empty((2, ROWS, COLUMNS), np.float32)
    _measure_patches(log_nits.reshape(-1), patch_minima.reshape(-1), patch_ranges.reshape(-1))
    counts, detailed, solid, scattered = np.zeros((4, BINS))
    _summarise(log_nits[:ROWS], patch_minima, patch_ranges, empty_log_nits, counts, detailed, solid, scattered, levels)
    return counts


@kernel
def _measure_patches(log_nits: FloatArray, minima: FloatArray, ranges: FloatArray) -> None:
    """Finds the darkest level and the range of the patch that starts at each sample. The arrays are flattened."""
    for at in range(0, minima.size, LANES):
        darkest = brightest = load(log_nits, at)
        for row in range(_PATCH_SIDE):
            for column in range(_PATCH_SIDE):
                level = load(log_nits, at + row * COLUMNS + column)
                darkest = minimum(darkest, level)
                brightest = maximum(brightest, level)
        store(minima, at, darkest)
        store(ranges, at, brightest - darkest)


@kernel
def _summarise(
    log_nits: FloatArray,
    patch_minima: FloatArray,
    patch_ranges: FloatArray,
    empty_log_nits: float,
    counts: Counts,
    detailed: Counts,
    solid: Counts,
    scattered: Counts,
    levels: Levels,
) -> None:
    """Fills the levels, and four histograms that start as zeros. `counts` is that of the scene's samples.

    The peak is the brightest thing with detail to lose. That is the brightest of three things:

    - `detailed`: a patch, unless it is flat like a logo;
    - `solid`: patches of any kind that cover too much to be a logo;
    - `scattered`: small highlights, which unlike text are not all of one level.
    """
    total = 0
    for sample in log_nits.flat:
        if sample >= empty_log_nits:
            counts[bin_of(sample)] += 1
            total += 1
    median = level_below_top(counts, _MEDIAN_SHARE * total)
    for row in range(ROWS - _PATCH_SIDE + 1):
        for column in range(COLUMNS - _PATCH_SIDE + 1):
            if patch_minima[row, column] >= median:
                solid[bin_of(patch_minima[row, column])] += 1
                detailed[bin_of(patch_minima[row, column])] += int(patch_ranges[row, column] > _FLAT_STOPS)
    for index in range(BINS):
        scattered[index] = min(counts[index], _MAX_SCATTERED_SHARE_PER_BIN * total)

    solid_level = level_below_top(solid, _SOLID_SHARE * total)
    scattered_level = level_below_top(scattered, _SCATTERED_SHARE * total)
    bulk_level = level_below_top(counts, _MIN_BULK_SHARE * total)
    large_area_level = max(solid_level, scattered_level, bulk_level)
    levels[PEAK] = max(_mean_level_below_top(detailed, _DETAILED_PEAK_SHARES, total), large_area_level)
    levels[HIGH] = max(level_below_top(detailed, _DETAILED_HIGH_SHARE * total), large_area_level)
    for index in range(BINS):
        scattered[index] = min(counts[index], _MAX_SPARKLE_SHARE_PER_BIN * total)
    levels[SPARKLE] = _mean_level_below_top(scattered, _SPARKLE_SHARES, total)

    # The other levels are taken without the overlays.
    for index in range(bin_of(levels[PEAK] + _MAX_STOPS_ABOVE_PEAK) + 1, BINS):
        total -= int(counts[index])
        counts[index] = 0
    median = level_below_top(counts, _MEDIAN_SHARE * total)
    levels[LOW] = level_below_top(counts, _LOW_SHARE * total)
    levels[DARKEST] = level_below_top(counts, _DARKEST_SHARE * total)
    max_stops_above = max(_MAX_STOPS_ABOVE_MEDIAN, _mean_level_below_top(counts, _BULK_SHARES, total) - median)
    deviation_sum = 0.0
    for index in range(BINS):
        level = _FLOOR + (index + 0.5) / _BINS_PER_STOP
        deviation_sum += counts[index] * min(max(level - median, -_MAX_STOPS_BELOW_MEDIAN), max_stops_above)
    levels[AVERAGE] = median + deviation_sum / max(total, 1)


def add_channel_means(nits: FloatArray, log_nits: FloatArray, levels: Levels) -> None:
    """Fills the levels RED, GREEN and BLUE. The overlays, which lie well above the peak, are left out."""
    is_scene = log_nits.ravel() <= levels[PEAK] + _MAX_STOPS_ABOVE_PEAK
    sums = np.einsum("cn,n->c", nits, is_scene.astype(np.float32))
    means = sums / max(np.count_nonzero(is_scene), 1)
    levels[RED : BLUE + 1] = np.log2(np.maximum(means, 2**_FLOOR))


def histogram_between(counts: Counts, low: float, high: float) -> Histogram:
    """Resamples the part of a histogram that lies between two levels."""
    edges = np.linspace(low, high, BINS + 1)
    counts_below = np.concatenate([[0], np.cumsum(counts)])
    return Histogram(np.diff(np.interp(edges, _EDGES, counts_below)), edges)
