"""The second step of `--temporal smooth`: filters the paper's exposure, in the way that each event calls for."""

import copy
import math

import numpy as np

from .._measure.measurement import OPERATORS_OWN, PEAK, SPARKLE, Levels
from .changes import Observation
from .events import FADE_STOPS_PER_SECOND, Event, State
from .exposure import Exposure, ExposureMeter
from .headroom import Headroom
from .policy import Policy

# These are the time constants of the low-pass filters.
_POLE_SECONDS = 0.3
_SHAPE_POLE_SECONDS = 0.6  # for what every move of the camera reshapes, such as a curve fitted to the histogram
_SPARKLE_POLE_SECONDS = 2.0  # Small highlights come and go, and captions can pass for them.


class _Run:
    """One unbroken run of exposure: the paper's window, then two low-pass filters. The peak has a filter of its own."""

    def __init__(
        self, policy: Policy, meter: ExposureMeter, event: Event, seconds: float, floor: Exposure | None
    ) -> None:
        self.meter = meter
        first = meter.add(event.subject, seconds)
        first.levels[PEAK] = meter.peak_to_keep(max(first.levels[PEAK], event.coming_peak))
        first.levels[SPARKLE] = meter.sparkle_to_keep(first.levels[SPARKLE], first.levels[PEAK])
        first.beyond_sdr = meter.beyond_sdr(max(first.levels[PEAK], first.levels[SPARKLE]))
        if floor:
            first = first.from_vector(np.maximum(first.to_vector(), floor.to_vector()))
        self.exposure = first  # the second filter's output
        self._halfway = first.to_vector()  # the first filter's output
        self._last_target = first.to_vector()
        pace = policy.operator.pace
        self._headroom = Headroom(first.levels[PEAK], pace.headroom_seconds, pace.peak_stops_per_second)
        # The picture shows only a share of the paper's gain, so at a lower share that gain may move faster.
        share = policy.share_of_papers_gain(event.subject.is_in_nits)
        self._max_stops_per_second = pace.level_stops_per_second / share if share else math.inf
        self._pole_seconds = _pole_seconds(len(first.levels))
        self._freedom_to_brighten = 1.0  # This is near 0 in a fade, which exposure must not undo.

    def follow(self, now: Observation, coming_peak: float) -> None:
        """Moves on by one frame.

        The first filter takes this frame in, and the second works from the last. Their half-frame errors cancel, and
        the mean of two targets cancels the window's. So the lag is the same at any frame rate.
        """
        meter, headroom = self.meter, self._headroom
        target = meter.add(now.frame, now.seconds)
        exposure = target.from_vector(self._eased(self.exposure.to_vector(), self._halfway, now.elapsed_seconds))
        self._freedom_to_brighten = 1 / (1 + (now.fade_stops_per_second / FADE_STOPS_PER_SECOND) ** 4)
        exposure.levels[PEAK] = headroom.follow(
            present=meter.peak_to_keep(now.lasting_peak),
            coming=meter.peak_to_keep(coming_peak),
            elapsed_seconds=now.elapsed_seconds,
            freedom=self._freedom_to_brighten,
        )
        target.levels[SPARKLE] = meter.sparkle_to_keep(target.levels[SPARKLE], headroom.goal)
        target.beyond_sdr = meter.beyond_sdr(max(headroom.goal, exposure.levels[SPARKLE]))
        target_vector = target.to_vector()
        self._halfway = self._eased(self._halfway, (target_vector + self._last_target) / 2, now.elapsed_seconds)
        self._last_target = target_vector
        self.exposure = exposure

    def _eased(self, current: Levels, goal: Levels, elapsed_seconds: float) -> Levels:
        step = (current - goal) * np.expm1(-elapsed_seconds / self._pole_seconds)
        if elapsed_seconds:
            max_step = self._max_stops_per_second * elapsed_seconds
            step = np.minimum(np.maximum(step, -max_step), max_step)
        # A step down means a darker scene, and so a brighter exposure. Only that direction is held back.
        return current + np.maximum(step, step * self._freedom_to_brighten)


def _pole_seconds(level_count: int) -> Levels:
    """Returns the time constant for each figure in an exposure's vector."""
    levels = np.full(level_count, _POLE_SECONDS)
    levels[SPARKLE] = _SPARKLE_POLE_SECONDS
    levels[OPERATORS_OWN:] = _SHAPE_POLE_SECONDS
    return Exposure(
        levels=levels,
        log_divisor=_POLE_SECONDS,
        log_key=_POLE_SECONDS,
        log_units_per_nit=_POLE_SECONDS,
        beyond_sdr=_SHAPE_POLE_SECONDS,
        outside_gamut=_SHAPE_POLE_SECONDS,
    ).to_vector()


class SmoothExposure:
    """Gives a steady exposure for each frame and its event. The first event must be a cut."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._run: _Run
        self._run_before_jump: _Run
        self._exposure: Exposure

    @property
    def window_frames(self) -> int:
        return self._run.meter.window_frames

    def add(self, now: Observation, event: Event) -> Exposure:
        if event.is_new_jump:
            self._run_before_jump = copy.deepcopy(self._run)
        match event.state:
            case State.FLASH | State.FADE_OUT:
                return self._exposure
            case State.STEADY:
                self._run.follow(now, event.coming_peak)
            case State.RETURN:
                self._run = self._run_before_jump
            case State.CUT | State.SWITCH:
                self._run = self._new_run(now, event, floor=None)
            case State.FADE_IN:
                # Any lag would overshoot. The floor keeps it no brighter than it was, so a dip stays a plain fade.
                self._run = self._new_run(now, event, floor=self._exposure)
        self._exposure = self._run.exposure
        if event.state is State.SWITCH:
            old = self._run_before_jump.exposure.to_vector()
            new = self._exposure.to_vector()
            self._exposure = self._exposure.from_vector(old + event.progress * (new - old))
        return self._exposure

    def _new_run(self, now: Observation, event: Event, floor: Exposure | None) -> _Run:
        log_units_per_nit = None
        if not event.is_unrelated:
            earlier = self._run_before_jump if event.state is State.SWITCH else self._run
            log_units_per_nit = earlier.meter.log_units_per_nit
        meter = ExposureMeter(self._policy, now.frame, log_units_per_nit)
        return _Run(self._policy, meter, event, now.seconds, floor)
