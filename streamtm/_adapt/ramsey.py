"""The method of Ramsey, Johnson and Hansen, *Adaptive Temporal Tone Mapping* (2004).

`AdaptiveWindow.add` is Algorithm 3.1, `Arctan.key` is Equation 6, and `AdaptiveWindow.low_pass_key` is Algorithm 3.2.
The paper's gain is the low-passed key divided by the adapted luminance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import kernel
from .._measure.measurement import AVERAGE, Levels
from .timing import TIME_SLACK_SECONDS

# These are the paper's 5 and 60 frames, at 30 frames a second.
MIN_WINDOW_SECONDS = 1 / 6
MAX_WINDOW_SECONDS = 2.0
_TOLERANCE = 0.1  # Frames whose log-averages are this close count as alike.
_CAPACITY = 512  # The ring buffer holds two seconds at up to 256 frames a second.


@dataclass(frozen=True)
class Arctan:
    """The constants of Equation 6. The defaults are for luminance in nits."""

    alpha: float = 0.055
    beta: float = -1 / 30
    gamma: float = 20.0

    def key(self, adapted_luminance: float) -> float:
        """Returns alpha * (pi / 2 - arctan(beta * (adapted_luminance - gamma)))."""
        # atan2 gives the same difference, and does not round its small values to zero.
        return self.alpha * math.atan2(1, self.beta * (adapted_luminance - self.gamma))


class AdaptiveWindow:
    """A ring buffer of recent frames. The window over it runs back for as long as the light stays alike."""

    def __init__(self, min_seconds: float, max_seconds: float, level_count: int) -> None:
        self._min_seconds = min_seconds - TIME_SLACK_SECONDS
        self._max_seconds = max_seconds - TIME_SLACK_SECONDS
        self._times = np.zeros(_CAPACITY)
        self._keys = np.zeros(_CAPACITY)
        self._levels = np.zeros((_CAPACITY, level_count))
        self._count = 0
        self.length_frames = 0

    def add(self, seconds: float, levels: Levels) -> Levels:
        """Takes a frame's levels, and returns their means over the window. They are log2, so the mean is geometric."""
        slot = self._count % _CAPACITY
        self._times[slot] = seconds
        self._levels[slot] = levels
        self._count += 1
        means = np.zeros(len(levels))
        self.length_frames = _average_window(
            self._times, self._levels, self._count, self._min_seconds, self._max_seconds, means
        )
        return means

    def low_pass_key(self, key: float) -> float:
        """Takes the newest frame's own key, and returns the mean of the keys in the window."""
        newest = (self._count - 1) % _CAPACITY
        self._keys[newest] = key
        slots = np.arange(newest - self.length_frames + 1, newest + 1)  # A negative slot wraps round the ring.
        return float(self._keys[slots].sum()) / self.length_frames


@kernel
def _average_window(
    times: NDArray[np.float64], levels: Levels, count: int, min_seconds: float, max_seconds: float, means: Levels
) -> int:
    """Fills `means`, and returns the window's length in frames."""
    newest = (count - 1) % _CAPACITY
    lowest = levels[newest, AVERAGE] + np.log2(1 - _TOLERANCE)
    highest = levels[newest, AVERAGE] + np.log2(1 + _TOLERANCE)
    length = 0
    while length < min(count, _CAPACITY):
        slot = (newest - length) % _CAPACITY
        age_seconds = times[newest] - times[slot]
        is_alike = lowest < levels[slot, AVERAGE] < highest
        is_past_end = age_seconds >= max_seconds or (age_seconds >= min_seconds and not is_alike)
        if length > 0 and is_past_end:
            break
        for level in range(len(means)):
            means[level] += levels[slot, level]
        length += 1
    for level in range(len(means)):
        means[level] /= length
    return length
