"""The whole mapping of one frame, as a function from light to light. Tables sample it; stills go through it whole."""

import math
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .._adapt.adapter import Adaptation
from .._adapt.keys import MIDDLE_GREY
from .._colour.gamut import fit_to_bt709
from .._colour.primaries import Primaries
from .._compiled.floats import LANES, FloatArray, Row, clamp, dot, load_three, store
from .._compiled.jit import kernel
from .._measure.measure import LEAST_WHITE_NITS
from .._measure.measurement import AVERAGE, PEAK
from .._options.options import Options
from .._options.registry import CORRECTIONS, OPERATORS
from . import corrections
from .corrections import Setting
from .operators.base import Colours, Curve, LocalCurve, Scene

HOUSE_CONTRAST = 1.2
REFERENCE_WHITE_NITS = 203.0
_NARROW_RANGE, _HEADROOM_POWER = 8.0, 0.2
_MOST_NITS = 1e9
_RESPONSE_STOPS = np.linspace(-34, 30, 2048)  # log2 nits


@cache
def curve_class(operator: str) -> type[Curve]:
    module, name = OPERATORS[operator].curve.split(".")
    return getattr(import_module(f".operators.{module}", __package__), name)


def contrast_of(options: Options) -> float:
    return options.contrast or (HOUSE_CONTRAST if options.has_house_look else 1.0)


def _smooth_white_nits(average_nits: float, peak_nits: float) -> float:
    """The robust peak misses small highlights, which stand higher above it the wider the scene's range is."""
    headroom = max(peak_nits / max(average_nits, 8) / _NARROW_RANGE, 1) ** _HEADROOM_POWER
    softly_floored = ((peak_nits * headroom) ** 4 + LEAST_WHITE_NITS**4) ** 0.25
    return max(softly_floored, min(2 * average_nits, REFERENCE_WHITE_NITS))  # a flat grey frame is not white


class Shader:
    def __init__(self, options: Options, adaptation: Adaptation, primaries: Primaries, is_srgb: bool) -> None:
        self._options, self._primaries = options, primaries
        nits_a_unit, contrast = adaptation.nits_a_unit, contrast_of(options)
        gain = adaptation.gain / nits_a_unit
        pivot_nits = MIDDLE_GREY / gain
        levels, pivot = adaptation.levels + math.log2(nits_a_unit), math.log2(pivot_nits)
        peak_nits = float(2 ** levels[PEAK])
        if options.temporal == "smooth":
            peak_nits = _smooth_white_nits(float(2 ** levels[AVERAGE]), peak_nits)
        graded = pivot + contrast * (levels - pivot), pivot_nits * (peak_nits / pivot_nits) ** contrast
        scene = Scene(*graded, adaptation.key, gain, adaptation.shot_zones, primaries.luminance_weights, is_srgb)
        self.curve = curve_class(options.operator)(options, scene)
        # The curve sees pivot * (luminance * scale) ** contrast.
        self.grading = nits_a_unit * 2**options.exposure / pivot_nits, contrast, pivot_nits
        self._color = options.color or OPERATORS[options.operator].color
        self._setting = Setting(self.curve, primaries, contrast, options.saturation, peak_nits / nits_a_unit, graded[1])
        # Equal for two shaders that compute the same function.
        self.version = (
            type(self),
            options,
            primaries,
            is_srgb,
            levels.tobytes(),
            self.grading,
            scene.key,
            self.curve.is_local,
        )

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
        saturation = None if CORRECTIONS[self._color].takes_saturation else self._options.saturation
        fit_to_bt709(shown, self._primaries.to_bt709, 1.0 if saturation is None else saturation)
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
