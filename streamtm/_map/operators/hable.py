"""John Hable's filmic curve, scaled as FFmpeg's `tonemap` scales it, with the measured peak."""

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, Floats, load, store
from .base import Curve, Scene

_DEFAULT_TARGET_NITS = 100.0

# These are Hable's constants, with his letters and names.
_A = 0.15  # shoulder strength
_B = 0.5  # linear strength
_C = 0.1  # linear angle
_D = 0.2  # toe strength
_E = 0.02  # toe numerator
_F = 0.3  # toe denominator


class Hable(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self._target_nits = options.target_nits or _DEFAULT_TARGET_NITS
        self.white_nits = max(scene.peak_nits, self._target_nits)

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        white = _filmic(self.white_nits / self._target_nits)
        _compress(nits, 1 / self._target_nits, 1 / white, shown)
        return shown


@inlined
def _filmic(x: Floats) -> Floats:
    """Applies Hable's curve. Its offset E / F is taken into the numerator, so that nothing cancels near black."""
    return x * (_A * (1 - _E / _F) * x + _B * (_C - _E / _F)) / (x * (_A * x + _B) + _D * _F)


@kernel
def _compress(nits: FloatArray, per_target: float, per_white: float, shown: FloatArray) -> None:
    for at in range(0, nits.size, LANES):
        store(shown, at, _filmic(load(nits, at) * per_target) * per_white)
