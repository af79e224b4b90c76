"""Turns the options into the rules by which exposure is set. No other file asks which mode is in use."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from .._colour.camera_logs import CAMERA_LOGS
from .._options.of_picture import GRADED_ADAPTATION, LOG_ADAPTATION
from .._options.registry import OPERATORS, Operator
from .._options.stages import ToneOptions
from .ramsey import MAX_WINDOW_SECONDS, MIN_WINDOW_SECONDS, Arctan

# Each temporal mode has a shortest and a longest window.
_WINDOW_SECONDS = {
    "smooth": (MIN_WINDOW_SECONDS, MAX_WINDOW_SECONDS),
    "ramsey": (MIN_WINDOW_SECONDS, MAX_WINDOW_SECONDS),
    "kang": (MAX_WINDOW_SECONDS, MAX_WINDOW_SECONDS),
    "off": (0.0, 0.0),
}


@dataclass(frozen=True)
class Policy:
    """The rules for one set of options."""

    operator: Operator
    window_seconds: tuple[float, float]  # the shortest and the longest
    # A smooth mode measures robustly, looks ahead, handles cuts and fades, and keeps exposure within limits.
    # The other modes follow their papers to the letter.
    is_smooth: bool
    is_frame_by_frame: bool
    key: Arctan | float | Literal["auto"]
    is_arctan_in_nits: bool  # The default constants are in nits, and the user's own are in the input's units.
    # True if the picture is ours to design. Otherwise it is a paper's or a standard's, and we reproduce it.
    is_own_design: bool
    adaptation_in_nits: float  # for PQ and HLG
    adaptation_in_other_units: float  # for linear light and camera log
    fixed_white: float | None  # the user's white point, as a scaled luminance
    exposure_stops: float
    contrast: float | None
    saturation: float | None

    def adaptation(self, is_in_nits: bool) -> float:
        """Returns the value of `--adaptation`, or its default for this kind of input."""
        return self.adaptation_in_nits if is_in_nits else self.adaptation_in_other_units

    def share_of_papers_gain(self, is_in_nits: bool) -> float:
        """Returns the weight of the paper's gain in a scene that is beyond SDR. It is a quarter by default."""
        return self.adaptation(is_in_nits) ** 2

    def regraded_share(self, is_in_nits: bool) -> float:
        """Says how far the maker's grade is given up: not at all up to the default for PQ and HLG, and wholly at 1."""
        return max(self.adaptation(is_in_nits) - GRADED_ADAPTATION, 0.0) / (1 - GRADED_ADAPTATION)


@lru_cache(maxsize=16)
def policy_for(options: ToneOptions) -> Policy:
    operator = OPERATORS[options.operator]
    is_smooth = options.temporal == "smooth"
    key = _key(options)
    is_own_design = is_smooth and "key" in operator.parameters and isinstance(key, Arctan)
    adaptation_in_nits, adaptation_in_other_units = _adaptations(options, is_own_design)
    return Policy(
        operator=operator,
        window_seconds=_WINDOW_SECONDS[options.temporal],
        is_smooth=is_smooth,
        is_frame_by_frame=options.temporal == "off",
        key=key,
        is_arctan_in_nits=not options.arctan_constants,
        is_own_design=is_own_design,
        adaptation_in_nits=adaptation_in_nits,
        adaptation_in_other_units=adaptation_in_other_units,
        fixed_white=_fixed_white(options),
        exposure_stops=options.exposure or 0.0,
        contrast=options.contrast or (1.0 if options.curve else None),  # The user's curve has its own contrast.
        saturation=options.saturation,
    )


def options_for_still(options: ToneOptions) -> ToneOptions:
    """A lone picture has nothing to be steady against, so a paper's method is given the picture's own statistics."""
    if policy_for(options).is_own_design and options.white in (None, "peak"):
        return options
    return replace(options, temporal="off")


def _key(options: ToneOptions) -> Arctan | float | Literal["auto"]:
    if isinstance(options.key, float):
        return options.key
    if options.key == "auto":
        return "auto"
    return Arctan(**options.arctan_constants)


def _fixed_white(options: ToneOptions) -> float | None:
    if options.curve:
        return 1.0  # With this white point the gain is not lifted, so the user's curve is given exactly the exposure.
    if options.white in (None, "peak", "auto"):
        return None
    return float(options.white or 0)


def _adaptations(options: ToneOptions, is_own_design: bool) -> tuple[float, float]:
    """Returns the adaptation for input in nits, and for other input."""
    if options.adaptation is not None:
        return options.adaptation, options.adaptation
    is_default_curve = options.operator == "reinhard" and options.white in (None, "peak")
    if not (is_own_design and is_default_curve) or options.arctan_constants:
        return 1.0, 1.0  # A method or a constant that the user names is followed in full.
    # PQ and HLG were exposed by their maker, camera log roughly so, and a render not at all.
    return GRADED_ADAPTATION, LOG_ADAPTATION if options.input_transfer in CAMERA_LOGS else 1.0
