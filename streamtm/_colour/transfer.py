"""Transfer curves, between signals from 0 to 1 and light."""

import math

from .._compiled.floats import Floats, Row, clamp, dot, exp2, maximum, where
from .._compiled.jit import inlined

# SMPTE ST 2084.
PQ_PEAK_NITS = 10000.0
_M1, _M2 = 2610 / 16384, 2523 / 4096 * 128
_C1, _C2, _C3 = 3424 / 4096, 2413 / 4096 * 32, 2392 / 4096 * 32

# ITU-R BT.2100, Table 5, for a 1000-nit display.
_HLG_PEAK_NITS, _HLG_SYSTEM_GAMMA = 1000.0, 1.2
_HLG_A = 0.17883277
_HLG_B, _HLG_C = 1 - 4 * _HLG_A, 0.5 - _HLG_A * math.log(4 * _HLG_A)
_HLG_SUPER_WHITE = 1.1  # cameras use the codes above nominal peak

BT1886_GAMMA = 2.4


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
