"""Tells cuts, sudden changes of light and fades from ordinary motion, by comparing each frame with the last."""

import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._measure.measurement import AVERAGE, PEAK, Levels, Measurement
from .._simd.floats import FloatArray
from .motion import best_match, broad_difference, stops_after_shift
from .timing import TIME_SLACK_SECONDS

_SUDDEN_STOPS = 0.35  # over a broad share of the picture
_PATCH_STOPS = 0.2  # in the average, when only a part of the picture has changed
_MOVING_STOPS = 0.2  # A view that changes by this much in every frame is on the move.
_STANDS_OUT = 2.5  # A sudden change is this many times the recent change from frame to frame.
_RECENT_SECONDS = 0.15
_FADE_SECONDS = 0.1
_SAME_VIEW_CORRELATION = 0.55
_STOPS_FROM_BLACK = 10.0
_LASTING_SECONDS = 0.1  # A highlight that is gone sooner gets no room.
_FADE_QUANTILES = np.array([0.25, 0.55, 0.9])  # shadows, mid-tones and highlights


class Change(IntEnum):
    """How a frame differs from the last. A larger value is a larger change."""

    NONE = 0
    PATCH = 1  # A part of the picture jumped in brightness.
    LIGHT = 2  # The same view jumped in brightness, in a switch or a flash.
    CUT = 3


@dataclass(frozen=True)
class Observation:
    """A frame, and how it differs from those before."""

    frame: Measurement
    seconds: float
    is_first: bool  # of the clip, after a seek, or of another kind of picture
    elapsed_seconds: float
    change: Change
    rise_stops: float
    was_moving: bool  # True if the view was on the move just before this frame.
    fade_stops_per_second: float
    lasting_peak: float


class ChangeFinder:
    """Turns a clip's measurements, given in order, into observations."""

    def __init__(self) -> None:
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._previous: Observation | None = None
        self._recent_broad_stops = 0.0
        self._recent_average_stops = 0.0
        self._quantiles = np.zeros(len(_FADE_QUANTILES))
        self._quantile_rates = np.zeros(len(_FADE_QUANTILES))
        self._peaks: deque[tuple[float, float]] = deque(maxlen=64)  # Each is a time and a peak.

    def observe(self, frame: Measurement, seconds: float) -> Observation:
        last = self._previous
        if last and (seconds < last.seconds or frame.is_in_nits != last.frame.is_in_nits):
            self._start_afresh()
            last = None
        elapsed_seconds = seconds - last.seconds if last else 0.0
        was_moving = self._recent_broad_stops > _MOVING_STOPS
        quantile_shifts = self._follow_quantiles(frame.thumbnail)
        change = self._change(last.frame, frame, quantile_shifts, elapsed_seconds) if last else Change.CUT
        self._previous = Observation(
            frame=frame,
            seconds=seconds,
            is_first=last is None,
            elapsed_seconds=elapsed_seconds,
            change=change,
            rise_stops=_rise_stops(last.frame, frame) if last else 0.0,
            was_moving=was_moving,
            fade_stops_per_second=self._fade_stops_per_second(),
            lasting_peak=self._lasting_peak(frame, seconds, change),
        )
        return self._previous

    def _follow_quantiles(self, thumbnail: FloatArray) -> Levels:
        """Returns how far the shadows, mid-tones and highlights have moved since the last frame."""
        cells = np.sort(thumbnail, axis=None)
        count = cells.searchsorted(np.inf)  # Black bars are NaN, which sorts last.
        shifts = cells[(_FADE_QUANTILES * count).astype(int)] - self._quantiles
        self._quantiles = self._quantiles + shifts
        return shifts

    def _lasting_peak(self, frame: Measurement, seconds: float, change: Change) -> float:
        peaks = self._peaks
        if change in (Change.CUT, Change.LIGHT):
            peaks.clear()
        while peaks and seconds - peaks[0][0] > _LASTING_SECONDS + TIME_SLACK_SECONDS:
            peaks.popleft()
        peaks.append((seconds, float(frame.levels[PEAK])))
        return min(peak for _, peak in peaks)

    def _fade_stops_per_second(self) -> float:
        """Returns how fast shadows, mid-tones and highlights are all rising or, below zero, all falling."""
        rates = self._quantile_rates.tolist()
        if min(rates) <= 0 <= max(rates):
            return 0.0
        slowest, _, fastest = sorted(rates, key=abs)
        return slowest * slowest / fastest  # Motion, unlike a fade, moves them unequally.

    def _change(self, last: Measurement, frame: Measurement, quantile_shifts: Levels, elapsed_seconds: float) -> Change:
        broad_stops = broad_difference(last.thumbnail, frame.thumbnail)
        average_stops = abs(frame.levels[AVERAGE] - last.levels[AVERAGE])
        if self._is_sudden(broad_stops, average_stops):
            change = _kind_of_sudden_change(last.thumbnail, frame.thumbnail)
        elif average_stops > _PATCH_STOPS + _STANDS_OUT * self._recent_average_stops:
            change = Change.PATCH
        else:
            change = Change.NONE

        weight = -math.expm1(-elapsed_seconds / _RECENT_SECONDS)
        if change is Change.NONE:
            # Motion that speeds up is learnt quickly, so that it is not taken for a cut.
            broad_weight = max(weight, 0.5) if broad_stops > self._recent_broad_stops else weight
            self._recent_broad_stops += (broad_stops - self._recent_broad_stops) * broad_weight
            self._recent_average_stops += (average_stops - self._recent_average_stops) * weight
            fade_weight = -math.expm1(-elapsed_seconds / _FADE_SECONDS)
            self._quantile_rates += (quantile_shifts / max(elapsed_seconds, 1e-4) - self._quantile_rates) * fade_weight
        else:
            # A lasting commotion must stop counting as one event after another.
            limited_stops = min(broad_stops, self._recent_broad_stops + 1)
            self._recent_broad_stops += (limited_stops - self._recent_broad_stops) * weight
            self._quantile_rates[:] = 0
        return change

    def _is_sudden(self, broad_stops: float, average_stops: float) -> bool:
        if broad_stops > _SUDDEN_STOPS + _STANDS_OUT * self._recent_broad_stops:
            return True
        # In a fast pan every cell changes, but the average still moves smoothly unless there is a cut.
        average_stands_out = average_stops > 2 * _SUDDEN_STOPS + 2 * _STANDS_OUT * self._recent_average_stops
        return broad_stops > _SUDDEN_STOPS and average_stands_out


def _rise_stops(before: Measurement, after: Measurement) -> float:
    if not after.is_in_nits and before.is_blank != after.is_blank:  # In unknown units, black has no level.
        return _STOPS_FROM_BLACK if before.is_blank else -_STOPS_FROM_BLACK
    return float(after.levels[AVERAGE] - before.levels[AVERAGE])


def _kind_of_sudden_change(before: FloatArray, after: FloatArray) -> Change:
    correlation, down, across = best_match(before, after)
    if correlation < _SAME_VIEW_CORRELATION:
        return Change.CUT
    if (down, across) == (0, 0) or abs(stops_after_shift(before, after, down, across)) > _SUDDEN_STOPS:
        return Change.LIGHT
    return Change.NONE  # The camera has only moved.
