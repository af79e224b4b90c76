"""Takes statistics of the scene itself, which black bars, captions, logos and glints do not move.

Every level here is the log2 of a luminance in nits. Every share is a share of the picture's samples.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import LANES, FloatArray, Floats, clamp, load, maximum, minimum, store, where, zeros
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

Counts = NDArray[np.int32]  # Adding to an integer in memory is several times as quick as adding to a float.
Bins = NDArray[np.uint16]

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
def _bin_of(level: float) -> int:
    """Returns the histogram's bin for a level."""
    return int(min(max((level - _FLOOR) * _BINS_PER_STOP, 0.0), BINS - 1.0))


@inlined
def bins_of(levels: Floats) -> Floats:
    """Returns where some levels lie in the histogram. Storing them as integers gives their bins."""
    return clamp((levels - _FLOOR) * _BINS_PER_STOP, 0.0, BINS - 1.0)


@inlined
def level_below_top(counts: NDArray[Any], samples_above: float) -> float:
    """Returns the level that has this many of a histogram's samples above it."""
    for index in range(BINS - 1, -1, -1):
        if counts[index] > samples_above:
            return _FLOOR + (index + 1 - samples_above / counts[index]) / _BINS_PER_STOP
        samples_above -= counts[index]
    return _FLOOR


@inlined
def _mean_level_below_top(counts: NDArray[Any], shares: tuple[float, ...], total: int) -> float:
    """Averages the levels of several percentiles, which is steadier than any one of them."""
    level_sum = 0.0
    for share in shares:
        level_sum += level_below_top(counts, share * total)
    return level_sum / len(shares)


def summarise(log_nits: FloatArray, empty_log_nits: float, levels: Levels) -> Counts:
    """Fills the levels up to SPARKLE, and returns the scene's histogram.

    `log_nits` is the grid of samples, followed by `SPARE_ROWS`. Samples below `empty_log_nits` are not picture.
    """
    bins = np.empty((3, ROWS * COLUMNS), np.uint16)
    histograms = np.zeros((3, BINS + 1), np.int32)
    _count(log_nits.reshape(-1), empty_log_nits, bins, histograms)
    counts, solid, detailed = histograms[:, :BINS]
    _summarise(counts, solid, detailed, np.empty(BINS), levels)
    return counts


@inlined
def _patch_extremes(log_nits: FloatArray, at: int) -> tuple[Floats, Floats]:
    """Returns the darkest and the brightest level of the patch that starts at each of some samples."""
    darkest = brightest = load(log_nits, at)
    for row in range(_PATCH_SIDE):
        for column in range(_PATCH_SIDE):
            level = load(log_nits, at + row * COLUMNS + column)
            darkest = minimum(darkest, level)
            brightest = maximum(brightest, level)
    return darkest, brightest


@kernel
def _count(log_nits: FloatArray, empty_log_nits: float, bins: Bins, histograms: Counts) -> None:
    """Fills the histograms of the samples, of the patches above their median, and of those that are not flat.

    A patch counts by its darkest level. Whatever should not count goes to a spare bin at the end. `log_nits` is
    flattened, and `bins` is scratch space with a row for each histogram.
    """
    sample_bins, solid_bins, detailed_bins = bins[0], bins[1], bins[2]
    counts, solid, detailed = histograms[0], histograms[1], histograms[2]
    spare_bin = zeros() + BINS
    for at in range(0, len(sample_bins), LANES):
        level = load(log_nits, at)
        store(sample_bins, at, where(level < empty_log_nits, spare_bin, bins_of(level)))
    for index in range(len(sample_bins)):
        counts[sample_bins[index]] += 1

    median = level_below_top(counts, _MEDIAN_SHARE * (len(sample_bins) - counts[BINS]))
    for at in range(0, len(solid_bins), LANES):
        darkest, brightest = _patch_extremes(log_nits, at)
        solid_bin = where(darkest < median, spare_bin, bins_of(darkest))
        store(solid_bins, at, solid_bin)
        store(detailed_bins, at, where(_FLAT_STOPS < brightest - darkest, solid_bin, spare_bin))  # noqa: SIM300
    for row in range(ROWS - _PATCH_SIDE + 1):
        for index in range(row * COLUMNS, (row + 1) * COLUMNS - _PATCH_SIDE + 1):
            solid[solid_bins[index]] += 1
            detailed[detailed_bins[index]] += 1


@kernel
def _summarise(counts: Counts, solid: Counts, detailed: Counts, scattered: Levels, levels: Levels) -> None:
    """Fills the levels from the histograms, and takes the overlays out of `counts`. `scattered` is scratch space.

    The peak is the brightest thing with detail to lose. That is the brightest of three things:

    - `detailed`: a patch, unless it is flat like a logo;
    - `solid`: patches of any kind that cover too much to be a logo;
    - `scattered`: small highlights, which unlike text are not all of one level.
    """
    total = 0
    for index in range(BINS):
        total += counts[index]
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
    for index in range(_bin_of(levels[PEAK] + _MAX_STOPS_ABOVE_PEAK) + 1, BINS):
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
