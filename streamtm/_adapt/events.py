"""The first step of `--temporal smooth`: names what is happening in each frame. It knows nothing of exposure.

What is seen ahead only brings a verdict sooner. With nothing ahead, the same rules wait for the frames to come.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from .._measure.measurement import AVERAGE, Measurement
from .changes import Change, Observation
from .motion import broad_difference
from .timing import TIME_SLACK_SECONDS

FADE_STOPS_PER_SECOND = 0.6  # From about this rate on, a change of the whole picture is a fade.
_RAMP_STOPS = 0.15  # A jump that goes on by this much in the next frame is a quick fade.
_MIN_LOG_NITS_FOR_CUTS = 0.0  # In a rise from below 1 nit, shapes appear that were not there before.

_FLASH_SECONDS = 0.07  # A jump in the light is taken for a flash until it has been seen to last this long.
# A switch is complete by the earlier of these two.
_SETTLED_SECONDS = 0.16
_SETTLED_FRAMES = 5
_FIRST_SWITCH_PROGRESS = 0.2
_PATCH_SECONDS = 0.2  # A part of the picture that will light up at once must be seen to stay lit this long.
_RETURN_SECONDS = 0.6  # Old light that is back within this time has only been interrupted.
_STROBE_SECONDS = 1.5  # For this long after a flash, another jump is expected to be a flash too.

# A jump is undone when the average is back within these stops, and no more than a share of the jump is left.
_UNDONE_STOPS = 0.3
_UNDONE_SHARE_OF_LIGHT = 0.3
_UNDONE_SHARE_OF_CUT = 0.4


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
        if not frame.is_in_nits and (frame.is_blank or self.before.is_blank):  # In unknown units, black has no level.
            return frame.is_blank and self.before.is_blank
        gap_stops = abs(frame.levels[AVERAGE] - self.before.levels[AVERAGE])
        if gap_stops >= _UNDONE_STOPS:
            return False
        if self.change is not Change.CUT:
            return bool(gap_stops < _UNDONE_SHARE_OF_LIGHT * abs(self.stops))
        stops_left = broad_difference(self.before.thumbnail, frame.thumbnail)
        return stops_left < _UNDONE_SHARE_OF_CUT * broad_difference(self.before.thumbnail, self.first.frame.thumbnail)

    def is_undone_in(self, coming: Sequence[Observation]) -> bool:
        return any(self.age(each) <= _RETURN_SECONDS and self.is_undone_by(each.frame) for each in coming)

    def is_under_way(self, now: Observation) -> bool:
        """Says whether a further change at `now` would be more of this jump."""
        return not self.is_settled or self.age(now) < _SETTLED_SECONDS


class EventFinder:
    """Gives the event of each observation. They must come in order."""

    def __init__(self) -> None:
        self._previous: Measurement | None = None
        self._jump: _Jump | None = None
        self._strobe_until_seconds = -math.inf
        self._has_seen_light = False
        self._rise: Event | None = None  # This is the last event, if the light was then coming up.

    def classify(self, now: Observation, ahead: Sequence[Observation] = ()) -> Event:
        if self._jump and self._jump.is_settled and self._jump.age(now) > _RETURN_SECONDS:
            self._jump = None
        event = self._event(now, ahead)
        is_from_black = not now.frame.is_blank and self._previous is not None and self._previous.is_blank
        is_rising_cut = event.state is State.CUT and (is_from_black or event.subject is not now.frame)
        self._rise = event if event.state is State.FADE_IN or is_rising_cut else None
        self._has_seen_light = not now.frame.is_blank or (self._has_seen_light and not event.is_new_shot)
        self._previous = now.frame
        return event

    def _event(self, now: Observation, ahead: Sequence[Observation]) -> Event:
        frame = now.frame
        previous = self._previous
        peak = self._coming_peak(now, ahead)
        if previous is None:
            return Event(State.CUT, _subject_of_new_shot(now, ahead), peak, is_new_shot=True, is_unrelated=True)
        if self._jump and self._jump.is_undone_by(frame):
            was_cut = self._jump.change is Change.CUT
            self._jump = None
            self._strobe_until_seconds = now.seconds + _STROBE_SECONDS
            return Event(State.RETURN, frame, peak, is_new_shot=was_cut)

        is_fading_in = self._is_fading_in(now, previous)
        change = self._change(now, ahead, previous)
        is_new_jump = change is not Change.NONE and self._note_jump(change, now, previous)
        if change is Change.CUT:
            is_unrelated = not (previous.is_blank and self._has_seen_light)
            subject = _subject_of_new_shot(now, ahead)
            return Event(State.CUT, subject, peak, is_new_shot=True, is_new_jump=is_new_jump, is_unrelated=is_unrelated)
        if self._jump and (is_fading_in or frame.is_blank):
            self._jump.is_settled = True
        if frame.is_blank:
            return Event(State.FADE_OUT, frame, peak, is_new_jump=is_new_jump)
        if is_fading_in:
            is_unrelated = self._rise is not None and self._rise.is_unrelated
            subject = _top_of_rise(now, ahead)
            return Event(State.FADE_IN, subject, peak, is_new_jump=is_new_jump, is_unrelated=is_unrelated)
        if self._jump and not self._jump.is_settled:
            state, progress = _verdict(self._jump, now, ahead)
            return Event(state, frame, peak, is_new_jump=is_new_jump, progress=progress)
        return Event(State.STEADY, frame, peak, is_new_jump=is_new_jump)

    def _is_fading_in(self, now: Observation, previous: Measurement) -> bool:
        """A fade in starts from black, or shows itself by a second jump upward. It lasts while the light rises."""
        if previous.is_blank or (self._rise and _rises(now)):
            return True
        jump = self._jump
        if not jump or jump.change is Change.CUT or not jump.is_under_way(now):
            return False
        if jump.change is Change.PATCH and jump.first.was_moving:
            return False  # Something bright, such as the sky, is coming into view.
        return jump.stops > 0 and now.rise_stops > _RAMP_STOPS

    def _change(self, now: Observation, ahead: Sequence[Observation], previous: Measurement) -> Change:
        """Returns the change that the thumbnails show, except near black, where they cannot be trusted."""
        frame = now.frame
        if not (self._has_seen_light or frame.is_blank):
            return Change.CUT
        if self._rise and _rises(now) and _is_too_dark_for_cuts(frame):
            return Change.NONE
        is_dip = (frame.is_blank and not frame.is_in_nits) or (previous.is_blank and _starts_rising(now, ahead))
        return Change.LIGHT if now.change is Change.CUT and is_dip else now.change

    def _note_jump(self, change: Change, now: Observation, previous: Measurement) -> bool:
        """Returns True if this is a new jump, and False if it is more of the last."""
        if self._jump and self._jump.is_under_way(now):
            self._jump.change = max(self._jump.change, change)
            self._jump.is_settled = change is Change.CUT
            return False
        doubt_seconds = _RETURN_SECONDS if now.seconds < self._strobe_until_seconds else _FLASH_SECONDS
        self._jump = _Jump(change, previous, now, doubt_seconds, is_settled=change is Change.CUT)
        return True

    def _coming_peak(self, now: Observation, ahead: Sequence[Observation]) -> float:
        """Returns the highest peak in sight. No room is made for another shot, another light, or a blinking sign."""
        peak = now.lasting_peak
        before = now
        for index, coming in enumerate(ahead):
            if coming.change in (Change.CUT, Change.LIGHT):
                break
            if coming.change is Change.PATCH and self._may_be_blink(before, ahead[index:]):
                break
            peak = max(peak, coming.lasting_peak)
            before = coming
        return peak

    def _may_be_blink(self, before: Observation, from_jump: Sequence[Observation]) -> bool:
        first = from_jump[0]
        if first.seconds < self._strobe_until_seconds:
            return True
        if from_jump[-1].seconds - first.seconds < _PATCH_SECONDS - TIME_SLACK_SECONDS:
            return True
        return _Jump(Change.PATCH, before.frame, first, doubt_seconds=0).is_undone_in(from_jump[1:])


def _verdict(jump: _Jump, now: Observation, ahead: Sequence[Observation]) -> tuple[State, float]:
    """Says what an unsettled jump is, by all that has been seen of it, and how far a switch has come."""
    if jump.is_undone_in(ahead):
        return State.FLASH, 0.0
    latest = ahead[0] if ahead and ahead[0].change is not Change.CUT else now
    if jump.stops < 0 and latest is not jump.first and latest.rise_stops < -_RAMP_STOPS:
        return State.FADE_OUT, 0.0  # Exposure holds until the fall has landed.
    jump.frames += 1
    lasted_seconds = jump.age(ahead[-1] if ahead else now) - jump.doubt_seconds
    if lasted_seconds < 0:
        return State.FLASH, 0.0
    if jump.change is Change.PATCH:
        jump.is_settled = True
        return State.STEADY, 1.0
    progress = _FIRST_SWITCH_PROGRESS + lasted_seconds / (_SETTLED_SECONDS - _FLASH_SECONDS)
    jump.is_settled = progress >= 1 or jump.frames >= _SETTLED_FRAMES
    return State.SWITCH, 1.0 if jump.is_settled else progress


def _rises(now: Observation) -> bool:
    return now.rise_stops > 0 or now.fade_stops_per_second > FADE_STOPS_PER_SECOND / 2


def _is_too_dark_for_cuts(frame: Measurement) -> bool:
    return frame.is_in_nits and bool(frame.levels[AVERAGE] < _MIN_LOG_NITS_FOR_CUTS)


def _rising_run(ahead: Sequence[Observation]) -> list[Observation]:
    """Returns the next frames, for as long as each is brighter than the last and of the same shot."""
    run = []
    for coming in ahead:
        if coming.rise_stops <= 0 or (coming.change is Change.CUT and not _is_too_dark_for_cuts(coming.frame)):
            break
        run.append(coming)
    return run


def _starts_rising(now: Observation, ahead: Sequence[Observation]) -> bool:
    run = _rising_run(ahead)
    return not now.frame.is_blank and len(run) >= 2 and min(run[0].rise_stops, run[1].rise_stops) > _RAMP_STOPS


def _top_of_rise(now: Observation, ahead: Sequence[Observation]) -> Measurement:
    run = _rising_run(ahead)
    return run[-1].frame if run else now.frame


def _subject_of_new_shot(now: Observation, ahead: Sequence[Observation]) -> Measurement:
    """Returns the frame to expose for. A shot that fades in is exposed for the furthest that it is seen to rise."""
    return _top_of_rise(now, ahead) if _starts_rising(now, ahead) else now.frame
