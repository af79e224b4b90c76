"""Transfer curves, between signals from 0 to 1 and light."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._compiled.jit import inlined
from .._simd.floats import FloatArray, Floats, Row, clamp, dot, exp2, maximum, sqrt, where

Transfer = Literal["pq", "hlg", "sdr", "linear", "log"]
Curve = Callable[[FloatArray], FloatArray]  # a rare one, from signal to light, which has no kernel

REFERENCE_WHITE_NITS = 203.0  # ITU-R BT.2408

# SMPTE ST 2084.
PQ_PEAK_NITS = 10000.0
_M1, _M2 = 2610 / 16384, 2523 / 4096 * 128
_C1, _C2, _C3 = 3424 / 4096, 2413 / 4096 * 32, 2392 / 4096 * 32

# ITU-R BT.2100, Table 5, for a 1000-nit display.
_HLG_PEAK_NITS, _HLG_SYSTEM_GAMMA = 1000.0, 1.2
_HLG_A = 0.17883277
_HLG_B, _HLG_C = 1 - 4 * _HLG_A, 0.5 - _HLG_A * math.log(4 * _HLG_A)
_HLG_SUPER_WHITE = 1.1  # cameras use the codes above nominal peak

_MOST_LOG_SIGNAL = 1.1  # likewise

BT1886_GAMMA = 2.4
_BT709_ALPHA, _BT709_BETA = 1.09929682680944, 0.018053968510807


@dataclass(frozen=True)
class Power:
    gamma: float
    peak: float = 1.0

    def __call__(self, signal: FloatArray) -> FloatArray:
        return np.copysign(self.peak * np.abs(signal) ** self.gamma, signal)


@dataclass(frozen=True)
class Logarithmic:
    """A camera's curve. Its scene light is shown as that of a BT.709 camera would be."""

    decades: float

    def __call__(self, signal: FloatArray) -> FloatArray:
        return bt709_from_scene_light(np.where(signal > 0, 10 ** ((signal - 1) * self.decades), 0)) ** BT1886_GAMMA


CINEMA = Power(2.6, 52.37 / 48)  # SMPTE ST 428-1

# By their code points in ITU-T H.273. The curves of ordinary cameras and monitors are all left to the display.
CODED_TRANSFERS: dict[int, tuple[Transfer, Curve | None]] = {
    **dict.fromkeys((1, 4, 6, 7, 11, 12, 13, 14, 15), ("sdr", None)),
    5: ("sdr", Power(2.8)),
    8: ("linear", None),
    9: ("sdr", Logarithmic(2)),
    10: ("sdr", Logarithmic(2.5)),
    16: ("pq", None),
    17: ("sdr", CINEMA),
    18: ("hlg", None),
}


def light_from_srgb(signal: FloatArray) -> FloatArray:
    """Carried on beyond 1, and mirrored below 0."""
    size = np.abs(signal)
    return np.copysign(np.where(size < 0.04045, size / 12.92, ((size + 0.055) / 1.055) ** 2.4), signal)


def bt709_from_scene_light(light: FloatArray) -> FloatArray:
    light = np.clip(light, 0, 1)
    return np.where(light < _BT709_BETA, 4.5 * light, _BT709_ALPHA * light**0.45 - (_BT709_ALPHA - 1))


def scene_light_from_bt709(signal: FloatArray) -> FloatArray:
    return np.where(
        signal < 4.5 * _BT709_BETA, signal / 4.5, ((signal + _BT709_ALPHA - 1) / _BT709_ALPHA) ** (1 / 0.45)
    )


def signal_from_share(share: float, transfer: Transfer) -> float:
    """H.273's transfer characteristic, for a share of the most light that can be coded."""
    if transfer == "pq":
        return float(pq_from_nits(share * PQ_PEAK_NITS))
    if transfer == "hlg":
        return math.sqrt(3 * share) if share <= 1 / 12 else _HLG_A * math.log(12 * share - _HLG_B) + _HLG_C
    return share if transfer == "linear" else float(bt709_from_scene_light(np.array(share)))


@inlined
def nits_from_pq(signal: Floats) -> Floats:
    power = clamp(signal, 0.0, 1.0) ** (1 / _M2)
    return PQ_PEAK_NITS * (maximum(power - _C1, 0.0) / (_C2 - _C3 * power)) ** (1 / _M1)


@inlined
def pq_from_nits(nits: Floats) -> Floats:
    """Takes a plain number too."""
    power = (nits / PQ_PEAK_NITS) ** _M1
    return ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2


@inlined
def _scene_light_from_hlg(signal: Floats) -> Floats:
    signal = clamp(signal, 0.0, _HLG_SUPER_WHITE)
    upper = (exp2((signal - _HLG_C) * (1 / _HLG_A / math.log(2))) + _HLG_B) * (1 / 12)
    return where(signal < 0.5, signal * signal * (1 / 3), upper)


@inlined
def nits_from_hlg(weights: Row, red: Floats, green: Floats, blue: Floats) -> tuple[Floats, Floats, Floats]:
    """The inverse OETF, then the OOTF on luminance."""
    red, green, blue = _scene_light_from_hlg(red), _scene_light_from_hlg(green), _scene_light_from_hlg(blue)
    gain = _HLG_PEAK_NITS * dot(weights, red, green, blue) ** (_HLG_SYSTEM_GAMMA - 1)
    return red * gain, green * gain, blue * gain


@inlined
def light_from_log(signal: Floats, cut: float, upper: Row, toe: Row) -> Floats:
    """By the constants of a `CameraLog`. What lies below its black is negative."""
    signal = clamp(signal, 0.0, _MOST_LOG_SIGNAL)
    above = exp2(signal * upper[0]) * upper[1] + upper[2]
    return where(signal < cut, signal * toe[0] + sqrt(signal) * toe[1] + toe[2], above)


@inlined
def light_from_sdr(signal: Floats, is_srgb: bool) -> Floats:
    """IEC 61966-2-1, or BT.1886 with a true black."""
    if is_srgb:
        return where(signal < 0.04045, signal * (1 / 12.92), ((signal + 0.055) * (1 / 1.055)) ** 2.4)
    return signal**BT1886_GAMMA


@inlined
def sdr_from_light(light: Floats, is_srgb: bool) -> Floats:
    light = clamp(light, 0.0, 1.0)
    power = light ** (1 / BT1886_GAMMA)
    if is_srgb:
        return where(light < 0.0031308, light * 12.92, 1.055 * power - 0.055)
    return power
