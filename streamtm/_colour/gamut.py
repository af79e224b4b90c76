"""Brings any colour inside BT.709 without changing its IPT hue, and leaves alone what is inside already.

A colour moves along the straight line, in IPT's non-linear cone space, to the grey of its own luminance. A point on
that line is called t, which is 0 at the grey and 1 at the colour. Along it each RGB channel, divided by the luminance,
is close to the parabola 1 + slope * t + bend * t ** 2. So the distance to the gamut's edge has a closed form.

Every step is continuous, because the result is sampled into a table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import (
    LANES,
    TINY,
    FloatArray,
    Floats,
    Matrix,
    aligned_empty,
    any_lane,
    dot,
    load,
    load_three,
    maximum,
    minimum,
    sqrt,
    store,
    store_three,
    transform,
    where,
    zeros,
)
from .primaries import BT709, IPT_POWER

_LUMINANCE_WEIGHTS = BT709.luminance_weights
_TO_LMS = BT709.to_lms
_FROM_LMS = BT709.from_lms
_INVERSE_IPT_POWER = 1 / IPT_POWER

# Where a scene needs all the room that it can have, colours roll off from these shares of the way to the limit.
_SATURATION_KNEE = 0.85
_BRIGHTNESS_KNEE = 0.7
# Near blue the line only grazes the edge, and the exact distance would jump. This rounds the jump off.
_GRAZING_SOFTNESS = 0.1
# The line to pure blue even leaves the gamut on its way. Unless the scene needs the room, a colour is therefore moved
# no further than its own depth outside calls for, and the rest is clipped.
_MAX_PURITY_PER_DEPTH = 20.0
# A colour too bright to show is dimmed. For each unit that its largest channel lost it is also desaturated a little,
# so that its shading still shows, and more if it is nearly white already, or is the glow round a light.
_DESATURATION = 0.125
_PASTEL_DESATURATION = 4.0
_GLOW_DESATURATION = 1.0
_MAX_DESATURATION_SLOPE = 0.8  # Yellow would otherwise give up much of its colour for very little light.
# Colours below this luminance are desaturated and hardly dimmed, so that a blue lamp is not darker than its glow.
_UNDIMMED_LUMINANCE = 0.3

# A colour may be left alone only if its smallest channel is at least one of these shares of its largest.
_SHARE_INSIDE_GAMUT = 0.0
_SHARE_BELOW_KNEE = 0.13  # Such a colour is surely short of the saturation knee.
_UNREACHABLE_SHARE = 2.0

# These limits keep the divisions and the squares finite.
_MIN_LIGHT = 1e-12
_MAX_LUMINANCE = 1e6
_MIN_RISE = 1e-6
_MIN_PURITY = 0.01

_BLOCK_COLOURS = 256
# The steps hand their results on in an array of notes. These are its rows, and the first four start three rows each.
_CHANNELS = 0
_DIRECTION = 3  # of the line, in the cone space
_SLOPES = 6
_BENDS = 9
_LUMINANCE = 12
_T = 13
_PEAK = 14
_LARGEST = 15  # the largest channel before any desaturation
_MIN_SHORTENING = 16
_NOTE_ROWS = 17

Channels = tuple[Floats, Floats, Floats]  # red, green and blue


class Fit(NamedTuple):
    """The settings with which a frame's colours are fitted into BT.709."""

    saturation: float = 1.0  # This scales IPT chroma on the way.
    # These say, from 0 to 1, how much room to make inside the gamut for colours that are too pure, or too bright.
    room_for_purity: float = 0.0
    room_for_brightness: float = 0.0
    glow: float = 0.0  # This says, from 0 to 1, how surely the colours near the scene's peak are light sources.


@inlined
def _rolled_off(value: Floats, knee: Floats) -> Floats:
    """Returns the value itself below the knee, and from there comes ever closer to 1."""
    excess = maximum(value - knee, 0.0)
    room = 1.0 - knee
    return minimum(value, knee) + excess * room / sqrt(excess * excess + room * room + TINY)


