"""The ring buffer of recent frames, and the windows over it (Ramsey, Johnson and Hansen 2004)."""

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import kernel
from .._measure.measurement import AVERAGE, Levels

# The paper's 5 and 60 frames, at 30 a second.
SHORTEST_SECONDS, LONGEST_SECONDS = 1 / 6, 2.0
TOLERANCE = 0.1
TIME_SLACK_SECONDS = 0.0015  # Matroska rounds times to the millisecond
_CAPACITY = 512  # two seconds at up to 256 frames a second


class Window:
    """Averages the last frames' levels and keys, over `shortest` seconds and on while the light stays alike."""

    def __init__(self, shortest_seconds: float, longest_seconds: float, level_count: int) -> None:
        self._limits = shortest_seconds - TIME_SLACK_SECONDS, longest_seconds - TIME_SLACK_SECONDS
        self._times, self._keys = np.zeros(_CAPACITY), np.zeros(_CAPACITY)
        self._levels = np.zeros((_CAPACITY, level_count))
        self._count = 0
        self.length = 0  # in frames

    def add(self, seconds: float, levels: Levels) -> Levels:
        """Algorithm 3.1. The levels are logarithms, so their mean is geometric."""
        place = self._count % _CAPACITY
        self._times[place], self._levels[place] = seconds, levels
        self._count += 1
        means = np.zeros(len(levels))
        self.length = _average_window(self._times, self._levels, self._count, *self._limits, means)
        return means

    def low_pass_key(self, key: float) -> float:
        """Algorithm 3.2: takes the newest frame's own key, and returns the mean over the same window."""
        end = (self._count - 1) % _CAPACITY + 1
        self._keys[end - 1] = key
        start = end - self.length
        total = self._keys[max(start, 0) : end].sum() + (self._keys[start:].sum() if start < 0 else 0)
        return float(total) / self.length


@kernel
def _average_window(
    times: NDArray[np.float64], levels: Levels, count: int, shortest: float, longest: float, means: Levels
) -> int:
    newest = (count - 1) % _CAPACITY
    lowest = levels[newest, AVERAGE] + np.log2(1 - TOLERANCE)
    highest = levels[newest, AVERAGE] + np.log2(1 + TOLERANCE)
    length = 0
    while length < min(count, _CAPACITY):
        place = (newest - length) % _CAPACITY
        age = times[newest] - times[place]
        is_alike = lowest < levels[place, AVERAGE] < highest
        if length and (age >= longest or (age >= shortest and not is_alike)):
            break
        for level in range(len(means)):
            means[level] += levels[place, level]
        length += 1
    for level in range(len(means)):
        means[level] /= length
    return length
