"""The curve of ITU-R BT.2446, Method A, on luminance, with the measured peak in place of 1000 nits."""

import math

import numpy as np

from ..._colour.transfer import BT1886_GAMMA, PQ_PEAK_NITS
from ..._compiled.jit import kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, exp2, load, log2, minimum, store, where
from .base import Curve, Scene

_DEFAULT_TARGET_NITS = 100.0
_MAX_MULTIPLE_OF_PEAK = 1e3


def _rho(peak_nits: float) -> float:
    """Returns the standard's rho, which is the base of the perceptual logarithm for a display of this peak."""
    return 1 + 32 * (peak_nits / PQ_PEAK_NITS) ** (1 / BT1886_GAMMA)


class Bt2446a(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self._target_nits = options.target_nits or _DEFAULT_TARGET_NITS
        self.white_nits = max(scene.peak_nits, self._target_nits)

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        _compress(nits, 1 / self.white_nits, _rho(self.white_nits), _rho(self._target_nits), shown)
        return shown


@kernel
def _compress(nits: FloatArray, per_peak: float, hdr_rho: float, sdr_rho: float, shown: FloatArray) -> None:
    """Follows the standard's three steps: into a perceptual signal, through the knee, and back."""
    log_hdr_rho = math.log2(hdr_rho)
    log_sdr_rho = math.log2(sdr_rho)
    for at in range(0, nits.size, LANES):
        hdr_luma = minimum(load(nits, at) * per_peak, _MAX_MULTIPLE_OF_PEAK) ** (1 / BT1886_GAMMA)
        signal = log2(1.0 + (hdr_rho - 1) * hdr_luma) * (1 / log_hdr_rho)
        # The knee's three pieces have the standard's own constants.
        upper = where(signal < 0.9909, -1.1510 * signal * signal + 2.7811 * signal - 0.6302, 0.5 * signal + 0.5)
        compressed = where(signal < 0.7399, 1.0770 * signal, upper)
        sdr_luma = (exp2(compressed * log_sdr_rho) - 1.0) * (1 / (sdr_rho - 1))
        store(shown, at, sdr_luma**BT1886_GAMMA)
