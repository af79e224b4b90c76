"""The options that say how the picture looks."""

from dataclasses import dataclass

from . import spellings
from .declaring import PARAMETERS, PICTURE, OptionSet, option
from .kinds import Choice, Number
from .looks import LOOKS
from .registry import CORRECTIONS, OPERATORS
from .shots import Shot
from .users_curve import SampledCurve

GRADED_ADAPTATION = 0.5
LOG_ADAPTATION = 0.65

_NITS = r"nits?|cd/m\^?2"


@dataclass(frozen=True)
class PictureOptions(OptionSet):
    shots: tuple[Shot, ...] = ()  # in the order of their times. They have no flag, and come only from a settings file.
    curve: SampledCurve | None = None  # It has no flag, and comes only from Python.

    look: str = option(
        PICTURE,
        Choice(tuple(LOOKS)),
        "A starting point for the other picture options, modelled on other people's SDR; see streamtm operators.",
        "natural",
        brief="natural, apple, browser or broadcast.",
    )
    operator: str = option(
        PICTURE,
        Choice(tuple(OPERATORS), aliases=spellings.OPERATORS),
        "The tone curve; see streamtm operators.",
        "reinhard",
    )
    temporal: str = option(
        PICTURE,
        Choice(("smooth", "ramsey", "kang", "off"), aliases=spellings.TEMPORAL),
        "How exposure follows the picture. smooth handles cuts, fades and flashes without flicker; ramsey is the "
        "paper's adaptive window alone; kang is a fixed two-second window; off takes each frame alone.",
        "smooth",
    )
    exposure: float | None = option(
        PICTURE,
        Number(-10, 10, metavar="STOPS", units="ev|stops?"),
        "Brightens or darkens, in stops. Default: 0, or the look's own.",
        brief="Brightens or darkens.",
    )
    contrast: float | None = option(
        PICTURE,
        Number(0.5, 2),
        "Above 1, shadows get darker and highlights lighter, while middle grey stays. Default: about 1 for PQ and "
        "HLG, and 1.2 for linear light or with --adaptation 1.",
    )
    saturation: float | None = option(
        PICTURE,
        Number(0, 2),
        "Scales colourfulness; 0 is grey. Default: 1, or automatic with --color schlick and mantiuk.",
    )
    color: str | None = option(
        PICTURE, Choice(tuple(CORRECTIONS)), "How each pixel's colour follows the tone curve. Default: the operator's."
    )
    dither: str = option(
        PICTURE, Choice(("ordered", "none"), aliases=spellings.DITHER), "Hides banding in 8-bit output.", "ordered"
    )

    adaptation: float | None = option(
        PARAMETERS,
        Number(0, 1),
        "How far exposure follows the scene: at 0 it is fixed, and at 1 each scene is exposed from its own light. "
        f"Default: {GRADED_ADAPTATION} for PQ and HLG, and {LOG_ADAPTATION} for camera log; 1 for linear light, or "
        "with another operator, key, white point or --temporal mode.",
        brief="0 fixes exposure; 1 sets it afresh for each scene.",
    )
    key: float | str | None = option(
        PARAMETERS,
        Number(0.001, 100, ("arctan", "auto")),
        "How light the scene's average comes out. arctan, the default, is Ramsey's Equation 6; auto is Reinhard's "
        "estimate; a number fixes it, and 0.18 is middle grey.",
    )
    white: float | str | None = option(
        PARAMETERS,
        Number(0.01, words=("peak", "auto", "inf")),
        "The luminance that becomes white, after exposure. peak, the default, is measured; auto is Reinhard's "
        "estimate; with inf nothing reaches white.",
    )
    alpha: float | None = option(
        PARAMETERS, Number(1e-6, 1e6), "The height of the curve of --key arctan. Default: 0.055."
    )
    beta: float | None = option(
        PARAMETERS,
        Number(-1e6, 1e6),
        "The steepness of --key arctan; below 0, brighter scenes get higher keys. Default: -1/30.",
    )
    gamma: float | None = option(
        PARAMETERS,
        Number(-1e6, 1e6, units=_NITS),
        "The luminance at the middle of the curve of --key arctan. Default: 20 nits.",
    )
    phi: float | None = option(PARAMETERS, Number(1, 16), "Sharpening; higher ignores more fine edges. Default: 8.")
    threshold: float | None = option(
        PARAMETERS,
        Number(0.001, 0.5),
        "The contrast that counts as an edge around a pixel; higher risks halos. Default: 0.05.",
    )
    scales: int | None = option(
        PARAMETERS, Number(1, 8, is_whole=True), "How many sizes of blur to try around each pixel. Default: 8."
    )
    exponent: float | None = option(
        PARAMETERS, Number(0.3, 0.99), "The paper's m, which shapes contrast. Default: estimated from the picture."
    )
    intensity: float | None = option(PARAMETERS, Number(-8, 8), "The paper's f'; higher is lighter. Default: 0.")
    chromatic_adaptation: float | None = option(
        PARAMETERS, Number(0, 1), "The paper's c; higher takes out a colour cast. Default: 0."
    )
    light_adaptation: float | None = option(
        PARAMETERS, Number(0, 1), "The paper's a; lower adapts to the whole scene, with more contrast. Default: 1."
    )
    lambda_: float | None = option(
        PARAMETERS,
        Number(0, 1e6),
        "At 0 the curve is a logarithm; higher moves it toward histogram equalisation. Default: 1.",
    )
    color_exponent: float | None = option(PARAMETERS, Number(0.1, 1), "Colourfulness under --color own. Default: 0.5.")
    target_nits: float | None = option(
        PARAMETERS,
        Number(48, 1000, units=_NITS),
        "The nits that SDR white stands for; lower is lighter. Default: 100, or 203 for bt2390.",
    )

    @property
    def arctan_constants(self) -> dict[str, float]:
        """These are the constants of the arctan key that the user gave."""
        constants = {"alpha": self.alpha, "beta": self.beta, "gamma": self.gamma}
        return {name: value for name, value in constants.items() if value is not None}
