"""`--temporal smooth`: a low-pass over Ramsey's exposure that knows about cuts, flashes and fades."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from .._measure.measurement import AVERAGE, OPERATORS_OWN, PEAK, Levels, Measurement
from .._options.options import Options
from .changes import Change, broad_difference
from .exposure import DIVISOR, Exposure, ExposureWindow

_POLE_SECONDS = 0.3
_SHAPE_POLE_SECONDS = 0.6  # for a whole curve fitted to the histogram, which every move of the camera reshapes
_FADE_STOPS_A_SECOND = 0.6  # from about this rate on, a change of the whole picture is a fade
_RAMP_STOPS = 0.15  # a jump that goes on by this much in the next frame is a quick fade
_TOO_DARK_FOR_CUTS = 0.0  # 1 nit: coming up from black, shapes appear that were not there before

_FLASH_SECONDS = 0.07  # a jump in the light is ignored this long, in case it is a flash
_SETTLED_SECONDS, _SETTLED_FRAMES = 0.16, 5  # and if it is not, exposure has followed by the earlier of these
_RETURN_SECONDS = 0.6  # if the old light is back within this time, so is the old exposure
_STROBE_SECONDS = 1.5  # for this long after a flash, another jump is expected to be one too


class _Track:
    """One unbroken run of exposure: the window, then two poles."""

    def __init__(self, window: ExposureWindow, frame: Measurement, seconds: float, least: Levels | None) -> None:
        self.window = window
        vector = window.add(frame, seconds).vector
        self._inner = vector if least is None else np.maximum(vector, least)
        self._brightening = 1.0  # near 0 in a fade, which exposure must not undo
        self._pole_seconds = np.full_like(vector, _POLE_SECONDS)
        self._pole_seconds[OPERATORS_OWN:DIVISOR] = _SHAPE_POLE_SECONDS
        self.exposure = Exposure(self._inner, 1)

    def follow(self, frame: Measurement, seconds: float, elapsed_seconds: float, fade_stops_a_second: float) -> None:
        """The first pole takes this frame in, and the second works from the last.

        Their half-frame errors cancel, so the lag is the same at any frame rate; and the result can be foreseen.
        """
        target = self.window.add(frame, seconds)
        # A highlight that comes into view clips until the peak follows, so the window may not hold that back.
        target.vector[PEAK] = max(target.vector[PEAK], frame.levels[PEAK])
        self.exposure = Exposure(self.next_vector(elapsed_seconds), target.window_frames)
        self._brightening = 1 / (1 + (fade_stops_a_second / _FADE_STOPS_A_SECOND) ** 4)
        self._inner = self._eased(self._inner, target.vector, elapsed_seconds)

    def next_vector(self, elapsed_seconds: float) -> Levels:
        return self._eased(self.exposure.vector, self._inner, elapsed_seconds)

    def _eased(self, current: Levels, goal: Levels, elapsed_seconds: float) -> Levels:
        step = (current - goal) * np.expm1(-elapsed_seconds / self._pole_seconds)
        return current + np.maximum(step, step * self._brightening)


@dataclass
class _Jump:
    """A sudden change that may yet be undone."""

    change: Change
    seconds: float
    frame_before: Measurement
    first_frame: Measurement
    track_before: _Track
    hold_seconds: float
    frames: int = 0
    is_settled: bool = False

    @property
    def stops(self) -> float:
        return float(self.first_frame.levels[AVERAGE] - self.frame_before.levels[AVERAGE])

    def is_undone_by(self, frame: Measurement) -> bool:
        before = self.frame_before
        gap = abs(frame.levels[AVERAGE] - before.levels[AVERAGE])
        if self.change is not Change.CUT:
            return gap < min(0.3, 0.3 * abs(self.stops))
        left, whole = (broad_difference(before.thumbnail, each.thumbnail) for each in (frame, self.first_frame))
        return gap < 0.3 and left < 0.4 * whole


class SmoothExposure:
    def __init__(self, options: Options, frame: Measurement, seconds: float) -> None:
        self._options = options
        self._track = self._new_track(frame, seconds, None)
        self._previous = frame
        self._has_seen_light = not frame.is_blank
        self._is_fading_in = False
        self._jump: _Jump | None = None
        self._strobe_until = -math.inf
        self.exposure = self._track.exposure

    def add(self, frame: Measurement, seconds: float, elapsed_seconds: float, change: Change, fade_rate: float) -> bool:
        """Moves `exposure` on by one frame, and says whether that frame starts a new shot."""
        previous, self._previous = self._previous, frame
        rise_stops, jump = frame.levels[AVERAGE] - previous.levels[AVERAGE], self._jump
        if jump and seconds - jump.seconds > _RETURN_SECONDS and jump.is_settled:
            jump = self._jump = None
        if jump and jump.is_undone_by(frame):
            self._track, self._jump, self._strobe_until = jump.track_before, None, seconds + _STROBE_SECONDS
            self.exposure, self._is_fading_in = self._track.exposure, False
            self._has_seen_light = not frame.is_blank
            return jump.change is Change.CUT

        # A fade in starts from black, or shows itself by a second jump upward. It lasts while the light rises.
        is_still_rising = jump and not jump.is_settled and jump.stops > 0 and rise_stops > _RAMP_STOPS
        goes_on = self._is_fading_in and (rise_stops > 0 or fade_rate > _FADE_STOPS_A_SECOND / 2)
        self._is_fading_in = not frame.is_blank and bool(previous.is_blank or goes_on or is_still_rising)
        if not (self._has_seen_light or frame.is_blank):
            change = Change.CUT
        elif goes_on and frame.levels[AVERAGE] < _TOO_DARK_FOR_CUTS and frame.is_in_nits:
            change = Change.NONE

        if change is not Change.NONE:
            jump = self._jump = self._note_jump(change, previous, frame, seconds)
        units = self._track.window.log_units_a_nit
        if change is Change.CUT and (frame.is_in_nits or not frame.is_blank):
            self._track = self._new_track(frame, seconds, units if previous.is_blank else None)
            self._has_seen_light = not frame.is_blank
        elif self._is_fading_in:
            # No lag, which would overshoot; but no brighter than it was, so a dip to black stays a plain fade.
            self._track = self._new_track(frame, seconds, units, self.exposure.vector)
            if jump:
                jump.is_settled = True
        elif jump and not jump.is_settled:
            if not (jump.stops < 0 and rise_stops < -_RAMP_STOPS and jump.frames):  # or else wait for it to land
                self._settle(jump, frame, seconds)
            return False
        elif not frame.is_blank:
            self._track.follow(frame, seconds, elapsed_seconds, fade_rate)
        self.exposure = self._track.exposure
        return change is Change.CUT

    def foresee(self, elapsed_seconds: float) -> Levels | None:
        """The next frame's exposure if nothing happens in it; or None if something is happening already."""
        is_busy = self._is_fading_in or self._previous.is_blank or (self._jump and not self._jump.is_settled)
        return None if is_busy else self._track.next_vector(elapsed_seconds)

    def _note_jump(self, change: Change, previous: Measurement, frame: Measurement, seconds: float) -> _Jump:
        hold_seconds = _RETURN_SECONDS if seconds < self._strobe_until else _FLASH_SECONDS
        jump = self._jump
        if jump and (not jump.is_settled or seconds - jump.seconds < _SETTLED_SECONDS):
            # One flash or switch can take several frames, each unlike the last.
            jump.change = max(jump.change, change, key=list(Change).index)
            jump.is_settled = jump.is_settled or change is Change.CUT
            return jump
        is_settled = change is Change.CUT
        return _Jump(change, seconds, previous, frame, copy.deepcopy(self._track), hold_seconds, 0, is_settled)

    def _settle(self, jump: _Jump, frame: Measurement, seconds: float) -> None:
        """Holds the old exposure while this may be a flash, then moves quickly to the new one."""
        waited = seconds - jump.seconds - jump.hold_seconds
        jump.frames += 1
        if waited < 0:
            return
        if jump.change is Change.PATCH or frame.is_blank:  # the low-pass takes over
            jump.is_settled = True
            return
        share = 1.0 if jump.frames >= _SETTLED_FRAMES else min(waited / (_SETTLED_SECONDS - _FLASH_SECONDS) + 0.2, 1.0)
        self._track = self._new_track(frame, seconds, jump.track_before.window.log_units_a_nit)
        old, new = jump.track_before.exposure.vector, self._track.exposure.vector
        self.exposure = Exposure(old + share * (new - old), 1)
        jump.is_settled = share == 1

    def _new_track(
        self, frame: Measurement, seconds: float, log_units_a_nit: float | None, least: Levels | None = None
    ) -> _Track:
        return _Track(ExposureWindow(self._options, len(frame.levels), log_units_a_nit), frame, seconds, least)
