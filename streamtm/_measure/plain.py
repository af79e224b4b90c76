"""Takes a picture's statistics by the papers' own definitions, in which every sample counts."""

import numpy as np

from .._simd.floats import FloatArray, Row
from .measurement import AVERAGE, BLUE, DARKEST, HIGH, LOW, PEAK, RED, SPARKLE, Histogram, Levels

_DELTA_NITS = 1e-4  # This is the papers' delta, which keeps black out of the logarithm.
_LOW_QUANTILE = 0.01
_HIGH_QUANTILE = 0.99
_BINS = 4096
# An operator that fills the display's range would blow up a flat picture, so such a picture is given a wider range.
_FLAT_PICTURE_STOPS = 1
_WIDENED_STOPS_EACH_WAY = 2


def sorted_log_luminance(nits: FloatArray, weights: Row) -> FloatArray:
    luminance = np.einsum("c,cn->n", np.array(weights, np.float32), nits)
    return np.sort(np.log2(luminance + np.float32(_DELTA_NITS)))


def summarise(sorted_log_nits: FloatArray, levels: Levels) -> None:
    """Fills the levels up to SPARKLE."""
    last = len(sorted_log_nits) - 1
    levels[AVERAGE] = sorted_log_nits.mean(dtype=np.float64)  # This is Equation 2 of Ramsey et al.
    levels[DARKEST] = sorted_log_nits[0]
    levels[LOW] = sorted_log_nits[round(_LOW_QUANTILE * last)]
    levels[HIGH] = sorted_log_nits[round(_HIGH_QUANTILE * last)]
    levels[PEAK] = sorted_log_nits[last]
    if levels[PEAK] - levels[DARKEST] < _FLAT_PICTURE_STOPS:
        levels[DARKEST] = levels[AVERAGE] - _WIDENED_STOPS_EACH_WAY
        levels[PEAK] = levels[AVERAGE] + _WIDENED_STOPS_EACH_WAY
    levels[SPARKLE] = levels[PEAK]


def add_channel_means(nits: FloatArray, levels: Levels) -> None:
    """Fills the levels RED, GREEN and BLUE."""
    levels[RED : BLUE + 1] = np.log2(nits.mean(axis=1, dtype=np.float64) + _DELTA_NITS)


def histogram_between(sorted_log_nits: FloatArray, low: float, high: float) -> Histogram:
    """Counts the samples in bins between two levels. The first and the last bin also take whatever lies outside."""
    edges = np.linspace(low, high, _BINS + 1)
    counts_below = np.searchsorted(sorted_log_nits, edges[1:-1].astype(np.float32))
    counts = np.diff(counts_below, prepend=0, append=len(sorted_log_nits))
    return Histogram(counts.astype(np.float64), edges)
