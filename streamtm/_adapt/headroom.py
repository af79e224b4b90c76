"""The peak that the curve keeps room for. It rises before a highlight arrives, and falls long after it has gone."""

import math
from collections import deque

_HOLD_SECONDS, _RELEASE_SECONDS = 1.0, 1.2
_NEARLY_STOPS = 0.15  # a highlight this close to the held peak is still using the room


class Headroom:
    """A running maximum, then a moving mean. Peaks are log2."""

    def __init__(self, peak: float, ramp_seconds: float) -> None:
        self._held, self._idle_seconds, self._ramp_seconds = peak, 0.0, ramp_seconds
        self._recent = deque([(ramp_seconds, peak)])  # newest first, each with the time that it lasted
        self.goal = peak

    def follow(self, present: float, coming: float, elapsed_seconds: float, freedom: float) -> float:
        """`freedom` is how readily the peak may fall, from 0 to 1. What was coming and never came is not held."""
        self._idle_seconds = 0.0 if present > self._held - _NEARLY_STOPS else self._idle_seconds + elapsed_seconds
        if present > self._held:
            self._held = present
        elif not 0 < self._idle_seconds < _HOLD_SECONDS:
            self._held += (self._held - present) * math.expm1(-elapsed_seconds / _RELEASE_SECONDS) * freedom
        self.goal = max(self._held, coming)
        if elapsed_seconds:
            self._recent.appendleft((elapsed_seconds, self.goal))
        return self._mean()

    def _mean(self) -> float:
        """Harmonic, because the picture changes about evenly with the peak's reciprocal."""
        left, total = self._ramp_seconds, 0.0
        for count, (seconds, peak) in enumerate(self._recent, start=1):
            total += min(seconds, left) * 2 ** (self.goal - peak)
            left -= seconds
            if left <= 0:
                for _ in range(len(self._recent) - count):
                    self._recent.pop()
                break
        return self.goal - math.log2(total / self._ramp_seconds)
