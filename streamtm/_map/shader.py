"""The whole mapping of one frame, as a function from light to light. Tables sample it; stills go through it whole."""

import math
from functools import cache
from importlib import import_module

import numpy as np

from .._adapt.adapter import Adaptation
from .._adapt.keys import MIDDLE_GREY
from .._colour.gamut import fit_to_bt709
from .._colour.primaries import Primaries
from .._compiled.floats import LANES, TINY, FloatArray, Row, clamp, dot, load, load_three, store, store_three
from .._compiled.jit import kernel
from .._measure.measurement import AVERAGE, PEAK
from .._options.options import Options
from .._options.registry import OPERATORS
from .operators.base import Curve, Scene

HOUSE_CONTRAST = 1.2
_LEAST_WHITE_NITS = 100.0  # what is dimmer than SDR white is not stretched to white
_REFERENCE_WHITE_NITS = 203.0
_NARROW_RANGE, _HEADROOM_POWER = 8.0, 0.2
_MOST_NITS = 1e9


@cache
def curve_class(operator: str) -> type[Curve]:
    module, name = OPERATORS[operator].curve.split(".")
    return getattr(import_module(f".operators.{module}", __package__), name)


def contrast_of(options: Options) -> float:
    return options.contrast or (HOUSE_CONTRAST if options.has_house_look else 1.0)


def _smooth_white_nits(average_nits: float, peak_nits: float) -> float:
    """The robust peak misses small highlights, which stand higher above it the wider the scene's range is."""
    headroom = max(peak_nits / max(average_nits, 8) / _NARROW_RANGE, 1) ** _HEADROOM_POWER
    softly_floored = ((peak_nits * headroom) ** 4 + _LEAST_WHITE_NITS**4) ** 0.25
    return max(softly_floored, min(2 * average_nits, _REFERENCE_WHITE_NITS))  # a flat grey frame is not white


class Shader:
    def __init__(self, options: Options, adaptation: Adaptation, primaries: Primaries, is_srgb: bool) -> None:
        self._options, self._primaries, self._is_srgb = options, primaries, is_srgb
        self._nits_a_unit, self._contrast = adaptation.nits_a_unit, contrast_of(options)
        gain = adaptation.gain / adaptation.nits_a_unit
        self._pivot_nits = MIDDLE_GREY / gain
        levels, pivot = adaptation.levels + math.log2(adaptation.nits_a_unit), math.log2(self._pivot_nits)
        peak_nits = float(2 ** levels[PEAK])
        if options.temporal == "smooth":
            peak_nits = _smooth_white_nits(float(2 ** levels[AVERAGE]), peak_nits)
        peak_nits = self._pivot_nits * (peak_nits / self._pivot_nits) ** self._contrast
        scene = Scene(pivot + self._contrast * (levels - pivot), peak_nits, adaptation.key, gain, adaptation.shot_zones)
        self.curve = curve_class(options.operator)(options, scene)
        self._grading = self._nits_a_unit * 2**options.exposure / self._pivot_nits, self._contrast, self._pivot_nits
        # Equal for two shaders that compute the same function.
        self.version = (
            options,
            primaries,
            is_srgb,
            adaptation.levels.tobytes(),
            gain,
            self._grading,
            scene.key,
            scene.shot_zones,
        )

    @property
    def white_point(self) -> float:
        """The input luminance that comes out white."""
        scale, contrast, pivot_nits = self._grading
        return float((self.curve.white_nits / pivot_nits) ** (1 / contrast) / scale)

    def luminances(self, light: FloatArray) -> tuple[FloatArray, FloatArray]:
        """As it is, and in nits after exposure and contrast."""
        luminance, graded = np.empty((2, light.shape[1]), np.float32)
        _grade(light, self._primaries.luminance_weights, *self._grading, luminance, graded)
        return luminance, graded

    def __call__(self, light: FloatArray) -> FloatArray:
        """Linear BT.709, from 0 to 1."""
        luminance, graded = self.luminances(light)
        shown = np.empty_like(light)
        _keep_ratios(light, luminance, self.curve.grey(graded), shown)
        saturation = self._options.saturation
        fit_to_bt709(shown, self._primaries.to_bt709, 1.0 if saturation is None else saturation)
        return shown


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


@kernel
def _keep_ratios(light: FloatArray, luminance: FloatArray, wanted: FloatArray, result: FloatArray) -> None:
    for at in range(0, luminance.size, LANES):
        red, green, blue = load_three(light, at)
        share, level = 1.0 / (load(luminance, at) + TINY), load(wanted, at)
        store_three(result, at, red * share * level, green * share * level, blue * share * level)
