"""The colour corrections that `--color` names. Each returns the display's light, in the input's primaries.

The equations are numbered as in Pouli et al. 2013.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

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

_SLOPE_STOPS = 0.05  # The curve's slope is taken over this step.
_MAX_SLOPE = 10.0
_SLOPE_FLOOR_LIGHT = 1e-20  # This keeps black out of the slope's logarithm.
_MIN_WHITE = 1e-3

_TO_IPT = as_matrix(IPT_FROM_LMS)
_FROM_IPT = as_matrix(np.linalg.inv(IPT_FROM_LMS))


class _SaturationModel(NamedTuple):
    """The constants with which Equations 3 and 4 predict a saturation from the slope of the tone curve."""

    k1: float
    k2: float


_SCHLICK_MODEL = _SaturationModel(k1=1.6774, k2=0.9925)
_MANTIUK_MODEL = _SaturationModel(k1=2.3892, k2=0.8552)


@dataclass(frozen=True)
class Setting:
    """Holds what a correction needs to know of one frame."""

    curve: Curve
    primaries: Primaries
    contrast: float  # the exponent that is applied before the curve
    saturation: float | None  # If this is None, a correction that takes one predicts it.
    peak: float  # in the input's units
    peak_nits: float  # the same peak, as the curve sees it


def ratio(colours: Colours, setting: Setting) -> FloatArray:
    """Keeps the ratios between the channels."""
    shown = np.empty_like(colours.light)
    _keep_ratios(colours.light, colours.luminance, setting.curve.grey(colours.nits), shown)
    return shown


def own(colours: Colours, setting: Setting) -> FloatArray:
    """Uses the operator's own treatment of colour. If it has none, the ratios are kept."""
    shown = setting.curve.own_colours(colours)
    return ratio(colours, setting) if shown is None else shown


def schlick(colours: Colours, setting: Setting) -> FloatArray:
    """Raises each channel's ratio to the luminance to the power of the saturation."""
    return _with_saturation(_schlick, _SCHLICK_MODEL, colours, setting)


def mantiuk(colours: Colours, setting: Setting) -> FloatArray:
    """Mixes each colour with the grey of its luminance, which keeps that luminance."""
    return _with_saturation(_mantiuk, _MANTIUK_MODEL, colours, setting)


def pouli(colours: Colours, setting: Setting) -> FloatArray:
    """Gives the operator's result the hue and the saturation of the original, in IPT."""
    shown = own(colours, setting)
    shown_peak = float(setting.curve.grey(np.full(LANES, setting.peak_nits, np.float32))[0])
    white = min(max(shown_peak, _MIN_WHITE), 1.0)
    _pouli(colours.light, 1 / setting.peak, white, setting.primaries.to_lms, setting.primaries.from_lms, shown)
    return shown


def _with_saturation(
    correct: Callable[..., None], model: _SaturationModel, colours: Colours, setting: Setting
) -> FloatArray:
    """Applies a correction with the user's saturation, or else with the one that the model predicts for each colour."""
    shown_luminance = setting.curve.grey(colours.nits)
    if setting.saturation is None:
        saturations = np.empty_like(shown_luminance)
        a_step_brighter = setting.curve.grey(colours.nits * np.float32(2**_SLOPE_STOPS))
        _predict_saturations(shown_luminance, a_step_brighter, setting.contrast / _SLOPE_STOPS, model, saturations)
    else:
        saturations = np.full_like(shown_luminance, setting.saturation)
    shown = np.empty_like(colours.light)
    correct(colours.light, colours.luminance, shown_luminance, saturations, shown)
    return shown


@kernel
def _keep_ratios(light: FloatArray, luminance: FloatArray, shown_luminance: FloatArray, shown: FloatArray) -> None:
    for at in range(0, luminance.size, LANES):
        red, green, blue = load_three(light, at)
        per_luminance = 1.0 / (load(luminance, at) + TINY)
        level = load(shown_luminance, at)
        store_three(shown, at, red * per_luminance * level, green * per_luminance * level, blue * per_luminance * level)


@kernel
def _predict_saturations(
    shown_luminance: FloatArray,
    a_step_brighter: FloatArray,
    steps_per_stop: float,
    model: _SaturationModel,
    saturations: FloatArray,
) -> None:
    """Fills in the saturations by Equations 3 and 4, from the curve's slope on log-log axes."""
    for at in range(0, shown_luminance.size, LANES):
        growth = (load(a_step_brighter, at) + _SLOPE_FLOOR_LIGHT) / (load(shown_luminance, at) + _SLOPE_FLOOR_LIGHT)
        slope = clamp(log2(growth) * steps_per_stop, 0.0, _MAX_SLOPE)
        power = slope**model.k2
        store(saturations, at, (1 + model.k1) * power / (1.0 + model.k1 * power))


@kernel
def _schlick(
    light: FloatArray, luminance: FloatArray, shown_luminance: FloatArray, saturations: FloatArray, shown: FloatArray
) -> None:
    """Applies Equation 1."""
    for channel in range(3):
        for at in range(0, luminance.size, LANES):
            share = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, share ** load(saturations, at) * load(shown_luminance, at))


@kernel
def _mantiuk(
    light: FloatArray, luminance: FloatArray, shown_luminance: FloatArray, saturations: FloatArray, shown: FloatArray
) -> None:
    """Applies Equation 2."""
    for channel in range(3):
        for at in range(0, luminance.size, LANES):
            share = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, ((share - 1.0) * load(saturations, at) + 1.0) * load(shown_luminance, at))


@inlined
def _load_as_ipt(colours: FloatArray, at: int, scale: float, to_lms: Matrix) -> tuple[Floats, Floats, Floats]:
    red, green, blue = load_three(colours, at)
    long, medium, short = transform(to_lms, red * scale, green * scale, blue * scale)
    return transform(_TO_IPT, long**IPT_POWER, medium**IPT_POWER, short**IPT_POWER)


@kernel
def _pouli(
    light: FloatArray, per_peak: float, white: float, to_lms: Matrix, from_lms: Matrix, shown: FloatArray
) -> None:
    """Applies Equations 5 to 11 to `shown`, in place. It keeps its lightness, and takes the rest from `light`."""
    for at in range(0, light.shape[1], LANES):
        i, p, t = _load_as_ipt(light, at, per_peak, to_lms)
        mapped_i, mapped_p, mapped_t = _load_as_ipt(shown, at, 1 / white, to_lms)
        scaled_chroma = sqrt(mapped_p * mapped_p + mapped_t * mapped_t) * (i / mapped_i)
        chroma_gain = sqrt((scaled_chroma * scaled_chroma + mapped_i * mapped_i) / (p * p + t * t + i * i))
        long, medium, short = transform(_FROM_IPT, mapped_i, p * chroma_gain, t * chroma_gain)
        power = 1 / IPT_POWER
        red, green, blue = transform(from_lms, long**power * white, medium**power * white, short**power * white)
        store_three(shown, at, red, green, blue)
