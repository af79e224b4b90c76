"""The operators and colour corrections on offer. The CLI, the tests and the benchmark all enumerate these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Operator:
    curve: str  # "module.Class" in _map/operators
    when: str  # to pick it
    parameters: tuple[str, ...]  # the fields of Options that are its own
    color: str = "ratio"  # the correction it gets unless another is asked for
    # How long it takes to make room for a highlight: the look-ahead, less the time to tell that it is no flash.
    headroom_seconds: float = 0.27
    pole_seconds: float = 0.3  # the time constant with which it follows the scene's other levels


@dataclass(frozen=True)
class Correction:
    """Its name is that of its function in _map/corrections.py."""

    when: str
    takes_saturation: bool = False  # as its own strength; otherwise --saturation is applied after it


_PHOTOGRAPHIC = ("adaptation", "key", "white", "alpha", "beta", "gamma")
_DODGING = (*_PHOTOGRAPHIC, "phi", "threshold", "scales")
_RECEPTOR = ("exponent", "intensity", "chromatic_adaptation", "light_adaptation")
_SLOWLY = 1.0  # seconds, for an operator whose whole picture moves with the peak
_TARGET = ("target_nits",)

OPERATORS = {
    "reinhard": Operator(
        "reinhard.Reinhard", "The default: keeps the grade, and folds in the highlights.", _PHOTOGRAPHIC
    ),
    "reinhard-local": Operator(
        "dodge_and_burn.DodgeAndBurn", "Keeps the fine texture of bright windows and skies. Slower.", _DODGING
    ),
    "auto": Operator(
        "dodge_and_burn.Automatic", "Local for shots of over 11 stops, and global for the rest.", _DODGING
    ),
    "photoreceptor": Operator(
        "photoreceptor.Photoreceptor",
        "Opens up deep shadows, and can take out a colour cast.",
        _RECEPTOR,
        "own",
        _SLOWLY,
    ),
    "photoreceptor-local": Operator(
        "photoreceptor.LocalPhotoreceptor", "The same with stronger local contrast. Slower.", _RECEPTOR, "own", _SLOWLY
    ),
    "optimal-curve": Operator(
        "optimal_curve.OptimalCurve",
        "Shows all there is to see, at the cost of mood.",
        ("lambda_", "color_exponent"),
        "own",
    ),
    "bt2390": Operator("bt2390.Bt2390", "Keeps a film's grade, and rolls off only its highlights.", _TARGET),
    "bt2446a": Operator(
        "bt2446a.Bt2446a", "The broadcast conversion: bright and gentle.", _TARGET, headroom_seconds=_SLOWLY
    ),
    "hable": Operator("hable.Hable", "The darker, filmic look of the usual FFmpeg recipe.", _TARGET),
}

CORRECTIONS = {
    "ratio": Correction("Keeps the ratios of red, green and blue."),
    "schlick": Correction("Raises the ratios to a power: --saturation, or else one from the curve's slope.", True),
    "mantiuk": Correction("The same, but linear, so that luminance is kept.", True),
    "pouli": Correction("Restores the original's IPT hue and saturation."),
    "own": Correction("The colours of the operator's own paper; for most that is ratio."),
}
