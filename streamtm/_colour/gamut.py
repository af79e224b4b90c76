"""Brings any colour inside BT.709 without changing its IPT hue, and leaves alone what is inside already.

A colour moves along the straight line, in IPT's non-linear cone space, to the grey of its own lightness. Along that
line each RGB channel is close to a parabola, so the distance to the gamut's edge has a closed form. Every step is
continuous, because the result is sampled into a table.
"""

from typing import NamedTuple

from .._compiled.floats import (
    LANES,
    TINY,
    FloatArray,
    Floats,
    Matrix,
    as_matrix,
    dot,
    load_three,
    maximum,
    minimum,
    sqrt,
    store_three,
    transform,
)
from .._compiled.jit import inlined, kernel
from .primaries import BT709, IPT_FROM_LMS, IPT_POWER

_WEIGHTS, _TO_LMS, _FROM_LMS = BT709.luminance_weights, BT709.to_lms, BT709.from_lms
_TO_LIGHTNESS = as_matrix(IPT_FROM_LMS)[0]

# Where a scene needs all the room that it can have, colours roll off from these shares of the way to the limit.
SATURATION_KNEE, BRIGHTNESS_KNEE = 0.85, 0.7
# Near blue the line only grazes the edge, and the exact distance would jump. These round the jump off, and bound the
# move by how far outside a colour really is.
GRAZING_SOFTNESS, MOST_REACH_A_DEPTH = 0.1, 16.5
# A colour too bright to show is dimmed. It also pales, by these amounts for each unit that its largest channel lost:
# a little, so that its shading still shows; more if it is light; and most if it is nearly white already.
PALING, LIGHT_PALING, PASTEL_PALING = 0.04, 0.12, 4.0


class Fit(NamedTuple):
    saturation: float = 1.0  # scales IPT chroma on the way
    # From 0 to 1: how much room to make inside the gamut for the scene's colours that are too pure, or too bright.
    room_for_purity: float = 0.0
    room_for_brightness: float = 0.0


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
def _along_line(long: Floats, medium: Floats, short: Floats, t: Floats) -> tuple[Floats, Floats, Floats]:
    power = 1 / IPT_POWER
    red, green, blue = transform(
        _FROM_LMS, (1.0 + t * long) ** power, (1.0 + t * medium) ** power, (1.0 + t * short) ** power
    )
    return maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0)


@kernel
def fit_to_bt709(colours: FloatArray, to_bt709: Matrix, fit: Fit) -> None:
    """Turns display light into linear BT.709 from 0 to 1, in place."""
    saturation_knee = 1 - (1 - SATURATION_KNEE) * fit.room_for_purity
    brightness_room = (1 - BRIGHTNESS_KNEE) * fit.room_for_brightness
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(to_bt709, red + 1e-12, green + 1e-12, blue + 1e-12)
        size = maximum(_largest(red, green, blue), 1e-12)
        per_size = 1.0 / size
        red, green, blue = red * per_size, green * per_size, blue * per_size
        least = minimum(minimum(red, green), blue)

        # The line runs from grey (all ones) at t = 0 to the colour at t = 1.
        long, medium, short = transform(_TO_LMS, red, green, blue)
        long, medium, short = long**IPT_POWER, medium**IPT_POWER, short**IPT_POWER
        per_lightness = 1.0 / maximum(dot(_TO_LIGHTNESS, long, medium, short), 1e-3)
        long, medium, short = long * per_lightness - 1.0, medium * per_lightness - 1.0, short * per_lightness - 1.0
        per_power = 1 / IPT_POWER
        per_grey = per_lightness**per_power
        red_slope, green_slope, blue_slope = transform(
            _FROM_LMS, long * per_power, medium * per_power, short * per_power
        )
        reach = _largest(
            _reach(red_slope, red * per_grey - 1.0 - red_slope),
            _reach(green_slope, green * per_grey - 1.0 - green_slope),
            _reach(blue_slope, blue * per_grey - 1.0 - blue_slope),
        )
        reach = maximum(minimum(reach, 1.0 - MOST_REACH_A_DEPTH * minimum(least, 0.0)), 0.01)
        t = _rolled_off(reach * fit.saturation, saturation_knee) / reach

        red, green, blue = _along_line(long, medium, short, t)
        largest = _largest(red, green, blue)
        wanted, per_largest = minimum(size / per_grey, 1e6) * largest, 1.0 / largest
        lightness, paleness = dot(_WEIGHTS, red, green, blue) * per_largest, minimum(minimum(red, green), blue)
        paleness = paleness * per_largest
        shown = minimum(wanted * lightness, 1.0)  # the knee keeps ahead of a grey, which the curve alone must shape
        top = _rolled_off(wanted, 1.0 - brightness_room * (1.0 - shown * shown * shown))
        paling = (wanted - top) * (PALING + LIGHT_PALING * lightness + PASTEL_PALING * paleness * paleness * paleness)

        red, green, blue = _along_line(long, medium, short, t / (1.0 + paling))
        scale = top / _largest(red, green, blue)
        store_three(colours, at, red * scale, green * scale, blue * scale)
