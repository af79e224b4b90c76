"""How far a picture's colours go beyond what BT.709 can show. The gamut is compressed only as far as they need."""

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
from .robust import BINS, Counts, bin_of, level_below_top
from .sampling import COLUMNS, ROWS

_COLOURED = 3.0  # a colour counts in full once its channels differ by a third of the largest
_NOISE_NITS = 2.0
# A negative channel, as a share of the largest: what coding noise can make, and what counts as outside in full.
_BARELY_OUTSIDE, _WELL_OUTSIDE = 0.01, 0.04
_PEAK_SHARE, _VISIBLE_SHARE, _BROAD_SHARE = 0.002, 0.01, 0.05  # of the picture; a logo is not broad


def extremes(light: FloatArray, primaries: Primaries) -> tuple[float, float, float]:
    """From sampled nits: the levels of the brightest colour and of a broad one, and `Measurement.outside_gamut`."""
    scratch = np.zeros((2, (ROWS + 2) * COLUMNS), np.float32)
    return _extremes(light, primaries.to_bt709, scratch[0], scratch[1], np.zeros(BINS))


@kernel
def _extremes(
    light: FloatArray, to_bt709: Matrix, levels: FloatArray, outside: FloatArray, counts: Counts
) -> tuple[float, float, float]:
    count = light.shape[1]
    for at in range(0, count, LANES):
        red, green, blue = load_three(light, at)
        red, green, blue = transform(to_bt709, red, green, blue)
        most, least = maximum(maximum(red, green), blue), minimum(minimum(red, green), blue)
        store(levels, at, log2(minimum(most, _COLOURED * (most - least))))
        depth = (0.0 - least) / (most + _NOISE_NITS) - _BARELY_OUTSIDE
        store(outside, at, clamp(depth * (1 / (_WELL_OUTSIDE - _BARELY_OUTSIDE)), 0.0, 1.0))
    # Halved chroma makes wild colours along edges, so only the least of four neighbours counts.
    for values in (levels, outside):
        for at in range(0, count, LANES):
            upper = minimum(load(values, at), load(values, at + 1))
            store(values, at, minimum(upper, minimum(load(values, at + COLUMNS), load(values, at + COLUMNS + 1))))
    total = np.float32(0)
    for place in range(count):
        counts[bin_of(levels[place])] += 1
        total += outside[place]
    peak, broad = level_below_top(counts, _PEAK_SHARE * count), level_below_top(counts, _BROAD_SHARE * count)
    return peak, broad, min(total / (_VISIBLE_SHARE * count), 1.0)
