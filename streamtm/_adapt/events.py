"""The first step of `--temporal smooth`: names what is happening in each frame. It knows nothing of exposure.

What is seen ahead only brings a verdict sooner. With nothing ahead, the same rules wait for the frames to come.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from .._measure.measurement import AVERAGE, Measurement
from .changes import Change, Observation, broad_difference
from .timing import TIME_SLACK_SECONDS

FADE_STOPS_PER_SECOND = 0.6  # from about this rate on, a change of the whole picture is a fade
_RAMP_STOPS = 0.15  # a jump that goes on by this much in the next frame is a quick fade
_TOO_DARK_FOR_CUTS = 0.0  # 1 nit: coming up from black, shapes appear that were not there before

_FLASH_SECONDS = 0.07  # a jump in the light is taken for a flash until it has been seen to last this long
_SETTLED_SECONDS, _SETTLED_FRAMES = 0.16, 5  # and as a switch it is complete by the earlier of these
_PATCH_SECONDS = 0.2  # a part of the picture that will light up at once must be seen to stay lit this long
_RETURN_SECONDS = 0.6  # old light that is back within this time has only been interrupted
_STROBE_SECONDS = 1.5  # for this long after a flash, another jump is expected to be one too


class State(Enum):
    STEADY = "steady"
    CUT = "cut"
    FLASH = "flash"  # a jump in the light that is undone soon, or may yet be
    SWITCH = "switch"  # one that lasts
    RETURN = "return"  # the picture from before the last jump is back
    FADE_IN = "fade in"
    FADE_OUT = "fade out"  # too quick to follow, or at black; in a slow one, `fade_stops_per_second` tells


@dataclass(frozen=True)
class Event:
    state: State
    subject: Measurement  # the frame to expose for: this one, or the furthest that a fade in is seen to reach
    coming_peak: float  # the highest lasting peak from here to the next sudden change
    is_new_shot: bool = False
    is_new_jump: bool = False  # a later RETURN goes back to just before this frame
    is_unrelated: bool = False  # to any light before it, so that linear light may be in other units
    progress: float = 1.0  # of a switch


@dataclass
class _Jump:
    """A sudden change that may yet be undone. One can take several frames, each unlike the last."""

    change: Change
    before: Measurement
    first: Observation
    doubt_seconds: float  # how long it must last to be no flash
    frames: int = 0
    is_settled: bool = False

    @property
    def stops(self) -> float:
        return self.first.rise_stops

    def age(self, then: Observation) -> float:
        return then.seconds - self.first.seconds

    def is_undone_by(self, frame: Measurement) -> bool:
        if not frame.is_in_nits and (frame.is_blank or self.before.is_blank):  # which then has no level
            return frame.is_blank and self.before.is_blank
        gap = abs(frame.levels[AVERAGE] - self.before.levels[AVERAGE])
        if self.change is not Change.CUT:
            return bool(gap < min(0.3, 0.3 * abs(self.stops)))
        left, whole = (broad_difference(self.before.thumbnail, each.thumbnail) for each in (frame, self.first.frame))
        return bool(gap < 0.3 and left < 0.4 * whole)

    def is_undone_in(self, coming: Sequence[Observation]) -> bool:
        return any(self.age(each) <= _RETURN_SECONDS and self.is_undone_by(each.frame) for each in coming)


class EventFinder:
    def __init__(self) -> None:
        self._previous: Measurement | None = None
        self._jump: _Jump | None = None
        self._strobe_until = -math.inf
        self._has_seen_light = False
        self._rise: Event | None = None  # the last event, if the light was then coming up

    def classify(self, now: Observation, ahead: Sequence[Observation] = ()) -> Event:
        if self._jump and self._jump.is_settled and self._jump.age(now) > _RETURN_SECONDS:
            self._jump = None
        event = self._event(now, ahead)
        is_from_black = not now.frame.is_blank and self._previous is not None and self._previous.is_blank
        may_rise_on = event.state is State.CUT and (is_from_black or event.subject is not now.frame)
        self._rise = event if event.state is State.FADE_IN or may_rise_on else None
        self._has_seen_light = not now.frame.is_blank or (self._has_seen_light and not event.is_new_shot)
        self._previous = now.frame
        return event

    def _event(self, now: Observation, ahead: Sequence[Observation]) -> Event:
        frame, previous, jump = now.frame, self._previous, self._jump
        peak = self._coming_peak(now, ahead)
        if previous is None:
            return Event(State.CUT, _top_of_rise(now, ahead), peak, is_new_shot=True, is_unrelated=True)
        if jump and jump.is_undone_by(frame):
            self._jump, self._strobe_until = None, now.seconds + _STROBE_SECONDS
            return Event(State.RETURN, frame, peak, is_new_shot=jump.change is Change.CUT)

        is_fading_in = self._is_fading_in(now, previous)
        change = self._change(now, ahead, previous)
        is_new = change is not Change.NONE and self._note_jump(change, now, previous)
        if change is Change.CUT:
            is_unrelated = not (previous.is_blank and self._has_seen_light)
            return Event(State.CUT, _top_of_rise(now, ahead), peak, True, is_new, is_unrelated)
        jump = self._jump
        if is_fading_in or frame.is_blank:
            if jump:
                jump.is_settled = True
            if frame.is_blank:
                return Event(State.FADE_OUT, frame, peak, is_new_jump=is_new)
            is_unrelated = bool(self._rise and self._rise.is_unrelated)
            return Event(State.FADE_IN, _top_of_rise(now, ahead, True), peak, False, is_new, is_unrelated)
        state, progress = _verdict(jump, now, ahead) if jump and not jump.is_settled else (State.STEADY, 1.0)
        return Event(state, frame, peak, is_new_jump=is_new, progress=progress)

    def _is_fading_in(self, now: Observation, previous: Measurement) -> bool:
        """A fade in starts from black, or shows itself by a second jump upward. It lasts while the light rises."""
        jump = self._jump
        is_recent = jump and jump.change is not Change.CUT and (not jump.is_settled or jump.age(now) < _SETTLED_SECONDS)
        jumps_again = bool(jump and is_recent and jump.stops > 0 and now.rise_stops > _RAMP_STOPS)
        return previous.is_blank or jumps_again or (self._rise is not None and _rises(now))

    def _change(self, now: Observation, ahead: Sequence[Observation], previous: Measurement) -> Change:
        """The thumbnails' word, except near black, where they cannot be trusted."""
        frame = now.frame
        if not (self._has_seen_light or frame.is_blank):
            return Change.CUT
        if self._rise and _rises(now) and _is_too_dark_for_cuts(frame):
            return Change.NONE
        is_dip = (frame.is_blank and not frame.is_in_nits) or (previous.is_blank and _starts_rising(now, ahead))
        return Change.LIGHT if now.change is Change.CUT and is_dip else now.change

    def _note_jump(self, change: Change, now: Observation, previous: Measurement) -> bool:
        """Says whether this is a new jump, and not more of the last."""
        jump = self._jump
        if jump and (not jump.is_settled or jump.age(now) < _SETTLED_SECONDS):
            jump.change = max(jump.change, change, key=list(Change).index)
            jump.is_settled = change is Change.CUT
            return False
        doubt_seconds = _RETURN_SECONDS if now.seconds < self._strobe_until else _FLASH_SECONDS
        self._jump = _Jump(change, previous, now, doubt_seconds, is_settled=change is Change.CUT)
        return True

    def _coming_peak(self, now: Observation, ahead: Sequence[Observation]) -> float:
        """Nothing is made ready for another shot or another light, nor for a part of the picture that only blinks."""
        peak, before = now.lasting_peak, now
        for place, coming in enumerate(ahead):
            if coming.change in (Change.CUT, Change.LIGHT):
                break
            if coming.change is Change.PATCH and (
                coming.seconds < self._strobe_until
                or ahead[-1].seconds - coming.seconds < _PATCH_SECONDS - TIME_SLACK_SECONDS
                or _Jump(Change.PATCH, before.frame, coming, 0).is_undone_in(ahead[place + 1 :])
            ):
                break
            peak, before = max(peak, coming.lasting_peak), coming
        return peak


