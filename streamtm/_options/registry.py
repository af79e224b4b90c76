"""The operators and colour corrections on offer. The CLI, the tests and the benchmark all enumerate these."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Pace:
    """How fast an operator may follow the scene within a shot, so that its mid-tones move by about a code a frame."""

    level_stops_per_second: float  # for the paper's gain, and for every level but the peak
    peak_stops_per_second: float = math.inf
    # Making room for a highlight takes the look-ahead, less the time needed to tell that it is no flash.
    headroom_seconds: float = 0.27


@dataclass(frozen=True)
class Operator:
    curve: str  # This is "module.Class" in _map/operators.
    when: str  # It tells users when to pick this operator.
    parameters: tuple[str, ...]  # the fields of Options that are its own
    pace: Pace
    color: str = "ratio"  # the correction it gets unless another is asked for


@dataclass(frozen=True)
class Correction:
    """Its name is that of its function in _map/corrections.py."""

    when: str
    takes_saturation: bool = False  # as its own strength; otherwise --saturation is applied after it


_PHOTOGRAPHIC = ("adaptation", "key", "white", "alpha", "beta", "gamma")
_DODGING = (*_PHOTOGRAPHIC, "phi", "threshold", "scales")
_RECEPTOR = ("exponent", "intensity", "chromatic_adaptation", "light_adaptation")
_TARGET = ("target_nits",)

_HIGHLIGHTS_FOLLOW_PEAK = Pace(level_stops_per_second=1.0)
_FULLY_ADAPTING = Pace(level_stops_per_second=0.8, peak_stops_per_second=1.5)
_PICTURE_FOLLOWS_PEAK = Pace(level_stops_per_second=1.0, peak_stops_per_second=1.2, headroom_seconds=0.6)
_PICTURE_FOLLOWS_HISTOGRAM = Pace(level_stops_per_second=0.25)

OPERATORS = {
    "reinhard": Operator(
        curve="reinhard.Reinhard",
        when="The default: keeps the grade, and compresses the highlights.",
        parameters=_PHOTOGRAPHIC,
        pace=_HIGHLIGHTS_FOLLOW_PEAK,
    ),
    "reinhard-local": Operator(
        curve="dodge_and_burn.DodgeAndBurn",
        when="Keeps the fine texture of bright windows and skies. Slower.",
        parameters=_DODGING,
        pace=_FULLY_ADAPTING,
    ),
    "auto": Operator(
        curve="dodge_and_burn.Automatic",
        when="Local for shots of over 11 stops, and global for the rest.",
        parameters=_DODGING,
        pace=_FULLY_ADAPTING,
    ),
    "photoreceptor": Operator(
        curve="photoreceptor.Photoreceptor",
        when="Opens up deep shadows, and can take out a colour cast.",
        parameters=_RECEPTOR,
        pace=_PICTURE_FOLLOWS_PEAK,
        color="own",
    ),
    "photoreceptor-local": Operator(
        curve="photoreceptor.LocalPhotoreceptor",
        when="Like photoreceptor, with stronger local contrast. Slower.",
        parameters=_RECEPTOR,
        pace=_PICTURE_FOLLOWS_PEAK,
        color="own",
    ),
    "optimal-curve": Operator(
        curve="optimal_curve.OptimalCurve",
        when="Shows all there is to see, at the cost of mood.",
        parameters=("lambda_", "color_exponent"),
        pace=_PICTURE_FOLLOWS_HISTOGRAM,
        color="own",
    ),
    "bt2390": Operator(
        curve="bt2390.Bt2390",
        when="Keeps a film's grade, and rolls off only its highlights.",
        parameters=_TARGET,
        pace=_HIGHLIGHTS_FOLLOW_PEAK,
    ),
    "bt2446a": Operator(
        curve="bt2446a.Bt2446a",
        when="The broadcast conversion: bright and gentle.",
        parameters=_TARGET,
        pace=_PICTURE_FOLLOWS_PEAK,
    ),
    "hable": Operator(
        curve="hable.Hable",
        when="The darker, filmic look of the usual FFmpeg recipe.",
        parameters=_TARGET,
        pace=_PICTURE_FOLLOWS_PEAK,
    ),
}

CORRECTIONS = {
    "ratio": Correction("Keeps the ratios of red, green and blue."),
    "schlick": Correction("Raises the ratios to a power: --saturation, or else one from the curve's slope.", True),
    "mantiuk": Correction("Like schlick, but linear, so that luminance is kept.", True),
    "pouli": Correction("Restores the original's IPT hue and saturation."),
    "own": Correction("The colours of the operator's own paper; for most that is ratio."),
}
