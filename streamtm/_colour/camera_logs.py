"""The logarithmic curves of cameras, each from its maker's published formula. A new one needs only a record here."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class LogSegment(NamedTuple):
    """The main part of a curve, in which light = gain * 2 ** (stops * signal) + offset."""

    stops: float
    gain: float
    offset: float


class Toe(NamedTuple):
    """The part of a curve near black, in which light = slope * signal + root * sqrt(signal) + offset."""

    slope: float
    root: float
    offset: float


@dataclass(frozen=True)
class CameraLog:
    """Describes the curve from a signal between 0 and 1 to scene light, in which a grey card is 0.18."""

    title: str
    gamut: str  # a name that --input-primaries takes
    is_full_range: bool  # True if the maker defines the curve on the codes themselves, whatever a recorder's tag says.
    cut: float  # the signal at which the toe ends
    upper: LogSegment
    toe: Toe

    @property
    def black(self) -> float:
        """This is the signal that stands for no light."""
        toe = self.toe
        if toe.slope:
            return -toe.offset / toe.slope
        if toe.root:
            return (toe.offset / toe.root) ** 2
        return math.log2(-self.upper.offset / self.upper.gain) / self.upper.stops


def _log_segment(base: float, pivot: float, span: float, gain: float, offset: float) -> LogSegment:
    """Converts from the form that the makers print: gain * base ** ((signal - pivot) / span) + offset."""
    return LogSegment(stops=math.log2(base) / span, gain=gain * base ** (-pivot / span), offset=float(offset))


def _straight_toe(black: float, signal_per_unit: float) -> Toe:
    return Toe(slope=1 / signal_per_unit, root=0.0, offset=-black / signal_per_unit)


# The letters are those of the makers' white papers.
_APPLE_R0 = -0.05641088
_APPLE_C = 47.28711236
_SONY_CUT = 171.2102946929 / 1023
_LOGC4_A = (2**18 - 16) / 117.45
_LOGC4_B = (1023 - 95) / 1023
_LOGC4_C = 95 / 1023
_CANON_GAIN = 0.9 / 14.98325  # Canon's unit of light is a card that reflects 90%.

CAMERA_LOGS = {
    "apple-log": CameraLog(
        title="Apple Log",
        gamut="bt2020",
        is_full_range=False,
        cut=_APPLE_C * (0.01 - _APPLE_R0) ** 2,
        upper=_log_segment(base=2, pivot=0.69336945, span=0.08550479, gain=1, offset=-0.00964052),
        toe=Toe(slope=0.0, root=_APPLE_C**-0.5, offset=_APPLE_R0),
    ),
    "s-log3": CameraLog(
        title="S-Log3",
        gamut="s-gamut3-cine",
        is_full_range=True,
        cut=_SONY_CUT,
        upper=_log_segment(base=10, pivot=420 / 1023, span=261.5 / 1023, gain=0.19, offset=-0.01),
        toe=_straight_toe(black=95 / 1023, signal_per_unit=(_SONY_CUT - 95 / 1023) / 0.01125),
    ),
    # This is the curve for an exposure index of 800.
    "logc3": CameraLog(
        title="LogC3",
        gamut="awg3",
        is_full_range=False,
        cut=5.367655 * 0.010591 + 0.092809,
        upper=_log_segment(base=10, pivot=0.385537, span=0.247190, gain=1 / 5.555556, offset=-0.052272 / 5.555556),
        toe=_straight_toe(black=0.092809, signal_per_unit=5.367655),
    ),
    # This curve's toe lies below a signal of 0, so it is never used.
    "logc4": CameraLog(
        title="LogC4",
        gamut="awg4",
        is_full_range=False,
        cut=0.0,
        upper=_log_segment(base=2, pivot=_LOGC4_C, span=_LOGC4_B / 14, gain=64 / _LOGC4_A, offset=-64 / _LOGC4_A),
        toe=Toe(slope=0.0, root=0.0, offset=0.0),
    ),
    "v-log": CameraLog(
        title="V-Log",
        gamut="v-gamut",
        is_full_range=True,
        cut=0.181,
        upper=_log_segment(base=10, pivot=0.598206, span=0.241514, gain=1, offset=-0.00873),
        toe=_straight_toe(black=0.125, signal_per_unit=5.6),
    ),
    # This is version 1.2. Its mirrored part, far below black, is taken to be straight.
    "c-log3": CameraLog(
        title="Canon Log 3",
        gamut="cinema-gamut",
        is_full_range=True,
        cut=0.15277891,
        upper=_log_segment(base=10, pivot=0.12240537, span=0.36726845, gain=_CANON_GAIN, offset=-_CANON_GAIN),
        toe=_straight_toe(black=0.12512219, signal_per_unit=1.9754798 / 0.9),
    ),
    "acescct": CameraLog(
        title="ACEScct",
        gamut="acescg",
        is_full_range=False,
        cut=0.155251141552511,
        upper=_log_segment(base=2, pivot=9.72 / 17.52, span=1 / 17.52, gain=1, offset=0),
        toe=_straight_toe(black=0.0729055341958355, signal_per_unit=10.5402377416545),
    ),
}
