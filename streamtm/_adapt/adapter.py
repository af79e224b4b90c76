"""The entry to the adapt stage: frames are seen, perhaps some way ahead, and then adapted to in order."""

from collections import deque
from dataclasses import dataclass
from itertools import islice

from .._measure.measurement import AVERAGE, HIGH, LOW, PEAK, Levels, Measurement
from .changes import Change, ChangeFinder, Observation
from .events import EventFinder
from .exposure import Exposure, ExposureMeter
from .policy import Policy
from .smooth import SmoothExposure
from .timing import TIME_SLACK_SECONDS
from .trims import MEMORY_SECONDS, Break, BreakKind, Surroundings

MAX_FRAMES_AHEAD = 120  # This holds whatever the timestamps say.


@dataclass(frozen=True)
class Adaptation:
    """The scene at one frame, as the adapter has come to see it. Luminances are in the input's units."""

    seconds: float
    log_average: float  # this frame's own geometric mean
    peak: float  # this frame's own
    levels: Levels  # adapted
    key: float
    gain: float  # the paper's
    nits_per_unit: float
    is_in_nits: bool
    beyond_sdr: float  # from 0 for a scene that fits in SDR, to 1
    outside_gamut: float  # from 0 for a scene that fits in BT.709, to 1
    window_frames: int
    is_cut: bool
    shot_zones: float  # the dynamic range at the start of the shot, in stops
    surroundings: Surroundings  # the nearby cuts, to which the ends of the user's shots snap


class Adapter:
    """Follows a clip's light over time.

    A frame's adaptation depends only on the measurements before it, and on those seen a fixed time after it.
    So a run can be replayed from its measurements, or pickled and carried on elsewhere.
    """

    def __init__(self, policy: Policy, horizon_seconds: float = 0.0, sight_seconds: float = 0.0) -> None:
        """Exposure looks `horizon_seconds` ahead. Cuts are looked for that far, or `sight_seconds` if that is more."""
        self._policy = policy
        self._horizon_seconds = horizon_seconds
        self._sight_seconds = max(horizon_seconds, sight_seconds)
        self._changes = ChangeFinder()
        self._waiting = deque[Observation]()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._events = EventFinder()
        self._smooth = SmoothExposure(self._policy)
        self._meter: ExposureMeter | None = None
        self._shot_zones: float | None = None
        self._past_breaks = deque[Break]()

    @property
    def reach_seconds(self) -> float:
        """No frame that is further ahead than this can change the present one."""
        return self._sight_seconds + 2 * TIME_SLACK_SECONDS if self._sight_seconds else 0.0

    def see(self, frame: Measurement, seconds: float) -> None:
        self._waiting.append(self._changes.observe(frame, seconds))

    def is_in_sight(self, seconds: float, from_seconds: float) -> bool:
        """Says whether a frame later than `seconds` could still matter to the one at `from_seconds`."""
        return seconds - from_seconds < self._sight_seconds - TIME_SLACK_SECONDS

    def adapt(self, seconds: float) -> Adaptation:
        """Adapts to the frame that was seen with this time, and on the way to any that were seen before it."""
        adaptation = self._step()
        while self._waiting and self._waiting[0].seconds <= seconds:
            adaptation = self._step()
        return adaptation

    def add(self, frame: Measurement, seconds: float) -> Adaptation:
        """Sees a frame and adapts to it at once, for a caller that cannot look ahead."""
        self.see(frame, seconds)
        return self.adapt(seconds)

    def replay(self, frame: Measurement, seconds: float) -> None:
        """Sees a frame, and moves past the frames that have now seen as far ahead as they may."""
        self.see(frame, seconds)
        while self._waiting and not self.is_in_sight(seconds, self._waiting[0].seconds):
            self._step()

    def _step(self) -> Adaptation:
        now = self._waiting.popleft()
        if now.is_first:
            self._start_afresh()
        if self._policy.is_smooth:
            event = self._events.classify(now, self._ahead_of(now))
            exposure = self._smooth.add(now, event)
            window_frames = self._smooth.window_frames
            is_new_shot = event.is_new_shot
        else:
            self._meter = self._meter or ExposureMeter(self._policy, now.frame)
            exposure = self._meter.add(now.frame, now.seconds)
            window_frames = self._meter.window_frames
            is_new_shot = now.change is Change.CUT
        if is_new_shot or self._shot_zones is None:
            self._shot_zones = None if now.frame.is_blank else float(now.frame.levels[HIGH] - now.frame.levels[LOW])
        return self._adaptation(now, exposure, window_frames, is_cut=is_new_shot and not now.is_first)

    def _ahead_of(self, now: Observation) -> list[Observation]:
        """Returns the frames that `now` may look ahead to. They are the same however many more have been seen."""
        last_seconds = now.seconds + self._horizon_seconds + TIME_SLACK_SECONDS
        ahead = []
        previous = now
        for coming in islice(self._waiting, MAX_FRAMES_AHEAD):
            has_reached_horizon = previous.seconds - now.seconds >= self._horizon_seconds - TIME_SLACK_SECONDS
            if coming.is_first or coming.seconds > last_seconds or has_reached_horizon:
                break
            ahead.append(coming)
            previous = coming
        return ahead

    def _surroundings(self, now: Observation) -> Surroundings:
        past = self._past_breaks
        while past and past[0].seconds < now.seconds - MEMORY_SECONDS:
            past.popleft()
        if now.change >= Change.LIGHT:
            past.append(_break_at(now))
        coming = [
            _break_at(each)
            for each in islice(self._waiting, MAX_FRAMES_AHEAD)
            if each.change >= Change.LIGHT and not each.is_first and self.is_in_sight(each.seconds, now.seconds)
        ]
        return Surroundings((*past, *coming), self._sight_seconds)

    def _adaptation(self, now: Observation, exposure: Exposure, window_frames: int, is_cut: bool) -> Adaptation:
        return Adaptation(
            seconds=now.seconds,
            log_average=float(2 ** now.frame.levels[AVERAGE]),
            peak=float(2 ** now.frame.levels[PEAK]),
            levels=exposure.levels,
            key=float(2**exposure.log_key),
            gain=float(2**-exposure.log_divisor),
            nits_per_unit=float(2**-exposure.log_units_per_nit),
            is_in_nits=now.frame.is_in_nits,
            beyond_sdr=float(exposure.beyond_sdr),
            outside_gamut=float(exposure.outside_gamut),
            window_frames=window_frames,
            is_cut=is_cut,
            shot_zones=self._shot_zones or 0.0,
            surroundings=self._surroundings(now),
        )


def _break_at(sudden: Observation) -> Break:
    if sudden.is_first:
        return Break(sudden.seconds, BreakKind.START)
    return Break(sudden.seconds, BreakKind.CUT if sudden.change is Change.CUT else BreakKind.LIGHT)
