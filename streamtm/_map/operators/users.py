"""The user's own curve, read from its samples."""

import numpy as np

from ..._compiled.jit import kernel
from ..._options.stages import ToneOptions
from ..._options.users_curve import FIRST_STOP, SAMPLES_PER_STOP, SampledCurve
from ..._simd.floats import LANES, TINY, FloatArray, load, log2, store
from .base import Curve, Scene


class UsersCurve(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        assert isinstance(options.curve, SampledCurve)
        self._samples = np.frombuffer(options.curve.values, np.float32)
        self._gain = scene.gain
        whitest_stops = FIRST_STOP + int(self._samples.argmax()) / SAMPLES_PER_STOP
        self.white_nits = 2**whitest_stops / scene.gain

    def grey(self, nits: FloatArray) -> FloatArray:
        shown = np.empty_like(nits)
        _look_up(nits, self._gain, float(FIRST_STOP), float(SAMPLES_PER_STOP), self._samples, shown)
        return shown


@kernel
def _look_up(
    nits: FloatArray, gain: float, first_stop: float, samples_per_stop: float, samples: FloatArray, shown: FloatArray
) -> None:
    for at in range(0, nits.size, LANES):
        store(shown, at, (log2(load(nits, at) * gain + TINY) - first_stop) * samples_per_stop)
    last = samples.size - 1
    for at in range(nits.size):
        position = min(max(shown[at], 0.0), last)
        below = min(int(position), last - 1)
        shown[at] = samples[below] + (position - below) * (samples[below + 1] - samples[below])
