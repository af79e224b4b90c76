"""The whole mapping of one frame, as a function from light to light. Tables sample it; stills go through it whole."""

import math
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .._adapt.adapter import Adaptation
from .._adapt.grade import share_beyond_sdr, stops_above_white
from .._adapt.keys import MIDDLE_GREY
from .._colour.gamut import Fit, fit_to_bt709
from .._colour.primaries import Primaries
from .._compiled.jit import kernel
from .._measure.measurement import COLOUR_PEAK
from .._options.registry import CORRECTIONS, OPERATORS
from .._options.stages import ToneOptions
from .._simd.floats import LANES, FloatArray, Row, clamp, dot, load_three, store
from . import corrections
from .corrections import Setting
from .look import in_steps, look_of
from .operators.base import Colours, Curve, LocalCurve, Scene

_MOST_NITS = 1e9
_KEY_STEPS, _LEVEL_STEPS = 64, 512  # a stop
_ROOM_STEPS = 32
_STRONG_COLOUR = 0.25  # its luminance, as a share of its largest channel
_OVERFLOW_URGENCY, _GLOW_RELUCTANCE = 2.0, 1 / 3  # each scales the stops at which a share is reached
_RESPONSE_STOPS = np.linspace(-34, 30, 2048)  # log2 nits


@cache
def curve_class(operator: str) -> type[Curve]:
    module, name = OPERATORS[operator].curve.split(".")
    return getattr(import_module(f".operators.{module}", __package__), name)


class Shader:
    def __init__(self, options: ToneOptions, adaptation: Adaptation, primaries: Primaries, is_srgb: bool) -> None:
        self._primaries = primaries
        self.look = look = look_of(options, adaptation)
        nits_a_unit, key = adaptation.nits_a_unit, adaptation.key
        levels = adaptation.levels + math.log2(nits_a_unit)
        if options.temporal == "smooth":  # in steps, as the look is
            key, levels = in_steps(key, _KEY_STEPS), np.rint(levels * _LEVEL_STEPS) / _LEVEL_STEPS
        contrast, peak_nits = look.contrast, look.white * nits_a_unit
        gain = look.gain / nits_a_unit
        pivot_nits = MIDDLE_GREY / gain
        pivot = math.log2(pivot_nits)
        graded = pivot + contrast * (levels - pivot), pivot_nits * (peak_nits / pivot_nits) ** contrast
        weights = primaries.luminance_weights
        scene = Scene(*graded, key, gain * look.lift, adaptation.shot_zones, weights, is_srgb)
        self.curve = curve_class(options.operator)(options, scene)
        # The curve sees pivot * (luminance * scale) ** contrast.
        self.grading = nits_a_unit * 2**options.exposure / pivot_nits, contrast, pivot_nits
        self._color = options.color or OPERATORS[options.operator].color
        self._setting = Setting(self.curve, primaries, contrast, options.saturation, peak_nits / nits_a_unit, graded[1])
        saturation = None if CORRECTIONS[self._color].takes_saturation else options.saturation
        room_for_brightness = self._overflow(float(2 ** adaptation.levels[COLOUR_PEAK]))
        glow = share_beyond_sdr(stops_above_white(math.log2(look.white * look.gain), 0) * _GLOW_RELUCTANCE)
        shares = (
            round(share * _ROOM_STEPS) / _ROOM_STEPS for share in (adaptation.outside_gamut, room_for_brightness, glow)
        )
        self.fit = Fit(1.0 if saturation is None else saturation, *shares)
        # Equal for two shaders that compute the same function.
        self.version = type(self), options, primaries, is_srgb, look, nits_a_unit, self.fit, self.curve.version

    def _overflow(self, channel: float) -> float:
        """From 0 to 1: how far above white a strong colour would come out, if this were its largest channel."""
        scale, contrast, pivot_nits = self.grading
        nits = min(max(pivot_nits * (channel * _STRONG_COLOUR * scale) ** contrast, 1e-12), _MOST_NITS)
        shown = float(self.curve.grey(np.full(LANES, nits, np.float32))[0]) / _STRONG_COLOUR
        return share_beyond_sdr(stops_above_white(math.log2(max(shown, 1)), 0) * _OVERFLOW_URGENCY)

    @property
    def white_point(self) -> float:
        """The input luminance that comes out white."""
        return float(self.ungraded(self.curve.white_nits))

    def ungraded(self, nits: Any) -> Any:
        scale, contrast, pivot_nits = self.grading
        return (nits / pivot_nits) ** (1 / contrast) / scale

    def graded(self, light: FloatArray) -> Colours:
        luminance, nits = np.empty((2, light.shape[1]), np.float32)
        _grade(light, self._primaries.luminance_weights, *self.grading, luminance, nits)
        return Colours(light, luminance, nits)

    def shade(self, colours: Colours) -> FloatArray:
        """Linear BT.709, from 0 to 1."""
        shown = getattr(corrections, self._color)(colours, self._setting)
        fit_to_bt709(shown, self._primaries.to_bt709, self.fit)
        return shown

    @property
    def local_curve(self) -> LocalCurve:
        assert isinstance(self.curve, LocalCurve)
        return self.curve

    def nits_with_response(self, responses: FloatArray) -> FloatArray:
        """The luminances that would have these responses in flat surroundings."""
        return np.exp2(
            np.interp(responses, self._responses, _RESPONSE_STOPS[: len(self._responses)]).astype(np.float32)
        )

    @cached_property
    def _responses(self) -> FloatArray:
        responses = np.maximum.accumulate(self.local_curve.response(np.exp2(_RESPONSE_STOPS, dtype=np.float32)))
        return responses[: np.searchsorted(responses, responses[-1]) + 1]  # up to where it levels off


@kernel
def _grade(
    light: FloatArray,
    weights: Row,
    scale: float,
    contrast: float,
    pivot: float,
    luminance: FloatArray,
    graded: FloatArray,
) -> None:
    for at in range(0, luminance.size, LANES):
        red, green, blue = load_three(light, at)
        own = dot(weights, red, green, blue)
        store(luminance, at, own)
        store(graded, at, clamp(pivot * (own * scale) ** contrast, 1e-12, _MOST_NITS))
