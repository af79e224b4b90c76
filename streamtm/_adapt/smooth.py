"""The second step of `--temporal smooth`: filters Ramsey's exposure, in the way that each event calls for."""

import copy
from dataclasses import replace

import numpy as np

from .._measure.measurement import OPERATORS_OWN, PEAK, SPARKLE, Levels
from .._options.registry import OPERATORS
from .._options.stages import ToneOptions
from .changes import Sighting
from .events import FADE_STOPS_A_SECOND, Event, State
from .exposure import BEYOND_SDR, DIVISOR, Exposure, ExposureWindow
from .headroom import Headroom

_POLE_SECONDS = 0.3
_SHAPE_POLE_SECONDS = 0.6  # for what every move of the camera reshapes, such as a curve fitted to the histogram
_SPARKLE_POLE_SECONDS = 2.0  # small highlights come and go, and captions can pass for them


class _Track:
    """One unbroken run of exposure: the window, then two poles. The peak has a filter of its own."""

    def __init__(self, window: ExposureWindow, event: Event, seconds: float, least: Levels | None) -> None:
        self.window = window
        vector = window.add(event.subject, seconds).vector
        vector[PEAK] = window.peak_to_keep(max(vector[PEAK], event.coming_peak))
        vector[SPARKLE] = window.sparkle_to_keep(vector[SPARKLE], vector[PEAK])
        vector[BEYOND_SDR] = window.beyond_sdr(max(vector[PEAK], vector[SPARKLE]))
        self._inner = self._last_target = vector if least is None else np.maximum(vector, least)
        self._headroom = Headroom(self._inner[PEAK], OPERATORS[window.options.operator].headroom_seconds)
        self._brightening = 1.0  # near 0 in a fade, which exposure must not undo
        self._pole_seconds = np.full_like(vector, _POLE_SECONDS)
        self._pole_seconds[OPERATORS_OWN:DIVISOR] = self._pole_seconds[BEYOND_SDR:] = _SHAPE_POLE_SECONDS
        self._pole_seconds[SPARKLE] = _SPARKLE_POLE_SECONDS
        self.exposure = Exposure(self._inner, 1)

    def follow(self, now: Sighting, coming_peak: float) -> None:
        """The first pole takes this frame in, and the second works from the last.

        Their half-frame errors cancel, and the mean of two targets cancels the window's. So the lag is the same at any
        frame rate.
        """
        target, elapsed_seconds = self.window.add(now.frame, now.seconds), now.elapsed_seconds
        vector = self._eased(self.exposure.vector, self._inner, elapsed_seconds)
        self._brightening = 1 / (1 + (now.fade_stops_a_second / FADE_STOPS_A_SECOND) ** 4)
        present, coming = (self.window.peak_to_keep(peak) for peak in (now.lasting_peak, coming_peak))
        vector[PEAK] = self._headroom.follow(present, coming, elapsed_seconds, self._brightening)
        target.vector[SPARKLE] = self.window.sparkle_to_keep(target.vector[SPARKLE], self._headroom.goal)
        target.vector[BEYOND_SDR] = self.window.beyond_sdr(max(self._headroom.goal, vector[SPARKLE]))
        self._inner = self._eased(self._inner, (target.vector + self._last_target) / 2, elapsed_seconds)
        self._last_target = target.vector
        self.exposure = replace(target, vector=vector)

    def _eased(self, current: Levels, goal: Levels, elapsed_seconds: float) -> Levels:
        step = (current - goal) * np.expm1(-elapsed_seconds / self._pole_seconds)
        return current + np.maximum(step, step * self._brightening)


class SmoothExposure:
    """The first event must be a cut."""

    def __init__(self, options: ToneOptions) -> None:
        self._options = options
        self._track: _Track
        self._before_jump: _Track
        self._exposure: Exposure

    def add(self, now: Sighting, event: Event) -> Exposure:
        if event.is_new_jump:
            self._before_jump = copy.deepcopy(self._track)
        match event.state:
            case State.FLASH | State.FADE_OUT:
                return self._exposure
            case State.STEADY:
                self._track.follow(now, event.coming_peak)
            case State.RETURN:
                self._track = self._before_jump
            case State.CUT | State.SWITCH:
                self._track = self._new_track(now, event, None)
            case State.FADE_IN:
                # No lag, which would overshoot; but no brighter than it was, so a dip to black stays a plain fade.
                self._track = self._new_track(now, event, self._exposure.vector)
        self._exposure = self._track.exposure
        if event.state is State.SWITCH:
            old, new = self._before_jump.exposure.vector, self._exposure.vector
            self._exposure = Exposure(old + event.progress * (new - old), 1)
        return self._exposure

    def _new_track(self, now: Sighting, event: Event, least: Levels | None) -> _Track:
        earlier = None if event.is_unrelated else self._before_jump if event.state is State.SWITCH else self._track
        window = ExposureWindow(self._options, now.frame, earlier.window.log_units_a_nit if earlier else None)
        return _Track(window, event, now.seconds, least)
