"""Measures a picture, robustly for `--temporal smooth` and by the papers' own definitions otherwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._colour.transfer import REFERENCE_WHITE_NITS
from .._compiled.jit import kernel
from .._picture import LinearPicture, Picture
from .._simd.floats import LANES, FloatArray, Row, dot, load_three, log2, store
from . import bars, colours, robust
from .measurement import (
    AVERAGE,
    BLUE,
    COLOUR_PEAK,
    HIGH,
    LEAST,
    LOW,
    OPERATORS_OWN,
    PEAK,
    RED,
    SPARKLE,
    THUMBNAIL_COLUMNS,
    THUMBNAIL_ROWS,
    Histogram,
    Levels,
    Measurement,
)
from .sampling import COLUMNS, ROWS, sampled_light

NOMINAL_NITS = 60.0  # what the log-average of a picture in unknown units is taken to be
DELTA_NITS = 1e-4  # the papers' delta, which keeps black out of the logarithm
MIN_WHITE_NITS = 100.0  # what is dimmer than SDR white is not stretched to white
_LEAST_STOPS_OF_SHADOW = 4  # nor is a scene without shadows stretched to black
_BLANK = math.log2(0.1)
_EMPTY = -30.0  # in unknown units, a sample this far down is a render's empty background
_PLAIN_BINS = 4096
_ROBUST_EDGES = robust.FLOOR + np.arange(robust.BINS + 1) / robust.BINS_A_STOP


@dataclass(frozen=True)
class Needs:
    """What an operator asks for beyond the usual levels."""

    channel_means: bool = False
    from_histogram: Callable[[Histogram], Levels] | None = None


def measure(picture: Picture, is_robust: bool, needs: Needs) -> Measurement:
    light, weights = sampled_light(picture), picture.primaries.luminance_weights
    has_known_units = picture.is_in_nits or picture.transfer == "log"
    # A camera's white is taken for reference white, so that its noise in the dark is not mistaken for a scene.
    known_scale = np.float32(1 if picture.is_in_nits else REFERENCE_WHITE_NITS)
    scale = known_scale if has_known_units else _nominal_scale(light, weights)
    light, logs = _with_logs(light, scale, weights)
    area = bars.samples_inside(logs, np.empty(max(ROWS, COLUMNS)))
    thumbnail = np.empty((THUMBNAIL_ROWS, THUMBNAIL_COLUMNS), np.float32)
    robust.draw_thumbnail(logs, area, thumbnail)

    levels = np.zeros(OPERATORS_OWN)
    if is_robust and area != bars.ALL_SAMPLES:  # so that a picture measures the same with bars as without
        light, logs = _with_logs(sampled_light(picture, bars.pixels_inside(picture, area, scale)), scale, weights)
    levels[COLOUR_PEAK], broad_colour, outside_gamut = colours.extremes(light, picture.primaries)
    if is_robust:
        darkest, spread = np.empty((2, ROWS, COLUMNS), np.float32)
        robust.erode(logs.reshape(-1), darkest.reshape(-1), spread.reshape(-1))
        histograms = np.zeros((4, robust.BINS))
        robust.summarise(logs[:ROWS], darkest, spread, -math.inf if has_known_units else _EMPTY, histograms, levels)
        levels[SPARKLE] = max(levels[SPARKLE], broad_colour)
        if needs.channel_means:
            robust.add_channel_means(light, logs[:ROWS], levels)
        is_blank = bool(levels[PEAK] < _BLANK)
        levels[LEAST] = min(levels[LEAST], levels[AVERAGE] - _LEAST_STOPS_OF_SHADOW)
        top = max(levels[PEAK], math.log2(MIN_WHITE_NITS))
        histogram = _within(histograms[0], levels[LEAST], top) if needs.from_histogram else None
    else:
        if isinstance(picture, LinearPicture):
            light = picture.visible_light.reshape(3, -1) * scale
        histogram = _summarise_plainly(light, weights, levels, needs)
        is_blank = bool(levels[PEAK] < _BLANK)
    if needs.from_histogram and histogram:
        levels = np.concatenate([levels, needs.from_histogram(histogram)])
    if scale != 1:
        levels, thumbnail = levels - np.log2(scale), thumbnail - np.log2(scale)
    return Measurement(levels, thumbnail, picture.is_in_nits, is_blank, outside_gamut)


def _with_logs(light: FloatArray, scale: np.float32, weights: Row) -> tuple[FloatArray, FloatArray]:
    """The light in nits, and its log2 luminance with the spare rows that `erode` reads."""
    light, logs = light if scale == 1 else light * scale, np.zeros((ROWS + 3, COLUMNS), np.float32)
    _log_luminance(light, weights, logs.reshape(-1))
    return light, logs


def _nominal_scale(light: FloatArray, weights: Row) -> np.float32:
    """Nits a unit, so that floors and thresholds do not depend on the units."""
    luminance = np.einsum("c,cn->n", weights, light)
    lit = luminance[luminance > 0]
    if not lit.size:
        return np.float32(1)
    ninth_decile = np.partition(lit, rank := lit.size * 9 // 10)[rank]
    lit = lit[lit >= ninth_decile * 1e-6]  # rounding residue would drag the mean down
    return np.float32(min(NOMINAL_NITS / np.exp(np.log(lit).mean()), 1e18))


def _within(counts: robust.Counts, least: float, peak: float) -> Histogram:
    """The part of the histogram between two levels, so without the overlays above the peak."""
    edges = np.linspace(least, peak, robust.BINS + 1)
    return Histogram(np.diff(np.interp(edges, _ROBUST_EDGES, np.concatenate([[0], np.cumsum(counts)]))), edges)


def _summarise_plainly(light: FloatArray, weights: Row, levels: Levels, needs: Needs) -> Histogram | None:
    luminance = np.einsum("c,cn->n", np.array(weights, np.float32), light)
    logs = np.sort(np.log2(luminance + np.float32(DELTA_NITS)))
    last = len(logs) - 1
    levels[AVERAGE] = logs.mean(dtype=np.float64)  # Equation 2 of Ramsey et al.
    levels[[LEAST, LOW, HIGH, PEAK]] = logs[[0, round(0.01 * last), round(0.99 * last), last]]
    if levels[PEAK] - levels[LEAST] < 1:  # an operator that fills the display's range would blow up a flat picture
        levels[LEAST], levels[PEAK] = levels[AVERAGE] - 2, levels[AVERAGE] + 2
    levels[SPARKLE] = levels[PEAK]
    if needs.channel_means:
        levels[RED : BLUE + 1] = np.log2(light.mean(axis=1, dtype=np.float64) + DELTA_NITS)
    if not needs.from_histogram:
        return None
    edges = np.linspace(levels[LEAST], levels[PEAK], _PLAIN_BINS + 1)
    below = np.searchsorted(logs, edges[1:-1].astype(np.float32))
    return Histogram(np.diff(below, prepend=0, append=len(logs)).astype(np.float64), edges)


@kernel
def _log_luminance(light: FloatArray, weights: Row, logs: FloatArray) -> None:
    for at in range(0, light.shape[1], LANES):
        red, green, blue = load_three(light, at)
        store(logs, at, log2(dot(weights, red, green, blue)))
