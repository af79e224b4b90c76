"""The state machine that all temporal modes share."""

from dataclasses import dataclass

from .._measure.measurement import AVERAGE, HIGH, LOW, Levels, Measurement
from .._options.options import Options
from .changes import Change, ChangeFinder
from .exposure import DIVISOR, KEY, UNITS_A_NIT, Exposure, ExposureWindow
from .smooth import SmoothExposure


@dataclass(frozen=True)
class Adaptation:
    """All that the map stage needs to know of one frame. Luminances are in the input's units."""

    seconds: float
    log_average: float  # this frame's own, as a luminance
    levels: Levels  # adapted
    key: float
    gain: float
    nits_a_unit: float
    window_frames: int
    is_cut: bool
    shot_zones: float  # the dynamic range at the start of the shot

    def maps_like(self, other: "Adaptation") -> bool:
        ours, theirs = ((a.levels.tobytes(), a.key, a.gain, a.nits_a_unit, a.shot_zones) for a in (self, other))
        return ours == theirs


class Adapter:
    """A pure function of the measurements and times it has been given, so a run can be replayed, or pickled."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.restart()

    def restart(self) -> None:
        self._changes = ChangeFinder()
        self._window: ExposureWindow | None = None
        self._smooth: SmoothExposure | None = None
        self._seconds: float | None = None
        self._is_in_nits = True
        self._shot_zones: float | None = None

    def add(self, frame: Measurement, seconds: float) -> Adaptation:
        if self._seconds is not None and (seconds < self._seconds or frame.is_in_nits != self._is_in_nits):
            self.restart()  # a seek, or another kind of picture
        is_first, elapsed_seconds = self._seconds is None, 0.0 if self._seconds is None else seconds - self._seconds
        self._seconds, self._is_in_nits = seconds, frame.is_in_nits
        change = self._changes.observe(frame, elapsed_seconds)
        is_cut = change is Change.CUT

        if self._options.temporal != "smooth":
            self._window = self._window or ExposureWindow(self._options, len(frame.levels))
            exposure = self._window.add(frame, seconds)
        else:
            if self._smooth:
                is_cut = self._smooth.add(frame, seconds, elapsed_seconds, change, self._changes.fade_stops_a_second)
            else:
                self._smooth = SmoothExposure(self._options, frame, seconds)
            exposure = self._smooth.exposure

        if is_cut or self._shot_zones is None:
            self._shot_zones = None if frame.is_blank else float(frame.levels[HIGH] - frame.levels[LOW])
        return self._adaptation(exposure, seconds, float(2 ** frame.levels[AVERAGE]), is_cut and not is_first)

    def foresee(self, seconds: float) -> Adaptation | None:
        """What the frame at this time will most likely be mapped with. Changes nothing."""
        if not self._smooth or self._seconds is None or seconds < self._seconds:
            return None
        vector = self._smooth.foresee(seconds - self._seconds)
        return None if vector is None else self._adaptation(Exposure(vector, 0), seconds, 0.0, False)

    def _adaptation(self, exposure: Exposure, seconds: float, log_average: float, is_cut: bool) -> Adaptation:
        vector = exposure.vector
        return Adaptation(
            seconds=seconds,
            log_average=log_average,
            levels=vector[:DIVISOR],
            key=float(2 ** vector[KEY]),
            gain=float(2 ** -vector[DIVISOR]),
            nits_a_unit=float(2 ** -vector[UNITS_A_NIT]),
            window_frames=exposure.window_frames,
            is_cut=is_cut,
            shot_zones=self._shot_zones or 0.0,
        )
