"""The EETF of ITU-R BT.2390, from the measured peak to the SDR display's, on luminance and with a true black."""

import numpy as np

from ..._colour.transfer import PQ_PEAK_NITS, REFERENCE_WHITE_NITS, nits_from_pq, pq_from_nits
from ..._compiled.jit import kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, clamp, load, minimum, store
from .base import Curve, Scene


class Bt2390(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self._target_nits = options.target_nits or REFERENCE_WHITE_NITS
        self.white_nits = min(max(scene.peak_nits, self._target_nits), PQ_PEAK_NITS)

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        _roll_off(nits, pq_from_nits(self.white_nits), pq_from_nits(self._target_nits), self._target_nits, shown)
        return shown


@kernel
def _roll_off(nits: FloatArray, source_pq: float, target_pq: float, target_nits: float, shown: FloatArray) -> None:
    """A Hermite spline from the knee; with these end points it reduces to a cubic ease."""
    top = target_pq / source_pq
    knee = 1.5 * top - 0.5
    for at in range(0, nits.size, LANES):
        signal = pq_from_nits(load(nits, at)) * (1 / source_pq)
        left = 1.0 - clamp((signal - knee) * (1 / max(1 - knee, 1e-6)), 0.0, 1.0)
        rolled = minimum(signal, knee) + (top - knee) * (1.0 - left * left * left)
        store(shown, at, nits_from_pq(rolled * source_pq) * (1 / target_nits))
