"""Turns windowed levels into an exposure: the papers' part of adaptation."""

import math
from dataclasses import dataclass

import numpy as np

from .._measure.measure import NOMINAL_NITS
from .._measure.measurement import AVERAGE, PEAK, Levels, Measurement
from .._options.stages import ToneOptions
from . import grade, keys
from .window import LONGEST_SECONDS, SHORTEST_SECONDS, Window

_WINDOW_SECONDS = {
    "smooth": (SHORTEST_SECONDS, LONGEST_SECONDS),
    "ramsey": (SHORTEST_SECONDS, LONGEST_SECONDS),
    "kang": (LONGEST_SECONDS, LONGEST_SECONDS),
    "off": (0.0, 0.0),
}
# Smooth exposure adapts no further than this, so night stays night and a white frame stays white.
DIMMEST_NITS, BRIGHTEST_NITS = 5.5, 110.0
# Within a shot in unknown units, the light is taken to stay in this range.
_NOMINAL_RANGE = math.log2(3), math.log2(110)
_MOST_SPARKLE_STOPS = 2.0  # above the peak
_LEAST_PEAK = math.log2(50)  # nits; well under the least white point

# Places in an exposure vector, after the levels. Like them they rise as the scene brightens.
DIVISOR, KEY, UNITS_A_NIT = -5, -4, -3  # log2; the divisor is 1 / gain
BEYOND_SDR, OUTSIDE_GAMUT = -2, -1  # from 0 to 1


@dataclass(frozen=True)
class Exposure:
    vector: Levels
    window_frames: int


class ExposureWindow:
    """Ramsey's window and key, from the start of a shot or of the clip."""

    def __init__(self, options: ToneOptions, like: Measurement, log_units_a_nit: float | None = None) -> None:
        self.options = options
        self._window = Window(*_WINDOW_SECONDS[options.temporal], len(like.levels) + 1)
        self._white = math.log2(grade.reference_white(like.is_in_nits))
        self._regraded = grade.regraded_share(options, like.is_in_nits)
        self.log_units_a_nit = log_units_a_nit

    def add(self, frame: Measurement, seconds: float) -> Exposure:
        means = self._window.add(seconds, np.append(frame.levels, frame.outside_gamut))
        levels, outside_gamut = means[:-1], means[-1]
        log_units_a_nit = 0.0 if frame.is_in_nits else self._guess_units(levels[AVERAGE], frame.is_blank)
        key = self._window.low_pass_key(self._own_key(frame, levels[AVERAGE], log_units_a_nit))
        adapted = levels[AVERAGE]
        if self.options.temporal == "smooth":
            adapted = log_units_a_nit + math.log2(
                min(max(2 ** (adapted - log_units_a_nit), DIMMEST_NITS), BRIGHTEST_NITS)
            )
        rest = adapted - math.log2(key), math.log2(key), log_units_a_nit, self.beyond_sdr(levels[PEAK]), outside_gamut
        return Exposure(np.concatenate([levels, rest]), self._window.length)

    def beyond_sdr(self, peak: float) -> float:
        return grade.share_beyond_sdr(grade.stops_above_white(peak, self._white))

    def peak_to_keep(self, peak: float) -> float:
        """No lower than what will be white anyway, so that a rise from there starts to show at once."""
        least_regraded = _LEAST_PEAK + (self.log_units_a_nit or 0.0)
        return max(peak, self._white + self._regraded * (least_regraded - self._white))

    def sparkle_to_keep(self, sparkle: float, peak: float) -> float:
        return min(self.peak_to_keep(sparkle), peak + _MOST_SPARKLE_STOPS)

    def _guess_units(self, log_average: float, is_blank: bool) -> float:
        if is_blank:
            return self.log_units_a_nit or 0.0
        if self.log_units_a_nit is None or self.options.temporal == "off":
            self.log_units_a_nit = log_average - math.log2(NOMINAL_NITS)
        low, high = _NOMINAL_RANGE
        self.log_units_a_nit = min(max(self.log_units_a_nit, log_average - high), log_average - low)
        return self.log_units_a_nit

    def _own_key(self, frame: Measurement, log_adapted: float, log_units_a_nit: float) -> float:
        options = self.options
        if isinstance(options.key, float):
            return options.key
        if options.key == "auto":
            return keys.estimated_key(frame.levels)
        # The default constants are in nits; the user's own are in the input's units.
        luminance = 2 ** (log_adapted - (0 if options.has_own_arctan else log_units_a_nit))
        return keys.arctan_key(
            luminance,
            keys.ALPHA if options.alpha is None else options.alpha,
            keys.BETA if options.beta is None else options.beta,
            keys.GAMMA_NITS if options.gamma is None else options.gamma,
        )
