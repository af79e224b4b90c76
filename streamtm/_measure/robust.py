"""Statistics of the scene itself, which black bars, captions, logos and glints do not move."""

import math

import numpy as np
from numpy.typing import NDArray

from .._compiled.floats import FloatArray
from .._compiled.jit import inlined, kernel
from .measurement import AVERAGE, BLUE, HIGH, LEAST, LOW, PEAK, RED, THUMBNAIL_COLUMNS, THUMBNAIL_ROWS, Levels
from .sampling import COLUMNS, ROWS, SAMPLES_A_CELL_SIDE

# All levels are log2 of nits.
FLOOR = math.log2(0.05)  # differences below this are noise
_BAR_BLACK = np.float32(math.log2(0.01))  # about 19 ten-bit PQ codes above black, for coding noise
_DEEPEST_BAR = 0.4  # of the frame, from each side: portrait video in a wide frame has 0.34
_STOPS_BELOW_MEDIAN, _STOPS_ABOVE_MEDIAN = 5.0, 3.0  # how far one sample can pull the average

BINS_A_STOP, BINS = 16, 25 * 16
_PEAK_SHARES = (0.0004, 0.001, 0.002, 0.003)  # of the picture, above it
_BULK_SHARES = (0.12, 0.16, 0.2, 0.24)  # a bright part this large is no sign or window: it counts in full
_PLAIN_PEAK_SHARE = 0.96  # anything that covers more of the picture than the rest of this is part of the scene
_FLAT_STOPS = np.float32(0.015)  # about one PQ code
_SPARKLE_STOPS = 0.5  # how far above the peak a sample may count in the means

Counts = NDArray[np.float64]


@inlined
def _bar_depth(black_shares: Counts) -> tuple[int, int]:
    """How many lines from this edge are surely bar, and how many may be bar with a caption in it."""
    sure = possible = 0
    while possible < int(_DEEPEST_BAR * len(black_shares)) and black_shares[possible] >= 0.3:
        possible += 1
        if black_shares[possible - 1] >= 0.97:
            sure = possible
    return sure, possible


@inlined
def _between_bars(black_shares: Counts) -> tuple[int, int]:
    sure_start, possible_start = _bar_depth(black_shares)
    sure_end, possible_end = _bar_depth(black_shares[::-1])
    start, end = max(sure_start, min(possible_start, sure_end)), max(sure_end, min(possible_end, sure_start))
    return start, len(black_shares) - end


@kernel
def picture_area(logs: FloatArray, scratch: Counts) -> tuple[int, int, int, int]:
    """Top, bottom, left and right of the samples that are not in black bars."""
    for row in range(ROWS):
        black = 0
        for column in range(COLUMNS):
            black += logs[row, column] < _BAR_BLACK
        scratch[row] = black / COLUMNS
    top, bottom = _between_bars(scratch[:ROWS])
    for column in range(COLUMNS):
        scratch[column] = 0
    share = 1 / (bottom - top)
    for row in range(top, bottom):
        for column in range(COLUMNS):
            scratch[column] += share * (logs[row, column] < _BAR_BLACK)
    left, right = _between_bars(scratch[:COLUMNS])
    return top, bottom, left, right


@kernel
def draw_thumbnail(logs: FloatArray, area: tuple[int, int, int, int], thumbnail: FloatArray) -> None:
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
def _bin(level: float) -> int:
    place = (level - np.float32(FLOOR)) * np.float32(BINS_A_STOP)
    return np.uintp(np.int32(min(max(place, np.float32(0)), np.float32(BINS - 1))))  # type: ignore[return-value]


@inlined
def _level_below_top(counts: Counts, samples_above: float) -> float:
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
        levels += _level_below_top(counts, share * total)
    return levels / len(shares)


@kernel
def summarise(
    logs: FloatArray, area: tuple[int, int, int, int], empty: float, counts: Counts, highlights: Counts, levels: Levels
) -> None:
    """Fills the histogram `counts` and the levels up to PEAK. Samples below `empty` are no part of the picture.

    The peak is the brightest thing with detail to lose. So it counts only squares of four neighbouring samples, by
    their darkest (no text or sparkle is that wide), and not the flat ones (a logo, a lamp that the camera clipped).
    """
    top, bottom, left, right = area
    total = 0
    for row in range(top, bottom):
        line, below = logs[row, left:right], logs[min(row + 1, bottom - 1), left:right]
        for column in range(len(line)):
            if line[column] >= empty:
                counts[_bin(line[column])] += 1
                total += 1
        for column in range(len(line) - 1):
            a, b, c, d = line[column], line[column + 1], below[column], below[column + 1]
            darkest = min(min(a, b), min(c, d))
            highlights[_bin(darkest)] += max(max(a, b), max(c, d)) - darkest > _FLAT_STOPS

    median = _level_below_top(counts, 0.5 * total)
    plain_peak = _level_below_top(counts, (1 - _PLAIN_PEAK_SHARE) * total)
    levels[PEAK] = max(_mean_level_below_top(highlights, _PEAK_SHARES, total), plain_peak)
    levels[HIGH] = max(_level_below_top(highlights, 0.01 * total), plain_peak)
    levels[LOW] = _level_below_top(counts, 0.99 * total)
    levels[LEAST] = _level_below_top(counts, 0.999 * total)
    pulls, most_pull = 0.0, max(_STOPS_ABOVE_MEDIAN, _mean_level_below_top(counts, _BULK_SHARES, total) - median)
    for place in range(BINS):
        level = FLOOR + (place + 0.5) / BINS_A_STOP
        pulls += counts[place] * min(max(level - median, -_STOPS_BELOW_MEDIAN), most_pull)
    levels[AVERAGE] = median + pulls / max(total, 1)


def add_channel_means(light: FloatArray, logs: FloatArray, area: tuple[int, int, int, int], levels: Levels) -> None:
    """Of the scene without its overlays: what lies well above the peak is left out."""
    top, bottom, left, right = area
    is_scene = logs[top:bottom, left:right] <= levels[PEAK] + _SPARKLE_STOPS
    colours = light.reshape(3, ROWS, COLUMNS)[:, top:bottom, left:right]
    sums = np.einsum("cyx,yx->c", colours, is_scene.astype(np.float32))
    levels[RED : BLUE + 1] = np.log2(np.maximum(sums / max(np.count_nonzero(is_scene), 1), 2**FLOOR))
