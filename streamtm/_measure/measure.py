"""Measures a picture, robustly for `--temporal smooth` and by the papers' own definitions otherwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._colour.transfer import REFERENCE_WHITE_NITS
from .._compiled.jit import kernel
from .._picture import LinearPicture, Picture
from .._simd.floats import LANES, FloatArray, Row, dot, load_three, log2, store
from . import bars, plain, robust
from .colours import colour_extremes
from .measurement import (
    AVERAGE,
    COLOUR_PEAK,
    DARKEST,
    OPERATORS_OWN,
    PEAK,
    SPARKLE,
    THUMBNAIL_COLUMNS,
    THUMBNAIL_ROWS,
    Histogram,
    Levels,
    Measurement,
)
from .sampling import COLUMNS, ROWS, sampled_light

NOMINAL_NITS = 60.0  # A picture in unknown units is taken to have this log-average.
MIN_WHITE_NITS = 100.0  # A scene that is dimmer than SDR white is not stretched to white.
_MIN_SHADOW_STOPS = 4  # A scene that has no shadows this far below its average is not stretched to black.
_BLANK_LOG_NITS = math.log2(0.1)  # A frame whose peak is below this is blank.

# These apply to a picture in unknown units.
_EMPTY_LOG_NITS = -30.0  # A sample that is darker than this is a render's empty background.
_RESIDUE_SHARE = 1e-6  # A sample below this share of the ninth decile is only rounding residue.
_MAX_NITS_PER_UNIT = 1e18


@dataclass(frozen=True)
class Needs:
    """Says what an operator asks for beyond the usual levels."""

    channel_means: bool = False
    from_histogram: Callable[[Histogram], Levels] | None = None  # It returns the operator's own levels.


def measure(picture: Picture, is_robust: bool, needs: Needs) -> Measurement:
    """Measures a picture. The work is done in nits, and the result is in the picture's own units."""
    light = sampled_light(picture)
    weights = picture.primaries.luminance_weights
    nits_per_unit = _nits_per_unit(picture, light)
    nits, log_nits = _in_nits(light, nits_per_unit, weights)
    area = bars.samples_inside(log_nits, np.empty(max(ROWS, COLUMNS)))
    thumbnail = np.empty((THUMBNAIL_ROWS, THUMBNAIL_COLUMNS), np.float32)
    robust.draw_thumbnail(log_nits, area, thumbnail)
    if is_robust and area != bars.ALL_SAMPLES:
        # Sampling again inside the bars makes a picture measure the same with bars as without.
        light = sampled_light(picture, bars.pixels_inside(picture, area, nits_per_unit))
        nits, log_nits = _in_nits(light, nits_per_unit, weights)

    colours = colour_extremes(nits, picture.primaries)
    if is_robust:
        empty_log_nits = -math.inf if _has_known_units(picture) else _EMPTY_LOG_NITS
        levels = _robust_levels(nits, log_nits, empty_log_nits, needs)
        levels[SPARKLE] = max(levels[SPARKLE], colours.broad_level)
    else:
        if isinstance(picture, LinearPicture):  # Every pixel is at hand, so every pixel is measured.
            nits = picture.visible_light.reshape(3, -1) * nits_per_unit
        levels = _plain_levels(nits, weights, needs)
    levels[COLOUR_PEAK] = colours.peak_level
    is_blank = bool(levels[PEAK] < _BLANK_LOG_NITS)

    if nits_per_unit != 1:
        levels = levels - np.log2(nits_per_unit)
        thumbnail = thumbnail - np.log2(nits_per_unit)
    return Measurement(levels, thumbnail, picture.is_in_nits, is_blank, colours.outside_gamut)


def _robust_levels(nits: FloatArray, log_nits: FloatArray, empty_log_nits: float, needs: Needs) -> Levels:
    levels = np.zeros(OPERATORS_OWN)
    counts = robust.summarise(log_nits, empty_log_nits, levels)
    levels[DARKEST] = min(levels[DARKEST], levels[AVERAGE] - _MIN_SHADOW_STOPS)
    if needs.channel_means:
        robust.add_channel_means(nits, log_nits[:ROWS], levels)
    if not needs.from_histogram:
        return levels
    # Stopping at the peak leaves out the overlays above it.
    histogram = robust.histogram_between(counts, levels[DARKEST], max(levels[PEAK], math.log2(MIN_WHITE_NITS)))
    return np.concatenate([levels, needs.from_histogram(histogram)])


def _plain_levels(nits: FloatArray, weights: Row, needs: Needs) -> Levels:
    levels = np.zeros(OPERATORS_OWN)
    sorted_log_nits = plain.sorted_log_luminance(nits, weights)
    plain.summarise(sorted_log_nits, levels)
    if needs.channel_means:
        plain.add_channel_means(nits, levels)
    if not needs.from_histogram:
        return levels
    histogram = plain.histogram_between(sorted_log_nits, levels[DARKEST], levels[PEAK])
    return np.concatenate([levels, needs.from_histogram(histogram)])


def _has_known_units(picture: Picture) -> bool:
    return picture.is_in_nits or picture.transfer == "log"


def _nits_per_unit(picture: Picture, light: FloatArray) -> np.float32:
    """Returns the scale that takes the light to nits, so that floors and thresholds do not depend on its units."""
    if picture.is_in_nits:
        return np.float32(1)
    if _has_known_units(picture):
        # A camera's white is taken for reference white, so that its noise in the dark is not mistaken for a scene.
        return np.float32(REFERENCE_WHITE_NITS)
    luminance = np.einsum("c,cn->n", picture.primaries.luminance_weights, light)
    lit = luminance[luminance > 0]
    if not lit.size:
        return np.float32(1)
    rank = lit.size * 9 // 10
    ninth_decile = np.partition(lit, rank)[rank]
    lit = lit[lit >= ninth_decile * _RESIDUE_SHARE]  # The residue would drag the mean down.
    log_average = np.exp(np.log(lit).mean())
    return np.float32(min(NOMINAL_NITS / log_average, _MAX_NITS_PER_UNIT))


def _in_nits(light: FloatArray, nits_per_unit: np.float32, weights: Row) -> tuple[FloatArray, FloatArray]:
    """Returns the sampled light in nits, and the grid of its log2 luminance, which ends in some spare rows."""
    nits = light if nits_per_unit == 1 else light * nits_per_unit
    log_nits = np.zeros((ROWS + robust.SPARE_ROWS, COLUMNS), np.float32)
    _log_luminance(nits, weights, log_nits.reshape(-1))
    return nits, log_nits


@kernel
def _log_luminance(nits: FloatArray, weights: Row, log_nits: FloatArray) -> None:
    for at in range(0, nits.shape[1], LANES):
        red, green, blue = load_three(nits, at)
        store(log_nits, at, log2(dot(weights, red, green, blue)))
