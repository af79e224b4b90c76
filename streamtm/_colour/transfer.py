"""Transfer curves, between signals from 0 to 1 and light."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._compiled.jit import inlined
from .._simd.floats import FloatArray, Floats, Row, clamp, dot, exp2, maximum, sqrt, where
from .camera_logs import LogSegment, Toe

Transfer = Literal["pq", "hlg", "sdr", "linear", "log"]
Curve = Callable[[FloatArray], FloatArray]  # It turns a signal into light with NumPy, and is too rare to have a kernel.

REFERENCE_WHITE_NITS = 203.0  # ITU-R BT.2408

# These are from SMPTE ST 2084.
PQ_PEAK_NITS = 10000.0
_PQ_M1 = 2610 / 16384
_PQ_M2 = 2523 / 4096 * 128
_PQ_C1 = 3424 / 4096
_PQ_C2 = 2413 / 4096 * 32
_PQ_C3 = 2392 / 4096 * 32

# These are from ITU-R BT.2100, Table 5, for a 1000-nit display.
_HLG_PEAK_NITS = 1000.0
_HLG_SYSTEM_GAMMA = 1.2
_HLG_A = 0.17883277
_HLG_B = 1 - 4 * _HLG_A
_HLG_C = 0.5 - _HLG_A * math.log(4 * _HLG_A)

_MAX_CAMERA_SIGNAL = 1.1  # In HLG and in log, cameras use the codes above nominal peak.

BT1886_GAMMA = 2.4

# These are from ITU-R BT.709, with the precision of ITU-T H.273.
_BT709_ALPHA = 1.09929682680944
_BT709_BETA = 0.018053968510807
_BT709_TOE_SLOPE = 4.5
_BT709_POWER = 0.45

# These are from IEC 61966-2-1. The straight toe ends at this light, and at this signal.
SRGB_TOE_LIGHT = 0.0031308
_SRGB_TOE_SIGNAL = 0.04045
SRGB_TOE_SLOPE = 12.92
_SRGB_SCALE = 1.055
_SRGB_OFFSET = 0.055
_SRGB_GAMMA = 2.4


@dataclass(frozen=True)
class Power:
    """A pure gamma curve, which is mirrored below zero."""

    gamma: float
    peak: float = 1.0

    def __call__(self, signal: FloatArray) -> FloatArray:
        return np.copysign(self.peak * np.abs(signal) ** self.gamma, signal)


@dataclass(frozen=True)
class Logarithmic:
    """One of H.273's logarithmic curves. Its scene light is shown as that of a BT.709 camera would be."""

    decades: float

    def __call__(self, signal: FloatArray) -> FloatArray:
        scene_light = np.where(signal > 0, 10 ** ((signal - 1) * self.decades), 0)
        return bt709_from_scene_light(scene_light) ** BT1886_GAMMA


CINEMA = Power(2.6, peak=52.37 / 48)  # SMPTE ST 428-1

# The curves of ordinary cameras and monitors, such as BT.709, BT.601 and sRGB, are all left to the display.
_ORDINARY_SDR_CODE_POINTS = (1, 4, 6, 7, 11, 12, 13, 14, 15)
# The keys are code points of ITU-T H.273.
CODED_TRANSFERS: dict[int, tuple[Transfer, Curve | None]] = {
    **dict.fromkeys(_ORDINARY_SDR_CODE_POINTS, ("sdr", None)),
    5: ("sdr", Power(2.8)),
    8: ("linear", None),
    9: ("sdr", Logarithmic(2)),
    10: ("sdr", Logarithmic(2.5)),
    16: ("pq", None),
    17: ("sdr", CINEMA),
    18: ("hlg", None),
}


def light_from_srgb(signal: FloatArray) -> FloatArray:
    """Decodes extended sRGB, whose curve carries on beyond 1 and is mirrored below 0."""
    magnitude = np.abs(signal)
    toe = magnitude / SRGB_TOE_SLOPE
    upper = ((magnitude + _SRGB_OFFSET) / _SRGB_SCALE) ** _SRGB_GAMMA
    return np.copysign(np.where(magnitude < _SRGB_TOE_SIGNAL, toe, upper), signal)


