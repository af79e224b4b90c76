"""Brings any colour inside BT.709 without changing its IPT hue.

A colour moves along the straight line, in IPT's non-linear cone space, to the grey of its own luminance. Along that
line each RGB channel is close to a parabola, so the distance to the gamut's edge has a closed form. Every step is
smooth, because the result is sampled into a table.
"""

from .._compiled.floats import (
    LANES,
    TINY,
    FloatArray,
    Floats,
    Matrix,
    dot,
    load_three,
    maximum,
    minimum,
    sqrt,
    store_three,
    transform,
)
from .._compiled.jit import inlined, kernel
from .primaries import BT709, IPT_POWER

_WEIGHTS, _TO_LMS, _FROM_LMS = BT709.luminance_weights, BT709.to_lms, BT709.from_lms

SATURATION_KNEE = 0.85  # colours within this share of the way to the edge are left alone
BRIGHTNESS_KNEE = 0.7  # and so are dark colours whose largest channel is below this
# Near blue the line only grazes the edge, and the exact distance would jump. This rounds the jump off.
GRAZING_SOFTNESS = 0.1
# A colour too bright to show is dimmed, and some of the lost luminance is won back by paling it. The share is larger
# where much was lost, and it nears 1 far above white.
DEEP_PALING, PALING_HALF_WAY = 0.2, 6.0
STEEPEST_DIMMING = 3.5  # about red's; blues differ widely in it, and would dip in lightness from one to the next
DEEP_BLUE = 5.0  # times its luminance: a blue channel above this is a deep blue
UNDIMMED_BELOW = 0.35  # darker colours pale and hardly dim, so that a blue lamp is not darker than its glow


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
def _rate(slope: Floats, bend: Floats, rise: Floats) -> Floats:
    """`rise` / t for the first t at which slope t + bend t^2 is `rise`."""
    return 0.5 * (slope + sqrt(maximum(slope * slope + 4.0 * bend * rise, 0.0)))


@inlined
def _largest(red: Floats, green: Floats, blue: Floats) -> Floats:
    return maximum(maximum(red, green), blue)


@kernel
def fit_to_bt709(colours: FloatArray, to_bt709: Matrix, saturation: float) -> None:
    """Turns display light into linear BT.709 from 0 to 1, in place. `saturation` scales IPT chroma on the way."""
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(to_bt709, red + 1e-12, green + 1e-12, blue + 1e-12)
        luminance = maximum(dot(_WEIGHTS, red, green, blue), 1e-12)
        per_luminance = 1.0 / luminance
        red, green, blue = red * per_luminance, green * per_luminance, blue * per_luminance

        # The line runs from grey (all ones) at t = 0 to the colour at t = 1.
        long, medium, short = transform(_TO_LMS, red, green, blue)
        long, medium, short = long**IPT_POWER - 1.0, medium**IPT_POWER - 1.0, short**IPT_POWER - 1.0
        per_power = 1 / IPT_POWER
        red_slope, green_slope, blue_slope = transform(
            _FROM_LMS, long * per_power, medium * per_power, short * per_power
        )
        red_bend, green_bend, blue_bend = red - 1.0 - red_slope, green - 1.0 - green_slope, blue - 1.0 - blue_slope

        reach = _largest(_reach(red_slope, red_bend), _reach(green_slope, green_bend), _reach(blue_slope, blue_bend))
        reach = maximum(reach, 0.01)
        t = _rolled_off(reach * saturation, SATURATION_KNEE) / reach

        rise = t * _largest(red_slope + t * red_bend, green_slope + t * green_bend, blue_slope + t * blue_bend)
        # Of the largest channel above the luminance. Blues beyond the gamut are dimmed as those on its edge are.
        rise = maximum(maximum(rise, 1e-6), minimum(blue - DEEP_BLUE, STEEPEST_DIMMING))
        shown = minimum(luminance, 1.0)
        luminance = minimum(luminance, 1e6)
        top = _rolled_off(luminance * (1.0 + rise), BRIGHTNESS_KNEE + (1 - BRIGHTNESS_KNEE) * shown * shown * shown)
        dimmed = top / (1.0 + minimum(rise, STEEPEST_DIMMING))
        paling = DEEP_PALING * (1.0 - dimmed / shown)
        paling = paling + (1.0 - paling) * luminance / (luminance + PALING_HALF_WAY)
        kept = maximum(dimmed + paling * (shown - dimmed), shown / sqrt(1.0 + shown * shown * (1 / UNDIMMED_BELOW**2)))
        room = maximum(top / kept - 1.0, 1e-6)
        steepest = _largest(
            _rate(red_slope, red_bend, room), _rate(green_slope, green_bend, room), _rate(blue_slope, blue_bend, room)
        )
        t = minimum(t, room / maximum(steepest, 1e-6))

        long, medium, short = (
            (1.0 + t * long) ** per_power,
            (1.0 + t * medium) ** per_power,
            (1.0 + t * short) ** per_power,
        )
        red, green, blue = transform(_FROM_LMS, long, medium, short)
        scale = minimum(top / _largest(red, green, blue), kept / dot(_WEIGHTS, red, green, blue))
        store_three(colours, at, maximum(red * scale, 0.0), maximum(green * scale, 0.0), maximum(blue * scale, 0.0))
