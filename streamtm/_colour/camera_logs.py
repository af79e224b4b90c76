"""The logarithmic curves of cameras, each from its maker's published formula. A new one needs only a record here."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Upper(NamedTuple):
    """light = gain * 2 ** (stops * signal) + offset"""

    stops: float
    gain: float
    offset: float


class Toe(NamedTuple):
    """light = slope * signal + root * sqrt(signal) + offset"""

    slope: float
    root: float
    offset: float


@dataclass(frozen=True)
class CameraLog:
    """From a signal between 0 and 1 to scene light, in which a grey card is 0.18."""

    title: str
    gamut: str  # a name that --input-primaries takes
    is_full_range: bool  # the maker defines the curve on the codes themselves, whatever a recorder's tag says
    cut: float  # the signal at which the toe ends
    upper: Upper
    toe: Toe

    @property
    def black(self) -> float:
        """The signal of no light."""
        slope, root, offset = self.toe
        if slope or root:
            return -offset / slope if slope else (offset / root) ** 2
        return math.log2(-self.upper.offset / self.upper.gain) / self.upper.stops


def _upper(base: float, pivot: float, span: float, gain: float, offset: float) -> Upper:
    """As the makers print it: gain * base ** ((signal - pivot) / span) + offset."""
    return Upper(math.log2(base) / span, gain * base ** (-pivot / span), offset)


def _straight(black: float, signal_a_unit: float) -> Toe:
    return Toe(1 / signal_a_unit, 0.0, -black / signal_a_unit)


_APPLE_R0, _APPLE_C = -0.05641088, 47.28711236
_SONY_CUT = 171.2102946929 / 1023
_LOGC4_A, _LOGC4_B, _LOGC4_C = (2**18 - 16) / 117.45, (1023 - 95) / 1023, 95 / 1023
_CANON_GAIN = 0.9 / 14.98325  # Canon counts from a 90% card

CAMERA_LOGS = {
    "apple-log": CameraLog(
        "Apple Log", "bt2020", False, _APPLE_C * (0.01 - _APPLE_R0) ** 2,
        _upper(2, 0.69336945, 0.08550479, 1, -0.00964052), Toe(0.0, _APPLE_C**-0.5, _APPLE_R0),
    ),
    "s-log3": CameraLog(
        "S-Log3", "s-gamut3-cine", True, _SONY_CUT,
        _upper(10, 420 / 1023, 261.5 / 1023, 0.19, -0.01), _straight(95 / 1023, (_SONY_CUT - 95 / 1023) / 0.01125),
    ),
    "logc3": CameraLog(  # at an exposure index of 800
        "LogC3", "awg3", False, 5.367655 * 0.010591 + 0.092809,
        _upper(10, 0.385537, 0.247190, 1 / 5.555556, -0.052272 / 5.555556), _straight(0.092809, 5.367655),
    ),
    "logc4": CameraLog(  # whose toe lies below a signal of 0
        "LogC4", "awg4", False, 0.0,
        _upper(2, _LOGC4_C, _LOGC4_B / 14, 64 / _LOGC4_A, -64 / _LOGC4_A), Toe(0.0, 0.0, 0.0),
    ),
    "v-log": CameraLog(
        "V-Log", "v-gamut", True, 0.181,
        _upper(10, 0.598206, 0.241514, 1, -0.00873), _straight(0.125, 5.6),
    ),
    "c-log3": CameraLog(  # version 1.2; its mirrored part, far below black, is taken to be straight
        "Canon Log 3", "cinema-gamut", True, 0.15277891,
        _upper(10, 0.12240537, 0.36726845, _CANON_GAIN, -_CANON_GAIN), _straight(0.12512219, 1.9754798 / 0.9),
    ),
    "acescct": CameraLog(
        "ACEScct", "acescg", False, 0.155251141552511,
        _upper(2, 9.72 / 17.52, 1 / 17.52, 1, 0), _straight(0.0729055341958355, 10.5402377416545),
    ),
}  # fmt: skip
