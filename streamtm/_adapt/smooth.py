"""`--temporal smooth`: a low-pass over Ramsey's exposure that knows about cuts, flashes and fades."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from .._measure.measurement import AVERAGE, PEAK, Levels, Measurement
from .._options.options import Options
from .changes import Change, broad_difference
from .exposure import Exposure, ExposureWindow

_POLE_SECONDS = 0.3
_FADE_STOPS_A_SECOND = 0.6  # from about this rate on, a change of the whole picture is a fade
_MOST_HASTE = 10.0

_FLASH_SECONDS = 0.07  # a jump in the light is ignored this long, in case it is a flash
_SETTLED_SECONDS, _SETTLED_FRAMES = 0.16, 5  # and if it is not, exposure has followed by the earlier of these
_RETURN_SECONDS = 0.6  # if the old light is back within this time, so is the old exposure
_STROBE_SECONDS = 1.5  # for this long after a flash, another jump is expected to be one too


class _Track:
    """One unbroken run of exposure: the window, then two poles."""

    def __init__(self, window: ExposureWindow, frame: Measurement, seconds: float) -> None:
        self.window = window
        self.exposure = window.add(frame, seconds)
        self._inner = self.exposure.vector

    def follow(self, frame: Measurement, seconds: float, elapsed_seconds: float, fade_stops_a_second: float) -> None:
        """In a fade, exposure never brightens. It darkens in haste on the way up, where lag would overshoot."""
        target = self.window.add(frame, seconds)
        # A highlight that comes into view clips until the peak follows, so the window may not hold that back.
        target.vector[PEAK] = max(target.vector[PEAK], frame.levels[PEAK])
        fading = (fade_stops_a_second / _FADE_STOPS_A_SECOND) ** 4
        haste = min(1 + fading / 4, _MOST_HASTE) if fade_stops_a_second > 0 else 1.0
        darkening = -math.expm1(-elapsed_seconds / _POLE_SECONDS * haste)
        brightening = -math.expm1(-elapsed_seconds / _POLE_SECONDS / (1 + fading))

        def eased(current: Levels, goal: Levels) -> Levels:
            gap = goal - current
            return current + np.maximum(gap * darkening, gap * brightening)

        self._inner = eased(self._inner, target.vector)
        self.exposure = Exposure(eased(self.exposure.vector, self._inner), target.window_frames)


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

    def is_undone_by(self, frame: Measurement) -> bool:
        before = self.frame_before
        gap, first_gap = (abs(each.levels[AVERAGE] - before.levels[AVERAGE]) for each in (frame, self.first_frame))
        if self.change is not Change.CUT:
            return gap < min(0.3, 0.3 * first_gap)
        left, whole = (broad_difference(before.thumbnail, each.thumbnail) for each in (frame, self.first_frame))
        return gap < 0.3 and left < 0.4 * whole


class SmoothExposure:
    def __init__(self, options: Options, frame: Measurement, seconds: float) -> None:
        self._options = options
        self._track = self._new_track(frame, seconds, None)
        self._previous = frame
        self._has_seen_light = not frame.is_blank
        self._jump: _Jump | None = None
        self._strobe_until = -math.inf
        self.exposure = self._track.exposure

    def add(self, frame: Measurement, seconds: float, elapsed_seconds: float, change: Change, fade_rate: float) -> bool:
        """Moves `exposure` on by one frame, and says whether that frame starts a new shot."""
        previous, self._previous = self._previous, frame
        jump = self._jump
        if jump and seconds - jump.seconds > _RETURN_SECONDS and jump.is_settled:
            jump = self._jump = None
        if jump and jump.is_undone_by(frame):
            self._track, self._jump, self._strobe_until = jump.track_before, None, seconds + _STROBE_SECONDS
            self.exposure = self._track.exposure
            return jump.change is Change.CUT
        if not (self._has_seen_light or frame.is_blank):
            self._has_seen_light, change = True, Change.CUT

        if change is not Change.NONE:
            jump = self._jump = self._note_jump(change, previous, frame, seconds)
        if change is Change.CUT and not frame.is_blank:
            self._track = self._new_track(frame, seconds, None)
        elif jump and not jump.is_settled:
            self._settle(jump, frame, seconds)
            return False
        elif not frame.is_blank:
            self._track.follow(frame, seconds, elapsed_seconds, fade_rate)
        self.exposure = self._track.exposure
        return change is Change.CUT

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

    def _new_track(self, frame: Measurement, seconds: float, log_units_a_nit: float | None) -> _Track:
        return _Track(ExposureWindow(self._options, len(frame.levels), log_units_a_nit), frame, seconds)
