"""Runs each frame's measurement through Ramsey's window and key, to give the paper's exposure."""

import math
from dataclasses import dataclass

import numpy as np

from .._measure.measure import NOMINAL_NITS
from .._measure.measurement import AVERAGE, HIGH, LOW, PEAK, Levels, Measurement
from . import sdr_range
from .policy import Policy
from .ramsey import AdaptiveWindow, Arctan
from .sdr_range import MIDDLE_GREY

# Smooth exposure adapts no further than this, so that night stays night and a white frame stays white.
MIN_ADAPTED_NITS = 5.5
MAX_ADAPTED_NITS = 110.0
# Within a shot in unknown units, the log-average is taken to stay between these.
_MIN_NOMINAL_NITS = 3.0
_MAX_NOMINAL_NITS = 110.0
_MAX_SPARKLE_STOPS = 2.0  # above the peak
_MIN_PEAK_NITS = 50.0  # This is well under the lowest white point.


@dataclass
class Exposure:
    """The adapted statistics of a scene. Logarithms are to base 2, and each figure rises as the scene brightens."""

    levels: Levels
    log_divisor: float  # The divisor is the reciprocal of the paper's gain.
    log_key: float
    log_units_per_nit: float
    beyond_sdr: float  # from 0 for a scene that fits in SDR, to 1
    outside_gamut: float  # from 0 for a scene that fits in BT.709, to 1

    def to_vector(self) -> Levels:
        """Returns all the figures in one array, so that they can be filtered together."""
        others = self.log_divisor, self.log_key, self.log_units_per_nit, self.beyond_sdr, self.outside_gamut
        return np.concatenate([self.levels, others])

    def from_vector(self, vector: Levels) -> "Exposure":
        """Returns the exposure that `vector` holds. It has as many levels as this one."""
        count = len(self.levels)
        return Exposure(vector[:count], *vector[count:].tolist())


class ExposureMeter:
    """Gives the paper's exposure for each frame, from the start of a shot or of the clip."""

    def __init__(self, policy: Policy, first: Measurement, log_units_per_nit: float | None = None) -> None:
        self._policy = policy
        self._window = AdaptiveWindow(*policy.window_seconds, level_count=len(first.levels) + 1)
        self._log_white = math.log2(sdr_range.reference_white(first.is_in_nits))
        self._regraded_share = policy.regraded_share(first.is_in_nits)
        self.log_units_per_nit = log_units_per_nit

    @property
    def window_frames(self) -> int:
        return self._window.length_frames

    def add(self, frame: Measurement, seconds: float) -> Exposure:
        means = self._window.add(seconds, np.concatenate([frame.levels, [frame.outside_gamut]]))
        levels, outside_gamut = means[:-1], means[-1]
        log_adapted = levels[AVERAGE]
        log_units_per_nit = 0.0 if frame.is_in_nits else self._guess_units(log_adapted, frame.is_blank)
        log_key = math.log2(self._window.low_pass_key(self._own_key(frame, log_adapted, log_units_per_nit)))
        if self._policy.is_smooth:
            adapted_nits = 2 ** (log_adapted - log_units_per_nit)
            log_adapted = log_units_per_nit + math.log2(min(max(adapted_nits, MIN_ADAPTED_NITS), MAX_ADAPTED_NITS))
        return Exposure(
            levels=levels,
            log_divisor=log_adapted - log_key,
            log_key=log_key,
            log_units_per_nit=log_units_per_nit,
            beyond_sdr=self.beyond_sdr(levels[PEAK]),
            outside_gamut=outside_gamut,
        )

    def beyond_sdr(self, log_peak: float) -> float:
        return sdr_range.share_beyond_sdr(sdr_range.stops_above_white(log_peak, self._log_white))

    def peak_to_keep(self, log_peak: float) -> float:
        """Raises a peak to the level that will be white anyway, so that a rise from there starts to show at once."""
        log_min_regraded = math.log2(_MIN_PEAK_NITS) + (self.log_units_per_nit or 0.0)
        return max(log_peak, self._log_white + self._regraded_share * (log_min_regraded - self._log_white))

    def sparkle_to_keep(self, log_sparkle: float, log_peak: float) -> float:
        return min(self.peak_to_keep(log_sparkle), log_peak + _MAX_SPARKLE_STOPS)

    def _guess_units(self, log_average: float, is_blank: bool) -> float:
        """Returns the log2 of how many of the input's units make a nit, for an input that does not say."""
        if is_blank:
            return self.log_units_per_nit or 0.0
        if self.log_units_per_nit is None or self._policy.is_frame_by_frame:
            self.log_units_per_nit = log_average - math.log2(NOMINAL_NITS)
        lowest = log_average - math.log2(_MAX_NOMINAL_NITS)
        highest = log_average - math.log2(_MIN_NOMINAL_NITS)
        self.log_units_per_nit = min(max(self.log_units_per_nit, lowest), highest)
        return self.log_units_per_nit

    def _own_key(self, frame: Measurement, log_adapted: float, log_units_per_nit: float) -> float:
        """Returns this frame's key, before the low-pass filter."""
        key = self._policy.key
        if isinstance(key, Arctan):
            if self._policy.is_arctan_in_nits:
                log_adapted -= log_units_per_nit
            return key.key(2**log_adapted)
        if key == "auto":
            return _estimated_key(frame.levels)
        return key


def _estimated_key(levels: Levels) -> float:
    """This is Equation 4 of Reinhard 2003. A flat frame, for which it is undefined, gets middle grey."""
    zones = levels[HIGH] - levels[LOW]
    if zones < 0.1:
        return MIDDLE_GREY
    position = (2 * levels[AVERAGE] - levels[LOW] - levels[HIGH]) / zones
    # Outliers can put the average outside the two percentiles.
    return float(MIDDLE_GREY * 4 ** min(max(position, -1), 1))