@inlined
def _largest(red: Floats, green: Floats, blue: Floats) -> Floats:
    return maximum(maximum(red, green), blue)


@inlined
def _channel_purity(slope: Floats, bend: Floats) -> Floats:
    """Returns 1 / t for the first t at which a channel is zero. It is 1 for a colour on that edge of the gamut."""
    discriminant = slope * slope - 4.0 * bend
    positive_part = 0.5 * (discriminant + sqrt(discriminant * discriminant + _GRAZING_SOFTNESS**2))
    return 0.5 * (sqrt(maximum(positive_part, 0.0)) - slope)


@inlined
def _mean_slope_to_rise(slope: Floats, bend: Floats, rise: Floats) -> Floats:
    """Returns rise / t for the first t at which a channel has risen this far above 1."""
    return 0.5 * (slope + sqrt(maximum(slope * slope + 4.0 * bend * rise, 0.0)))


@inlined
def _steepest_slope_to_rise(slopes: Channels, bends: Channels, rise: Floats) -> Floats:
    """Returns rise / t for the first t at which any channel has risen this far above 1."""
    red = _mean_slope_to_rise(slopes[0], bends[0], rise)
    green = _mean_slope_to_rise(slopes[1], bends[1], rise)
    blue = _mean_slope_to_rise(slopes[2], bends[2], rise)
    return maximum(_largest(red, green, blue), _MIN_RISE)


@inlined
def _channel_range(slopes: Channels, bends: Channels, t: Floats) -> tuple[Floats, Floats]:
    """Returns the smallest and the largest channel at t, as multiples of the luminance."""
    red = slopes[0] + t * bends[0]
    green = slopes[1] + t * bends[1]
    blue = slopes[2] + t * bends[2]
    smallest = maximum(1.0 + t * minimum(minimum(red, green), blue), 0.0)
    largest = maximum(1.0 + t * _largest(red, green, blue), 1.0)
    return smallest, largest


