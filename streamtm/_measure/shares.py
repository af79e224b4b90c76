"""Finds the parts of a picture that SDR cannot show: those that clip, and those outside its gamut."""

import numpy as np
from numpy.typing import NDArray

from .._colour.primaries import Primaries
from .._simd.floats import FloatArray

_VISIBLY_OUTSIDE = -0.02  # A BT.709 channel is this share of the luminance, or lower.
_NOISE_NITS = 2.0  # Coding noise gives darker colours any hue.


def luminance_of(light: FloatArray, primaries: Primaries) -> FloatArray:
    return np.einsum("c,c...->...", np.array(primaries.luminance_weights, np.float32), light)


def is_clipped(luminance: FloatArray, clipping_point: float) -> NDArray[np.bool_]:
    return luminance >= np.float32(min(clipping_point, 1e38))


def is_outside_gamut(light: FloatArray, primaries: Primaries, nits_per_unit: float) -> NDArray[np.bool_]:
    luminance = luminance_of(light, primaries)
    in_bt709 = np.einsum("dc,c...->d...", np.array(primaries.to_bt709, np.float32), light)
    return (in_bt709.min(axis=0) < _VISIBLY_OUTSIDE * luminance) & (luminance > _NOISE_NITS / nits_per_unit)
