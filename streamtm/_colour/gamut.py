"""Brings any colour inside BT.709 without changing its IPT hue, and leaves alone what is inside already.

A colour moves along the straight line, in IPT's non-linear cone space, to the grey of its own luminance. A point on
that line is called t, which is 0 at the grey and 1 at the colour. Along it each RGB channel, divided by the luminance,
is close to the parabola 1 + slope * t + bend * t ** 2. So the distance to the gamut's edge has a closed form.

Every step is continuous, because the result is sampled into a table.
"""

from typing import NamedTuple

from .._compiled.jit import inlined, kernel
from .._simd.floats import (
    LANES,
    TINY,
    FloatArray,
    Floats,
    Matrix,
    any_lane,
    dot,
    load_three,
    maximum,
    minimum,
    sqrt,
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
def _t_at_rise(slopes: Channels, bends: Channels, rise: Floats) -> Floats:
    """Returns the first t at which any channel has risen this far above 1."""
    rise = maximum(rise, _MIN_RISE)
    red = _mean_slope_to_rise(slopes[0], bends[0], rise)
    green = _mean_slope_to_rise(slopes[1], bends[1], rise)
    blue = _mean_slope_to_rise(slopes[2], bends[2], rise)
    return rise / maximum(_largest(red, green, blue), _MIN_RISE)


@inlined
def _channel_range(slopes: Channels, bends: Channels, t: Floats) -> tuple[Floats, Floats]:
    """Returns the smallest and the largest channel at t, as multiples of the luminance."""
    red = slopes[0] + t * bends[0]
    green = slopes[1] + t * bends[1]
    blue = slopes[2] + t * bends[2]
    smallest = maximum(1.0 + t * minimum(minimum(red, green), blue), 0.0)
    largest = maximum(1.0 + t * _largest(red, green, blue), 1.0)
    return smallest, largest


@kernel
def fit_to_bt709(colours: FloatArray, to_bt709: Matrix, fit: Fit) -> None:
    """Turns display light into linear BT.709 from 0 to 1, in place."""
    saturation_knee = 1 - (1 - _SATURATION_KNEE) * fit.room_for_purity
    brightness_room = (1 - _BRIGHTNESS_KNEE) * fit.room_for_brightness
    glow = _GLOW_DESATURATION * fit.glow
    if fit.saturation != 1:
        min_channel_share = _UNREACHABLE_SHARE
    elif fit.room_for_purity:
        min_channel_share = _SHARE_BELOW_KNEE
    else:
        min_channel_share = _SHARE_INSIDE_GAMUT

    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(to_bt709, red + _MIN_LIGHT, green + _MIN_LIGHT, blue + _MIN_LIGHT)
        luminance = maximum(dot(_LUMINANCE_WEIGHTS, red, green, blue), _MIN_LIGHT)
        clipped_luminance = minimum(luminance, 1.0)
        # The knee rises to 1 with the luminance, so that greys are spared.
        brightness_knee = 1.0 - brightness_room * (1.0 - clipped_luminance * clipped_luminance * clipped_luminance)

        # Most colours stay as they are. Each is judged alone, so that its neighbours in the vector change nothing.
        largest = _largest(red, green, blue)
        purity_margin = minimum(minimum(red, green), blue) - min_channel_share * largest
        must_move = minimum(purity_margin, brightness_knee - largest) < 0.0
        if not any_lane(must_move):
            store_three(colours, at, red, green, blue)
            continue
        original_red, original_green, original_blue = red, green, blue

        # Find the parabolas. From here on, the channels are multiples of the luminance.
        per_luminance = 1.0 / luminance
        red, green, blue = red * per_luminance, green * per_luminance, blue * per_luminance
        long, medium, short = transform(_TO_LMS, red, green, blue)
        long, medium, short = long**IPT_POWER - 1.0, medium**IPT_POWER - 1.0, short**IPT_POWER - 1.0
        slopes = transform(
            _FROM_LMS, long * _INVERSE_IPT_POWER, medium * _INVERSE_IPT_POWER, short * _INVERSE_IPT_POWER
        )
        bends = red - 1.0 - slopes[0], green - 1.0 - slopes[1], blue - 1.0 - slopes[2]

        # Move a colour that is too pure towards grey. Its depth is negative outside the gamut, and zero inside.
        depth = minimum(minimum(minimum(red, green), blue), 0.0) / maximum(_largest(red, green, blue), 1.0)
        t = zeros() + 1.0  # The branch below would give this too, in the cases where it is skipped.
        if min_channel_share != _SHARE_INSIDE_GAMUT or any_lane(depth < 0.0):
            purity = _largest(
                _channel_purity(slopes[0], bends[0]),
                _channel_purity(slopes[1], bends[1]),
                _channel_purity(slopes[2], bends[2]),
            )
            limited_purity = minimum(purity, 1.0 - _MAX_PURITY_PER_DEPTH * depth)
            purity = maximum(limited_purity + fit.room_for_purity * (purity - limited_purity), _MIN_PURITY)
            t = _rolled_off(purity * fit.saturation, saturation_knee) / purity

        # Roll off the largest channel, or peak. A colour from beyond the gamut is judged partly by the peak that it had
        # there, and a blue wholly, because it would otherwise outshine the colours on the edge.
        smallest, largest = _channel_range(slopes, bends, t)
        largest_before_move = maximum(0.5 * (largest + _largest(red, green, blue)), blue)
        peak_per_luminance = maximum(largest, 1.0 + (largest_before_move - 1.0) * min(fit.saturation, 1.0))
        wanted_peak = minimum(luminance, _MAX_LUMINANCE) * peak_per_luminance
        peak = _rolled_off(wanted_peak, brightness_knee)

        # Decide how much of the lost luminance to win back by desaturating.
        paleness = smallest / peak_per_luminance
        desaturation = (wanted_peak - peak) * (
            _DESATURATION
            + _PASTEL_DESATURATION * paleness * paleness * paleness
            + glow * clipped_luminance * clipped_luminance
        )
        new_luminance = minimum(peak / (1.0 + (peak_per_luminance - 1.0) / (1.0 + desaturation)), clipped_luminance)
        max_dimming = sqrt(1.0 + clipped_luminance * clipped_luminance * (1 / _UNDIMMED_LUMINANCE**2))
        new_luminance = maximum(new_luminance, clipped_luminance / max_dimming)

        # Move on towards grey, until that peak and that luminance go together.
        shortening = _t_at_rise(slopes, bends, peak / new_luminance - 1.0) / _t_at_rise(slopes, bends, largest - 1.0)
        min_shortening = 1.0 / (1.0 + _MAX_DESATURATION_SLOPE * (1.0 + peak_per_luminance) * desaturation)
        t = t * minimum(maximum(shortening, min_shortening), 1.0)

        # Compute the exact colour at t, and scale it so that it exceeds neither the peak nor the luminance.
        long = (1.0 + t * long) ** _INVERSE_IPT_POWER
        medium = (1.0 + t * medium) ** _INVERSE_IPT_POWER
        short = (1.0 + t * short) ** _INVERSE_IPT_POWER
        red, green, blue = transform(_FROM_LMS, long, medium, short)
        red, green, blue = maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0)
        scale = minimum(peak / _largest(red, green, blue), new_luminance / dot(_LUMINANCE_WEIGHTS, red, green, blue))
        red = where(must_move, red * scale, original_red)
        green = where(must_move, green * scale, original_green)
        blue = where(must_move, blue * scale, original_blue)
        store_three(colours, at, red, green, blue)
