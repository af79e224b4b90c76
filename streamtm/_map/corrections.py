"""Colour corrections, numbered as in Pouli et al. 2013. Each gives the display's light, in the input's primaries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._colour.primaries import IPT_FROM_LMS, IPT_POWER, Primaries
from .._compiled.jit import inlined, kernel
from .._simd.floats import (
    LANES,
    TINY,
    FloatArray,
    Floats,
    Matrix,
    as_matrix,
    clamp,
    load,
    load_three,
    log2,
    sqrt,
    store,
    store_three,
    transform,
)
from .operators.base import Colours, Curve

_SLOPE_STOPS = 0.05  # the step over which the curve's slope is taken
_SCHLICK_CONSTANTS, _MANTIUK_CONSTANTS = (1.6774, 0.9925), (2.3892, 0.8552)

_TO_IPT, _FROM_IPT = as_matrix(IPT_FROM_LMS), as_matrix(np.linalg.inv(IPT_FROM_LMS))


@dataclass(frozen=True)
class Setting:
    curve: Curve
    primaries: Primaries
    contrast: float  # the exponent ahead of the curve
    saturation: float | None
    peak: float  # in the input's units
    peak_nits: float  # the same as the curve sees it


def ratio(colours: Colours, setting: Setting) -> FloatArray:
    shown = np.empty_like(colours.light)
    _keep_ratios(colours.light, colours.luminance, setting.curve.grey(colours.nits), shown)
    return shown


def own(colours: Colours, setting: Setting) -> FloatArray:
    shown = setting.curve.own_colours(colours)
    return ratio(colours, setting) if shown is None else shown


def schlick(colours: Colours, setting: Setting) -> FloatArray:
    return _by_strength(_schlick, _SCHLICK_CONSTANTS, colours, setting)


def mantiuk(colours: Colours, setting: Setting) -> FloatArray:
    return _by_strength(_mantiuk, _MANTIUK_CONSTANTS, colours, setting)


def pouli(colours: Colours, setting: Setting) -> FloatArray:
    shown, cones = own(colours, setting), setting.primaries
    white = min(max(float(setting.curve.grey(np.full(LANES, setting.peak_nits, np.float32))[0]), 1e-3), 1.0)
    _pouli(colours.light, 1 / setting.peak, white, cones.to_lms, cones.from_lms, shown)
    return shown


def _by_strength(
    apply: Callable[..., None], constants: tuple[float, float], colours: Colours, setting: Setting
) -> FloatArray:
    wanted, shown = setting.curve.grey(colours.nits), np.empty_like(colours.light)
    strengths = np.full_like(wanted, setting.saturation or 0)
    if setting.saturation is None:
        higher = setting.curve.grey(colours.nits * np.float32(2**_SLOPE_STOPS))
        _strength_from_slope(wanted, higher, setting.contrast / _SLOPE_STOPS, constants, strengths)
    apply(colours.light, colours.luminance, wanted, strengths, shown)
    return shown


@kernel
def _keep_ratios(light: FloatArray, luminance: FloatArray, wanted: FloatArray, shown: FloatArray) -> None:
    for at in range(0, luminance.size, LANES):
        red, green, blue = load_three(light, at)
        share, level = 1.0 / (load(luminance, at) + TINY), load(wanted, at)
        store_three(shown, at, red * share * level, green * share * level, blue * share * level)


@kernel
def _strength_from_slope(
    wanted: FloatArray, higher: FloatArray, per_step: float, constants: tuple[float, float], strengths: FloatArray
) -> None:
    """Equations 3 and 4."""
    k1, k2 = constants
    for at in range(0, wanted.size, LANES):
        slope = clamp(log2((load(higher, at) + 1e-20) / (load(wanted, at) + 1e-20)) * per_step, 0.0, 10.0) ** k2
        store(strengths, at, (1 + k1) * slope / (1.0 + k1 * slope))


@kernel
def _schlick(
    light: FloatArray, luminance: FloatArray, wanted: FloatArray, strengths: FloatArray, shown: FloatArray
) -> None:
    """Equation 1."""
    for channel in range(3):
        for at in range(0, luminance.size, LANES):
            share = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, share ** load(strengths, at) * load(wanted, at))


@kernel
def _mantiuk(
    light: FloatArray, luminance: FloatArray, wanted: FloatArray, strengths: FloatArray, shown: FloatArray
) -> None:
    """Equation 2."""
    for channel in range(3):
        for at in range(0, luminance.size, LANES):
            share = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, ((share - 1.0) * load(strengths, at) + 1.0) * load(wanted, at))


@inlined
def _ipt(colours: FloatArray, at: int, scale: float, to_lms: Matrix) -> tuple[Floats, Floats, Floats]:
    red, green, blue = load_three(colours, at)
    long, medium, short = transform(to_lms, red * scale, green * scale, blue * scale)
    return transform(_TO_IPT, long**IPT_POWER, medium**IPT_POWER, short**IPT_POWER)


@kernel
def _pouli(
    light: FloatArray, per_peak: float, white: float, to_lms: Matrix, from_lms: Matrix, shown: FloatArray
) -> None:
    """Equations 5 to 11: the original's hue and saturation, at the mapped lightness. In place."""
    for at in range(0, light.shape[1], LANES):
        original_i, p, t = _ipt(light, at, per_peak, to_lms)
        i, mapped_p, mapped_t = _ipt(shown, at, 1 / white, to_lms)
        scaled_chroma = sqrt(mapped_p * mapped_p + mapped_t * mapped_t) * (original_i / i)
        scale = sqrt((scaled_chroma * scaled_chroma + i * i) / (p * p + t * t + original_i * original_i))
        long, medium, short = transform(_FROM_IPT, i, p * scale, t * scale)
        power = 1 / IPT_POWER
        red, green, blue = transform(from_lms, long**power * white, medium**power * white, short**power * white)
        store_three(shown, at, red, green, blue)
