"""The whole mapping of one frame, as a function from light to light. Tables sample it; stills go through it whole."""

import math
from functools import cache, cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from .._adapt.grade import Grade
from .._adapt.sdr_range import MIDDLE_GREY, share_beyond_sdr, stops_above_white
from .._colour.gamut import Fit, fit_to_bt709
from .._colour.primaries import Primaries
from .._compiled.jit import kernel
from .._options.of_picture import PictureOptions
from .._options.registry import CORRECTIONS, OPERATORS
from .._options.stages import ToneOptions
from .._simd.floats import LANES, FloatArray, Row, clamp, dot, load_three, store
from . import corrections
from .corrections import Setting
from .operators.base import Colours, Curve, LocalCurve, Scene

_MIN_NITS = 1e-12
_MAX_NITS = 1e9
_SHARE_STEPS = 32  # The gamut's settings move in steps, so that one table lasts for many frames.
_STRONG_COLOUR = 0.25  # A strong colour's luminance is about this share of its largest channel.
# Each of these scales the number of stops at which a setting of the gamut is fully on.
_OVERFLOW_URGENCY = 2.0
_GLOW_RELUCTANCE = 1 / 3
_NEARLY_WHITE = (233.5 - 16) ** 2.4 / 219**2.4
_STOPS_BELOW_WHITE = np.concatenate([np.linspace(-30, -4, 64), np.linspace(-3.9, 0.1, 64)])
_RESPONSE_LOG_NITS = np.linspace(-34, 30, 2048)


class Grading(NamedTuple):
    """Exposure and contrast. The curve is given `pivot_nits * (luminance * scale) ** contrast`."""

    scale: float
    contrast: float
    pivot_nits: float


def curve_class(options: PictureOptions) -> type[Curve]:
    return _class_named("users.UsersCurve" if options.curve else OPERATORS[options.operator].curve)


@cache
def _class_named(path: str) -> type[Curve]:
    module, name = path.split(".")
    return getattr(import_module(f".operators.{module}", __package__), name)


