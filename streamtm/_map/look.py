"""A frame's exposure, contrast and white point: somewhere between its maker's and the paper's."""

import math
from dataclasses import dataclass

from .._adapt import grade
from .._adapt.adapter import Adaptation
from .._adapt.grade import blended
from .._adapt.keys import MIDDLE_GREY
from .._colour.transfer import REFERENCE_WHITE_NITS
from .._measure.measure import LEAST_WHITE_NITS
from .._measure.measurement import AVERAGE, PEAK, SPARKLE
from .._options.options import GRADED_ADAPTATION
from .._options.registry import OPERATORS
from .._options.stages import ToneOptions

HOUSE_CONTRAST = 1.2  # at full adaptation, where plain Reinhard looks flat
_GRADED_CONTRAST = 1.03
_NARROW_RANGE, _HEADROOM_POWER = 8.0, 0.2

# About the grade, the key is an arctan too, but in stops: so it is bounded. Bright scenes give up the most.
_SWAY_MIDDLE_STOPS, _SWAY_REACH_STOPS = -0.17, 0.44
_SWAY_MIDDLE_NITS, _SWAY_WIDTH_NITS = 42.0, 17.0
# A blazing scene gives up a little more, so that clouds and snow keep their shading: for each stop of its peak above
# the first of these, and of its average above the second.
_BLAZING_PEAK_NITS, _STOPS_A_PEAK_STOP = 1000.0, 0.2
_BLAZING_AVERAGE_NITS, _STOPS_AN_AVERAGE_STOP = 160.0, 0.5
_MOST_BLAZE_STOPS = 0.75

# A look moves in steps too small to see, so that a table lasts for many frames. One of gain is a sixth of an 8-bit code
# at middle grey; one of the white point is at most a code, near white.
_GAIN_STEPS, _WHITE_STEPS, _CONTRAST_STEPS = 192, 64, 500


@dataclass(frozen=True)
class Look:
    gain: float  # for a unit of the input
    contrast: float
    white: float  # in the input's units
    lift: float  # on the gain, after the contrast: it wins back what the curve takes from middle grey


def contrast_of(options: ToneOptions, is_in_nits: bool, beyond_sdr: float = 1.0) -> float:
    graded = 1 + (_GRADED_CONTRAST - 1) * _swayed_share(options, is_in_nits) * beyond_sdr
    house_contrast = graded + (HOUSE_CONTRAST - graded) * grade.regraded_share(options, is_in_nits)
    return options.contrast or (house_contrast if options.has_house_look else 1.0)


def look_of(options: ToneOptions, adaptation: Adaptation) -> Look:
    """Up to the default adaptation for graded video, a scene that fits in SDR gets the identity."""
    is_in_nits, levels = adaptation.is_in_nits, adaptation.levels
    reference, regraded = grade.reference_white(is_in_nits), grade.regraded_share(options, is_in_nits)
    graded_white = reference * 2 ** grade.stops_above_white(max(levels[PEAK], levels[SPARKLE]), math.log2(reference))
    to_nits = REFERENCE_WHITE_NITS / reference
    sway_stops = _sway_stops(2 ** levels[AVERAGE] * to_nits, graded_white * to_nits)
    graded_gain = 2 ** (sway_stops * _swayed_share(options, is_in_nits) * adaptation.beyond_sdr) / reference

    gain = blended(graded_gain, adaptation.gain, regraded)
    white = blended(graded_white, _regraded_white(options, adaptation), regraded)
    contrast = contrast_of(options, is_in_nits, adaptation.beyond_sdr)
    if options.temporal == "smooth":
        unit = blended(reference, REFERENCE_WHITE_NITS / adaptation.nits_a_unit, regraded)  # the steps lie about white
        # The other operators move their whole picture with the white point.
        white_steps = _WHITE_STEPS if "white" in OPERATORS[options.operator].parameters else _GAIN_STEPS
        gain, white = in_steps(gain * unit, _GAIN_STEPS) / unit, in_steps(white / unit, white_steps) * unit
        contrast = contrast if options.contrast else round(contrast * _CONTRAST_STEPS) / _CONTRAST_STEPS
    scaled_white = max(MIDDLE_GREY * (white * gain / MIDDLE_GREY) ** contrast, 1)
    return Look(gain, contrast, white, ((1 - MIDDLE_GREY / scaled_white**2) / (1 - MIDDLE_GREY)) ** (1 - regraded))


def in_steps(value: float, steps_a_stop: int) -> float:
    return float(2 ** (round(math.log2(value) * steps_a_stop) / steps_a_stop))


def _swayed_share(options: ToneOptions, is_in_nits: bool) -> float:
    return min(options.adaptation_for(is_in_nits) / GRADED_ADAPTATION, 1.0)


def _sway_stops(average_nits: float, white_nits: float) -> float:
    brightness = math.atan((average_nits - _SWAY_MIDDLE_NITS) / _SWAY_WIDTH_NITS) * (2 / math.pi)
    blaze_stops = _STOPS_A_PEAK_STOP * math.log2(math.hypot(1, white_nits / _BLAZING_PEAK_NITS))
    blaze_stops += _STOPS_AN_AVERAGE_STOP * math.log2(max(average_nits / _BLAZING_AVERAGE_NITS, 1))
    return _SWAY_MIDDLE_STOPS - _SWAY_REACH_STOPS * brightness - min(blaze_stops, _MOST_BLAZE_STOPS)


def _regraded_white(options: ToneOptions, adaptation: Adaptation) -> float:
    peak_nits, average_nits = (2 ** adaptation.levels[[PEAK, AVERAGE]] * adaptation.nits_a_unit).tolist()
    if options.temporal == "smooth":
        # The robust peak misses small highlights, which stand higher above it the wider the scene's range is.
        headroom = max(peak_nits / max(average_nits, 8) / _NARROW_RANGE, 1) ** _HEADROOM_POWER
        softly_floored = ((peak_nits * headroom) ** 4 + LEAST_WHITE_NITS**4) ** 0.25
        peak_nits = max(softly_floored, min(2 * average_nits, REFERENCE_WHITE_NITS))  # a flat grey frame is not white
    return float(peak_nits / adaptation.nits_a_unit)
