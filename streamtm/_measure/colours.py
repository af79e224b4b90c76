"""Measures how far a picture's colours go beyond BT.709, so that the gamut is compressed only as far as they need."""

from typing import NamedTuple

import numpy as np

from .._colour.primaries import Primaries
from .._compiled.jit import kernel
from .._simd.floats import (
    LANES,
    FloatArray,
    Matrix,
    clamp,
    load,
    load_three,
    log2,
    maximum,
    minimum,
    store,
    transform,
)
from .robust import BINS, Bins, Counts, bins_of, level_below_top
from .sampling import COLUMNS, ROWS

_CHROMA_GAIN = 3.0  # A colour counts in full once its channels differ by a third of the largest.
_NOISE_NITS = 2.0
# A colour's depth outside the gamut is its negative channel, as a share of its largest.
_NOISE_DEPTH = 0.01  # Coding noise can make this much.
_FULL_DEPTH = 0.04  # From here on, a colour counts as wholly outside.
# These are shares of the picture.
_PEAK_SHARE = 0.002
_VISIBLE_SHARE = 0.01
_BROAD_SHARE = 0.05  # A logo is smaller than this.
_SPARE_ROWS = 2  # The kernel reads a row and a sample beyond the last.


class ColourExtremes(NamedTuple):
    """A colour's level is the log2 of its largest BT.709 channel, in nits. Greys are left out."""

    peak_level: float  # of the brightest colour
    broad_level: float  # of the brightest colour that covers much of the picture
    outside_gamut: float  # as in `Measurement`


def colour_extremes(nits: FloatArray, primaries: Primaries) -> ColourExtremes:
    """Measures the three rows of light that were sampled from a picture."""
    levels, outside = np.zeros((2, (ROWS + _SPARE_ROWS) * COLUMNS), np.float32)
    bins = np.empty(ROWS * COLUMNS, np.uint16)
    return ColourExtremes(*_extremes(nits, primaries.to_bt709, levels, outside, bins, np.zeros(BINS, np.int32)))


@kernel
def _extremes(
    nits: FloatArray, to_bt709: Matrix, levels: FloatArray, outside: FloatArray, bins: Bins, histogram: Counts
) -> tuple[float, float, float]:
    """Returns the fields of `ColourExtremes`. The last four arguments are scratch space; all but `bins` are zeros."""
    count = nits.shape[1]
    for at in range(0, count, LANES):
        red, green, blue = load_three(nits, at)
        red, green, blue = transform(to_bt709, red, green, blue)
        largest = maximum(maximum(red, green), blue)
        smallest = minimum(minimum(red, green), blue)
        store(levels, at, log2(minimum(largest, _CHROMA_GAIN * (largest - smallest))))
        depth = (0.0 - smallest) / (largest + _NOISE_NITS) - _NOISE_DEPTH
        store(outside, at, clamp(depth * (1 / (_FULL_DEPTH - _NOISE_DEPTH)), 0.0, 1.0))

    # Subsampled chroma makes wild colours along edges, so only the smallest of four neighbours counts.
    for values in (levels, outside):
        for at in range(0, count, LANES):
            upper = minimum(load(values, at), load(values, at + 1))
            lower = minimum(load(values, at + COLUMNS), load(values, at + COLUMNS + 1))
            store(values, at, minimum(upper, lower))

    for at in range(0, count, LANES):
        store(bins, at, bins_of(load(levels, at)))
    outside_count = np.float32(0)
    for index in range(count):
        histogram[bins[index]] += 1
        outside_count += outside[index]
    peak_level = level_below_top(histogram, _PEAK_SHARE * count)
    broad_level = level_below_top(histogram, _BROAD_SHARE * count)
    return peak_level, broad_level, min(outside_count / (_VISIBLE_SHARE * count), 1.0)
