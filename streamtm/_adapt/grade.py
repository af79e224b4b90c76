"""Decides a frame's exposure, contrast and white point. These are the finished parameters that the map stage is given.

There is one law for exposure. The gain is a geometric blend of the maker's gain, which shows reference white as white,
and the paper's, which is the key over the adapted luminance:

    gain = (1 / reference white) ** (1 - share) * (key / adapted luminance) ** share,    share = adaptation ** 2
"""

import math
from dataclasses import dataclass

import numpy as np

from .._colour.transfer import REFERENCE_WHITE_NITS
from .._measure.measure import MIN_WHITE_NITS
from .._measure.measurement import AVERAGE, COLOUR_PEAK, PEAK, SPARKLE, Levels
from .._options.of_picture import GRADED_ADAPTATION
from .._options.shots import Trim
from . import sdr_range
from .adapter import Adaptation
from .policy import Policy
from .sdr_range import MIDDLE_GREY

_GRADED_CONTRAST = 1.03
_REGRADED_CONTRAST = 1.2  # At full adaptation, the plain Reinhard curve looks flat.

# A blazing scene is darkened a little, so that clouds and snow keep their shading.
_BLAZING_PEAK_NITS = 1000.0
_STOPS_PER_PEAK_STOP = 0.2
_BLAZING_AVERAGE_NITS = 160.0
_STOPS_PER_AVERAGE_STOP = 0.5
_MAX_BLAZE_STOPS = 0.75

# A scene whose peak is more than this many times its average gets room for highlights above that peak.
_NARROW_RANGE = 8.0
_HEADROOM_POWER = 0.2
_MIN_AVERAGE_NITS = 8.0

# Smooth parameters move in steps too small to see, so that one table lasts for many frames.
_GAIN_STEPS_PER_STOP = 192  # A step is a sixth of an 8-bit code at middle grey.
_WHITE_STEPS_PER_STOP = 64  # A step is at most one code, near white.
_KEY_STEPS_PER_STOP = 64
_LEVEL_STEPS_PER_STOP = 512
_CONTRAST_STEPS = 500


@dataclass(frozen=True)
class Grade:
    """How one frame is to be mapped. Luminances are in the input's units unless their names say otherwise."""

    gain: float  # It scales the input's luminance so that middle grey is 0.18.
    exposure_stops: float  # the user's, on top of the gain
    contrast: float
    saturation: float | None  # Some colour corrections take this as their own strength.
    saturation_trim: float  # It multiplies the colourfulness, after the correction.
    white: float  # the luminance that becomes white
    lift: float  # It follows the contrast, and wins back what the curve takes from middle grey.
    may_stretch: bool  # True if the curve may brighten a scene whose peak is below white.
    nits_per_unit: float
    key: float
    log_nits: Levels  # the adapted levels
    colour_peak: float  # the largest channel of the brightest colour
    outside_gamut: float
    shot_zones: float


def grade_for(policy: Policy, scene: Adaptation, trim: Trim) -> Grade:
    """Returns the parameters for a frame. The trim of its shot goes on top of everything else."""
    reference = sdr_range.reference_white(scene.is_in_nits)
    regraded_share = policy.regraded_share(scene.is_in_nits)
    log_peak = max(scene.levels[PEAK], scene.levels[SPARKLE])
    graded_white = reference * 2 ** sdr_range.stops_above_white(log_peak, math.log2(reference))

    gain = _blend(1 / reference, scene.gain, _share_of_papers_gain(policy, scene))
    gain *= 2 ** -_blaze_stops(policy, scene, graded_white)
    white = _blend(graded_white, _regraded_white(policy, scene), regraded_share)
    contrast = contrast_for(policy, scene.is_in_nits, scene.beyond_sdr)
    key = scene.key
    log_nits = scene.levels + math.log2(scene.nits_per_unit)
    if policy.is_smooth:
        # The steps are counted from white, so that a scene that fits in SDR gets exactly the identity.
        unit = _blend(reference, REFERENCE_WHITE_NITS / scene.nits_per_unit, regraded_share)
        # An operator with no white point of its own moves its whole picture with the peak, so it needs finer steps.
        white_steps = _WHITE_STEPS_PER_STOP if "white" in policy.operator.parameters else _GAIN_STEPS_PER_STOP
        gain = _in_steps(gain * unit, _GAIN_STEPS_PER_STOP) / unit
        white = _in_steps(white / unit, white_steps) * unit
        key = _in_steps(key, _KEY_STEPS_PER_STOP)
        log_nits = np.rint(log_nits * _LEVEL_STEPS_PER_STOP) / _LEVEL_STEPS_PER_STOP
        contrast = policy.contrast or round(contrast * _CONTRAST_STEPS) / _CONTRAST_STEPS
    contrast *= trim.contrast
    scaled_white = policy.fixed_white or MIDDLE_GREY * (white * gain / MIDDLE_GREY) ** contrast
    return Grade(
        gain=gain,
        exposure_stops=policy.exposure_stops + trim.exposure,
        contrast=contrast,
        saturation=policy.saturation,
        saturation_trim=trim.saturation,
        white=white,
        lift=_lift(scaled_white) ** (1 - regraded_share),
        # Only our own white point has the floor that makes stretching safe on a flat frame.
        may_stretch=policy.is_own_design,
        nits_per_unit=scene.nits_per_unit,
        key=key,
        log_nits=log_nits,
        colour_peak=float(2 ** scene.levels[COLOUR_PEAK]),
        outside_gamut=scene.outside_gamut,
        shot_zones=scene.shot_zones,
    )


