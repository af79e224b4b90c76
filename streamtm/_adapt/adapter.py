"""What all temporal modes share: frames are seen, perhaps some way ahead, and then adapted to in order."""

from collections import deque
from dataclasses import dataclass
from itertools import islice, takewhile

from .._measure.measurement import AVERAGE, HIGH, LOW, Levels, Measurement
from .._options.stages import ToneOptions
from .changes import Change, ChangeFinder, Sighting
from .events import EventFinder
from .exposure import BEYOND_SDR, DIVISOR, KEY, OUTSIDE_GAMUT, UNITS_A_NIT, Exposure, ExposureWindow
from .smooth import SmoothExposure
from .window import TIME_SLACK_SECONDS

MOST_FRAMES_AHEAD = 120  # whatever the timestamps say


@dataclass(frozen=True)
class Adaptation:
    """All that the map stage needs to know of one frame. Luminances are in the input's units."""

    seconds: float
    log_average: float  # this frame's own, as a luminance
    levels: Levels  # adapted
    key: float
    gain: float  # the paper's, at full adaptation
    nits_a_unit: float
    is_in_nits: bool
    beyond_sdr: float  # from 0 for a scene that fits in SDR, to 1
    outside_gamut: float  # from 0 for one that fits in BT.709, to 1
    window_frames: int
    is_cut: bool
    shot_zones: float  # the dynamic range at the start of the shot


class Adapter:
    """A pure function of the measurements and times it has been given, so a run can be replayed, or pickled.

    A frame's adaptation depends on those before it, and on those seen within `horizon_seconds` after it.
    """

    def __init__(self, options: ToneOptions, horizon_seconds: float = 0.0) -> None:
        self._options, self.horizon_seconds = options, horizon_seconds
        self.reach_seconds = horizon_seconds and horizon_seconds + 2 * TIME_SLACK_SECONDS  # nothing beyond it matters
        self._changes, self._waiting = ChangeFinder(), deque[Sighting]()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._events, self._smooth = EventFinder(), SmoothExposure(self._options)
        self._window: ExposureWindow | None = None
        self._shot_zones: float | None = None

    def see(self, frame: Measurement, seconds: float) -> None:
        self._waiting.append(self._changes.observe(frame, seconds))

    def is_in_sight(self, seconds: float, from_seconds: float) -> bool:
        """Whether a frame later than `seconds` could still matter to the one at `from_seconds`."""
        return seconds - from_seconds < self.horizon_seconds - TIME_SLACK_SECONDS

    def adapt(self, seconds: float) -> Adaptation:
        """To the frame that was seen with this time, and on the way to any before it."""
        adaptation = self._step()
        while self._waiting and self._waiting[0].seconds <= seconds:
            adaptation = self._step()
        return adaptation

    def add(self, frame: Measurement, seconds: float) -> Adaptation:
        """For a caller that cannot look ahead."""
        self.see(frame, seconds)
        return self.adapt(seconds)

    def replay(self, frame: Measurement, seconds: float) -> None:
        """Sees a frame, and moves past those that have now seen all that they may."""
        self.see(frame, seconds)
        while self._waiting and not self.is_in_sight(seconds, self._waiting[0].seconds):
            self._step()

    def _step(self) -> Adaptation:
        now = self._waiting.popleft()
        frame = now.frame
        if now.is_first:
            self._start_afresh()
        if self._options.temporal == "smooth":
            event = self._events.name(now, self._ahead_of(now))
            exposure, is_cut = self._smooth.add(now, event), event.is_new_shot
        else:
            self._window = self._window or ExposureWindow(self._options, frame)
            exposure, is_cut = self._window.add(frame, now.seconds), now.change is Change.CUT
        if is_cut or self._shot_zones is None:
            self._shot_zones = None if frame.is_blank else float(frame.levels[HIGH] - frame.levels[LOW])
        return self._adaptation(now, exposure, is_cut and not now.is_first)

    def _ahead_of(self, now: Sighting) -> list[Sighting]:
        """Exactly what a caller has seen once a frame is out of sight, however much more this one has seen."""
        last_seconds = now.seconds + self.horizon_seconds + TIME_SLACK_SECONDS
        ahead, previous = [], now
        for coming in takewhile(lambda each: not each.is_first, islice(self._waiting, MOST_FRAMES_AHEAD)):
            if coming.seconds > last_seconds or not self.is_in_sight(previous.seconds, now.seconds):
                break
            ahead.append(previous := coming)
        return ahead

    def _adaptation(self, now: Sighting, exposure: Exposure, is_cut: bool) -> Adaptation:
        vector = exposure.vector
        return Adaptation(
            seconds=now.seconds,
            log_average=float(2 ** now.frame.levels[AVERAGE]),
            levels=vector[:DIVISOR],
            key=float(2 ** vector[KEY]),
            gain=float(2 ** -vector[DIVISOR]),
            nits_a_unit=float(2 ** -vector[UNITS_A_NIT]),
            is_in_nits=now.frame.is_in_nits,
            beyond_sdr=float(vector[BEYOND_SDR]),
            outside_gamut=float(vector[OUTSIDE_GAMUT]),
            window_frames=exposure.window_frames,
            is_cut=is_cut,
            shot_zones=self._shot_zones or 0.0,
        )
