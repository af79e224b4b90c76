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
    """The part near black, in which light = slope * signal + root * sqrt(signal) + cube * signal ** 3 + offset."""

    slope: float
    root: float
    offset: float
    cube: float = 0.0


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
        if toe.cube:
            return math.cbrt(-toe.offset / toe.cube)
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
_C_LOG2_BLACK = 0.092864125
_C_LOG2_SPAN = 0.24136077
_C_LOG2_GAIN = 0.9 / 87.09937546
# Sony gives S-Log2 on the 876 codes above 64, and in units of a 90% card that is scaled by 219 / 155.
_S_LOG2_ZERO = 64 / 1023
_S_LOG2_RANGE = 876 / 1023
_S_LOG2_BLACK = _S_LOG2_ZERO + 0.030001222851889303 * _S_LOG2_RANGE
_S_LOG2_GAIN = 0.9 * 219 / 155

CAMERA_LOGS = {
    "apple-log": CameraLog(
        title="Apple Log",
        gamut="bt2020",
        is_full_range=False,
        cut=_APPLE_C * (0.01 - _APPLE_R0) ** 2,
        upper=_log_segment(base=2, pivot=0.69336945, span=0.08550479, gain=1, offset=-0.00964052),
        toe=Toe(slope=0.0, root=_APPLE_C**-0.5, offset=_APPLE_R0),
    ),
    "s-log2": CameraLog(
        title="S-Log2",
        gamut="s-gamut3",  # S-Gamut has the same primaries.
        is_full_range=True,
        cut=_S_LOG2_BLACK,
        upper=_log_segment(
            base=10,
            pivot=_S_LOG2_ZERO + (0.616596 + 0.03) * _S_LOG2_RANGE,
            span=0.432699 * _S_LOG2_RANGE,
            gain=_S_LOG2_GAIN,
            offset=-0.037584 * _S_LOG2_GAIN,
        ),
        toe=_straight_toe(black=_S_LOG2_BLACK, signal_per_unit=5 * _S_LOG2_RANGE / _S_LOG2_GAIN),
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
    # This is version 1.2. Its mirrored part, below black, is taken to go straight on.
    "c-log2": CameraLog(
        title="Canon Log 2",
        gamut="cinema-gamut",
        is_full_range=True,
        cut=_C_LOG2_BLACK,
        upper=_log_segment(base=10, pivot=_C_LOG2_BLACK, span=_C_LOG2_SPAN, gain=_C_LOG2_GAIN, offset=-_C_LOG2_GAIN),
        toe=_straight_toe(black=_C_LOG2_BLACK, signal_per_unit=_C_LOG2_SPAN / (_C_LOG2_GAIN * math.log(10))),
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
    # This is not D-Log M, which is another curve.
    "d-log": CameraLog(
        title="D-Log",
        gamut="d-gamut",
        is_full_range=False,
        cut=0.14,
        upper=_log_segment(
            base=10, pivot=2.27752 / 3.89616, span=1 / 3.89616, gain=1 / 0.9892, offset=-0.0108 / 0.9892
        ),
        toe=_straight_toe(black=0.0929, signal_per_unit=6.025),
    ),
    # Fujifilm's F-Gamut and Nikon's N-Gamut have the primaries of BT.2020.
    "f-log": CameraLog(
        title="F-Log",
        gamut="bt2020",
        is_full_range=True,
        cut=0.100537775223865,
        upper=_log_segment(base=10, pivot=0.790453, span=0.344676, gain=1 / 0.555556, offset=-0.009468 / 0.555556),
        toe=_straight_toe(black=0.092864, signal_per_unit=8.735631),
    ),
    "f-log2": CameraLog(
        title="F-Log2",
        gamut="bt2020",
        is_full_range=True,
        cut=0.100686685370811,
        upper=_log_segment(base=10, pivot=0.384316, span=0.245281, gain=1 / 5.555556, offset=-0.064829 / 5.555556),
        toe=_straight_toe(black=0.092864, signal_per_unit=8.799461),
    ),
    "n-log": CameraLog(
        title="N-Log",
        gamut="bt2020",
        is_full_range=True,
        cut=452 / 1023,
        upper=_log_segment(base=math.e, pivot=619 / 1023, span=150 / 1023, gain=1, offset=0),
        toe=Toe(slope=0.0, root=0.0, offset=-0.0075, cube=(1023 / 650) ** 3),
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
