"""Qiu and Duan 2004: a curve between a logarithm and histogram equalisation, from recursive binary cuts."""

from functools import partial

import numpy as np

from ..._colour.display import light_from_signal
from ..._colour.transfer import light_from_sdr
from ..._compiled.jit import inlined, kernel
from ..._measure.measure import Needs
from ..._measure.measurement import OPERATORS_OWN, Histogram, Levels
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, TINY, FloatArray, clamp, load, log2, store, take, where
from .base import Colours, Curve, Scene

LAMBDA, COLOR_EXPONENT = 1.0, 0.5
_INTERVALS = 256


class OptimalCurve(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self._cuts = np.maximum.accumulate(scene.levels[OPERATORS_OWN:]).astype(np.float32)
        self._exponent, self._is_srgb = options.color_exponent or COLOR_EXPONENT, scene.is_srgb
        self.white_nits = float(2 ** self._cuts[-1])
        self.version = self._cuts.tobytes()

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        return Needs(from_histogram=partial(cuts_of, weight=LAMBDA if options.lambda_ is None else options.lambda_))

    def _codes(self, nits: FloatArray) -> FloatArray:
        codes = np.empty_like(nits)
        _interpolate(nits, self._cuts, codes)
        return codes

    def grey(self, nits: FloatArray) -> FloatArray:
        return light_from_signal(self._codes(nits), self._is_srgb)

    def own_colours(self, colours: Colours) -> FloatArray:
        shown = np.empty_like(colours.light)
        _colour(colours.light, colours.luminance, self._codes(colours.nits), self._exponent, self._is_srgb, shown)
        return shown


def cuts_of(histogram: Histogram, weight: float) -> Levels:
    """The 257 log luminances between which the display's codes lie."""
    places = np.empty(_INTERVALS + 1)
    _cut(np.concatenate([[0], np.cumsum(histogram.counts)]), weight, places)
    return histogram.edges[0] + places * (histogram.edges[1] - histogram.edges[0])


@inlined
def _count_below(totals: Levels, place: float) -> float:
    whole = min(int(place), len(totals) - 2)
    return totals[whole] + (place - whole) * (totals[whole + 1] - totals[whole])


@inlined
def _best_cut(totals: Levels, weight: float, low: float, high: float) -> float:
    """Minimises Equation 3. Within a bin it is a parabola, so each bin's least is found exactly."""
    middle, length = (low + high) / 2, high - low
    count = _count_below(totals, high) - _count_below(totals, low)
    best, least = middle, np.inf
    if count < 1e-9 or length < 1e-9:
        return best
    half = _count_below(totals, low) + count / 2
    for whole in range(int(low), min(int(high) + 1, len(totals) - 1)):
        slope = (totals[whole + 1] - totals[whole]) / count
        excess = (totals[whole] - half) / count + slope * (middle - whole)  # as it would be at the middle
        cut = middle - weight * slope * excess / (1 / length**2 + weight * slope**2)
        cut = min(max(cut, whole, low), whole + 1, high)
        energy = ((cut - middle) / length) ** 2 + weight * (excess + slope * (cut - middle)) ** 2
        if energy < least:
            best, least = cut, energy
    return best


@kernel
def _cut(totals: Levels, weight: float, places: Levels) -> None:
    places[0], places[_INTERVALS] = 0, len(totals) - 1
    step = _INTERVALS
    while step > 1:
        for start in range(0, _INTERVALS, step):
            places[start + step // 2] = _best_cut(totals, weight, places[start], places[start + step])
        step //= 2


@kernel
def _interpolate(nits: FloatArray, cuts: FloatArray, codes: FloatArray) -> None:
    for at in range(0, nits.size, LANES):
        level = log2(load(nits, at))
        place, step = level * 0.0, _INTERVALS // 2
        while step:
            place = where(level < take(cuts, place + step), place, place + step)
            step //= 2
        low = take(cuts, place)
        within = clamp((level - low) / (take(cuts, place + 1) - low + TINY), 0.0, 1.0)
        store(codes, at, (place + within) * (1 / _INTERVALS))


@kernel
def _colour(
    light: FloatArray, luminance: FloatArray, codes: FloatArray, exponent: float, is_srgb: bool, shown: FloatArray
) -> None:
    """Equation 5."""
    for channel in range(3):
        for at in range(0, codes.size, LANES):
            ratio = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, light_from_sdr(ratio**exponent * load(codes, at), is_srgb))
