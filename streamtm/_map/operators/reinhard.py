"""The photographic operator: Reinhard et al. 2002, with the white point of Reinhard 2003."""

import math

import numpy as np

from ..._compiled.jit import kernel
from ..._measure.measurement import HIGH, LOW
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, load, minimum, store
from .base import Curve, Scene

_MAX_SCALED_LUMINANCE = 1e12  # This keeps the curve within float32.


class Reinhard(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self.gain = scene.gain
        self.white = _white(options, scene)
        self.white_nits = self.white / self.gain
        self.version = self.white

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        _compress(nits, self.gain, self.white**-2, shown)
        return shown


def _white(options: ToneOptions, scene: Scene) -> float:
    """Returns the white point, as a luminance after the gain."""
    if options.white == "auto":
        zones = scene.levels[HIGH] - scene.levels[LOW]
        return float(1.5 * 2 ** (zones - 5))  # This is Equation 5 of the 2003 paper.
    if options.white == "inf":
        return math.inf
    if isinstance(options.white, float):
        return options.white
    # More exposure should lift the mid-tones and still keep the highlights.
    white = scene.peak_nits * scene.gain * 2 ** max(scene.exposure_stops, 0)
    return white if scene.may_stretch else max(white, 1.0)  # Below 1, the curve stretches.


@kernel
def _compress(nits: FloatArray, gain: float, per_white_squared: float, shown: FloatArray) -> None:
    """Applies the photographic curve, which is Equation 4 of Ramsey et al."""
    for at in range(0, nits.size, LANES):
        scaled = minimum(load(nits, at) * gain, _MAX_SCALED_LUMINANCE)
        store(shown, at, scaled / (1.0 + scaled) * (1.0 + scaled * per_white_squared))