def _verdict(jump: _Jump, now: Observation, ahead: Sequence[Observation]) -> tuple[State, float]:
    """What an unsettled jump is, by all that has been seen of it."""
    if jump.is_undone_in(ahead):
        return State.FLASH, 0.0
    latest = ahead[0] if ahead and ahead[0].change is not Change.CUT else now
    if jump.stops < 0 and latest is not jump.first and latest.rise_stops < -_RAMP_STOPS:
        return State.FADE_OUT, 0.0  # until it lands
    jump.frames += 1
    lasted_seconds = jump.age(ahead[-1] if ahead else now) - jump.doubt_seconds
    if lasted_seconds < 0:
        return State.FLASH, 0.0
    progress = 1.0 if jump.frames >= _SETTLED_FRAMES else lasted_seconds / (_SETTLED_SECONDS - _FLASH_SECONDS) + 0.2
    jump.is_settled = progress >= 1 or jump.change is Change.PATCH
    return (State.STEADY, 1.0) if jump.change is Change.PATCH else (State.SWITCH, min(progress, 1.0))


def _rises(sighting: Observation) -> bool:
    return sighting.rise_stops > 0 or sighting.fade_stops_per_second > FADE_STOPS_PER_SECOND / 2


def _is_too_dark_for_cuts(frame: Measurement) -> bool:
    return frame.is_in_nits and bool(frame.levels[AVERAGE] < _TOO_DARK_FOR_CUTS)


def _rising_run(now: Observation, ahead: Sequence[Observation]) -> list[Observation]:
    run = [now]
    for coming in ahead:
        if coming.rise_stops <= 0 or (coming.change is Change.CUT and not _is_too_dark_for_cuts(coming.frame)):
            break
        run.append(coming)
    return run[1:]


def _starts_rising(now: Observation, ahead: Sequence[Observation]) -> bool:
    run = _rising_run(now, ahead)
    return not now.frame.is_blank and len(run) >= 2 and min(run[0].rise_stops, run[1].rise_stops) > _RAMP_STOPS


def _top_of_rise(now: Observation, ahead: Sequence[Observation], is_known_to_fade: bool = False) -> Measurement:
    run = _rising_run(now, ahead) if is_known_to_fade or _starts_rising(now, ahead) else []
    return run[-1].frame if run else now.frame
