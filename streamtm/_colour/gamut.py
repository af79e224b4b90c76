"""Brings any colour inside BT.709 without changing its IPT hue, and leaves alone what is inside already.

A colour moves along the straight line, in IPT's non-linear cone space, to the grey of its own luminance. Along that
line each RGB channel is close to a parabola, so the distance to the gamut's edge has a closed form. Every step is
continuous, because the result is sampled into a table.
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

_WEIGHTS, _TO_LMS, _FROM_LMS = BT709.luminance_weights, BT709.to_lms, BT709.from_lms

# Where a scene needs all the room that it can have, colours roll off from these shares of the way to the limit.
SATURATION_KNEE, BRIGHTNESS_KNEE = 0.85, 0.7
# Near blue the line only grazes the edge, and the exact distance would jump. This rounds the jump off.
GRAZING_SOFTNESS = 0.1
# The line to pure blue even leaves the gamut on its way. Unless the scene needs the room, a colour is therefore moved
# no further than its own depth outside calls for, and the rest is clipped.
MOST_REACH_A_DEPTH = 20.0
# A colour too bright to show is dimmed. For each unit that its largest channel lost it also pales a little, so that
# its shading still shows, and more if it is nearly white already, or is the glow round a light.
PALING, PASTEL_PALING, GLOW_PALING = 0.125, 4.0, 1.0
STEEPEST_PALING = 0.8  # yellow would otherwise give up much of its colour for very little light
UNDIMMED_BELOW = 0.3  # darker colours pale and hardly dim, so that a blue lamp is not darker than its glow
# A colour whose least channel is this share of its largest, or more, is surely short of the saturation knee.
_SURELY_PALE = 0.13


Three = tuple[Floats, Floats, Floats]


class Fit(NamedTuple):
    saturation: float = 1.0  # scales IPT chroma on the way
    # From 0 to 1: how much room to make inside the gamut for the scene's colours that are too pure, or too bright.
    room_for_purity: float = 0.0
    room_for_brightness: float = 0.0
    glow: float = 0.0  # from 0 to 1: how surely the colours near the scene's peak are light sources


@inlined
def _rolled_off(value: Floats, knee: Floats) -> Floats:
    """The value itself below the knee, and from there ever closer to 1."""
    excess, room = maximum(value - knee, 0.0), 1.0 - knee
    return minimum(value, knee) + excess * room / sqrt(excess * excess + room * room + TINY)


@inlined
def _reach(slope: Floats, bend: Floats) -> Floats:
    """1 / t for the first t at which 1 + slope t + bend t^2 is zero."""
    discriminant = slope * slope - 4.0 * bend
    positive_part = 0.5 * (discriminant + sqrt(discriminant * discriminant + GRAZING_SOFTNESS**2))
    return 0.5 * (sqrt(maximum(positive_part, 0.0)) - slope)


@inlined
def _largest(red: Floats, green: Floats, blue: Floats) -> Floats:
    return maximum(maximum(red, green), blue)


@inlined
def _first_rise(slopes: Three, bends: Three, rise: Floats) -> Floats:
    """The first t at which a channel stands this far above the luminance."""
    rise = maximum(rise, 1e-6)
    red, green, blue = (
        _rate(slopes[0], bends[0], rise),
        _rate(slopes[1], bends[1], rise),
        _rate(slopes[2], bends[2], rise),
    )
    return rise / maximum(_largest(red, green, blue), 1e-6)


@inlined
def _rate(slope: Floats, bend: Floats, rise: Floats) -> Floats:
    """`rise` / t for the first t at which slope t + bend t^2 is `rise`."""
    return 0.5 * (slope + sqrt(maximum(slope * slope + 4.0 * bend * rise, 0.0)))


@inlined
def _channel_range(slopes: Three, bends: Three, t: Floats) -> tuple[Floats, Floats]:
    """The least and the largest channel at t, as multiples of the luminance."""
    red, green, blue = slopes[0] + t * bends[0], slopes[1] + t * bends[1], slopes[2] + t * bends[2]
    return maximum(1.0 + t * minimum(minimum(red, green), blue), 0.0), maximum(
        1.0 + t * _largest(red, green, blue), 1.0
    )


@kernel
def fit_to_bt709(colours: FloatArray, to_bt709: Matrix, fit: Fit) -> None:
    """Turns display light into linear BT.709 from 0 to 1, in place."""
    saturation_knee = 1 - (1 - SATURATION_KNEE) * fit.room_for_purity
    brightness_room = (1 - BRIGHTNESS_KNEE) * fit.room_for_brightness
    glow = GLOW_PALING * fit.glow
    pale_share = 2.0 if fit.saturation != 1 else _SURELY_PALE if fit.room_for_purity else 0.0
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(to_bt709, red + 1e-12, green + 1e-12, blue + 1e-12)
        luminance = maximum(dot(_WEIGHTS, red, green, blue), 1e-12)
        shown = minimum(luminance, 1.0)
        brightness_knee = 1.0 - brightness_room * (1.0 - shown * shown * shown)  # which spares the greys

        # Most colours stay as they are. Each is judged alone, so that its neighbours in the vector change nothing.
        own, largest = (red, green, blue), _largest(red, green, blue)
        stays = minimum(minimum(minimum(red, green), blue) - pale_share * largest, brightness_knee - largest)
        if not any_lane(stays < 0.0):
            store_three(colours, at, red, green, blue)
            continue
        per_luminance = 1.0 / luminance
        red, green, blue = red * per_luminance, green * per_luminance, blue * per_luminance

        # The line runs from grey (all ones) at t = 0 to the colour at t = 1.
        long, medium, short = transform(_TO_LMS, red, green, blue)
        long, medium, short = long**IPT_POWER - 1.0, medium**IPT_POWER - 1.0, short**IPT_POWER - 1.0
        power = 1 / IPT_POWER
        slopes = transform(_FROM_LMS, long * power, medium * power, short * power)
        bends = red - 1.0 - slopes[0], green - 1.0 - slopes[1], blue - 1.0 - slopes[2]

        depth = minimum(minimum(minimum(red, green), blue), 0.0) / maximum(_largest(red, green, blue), 1.0)
        t = zeros() + 1.0  # which is what the long way gives for a colour inside, if nothing needs room
        if pale_share or any_lane(depth < 0.0):
            reach = _largest(_reach(slopes[0], bends[0]), _reach(slopes[1], bends[1]), _reach(slopes[2], bends[2]))
            bounded = minimum(reach, 1.0 - MOST_REACH_A_DEPTH * depth)
            reach = maximum(bounded + fit.room_for_purity * (reach - bounded), 0.01)
            t = _rolled_off(reach * fit.saturation, saturation_knee) / reach

        # A colour beyond the gamut is dimmed partly by its own largest channel, and a blue wholly, or it would outshine
        # those on the edge.
        least, most = _channel_range(slopes, bends, t)
        given = maximum(0.5 * (most + _largest(red, green, blue)), blue)
        ratio = maximum(most, 1.0 + (given - 1.0) * min(fit.saturation, 1.0))
        wanted = minimum(luminance, 1e6) * ratio
        top = _rolled_off(wanted, brightness_knee)
        paleness = least / ratio
        paling = (wanted - top) * (PALING + PASTEL_PALING * paleness * paleness * paleness + glow * shown * shown)
        kept = minimum(top / (1.0 + (ratio - 1.0) / (1.0 + paling)), shown)
        kept = maximum(kept, shown / sqrt(1.0 + shown * shown * (1 / UNDIMMED_BELOW**2)))

        needed = _first_rise(slopes, bends, top / kept - 1.0) / _first_rise(slopes, bends, most - 1.0)
        t = t * minimum(maximum(needed, 1.0 / (1.0 + STEEPEST_PALING * (1.0 + ratio) * paling)), 1.0)
        long, medium, short = (1.0 + t * long) ** power, (1.0 + t * medium) ** power, (1.0 + t * short) ** power
        red, green, blue = transform(_FROM_LMS, long, medium, short)
        red, green, blue = maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0)
        scale = minimum(top / _largest(red, green, blue), kept / dot(_WEIGHTS, red, green, blue))
        red, green = where(stays < 0.0, red * scale, own[0]), where(stays < 0.0, green * scale, own[1])
        store_three(colours, at, red, green, where(stays < 0.0, blue * scale, own[2]))
