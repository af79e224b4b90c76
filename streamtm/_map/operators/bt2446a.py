"""The curve of ITU-R BT.2446, Method A, on luminance, with the measured peak in place of 1000 nits."""

import math

import numpy as np

from ..._colour.transfer import BT1886_GAMMA, PQ_PEAK_NITS
from ..._compiled.jit import kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, exp2, load, log2, minimum, store, where
from .base import Curve, Scene

TARGET_NITS = 100.0


def _rho(peak_nits: float) -> float:
    return 1 + 32 * (peak_nits / PQ_PEAK_NITS) ** (1 / BT1886_GAMMA)


class Bt2446a(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self._target_nits = options.target_nits or TARGET_NITS
        self.white_nits = max(scene.peak_nits, self._target_nits)

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        _compress(nits, 1 / self.white_nits, _rho(self.white_nits), _rho(self._target_nits), shown)
        return shown


@kernel
def _compress(nits: FloatArray, per_peak: float, hdr_rho: float, sdr_rho: float, shown: FloatArray) -> None:
    hdr_stops, sdr_stops = math.log2(hdr_rho), math.log2(sdr_rho)
    for at in range(0, nits.size, LANES):
        luma = minimum(load(nits, at) * per_peak, 1e3) ** (1 / BT1886_GAMMA)
        seen = log2(1.0 + (hdr_rho - 1) * luma) * (1 / hdr_stops)
        upper = where(seen < 0.9909, -1.1510 * seen * seen + 2.7811 * seen - 0.6302, 0.5 * seen + 0.5)
        kneed = where(seen < 0.7399, 1.0770 * seen, upper)
        store(shown, at, ((exp2(kneed * sdr_stops) - 1.0) * (1 / (sdr_rho - 1))) ** BT1886_GAMMA)
