"""The EETF of ITU-R BT.2390, from the measured peak to the SDR display's, on luminance and with a true black."""

import numpy as np

from ..._colour.transfer import PQ_PEAK_NITS, REFERENCE_WHITE_NITS, nits_from_pq, pq_from_nits
from ..._compiled.jit import kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, clamp, load, minimum, store
from .base import Curve, Scene

_MIN_SPLINE_WIDTH = 1e-6  # The spline has no width if the scene's peak is the display's.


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
    """Applies the Hermite spline above the knee. With these end points, it reduces to a cubic ease-out."""
    # Each signal here is a share of the PQ signal of the source's peak.
    target_peak = target_pq / source_pq
    knee = 1.5 * target_peak - 0.5
    for at in range(0, nits.size, LANES):
        signal = pq_from_nits(load(nits, at)) * (1 / source_pq)
        remaining = 1.0 - clamp((signal - knee) * (1 / max(1 - knee, _MIN_SPLINE_WIDTH)), 0.0, 1.0)
        rolled_off = minimum(signal, knee) + (target_peak - knee) * (1.0 - remaining * remaining * remaining)
        store(shown, at, nits_from_pq(rolled_off * source_pq) * (1 / target_nits))