def bt709_from_scene_light(light: FloatArray) -> FloatArray:
    light = np.clip(light, 0, 1)
    upper = _BT709_ALPHA * light**_BT709_POWER - (_BT709_ALPHA - 1)
    return np.where(light < _BT709_BETA, _BT709_TOE_SLOPE * light, upper)


def scene_light_from_bt709(signal: FloatArray) -> FloatArray:
    upper = ((signal + _BT709_ALPHA - 1) / _BT709_ALPHA) ** (1 / _BT709_POWER)
    return np.where(signal < _BT709_TOE_SLOPE * _BT709_BETA, signal / _BT709_TOE_SLOPE, upper)


def signal_from_share(share: float, transfer: Transfer) -> float:
    """Applies H.273's transfer characteristic to light that is given as a share of the most that can be coded."""
    if transfer == "pq":
        return float(pq_from_nits(share * PQ_PEAK_NITS))
    if transfer == "hlg":
        return math.sqrt(3 * share) if share <= 1 / 12 else _HLG_A * math.log(12 * share - _HLG_B) + _HLG_C
    if transfer == "linear":
        return share
    return float(bt709_from_scene_light(np.array(share)))


@inlined
def nits_from_pq(signal: Floats) -> Floats:
    power = clamp(signal, 0.0, 1.0) ** (1 / _PQ_M2)
    return PQ_PEAK_NITS * (maximum(power - _PQ_C1, 0.0) / (_PQ_C2 - _PQ_C3 * power)) ** (1 / _PQ_M1)


@inlined
def pq_from_nits(nits: Floats) -> Floats:
    """Encodes light as PQ. Outside a kernel, it also works on a plain number."""
    power = (nits / PQ_PEAK_NITS) ** _PQ_M1
    return ((_PQ_C1 + _PQ_C2 * power) / (1 + _PQ_C3 * power)) ** _PQ_M2


@inlined
def _scene_light_from_hlg(signal: Floats) -> Floats:
    signal = clamp(signal, 0.0, _MAX_CAMERA_SIGNAL)
    upper = (exp2((signal - _HLG_C) * (1 / _HLG_A / math.log(2))) + _HLG_B) * (1 / 12)
    return where(signal < 0.5, signal * signal * (1 / 3), upper)


@inlined
def nits_from_hlg(luminance_weights: Row, red: Floats, green: Floats, blue: Floats) -> tuple[Floats, Floats, Floats]:
    """Applies HLG's inverse OETF to each channel, and then its OOTF, which works on luminance."""
    red, green, blue = _scene_light_from_hlg(red), _scene_light_from_hlg(green), _scene_light_from_hlg(blue)
    gain = _HLG_PEAK_NITS * dot(luminance_weights, red, green, blue) ** (_HLG_SYSTEM_GAMMA - 1)
    return red * gain, green * gain, blue * gain


@inlined
def light_from_log(signal: Floats, cut: float, upper: LogSegment, toe: Toe) -> Floats:
    """Decodes a signal with the constants of a `CameraLog`. A signal below its black gives negative light."""
    signal = clamp(signal, 0.0, _MAX_CAMERA_SIGNAL)
    upper_light = exp2(signal * upper.stops) * upper.gain + upper.offset
    toe_light = signal * (signal * signal * toe.cube + toe.slope) + sqrt(signal) * toe.root + toe.offset
    return where(signal < cut, toe_light, upper_light)


@inlined
def light_from_sdr(signal: Floats, is_srgb: bool) -> Floats:
    """Decodes a signal with the sRGB curve, or else with that of BT.1886 for a display with a true black."""
    if is_srgb:
        upper = ((signal + _SRGB_OFFSET) * (1 / _SRGB_SCALE)) ** _SRGB_GAMMA
        return where(signal < _SRGB_TOE_SIGNAL, signal * (1 / SRGB_TOE_SLOPE), upper)
    return signal**BT1886_GAMMA


@inlined
def sdr_from_light(light: Floats, is_srgb: bool) -> Floats:
    """Clamps light from 0 to 1, and encodes it with the sRGB curve, or else with that of BT.1886."""
    light = clamp(light, 0.0, 1.0)
    power = light ** (1 / BT1886_GAMMA)  # The two curves have the same exponent.
    if is_srgb:
        return where(light < SRGB_TOE_LIGHT, light * SRGB_TOE_SLOPE, _SRGB_SCALE * power - _SRGB_OFFSET)
    return power