class Shader:
    """Applies a frame's grade, the operator's curve, the colour correction and the fit to BT.709, in that order."""

    def __init__(self, options: ToneOptions, grade: Grade, primaries: Primaries, is_srgb: bool) -> None:
        self.grade = grade
        self._primaries = primaries
        pivot_nits = MIDDLE_GREY / (grade.gain / grade.nits_per_unit)
        self.grading = Grading(grade.nits_per_unit * 2**grade.exposure_stops / pivot_nits, grade.contrast, pivot_nits)
        scene = _scene_after_contrast(grade, pivot_nits, primaries, is_srgb)
        self.curve = curve_class(options)(options, scene)
        self._correction = options.color or OPERATORS[options.operator].color
        self._setting = Setting(self.curve, primaries, grade.contrast, grade.saturation, grade.white, scene.peak_nits)
        self.fit = self._gamut_fit()
        # This is equal for two shaders that compute the same function.
        self.version = (
            (type(self), options, primaries, is_srgb),
            (self.grading, grade.white, grade.lift, grade.saturation, grade.nits_per_unit),
            (self.fit, self.curve.version),
        )

    def _gamut_fit(self) -> Fit:
        grade = self.grade
        saturation = grade.saturation
        if saturation is None or CORRECTIONS[self._correction].takes_saturation:
            saturation = 1.0
        overflow = self._overflow(grade.colour_peak)
        glow = share_beyond_sdr(stops_above_white(math.log2(grade.white * grade.gain), 0) * _GLOW_RELUCTANCE)
        return Fit(
            saturation * grade.saturation_trim, _in_steps(grade.outside_gamut), _in_steps(overflow), _in_steps(glow)
        )

    def _overflow(self, channel: float) -> float:
        """Says, from 0 to 1, how far above white a strong colour would come out if this were its largest channel."""
        scale, contrast, pivot_nits = self.grading
        nits = pivot_nits * (channel * _STRONG_COLOUR * scale) ** contrast
        greys = np.full(LANES, min(max(nits, _MIN_NITS), _MAX_NITS), np.float32)
        shown = float(self.curve.grey(greys)[0]) / _STRONG_COLOUR
        return share_beyond_sdr(stops_above_white(math.log2(max(shown, 1)), 0) * _OVERFLOW_URGENCY)

    @property
    def white_point(self) -> float:
        """This is the input luminance that comes out white."""
        return float(self.ungraded(self.curve.white_nits))

    @cached_property
    def clipping_point(self) -> float:
        """This is the least input luminance that cannot be told from white in 8-bit video."""
        nits = (min(self.curve.white_nits, _MAX_NITS) * np.exp2(_STOPS_BELOW_WHITE)).astype(np.float32)
        shown = np.maximum.accumulate(self.curve.grey(nits))
        if shown[-1] < _NEARLY_WHITE:
            return math.inf
        below_white = slice(0, np.searchsorted(shown, _NEARLY_WHITE) + 1)
        return float(self.ungraded(np.interp(_NEARLY_WHITE, shown[below_white], nits[below_white])))

    def graded(self, light: FloatArray) -> Colours:
        """Applies exposure and contrast to the luminance of three rows of light."""
        luminance, nits = np.empty((2, light.shape[1]), np.float32)
        _grade(light, self._primaries.luminance_weights, *self.grading, luminance, nits)
        return Colours(light, luminance, nits)

    def ungraded(self, nits: Any) -> Any:
        """Undoes exposure and contrast, for a number or an array."""
        scale, contrast, pivot_nits = self.grading
        return (nits / pivot_nits) ** (1 / contrast) / scale

    def shade(self, colours: Colours) -> FloatArray:
        """Returns the display's light, as linear BT.709 from 0 to 1."""
        shown = getattr(corrections, self._correction)(colours, self._setting)
        fit_to_bt709(shown, self._primaries.to_bt709, self.fit)
        return shown

    @property
    def local_curve(self) -> LocalCurve:
        assert isinstance(self.curve, LocalCurve)
        return self.curve

    def nits_with_response(self, responses: FloatArray) -> FloatArray:
        """Returns the luminances that would have these responses in flat surroundings."""
        log_nits = np.interp(responses, self._responses, _RESPONSE_LOG_NITS[: len(self._responses)])
        return np.exp2(log_nits.astype(np.float32))

    @cached_property
    def _responses(self) -> FloatArray:
        """These are a local curve's responses to flat greys, up to where they level off."""
        responses = np.maximum.accumulate(self.local_curve.response(np.exp2(_RESPONSE_LOG_NITS, dtype=np.float32)))
        return responses[: np.searchsorted(responses, responses[-1]) + 1]


def _scene_after_contrast(grade: Grade, pivot_nits: float, primaries: Primaries, is_srgb: bool) -> Scene:
    log_pivot = math.log2(pivot_nits)
    return Scene(
        levels=log_pivot + grade.contrast * (grade.log_nits - log_pivot),
        peak_nits=pivot_nits * (grade.white * grade.nits_per_unit / pivot_nits) ** grade.contrast,
        key=grade.key,
        gain=grade.gain / grade.nits_per_unit * grade.lift,
        exposure_stops=grade.exposure_stops,
        may_stretch=grade.may_stretch,
        shot_zones=grade.shot_zones,
        luminance_weights=primaries.luminance_weights,
        is_srgb=is_srgb,
    )


def _in_steps(share: float) -> float:
    return round(share * _SHARE_STEPS) / _SHARE_STEPS


@kernel
def _grade(
    light: FloatArray,
    weights: Row,
    scale: float,
    contrast: float,
    pivot_nits: float,
    luminance: FloatArray,
    graded: FloatArray,
) -> None:
    for at in range(0, luminance.size, LANES):
        red, green, blue = load_three(light, at)
        own = dot(weights, red, green, blue)
        store(luminance, at, own)
        store(graded, at, clamp(pivot_nits * (own * scale) ** contrast, _MIN_NITS, _MAX_NITS))
