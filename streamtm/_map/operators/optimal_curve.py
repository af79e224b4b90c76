"""The curve of Qiu and Duan 2004. Recursive binary cuts place it between a logarithm and histogram equalisation."""

from functools import partial

import numpy as np

from ..._colour.display import light_from_signal
from ..._colour.transfer import light_from_sdr
from ..._compiled.jit import inlined, kernel
from ..._measure.measure import Needs
from ..._measure.measurement import OPERATORS_OWN, Histogram, Levels
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, TINY, FloatArray, clamp, load, log2, store, take, where, zeros
from .base import Colours, Curve, Scene

_DEFAULT_LAMBDA = 1.0
_DEFAULT_COLOUR_EXPONENT = 0.5
_INTERVALS = 256  # The range is cut into one interval for each of the display's codes.
_NEGLIGIBLE = 1e-9


class OptimalCurve(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        # Each cut has been smoothed over time on its own, which may have put some out of order.
        self._cuts = np.maximum.accumulate(scene.levels[OPERATORS_OWN:]).astype(np.float32)
        self._exponent = options.color_exponent or _DEFAULT_COLOUR_EXPONENT
        self._is_srgb = scene.is_srgb
        self.white_nits = float(2 ** self._cuts[-1])
        self.version = self._cuts.tobytes()

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        weight = _DEFAULT_LAMBDA if options.lambda_ is None else options.lambda_
        return Needs(from_histogram=partial(cuts_of, weight=weight))

    def _signals(self, nits: FloatArray) -> FloatArray:
        signals = np.empty_like(nits)
        _interpolate(nits, self._cuts, signals)
        return signals

    def grey(self, nits: FloatArray) -> FloatArray:
        return light_from_signal(self._signals(nits), self._is_srgb)

    def own_colours(self, colours: Colours) -> FloatArray:
        shown = np.empty_like(colours.light)
        _colour(colours.light, colours.luminance, self._signals(colours.nits), self._exponent, self._is_srgb, shown)
        return shown


def cuts_of(histogram: Histogram, weight: float) -> Levels:
    """Returns the 257 log luminances between which the display's codes lie. `weight` is the paper's lambda."""
    cumulative_counts = np.concatenate([[0], np.cumsum(histogram.counts)])
    positions = np.empty(_INTERVALS + 1)
    _cut(cumulative_counts, weight, positions)
    bin_stops = histogram.edges[1] - histogram.edges[0]
    return histogram.edges[0] + positions * bin_stops


@inlined
def _count_below(cumulative_counts: Levels, position: float) -> float:
    """Returns the number of samples below a position in the histogram, which is measured in bins."""
    index = min(int(position), len(cumulative_counts) - 2)
    return cumulative_counts[index] + (position - index) * (cumulative_counts[index + 1] - cumulative_counts[index])


@inlined
def _best_cut(cumulative_counts: Levels, weight: float, low: float, high: float) -> float:
    """Returns the position between two others that minimises Equation 3.

    That weighs a cut's distance from the middle against how unequally it divides the samples. Within a bin it is a
    parabola, so each bin's minimum is found exactly.
    """
    middle = (low + high) / 2
    length = high - low
    count = _count_below(cumulative_counts, high) - _count_below(cumulative_counts, low)
    best_cut = middle
    min_energy = np.inf
    if count < _NEGLIGIBLE or length < _NEGLIGIBLE:
        return best_cut
    count_at_median = _count_below(cumulative_counts, low) + count / 2
    for index in range(int(low), min(int(high) + 1, len(cumulative_counts) - 1)):
        slope = (cumulative_counts[index + 1] - cumulative_counts[index]) / count
        # This is the share by which a cut at the middle would miss the median, if this bin's slope held up to there.
        excess = (cumulative_counts[index] - count_at_median) / count + slope * (middle - index)
        cut = middle - weight * slope * excess / (1 / length**2 + weight * slope**2)
        cut = min(max(cut, index, low), index + 1, high)
        energy = ((cut - middle) / length) ** 2 + weight * (excess + slope * (cut - middle)) ** 2
        if energy < min_energy:
            best_cut = cut
            min_energy = energy
    return best_cut


@kernel
def _cut(cumulative_counts: Levels, weight: float, positions: Levels) -> None:
    """Fills the positions of all the cuts, by cutting the histogram in two, then each part in two, and so on."""
    positions[0] = 0
    positions[_INTERVALS] = len(cumulative_counts) - 1
    step = _INTERVALS
    while step > 1:
        for start in range(0, _INTERVALS, step):
            low = positions[start]
            high = positions[start + step]
            positions[start + step // 2] = _best_cut(cumulative_counts, weight, low, high)
        step //= 2


@kernel
def _interpolate(nits: FloatArray, cuts: FloatArray, signals: FloatArray) -> None:
    """Finds the interval of each luminance by binary search, and gives it a signal from 0 to 1."""
    for at in range(0, nits.size, LANES):
        level = log2(load(nits, at))
        interval = zeros()
        step = _INTERVALS // 2
        while step:
            interval = where(level < take(cuts, interval + step), interval, interval + step)
            step //= 2
        low = take(cuts, interval)
        fraction = clamp((level - low) / (take(cuts, interval + 1) - low + TINY), 0.0, 1.0)
        store(signals, at, (interval + fraction) * (1 / _INTERVALS))


@kernel
def _colour(
    light: FloatArray, luminance: FloatArray, signals: FloatArray, exponent: float, is_srgb: bool, shown: FloatArray
) -> None:
    """Gives each channel its signal by Equation 5, and turns that into the display's light."""
    for channel in range(3):
        for at in range(0, signals.size, LANES):
            ratio = load(light[channel], at) / (load(luminance, at) + TINY)
            store(shown[channel], at, light_from_sdr(ratio**exponent * load(signals, at), is_srgb))
