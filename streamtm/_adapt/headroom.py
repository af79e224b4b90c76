"""The peak that the curve keeps room for. It rises before a highlight arrives, and falls long after it has gone."""

import math
from collections import deque

_HOLD_SECONDS = 1.0
_RELEASE_SECONDS = 1.2
_NEARLY_STOPS = 0.15  # A highlight this close to the held peak is still using the room.


class Headroom:
    """Filters the log2 of the peak: a running maximum, then a limit on its speed, then a moving mean."""

    def __init__(self, peak: float, ramp_seconds: float, max_stops_per_second: float = math.inf) -> None:
        self._ramp_seconds = ramp_seconds
        self._max_stops_per_second = max_stops_per_second
        self._held = peak
        self._idle_seconds = 0.0
        self._recent = deque([(ramp_seconds, peak)])  # The newest goal is first, and each has the time that it lasted.
        self.goal = peak

    def follow(self, present: float, coming: float, elapsed_seconds: float, freedom: float) -> float:
        """Returns the next frame's peak.

        `freedom` is how readily the peak may fall, from 0 to 1. A peak that was coming and never came is not held.
        """
        is_in_use = present > self._held - _NEARLY_STOPS
        self._idle_seconds = 0.0 if is_in_use else self._idle_seconds + elapsed_seconds
        if present > self._held:
            self._held = present
        elif is_in_use or self._idle_seconds >= _HOLD_SECONDS:
            self._held += (self._held - present) * math.expm1(-elapsed_seconds / _RELEASE_SECONDS) * freedom
        if elapsed_seconds:
            max_step = self._max_stops_per_second * elapsed_seconds
            self.goal = min(max(self._held, coming, self.goal - max_step), self.goal + max_step)
            self._recent.appendleft((elapsed_seconds, self.goal))
        return self._mean()

    def _mean(self) -> float:
        """The mean is harmonic, because the picture changes about evenly with the peak's reciprocal."""
        seconds_left = self._ramp_seconds
        total = 0.0
        used = 0
        for seconds, peak in self._recent:
            total += min(seconds, seconds_left) * 2 ** (self.goal - peak)
            seconds_left -= seconds
            used += 1
            if seconds_left <= 0:
                break
        while len(self._recent) > used:
            self._recent.pop()
        return self.goal - math.log2(total / self._ramp_seconds)