def fit_to_bt709(colours: FloatArray, to_bt709: Matrix, fit: Fit) -> None:
    """Turns display light into linear BT.709 from 0 to 1, in place."""
    _fit(colours, to_bt709, fit, np.empty(_BLOCK_COLOURS // LANES, np.intp), aligned_empty(_NOTE_ROWS, _BLOCK_COLOURS))


@kernel
def _fit(colours: FloatArray, to_bt709: Matrix, fit: Fit, starts: NDArray[np.intp], notes: FloatArray) -> None:
    """Fits a block of colours at a time. `starts` lists the vectors that hold a colour that must move.

    Each step is a loop of its own, because a processor overlaps the iterations of a loop only if they are short.
    """
    for first in range(0, colours.shape[1], _BLOCK_COLOURS):
        count = 0
        for at in range(first, min(first + _BLOCK_COLOURS, colours.shape[1]), LANES):
            red, green, blue = load_three(colours, at)
            red, green, blue = transform(to_bt709, red + _MIN_LIGHT, green + _MIN_LIGHT, blue + _MIN_LIGHT)
            store_three(colours, at, red, green, blue)
            starts[count] = at
            count += int(any_lane(_must_move(red, green, blue, fit)))
        for index in range(count):
            _find_line(load_three(colours, starts[index]), notes, index * LANES)
        for index in range(count):
            _limit_purity(fit, notes, index * LANES)
        for index in range(count):
            _limit_peak(fit, notes, index * LANES)
        for index in range(count):
            _desaturate(notes, index * LANES)
        for index in range(count):
            _find_colour(notes, index * LANES)
        for index in range(count):
            _replace_colour(colours, starts[index], fit, notes, index * LANES)


@inlined
def _luminance(red: Floats, green: Floats, blue: Floats) -> Floats:
    return maximum(dot(_LUMINANCE_WEIGHTS, red, green, blue), _MIN_LIGHT)


@inlined
def _brightness_knee(luminance: Floats, fit: Fit) -> Floats:
    """Returns the level from which the largest channel rolls off. It rises to 1 with the luminance, to spare greys."""
    clipped = minimum(luminance, 1.0)
    return 1.0 - (1 - _BRIGHTNESS_KNEE) * fit.room_for_brightness * (1.0 - clipped * clipped * clipped)


@inlined
def _min_channel_share(fit: Fit) -> float:
    if fit.saturation != 1:
        return _UNREACHABLE_SHARE
    return _SHARE_BELOW_KNEE if fit.room_for_purity else _SHARE_INSIDE_GAMUT


@inlined
def _must_move(red: Floats, green: Floats, blue: Floats, fit: Fit) -> Floats:
    """Most colours stay as they are. Each is judged alone, so that its neighbours in the vector change nothing."""
    largest = _largest(red, green, blue)
    purity_margin = minimum(minimum(red, green), blue) - _min_channel_share(fit) * largest
    brightness_margin = _brightness_knee(_luminance(red, green, blue), fit) - largest
    return minimum(purity_margin, brightness_margin) < 0.0


@inlined
def _find_line(colour: Channels, notes: FloatArray, at: int) -> None:
    """Notes the line from the grey to the colour. From here on, the channels are multiples of the luminance."""
    red, green, blue = colour
    luminance = _luminance(red, green, blue)
    per_luminance = 1.0 / luminance
    red, green, blue = red * per_luminance, green * per_luminance, blue * per_luminance
    long, medium, short = transform(_TO_LMS, red, green, blue)
    store(notes[_LUMINANCE], at, luminance)
    store_three(notes[_CHANNELS:], at, red, green, blue)
    store_three(notes[_DIRECTION:], at, long**IPT_POWER - 1.0, medium**IPT_POWER - 1.0, short**IPT_POWER - 1.0)


@inlined
def _limit_purity(fit: Fit, notes: FloatArray, at: int) -> None:
    """Notes the parabolas, and the t to which a colour that is too pure must move."""
    red, green, blue = load_three(notes[_CHANNELS:], at)
    long, medium, short = load_three(notes[_DIRECTION:], at)
    slopes = transform(_FROM_LMS, long * _INVERSE_IPT_POWER, medium * _INVERSE_IPT_POWER, short * _INVERSE_IPT_POWER)
    bends = red - 1.0 - slopes[0], green - 1.0 - slopes[1], blue - 1.0 - slopes[2]
    store_three(notes[_SLOPES:], at, *slopes)
    store_three(notes[_BENDS:], at, *bends)

    # A colour's depth is negative outside the gamut, and zero inside.
    smallest = minimum(minimum(red, green), blue)
    t = zeros() + 1.0  # The branch below would give this too, in the cases where it is skipped.
    if _min_channel_share(fit) != _SHARE_INSIDE_GAMUT or any_lane(smallest < 0.0):
        depth = minimum(smallest, 0.0) / maximum(_largest(red, green, blue), 1.0)
        purity = _largest(
            _channel_purity(slopes[0], bends[0]),
            _channel_purity(slopes[1], bends[1]),
            _channel_purity(slopes[2], bends[2]),
        )
        limited_purity = minimum(purity, 1.0 - _MAX_PURITY_PER_DEPTH * depth)
        purity = maximum(limited_purity + fit.room_for_purity * (purity - limited_purity), _MIN_PURITY)
        knee = 1 - (1 - _SATURATION_KNEE) * fit.room_for_purity
        t = _rolled_off(purity * fit.saturation, knee) / purity
    store(notes[_T], at, t)


@inlined
def _limit_peak(fit: Fit, notes: FloatArray, at: int) -> None:
    """Rolls off the largest channel, or peak, and decides how much of the lost luminance to win back by desaturating.

    A colour from beyond the gamut is judged partly by the peak that it had there, and a blue wholly, because it would
    otherwise outshine the colours on the edge.
    """
    red, green, blue = load_three(notes[_CHANNELS:], at)
    luminance = load(notes[_LUMINANCE], at)
    slopes = load_three(notes[_SLOPES:], at)
    bends = load_three(notes[_BENDS:], at)
    smallest, largest = _channel_range(slopes, bends, load(notes[_T], at))
    largest_before_move = maximum(0.5 * (largest + _largest(red, green, blue)), blue)
    peak_per_luminance = maximum(largest, 1.0 + (largest_before_move - 1.0) * min(fit.saturation, 1.0))
    wanted_peak = minimum(luminance, _MAX_LUMINANCE) * peak_per_luminance
    peak = _rolled_off(wanted_peak, _brightness_knee(luminance, fit))

    clipped_luminance = minimum(luminance, 1.0)
    paleness = smallest / peak_per_luminance
    desaturation = (wanted_peak - peak) * (
        _DESATURATION
        + _PASTEL_DESATURATION * paleness * paleness * paleness
        + _GLOW_DESATURATION * fit.glow * clipped_luminance * clipped_luminance
    )
    new_luminance = minimum(peak * (1.0 + desaturation) / (peak_per_luminance + desaturation), clipped_luminance)
    max_dimming = sqrt(1.0 + clipped_luminance * clipped_luminance * (1 / _UNDIMMED_LUMINANCE**2))
    min_shortening = 1.0 / (1.0 + _MAX_DESATURATION_SLOPE * (1.0 + peak_per_luminance) * desaturation)
    store(notes[_LUMINANCE], at, maximum(new_luminance, clipped_luminance / max_dimming))
    store(notes[_PEAK], at, peak)
    store(notes[_LARGEST], at, largest)
    store(notes[_MIN_SHORTENING], at, min_shortening)


@inlined
def _desaturate(notes: FloatArray, at: int) -> None:
    """Moves on towards grey, until the new peak and the new luminance go together."""
    slopes = load_three(notes[_SLOPES:], at)
    bends = load_three(notes[_BENDS:], at)
    wanted_rise = maximum(load(notes[_PEAK], at) / load(notes[_LUMINANCE], at) - 1.0, _MIN_RISE)
    present_rise = maximum(load(notes[_LARGEST], at) - 1.0, _MIN_RISE)
    wanted_slope = _steepest_slope_to_rise(slopes, bends, wanted_rise)
    present_slope = _steepest_slope_to_rise(slopes, bends, present_rise)
    shortening = (wanted_rise * present_slope) / (present_rise * wanted_slope)
    shortening = minimum(maximum(shortening, load(notes[_MIN_SHORTENING], at)), 1.0)
    store(notes[_T], at, load(notes[_T], at) * shortening)


@inlined
def _find_colour(notes: FloatArray, at: int) -> None:
    """Notes the exact channels at t."""
    t = load(notes[_T], at)
    long, medium, short = load_three(notes[_DIRECTION:], at)
    long = (1.0 + t * long) ** _INVERSE_IPT_POWER
    medium = (1.0 + t * medium) ** _INVERSE_IPT_POWER
    short = (1.0 + t * short) ** _INVERSE_IPT_POWER
    store_three(notes[_CHANNELS:], at, *transform(_FROM_LMS, long, medium, short))


@inlined
def _replace_colour(colours: FloatArray, start: int, fit: Fit, notes: FloatArray, at: int) -> None:
    """Scales the new colour so that it exceeds neither the peak nor the luminance, and stores it if it had to move."""
    red, green, blue = load_three(notes[_CHANNELS:], at)
    red, green, blue = maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0)
    scale_for_peak = load(notes[_PEAK], at) / _largest(red, green, blue)
    scale_for_luminance = load(notes[_LUMINANCE], at) / dot(_LUMINANCE_WEIGHTS, red, green, blue)
    scale = minimum(scale_for_peak, scale_for_luminance)
    old_red, old_green, old_blue = load_three(colours, start)
    must_move = _must_move(old_red, old_green, old_blue, fit)
    red = where(must_move, red * scale, old_red)
    green = where(must_move, green * scale, old_green)
    blue = where(must_move, blue * scale, old_blue)
    store_three(colours, start, red, green, blue)