def whole_exposure_stops(policy: Policy, grade: Grade, is_in_nits: bool) -> float:
    """Returns how far a frame is brightened in all. At 0, middle grey is where the picture's maker put it."""
    if "key" not in policy.operator.parameters:
        return grade.exposure_stops  # This operator does not use the gain.
    return math.log2(grade.gain * sdr_range.reference_white(is_in_nits)) + grade.exposure_stops


def contrast_for(policy: Policy, is_in_nits: bool, beyond_sdr: float = 1.0) -> float:
    """Returns the user's contrast, or else the default, which rises with the adaptation."""
    if policy.contrast:
        return policy.contrast
    if not policy.is_own_design:
        return 1.0
    graded = 1 + (_GRADED_CONTRAST - 1) * _share_of_default(policy, is_in_nits) * beyond_sdr
    return graded + (_REGRADED_CONTRAST - graded) * policy.regraded_share(is_in_nits)


def _share_of_papers_gain(policy: Policy, scene: Adaptation) -> float:
    """Returns the law's share. It fades for a scene that fits in SDR, which by default comes out as itself."""
    share = policy.share_of_papers_gain(scene.is_in_nits)
    share_within_sdr = policy.regraded_share(scene.is_in_nits)
    return share_within_sdr + (share - share_within_sdr) * scene.beyond_sdr


def _share_of_default(policy: Policy, is_in_nits: bool) -> float:
    """Rises from 0 at fixed exposure to 1 at the default adaptation for PQ and HLG, and stays there."""
    return min(policy.adaptation(is_in_nits) / GRADED_ADAPTATION, 1.0)


def _blaze_stops(policy: Policy, scene: Adaptation, graded_white: float) -> float:
    """Returns how far a very bright scene is darkened. Fixed exposure and full adaptation are left alone."""
    to_nits = REFERENCE_WHITE_NITS / sdr_range.reference_white(scene.is_in_nits)
    peak_stops = math.log2(math.hypot(1, graded_white * to_nits / _BLAZING_PEAK_NITS))
    average_stops = math.log2(max(2 ** scene.levels[AVERAGE] * to_nits / _BLAZING_AVERAGE_NITS, 1))
    stops = min(_STOPS_PER_PEAK_STOP * peak_stops + _STOPS_PER_AVERAGE_STOP * average_stops, _MAX_BLAZE_STOPS)
    weight = _share_of_default(policy, scene.is_in_nits) * (1 - policy.regraded_share(scene.is_in_nits))
    return stops * weight * scene.beyond_sdr


def _regraded_white(policy: Policy, scene: Adaptation) -> float:
    """Returns the white point at full adaptation, which owes nothing to reference white."""
    peak_nits = float(2 ** scene.levels[PEAK]) * scene.nits_per_unit
    if policy.is_smooth:
        average_nits = float(2 ** scene.levels[AVERAGE]) * scene.nits_per_unit
        # The robust peak misses small highlights, which stand higher above it the wider the scene's range is.
        headroom = max(peak_nits / max(average_nits, _MIN_AVERAGE_NITS) / _NARROW_RANGE, 1) ** _HEADROOM_POWER
        softly_floored_nits = ((peak_nits * headroom) ** 4 + MIN_WHITE_NITS**4) ** 0.25
        flat_frame_nits = min(2 * average_nits, REFERENCE_WHITE_NITS)  # A flat grey frame must not come out white.
        peak_nits = max(softly_floored_nits, flat_frame_nits)
    return peak_nits / scene.nits_per_unit


def _lift(scaled_white: float) -> float:
    """Returns the factor that keeps middle grey in place under a Reinhard curve with this white point."""
    return float((1 - MIDDLE_GREY / max(scaled_white, 1) ** 2) / (1 - MIDDLE_GREY))


def _blend(start: float, end: float, share: float) -> float:
    """Goes `share` of the way from `start` to `end`, counted in stops."""
    return float(start ** (1 - share) * end**share)


def _in_steps(value: float, steps_per_stop: int) -> float:
    return float(2 ** (round(math.log2(value) * steps_per_stop) / steps_per_stop))
