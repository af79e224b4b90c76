"""Statistics of the scene itself, which black bars, captions, logos and glints do not move."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import LANES, FloatArray, load, maximum, minimum, store
from .measurement import AVERAGE, BLUE, HIGH, LEAST, LOW, PEAK, RED, SPARKLE, THUMBNAIL_COLUMNS, THUMBNAIL_ROWS, Levels
from .sampling import COLUMNS, ROWS, SAMPLES_A_CELL_SIDE, Area

# All levels are log2 of nits.
FLOOR = math.log2(0.05)  # differences below this are noise
_STOPS_BELOW_MEDIAN, _STOPS_ABOVE_MEDIAN = 5.0, 3.0  # how far one sample can pull the average

BINS_A_STOP, BINS = 16, 25 * 16
# Shares of the picture that may lie above a level.
_DETAILED_SHARES, _SOLID_SHARE, _SCATTERED_SHARE = (0.0002, 0.0006, 0.0012, 0.002), 0.03, 0.025
_BULK_SHARES = (0.12, 0.16, 0.2, 0.24)  # a bright part this large is no sign or window: it counts in full
_MOST_SHARE_A_BIN = 0.003
_SPARKLE_SHARES, _MOST_SPARKLE_A_BIN = (0.0007, 0.001, 0.0013), 0.0002
_FLAT_STOPS = np.float32(0.035)  # about two PQ codes
_ABOVE_PEAK_STOPS = 0.5  # how far above the peak a sample may lie and still count

Counts = NDArray[np.float64]


@kernel
def draw_thumbnail(logs: FloatArray, area: Area, thumbnail: FloatArray) -> None:
    top, bottom, left, right = area
    side = SAMPLES_A_CELL_SIDE
    for row in range(THUMBNAIL_ROWS):
        for column in range(THUMBNAIL_COLUMNS):
            y, x, total = row * side, column * side, np.float32(0)
            for down in range(side):
                for across in range(side):
                    total += max(logs[np.uintp(y + down), np.uintp(x + across)], np.float32(FLOOR))
            is_inside = top <= y and y + side <= bottom and left <= x and x + side <= right
            thumbnail[row, column] = total / side**2 if is_inside else np.nan


@inlined
def bin_of(level: Any) -> int:
    place = (level - np.float32(FLOOR)) * np.float32(BINS_A_STOP)
    return np.uintp(np.int32(min(max(place, np.float32(0)), np.float32(BINS - 1))))  # type: ignore[return-value]


@inlined
def level_below_top(counts: Counts, samples_above: float) -> float:
    for place in range(BINS - 1, -1, -1):
        if counts[place] > samples_above:
            return FLOOR + (place + 1 - samples_above / counts[place]) / BINS_A_STOP
        samples_above -= counts[place]
    return FLOOR


@inlined
def _mean_level_below_top(counts: Counts, shares: tuple[float, ...], total: int) -> float:
    """Steadier than any one percentile."""
    levels = 0.0
    for share in shares:
        levels += level_below_top(counts, share * total)
    return levels / len(shares)


@kernel
def erode(logs: FloatArray, darkest: FloatArray, spread: FloatArray) -> None:
    """For each square of three by three samples, named by its first: the darkest, and how far the brightest is above.

    The arrays are flat, and `logs` runs on two rows and a vector beyond the others.
    """
    for at in range(0, darkest.size, LANES):
        least = most = load(logs, at)
        for row in range(3):
            for column in range(3):
                level = load(logs, at + row * COLUMNS + column)
                least, most = minimum(least, level), maximum(most, level)
        store(darkest, at, least)
        store(spread, at, most - least)


@kernel
def summarise(
    logs: FloatArray,
    darkest: FloatArray,
    spread: FloatArray,
    empty: float,
    histograms: Counts,
    levels: Levels,
) -> None:
    """Fills the levels up to SPARKLE, and the first of four histograms. Samples below `empty` are not picture.

    The peak is the brightest thing with detail to lose, which is the brightest of three things: a patch too wide to
    be text or a glint, unless it is flat like a logo; any patch too large to be a logo; and scattered highlights,
    which unlike text are not all of one level.
    """
    counts, detailed, solid, scattered = histograms[0], histograms[1], histograms[2], histograms[3]
    total = 0
    for sample in logs.flat:
        if sample >= empty:
            counts[bin_of(sample)] += 1
            total += 1
    median = level_below_top(counts, 0.5 * total)
    for row in range(ROWS - 2):
        for column in range(COLUMNS - 2):
            if darkest[row, column] >= median:
                solid[bin_of(darkest[row, column])] += 1
                detailed[bin_of(darkest[row, column])] += spread[row, column] > _FLAT_STOPS
    for place in range(BINS):
        scattered[place] = min(counts[place], _MOST_SHARE_A_BIN * total)

    large = max(level_below_top(solid, _SOLID_SHARE * total), level_below_top(scattered, _SCATTERED_SHARE * total))
    large = max(large, level_below_top(counts, _BULK_SHARES[0] * total))
    levels[PEAK] = max(_mean_level_below_top(detailed, _DETAILED_SHARES, total), large)
    levels[HIGH] = max(level_below_top(detailed, 0.005 * total), large)
    for place in range(BINS):
        scattered[place] = min(counts[place], _MOST_SPARKLE_A_BIN * total)
    levels[SPARKLE] = _mean_level_below_top(scattered, _SPARKLE_SHARES, total)
    for place in range(bin_of(levels[PEAK] + _ABOVE_PEAK_STOPS) + 1, BINS):
        total -= int(counts[place])
        counts[place] = 0

    median = level_below_top(counts, 0.5 * total)
    levels[LOW] = level_below_top(counts, 0.99 * total)
    levels[LEAST] = level_below_top(counts, 0.999 * total)
    pulls, most_pull = 0.0, max(_STOPS_ABOVE_MEDIAN, _mean_level_below_top(counts, _BULK_SHARES, total) - median)
    for place in range(BINS):
        level = FLOOR + (place + 0.5) / BINS_A_STOP
        pulls += counts[place] * min(max(level - median, -_STOPS_BELOW_MEDIAN), most_pull)
    levels[AVERAGE] = median + pulls / max(total, 1)


def add_channel_means(light: FloatArray, logs: FloatArray, levels: Levels) -> None:
    """Of the scene without its overlays: what lies well above the peak is left out."""
    is_scene = logs.ravel() <= levels[PEAK] + _ABOVE_PEAK_STOPS
    sums = np.einsum("cn,n->c", light, is_scene.astype(np.float32))
    levels[RED : BLUE + 1] = np.log2(np.maximum(sums / max(np.count_nonzero(is_scene), 1), 2**FLOOR))
