"""The one options object behind the command line, the Python API and the preview."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from .._errors import OptionError
from . import spellings
from .kinds import Box, Choice, Depth, Flag, Kind, Number, Rate, Seconds, Size, Text, Time
from .registry import CORRECTIONS, OPERATORS

PICTURE, PARAMETERS, INPUT, TIMING, OUTPUT, RUNNING = (
    "Picture",
    "Operator parameters",
    "Input",
    "Timing",
    "Output",
    "Running",
)
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow")

GRADED_ADAPTATION = 0.5
LOOK_AHEAD_SECONDS = 1 / 3

_NITS = r"nits?|cd/m\^?2"


def _option(group: str, kind: Kind, help_text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"group": group, "kind": kind, "help": help_text})


@dataclass(frozen=True)
class Options:
    """None stands for a default that depends on the other options or on the files; the help says how."""

    operator: str = _option(
        PICTURE,
        Choice(tuple(OPERATORS), aliases=spellings.OPERATORS),
        "The tone curve; see streamtm operators.",
        "reinhard",
    )
    temporal: str = _option(
        PICTURE,
        Choice(("smooth", "ramsey", "kang", "off"), aliases=spellings.TEMPORAL),
        "How exposure follows the picture: without flicker, by Ramsey's adaptive window alone, by a fixed two-second "
        "window, or frame by frame.",
        "smooth",
    )
    exposure: float = _option(
        PICTURE, Number(-10, 10, metavar="STOPS", units="ev|stops?"), "Brightens or darkens.", 0.0
    )
    contrast: float | None = _option(
        PICTURE,
        Number(0.5, 2),
        "An exponent on luminance about middle grey. Default: up to 1.2 as the smooth arctan key adapts, otherwise 1.",
    )
    saturation: float | None = _option(
        PICTURE,
        Number(0, 2),
        "Scales colourfulness; 0 is grey. Default: 1, or automatic with --color schlick and mantiuk.",
    )
    color: str | None = _option(PICTURE, Choice(tuple(CORRECTIONS)), "Colour correction. Default: the operator's.")
    dither: str = _option(
        PICTURE, Choice(("ordered", "none"), aliases=spellings.DITHER), "Hides banding in 8-bit output.", "ordered"
    )

    adaptation: float | None = _option(
        PARAMETERS,
        Number(0, 1),
        "How far exposure follows the scene: at 0 it is fixed, and at 1 the key alone sets it. "
        f"Default: {GRADED_ADAPTATION} for PQ and HLG; 1 for linear light, or with another operator, key, white point "
        "or --temporal mode.",
    )
    key: float | str | None = _option(
        PARAMETERS,
        Number(0.001, 100, ("arctan", "auto")),
        "How light the scene's average comes out: by Ramsey's Equation 6 (default), by Reinhard's estimate, or fixed.",
    )
    white: float | str | None = _option(
        PARAMETERS,
        Number(0.01, words=("peak", "auto", "inf")),
        "The scaled luminance that becomes white: the measured peak (default), Reinhard's estimate, none, or fixed.",
    )
    alpha: float | None = _option(PARAMETERS, Number(1e-6, 1e6), "Height of the arctan key. Default: 0.055.")
    beta: float | None = _option(
        PARAMETERS, Number(-1e6, 1e6), "Its steepness; below 0, brighter scenes get higher keys. Default: -1/30."
    )
    gamma: float | None = _option(
        PARAMETERS, Number(-1e6, 1e6, units=_NITS), "The luminance at its middle. Default: 20 nits."
    )
    phi: float | None = _option(PARAMETERS, Number(1, 16), "Sharpening; higher ignores more fine edges. Default: 8.")
    threshold: float | None = _option(
        PARAMETERS, Number(0.001, 0.5), "The contrast that ends a neighbourhood; higher risks halos. Default: 0.05."
    )
    scales: int | None = _option(PARAMETERS, Number(1, 8, is_whole=True), "Sizes of neighbourhood to try. Default: 8.")
    exponent: float | None = _option(
        PARAMETERS, Number(0.3, 0.99), "The paper's m, which shapes contrast. Default: estimated from the picture."
    )
    intensity: float | None = _option(PARAMETERS, Number(-8, 8), "The paper's f'; higher is lighter. Default: 0.")
    chromatic_adaptation: float | None = _option(
        PARAMETERS, Number(0, 1), "The paper's c; higher takes out a colour cast. Default: 0."
    )
    light_adaptation: float | None = _option(
        PARAMETERS, Number(0, 1), "The paper's a; lower adapts to the whole scene, with more contrast. Default: 1."
    )
    lambda_: float | None = _option(
        PARAMETERS, Number(0, 1e6), "From a logarithm at 0 toward histogram equalisation. Default: 1."
    )
    color_exponent: float | None = _option(PARAMETERS, Number(0.1, 1), "Colourfulness under --color own. Default: 0.5.")
    target_nits: float | None = _option(
        PARAMETERS,
        Number(48, 1000, units=_NITS),
        "What SDR white stands for; lower is lighter. Default: 100, or 203 for bt2390.",
    )

    input_transfer: str | None = _option(
        INPUT, Choice(("pq", "hlg", "sdr", "linear"), aliases=spellings.TRANSFERS), "Overrides the transfer tag."
    )
    input_primaries: str | None = _option(
        INPUT,
        Choice(("bt2020", "p3", "dci-p3", "bt709", "bt601-625", "bt601-525"), aliases=spellings.PRIMARIES),
        "Overrides the primaries tag.",
    )
    input_range: str | None = _option(
        INPUT, Choice(("limited", "full"), aliases=spellings.RANGES), "Overrides the range tag."
    )
    fps: Fraction | None = _option(
        INPUT, Rate(), "The frame rate of pictures that carry no times. Default: 24 for an image sequence."
    )
    size: Box | None = _option(INPUT, Size(), "Scales the picture to fit this size, keeping its shape.")
    threads: int | None = _option(INPUT, Number(1, 256, is_whole=True), "Threads for each stage. Default: all cores.")

    start: float = _option(TIMING, Time(may_be_zero=True), "Skips to this time.", 0.0)
    duration: float | None = _option(TIMING, Time(), "Stops after this long.")
    end: float | None = _option(TIMING, Time(), "Stops at this time in the input, in place of --duration.")
    look_ahead: float | None = _option(
        TIMING,
        Seconds(0, 4, metavar="SECONDS"),
        "How far the smooth mode sees ahead, to make room for highlights. Default: a third of a second, or less "
        "where the frames would take much memory; 0 with --live.",
    )
    live: bool = _option(TIMING, Flag(), "Tunes for low delay, and drops frames if the output falls behind.", False)
    timeout: float = _option(
        TIMING,
        Seconds(0, 86400, metavar="SECONDS"),
        "Gives up on a pipe or URL that is silent this long, or a cluster that is silent or has no workers; 0 waits.",
        30.0,
    )
    insecure: bool = _option(TIMING, Flag(), "Reads an https URL without checking its certificate.", False)

    format: str | None = _option(
        OUTPUT,
        Choice(("ts", "mkv", "nut", "y4m", "mp4", "mov", "webm"), aliases=spellings.FORMATS),
        "The container, in place of a name's ending. If only IN is -, it is the input's. Default for -: ts.",
    )
    codec: str | None = _option(
        OUTPUT,
        Choice(("h264", "hevc", "av1", "vp9", "prores", "ffv1"), aliases=spellings.CODECS),
        "Default: h264, or vp9 in WebM.",
    )
    crf: float | None = _option(
        OUTPUT, Number(0, 63), "Quality; lower is better. Default: 20 for h264, 22 for hevc, 30 for av1 and vp9."
    )
    preset: str | None = _option(
        OUTPUT, Choice(PRESETS), "Slower makes smaller files. Default: veryfast, or ultrafast with --live."
    )
    bit_depth: int | None = _option(OUTPUT, Depth(), "Default: 8, or 10 for prores.")
    strip_metadata: bool = _option(OUTPUT, Flag(), "Drops the tags, location and creation time included.", False)

    scheduler: str | None = _option(
        RUNNING, Text("ADDRESS", "local or an address"), "Runs on this Dask scheduler; local starts workers here."
    )
    jobs: int | None = _option(
        RUNNING, Number(1, 1024, is_whole=True), "Files at once in a batch, or workers for --scheduler local."
    )
    resume: bool = _option(RUNNING, Flag(), "Goes on from the finished segments of an interrupted conversion.", False)
    segment_duration: float | None = _option(
        RUNNING, Time(), "Converts in segments about this long. Default: a sixteenth of the whole, from 2 to 60 s."
    )
    stats: str | None = _option(RUNNING, Text("FILE.csv", "a file name"), "Writes a row of figures for each frame.")
    overwrite: bool = _option(RUNNING, Flag(), "Replaces existing output. An HDR file is moved aside instead.", False)
    quiet: bool = _option(RUNNING, Flag(), "Prints only warnings and errors.", False)

    def __post_init__(self) -> None:
        for name, option in FIELDS.items():
            value, kind = getattr(self, name), option.metadata["kind"]
            try:
                object.__setattr__(self, name, option.default if value is None else kind.parse(value))
            except (ValueError, TypeError, ZeroDivisionError, OverflowError):
                raise OptionError(f"{flag(name)} cannot be {value!r}; use {kind.expects}") from None
        self._turn_end_into_duration()
        for name in names_in(PARAMETERS):
            if getattr(self, name) is not None and name not in OPERATORS[self.operator].parameters:
                owners = " or ".join(owner for owner, entry in OPERATORS.items() if name in entry.parameters)
                raise OptionError(
                    f"{flag(name)} is no parameter of {self.operator}; drop it, or use --operator {owners}"
                )
        if self.has_own_arctan and self.key not in (None, "arctan"):
            raise OptionError("--alpha, --beta and --gamma shape the arctan key; drop them, or use --key arctan")
        if self.look_ahead and self.live:
            raise OptionError("--live holds no frame back, so it cannot look ahead; drop --look-ahead or --live")
        if self.look_ahead and self.temporal != "smooth":
            raise OptionError(f"--temporal {self.temporal} does not look ahead; drop --look-ahead or --temporal")

    def _turn_end_into_duration(self) -> None:
        """So that a span has one form, for the readers, for stored settings and for `replace`."""
        if self.end is None:
            return
        if self.duration is not None:
            raise OptionError("--end and --duration both say where to stop; drop one")
        duration = round(self.end - self.start, 9)
        if duration <= 0:
            raise OptionError(
                f"--end {self.end:g} is not after --start {self.start:g}; give a later time, or --duration"
            )
        object.__setattr__(self, "duration", duration)
        object.__setattr__(self, "end", None)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], allowed: Iterable[str] | None = None) -> "Options":
        known = list(allowed or FIELDS)
        for name in keywords:
            if name in FIELDS and name not in known:
                raise OptionError(f"the option {name!r} applies only to whole files; drop it, or use streamtm.convert")
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                remedy = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}"
                raise OptionError(f"there is no option {name!r}; {remedy}")
        return cls(**keywords)

    @property
    def has_own_arctan(self) -> bool:
        return (self.alpha, self.beta, self.gamma) != (None, None, None)

    @property
    def has_house_look(self) -> bool:
        """Whether the picture is ours to design, or a paper's or a standard's to reproduce."""
        is_arctan = "key" in OPERATORS[self.operator].parameters and self.key in (None, "arctan")
        return self.temporal == "smooth" and is_arctan

    def adaptation_for(self, is_in_nits: bool) -> float:
        """PQ and HLG were exposed by their maker. A method or a constant that the user names is followed in full."""
        if self.adaptation is not None:
            return self.adaptation
        is_default_curve = self.operator == "reinhard" and self.white in (None, "peak") and not self.has_own_arctan
        return GRADED_ADAPTATION if is_in_nits and is_default_curve and self.has_house_look else 1.0

    def result_settings(self) -> dict[str, str]:
        """Those that a stored result depends on, as text, without the defaults."""
        names = [name for name in names_in(PICTURE, PARAMETERS, INPUT, OUTPUT) if name != "threads"]
        return {name: str(value) for name, value in self.changed([*names, "start", "duration", "look_ahead"]).items()}

    def changed(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of the named options that are not at their defaults."""
        return {name: getattr(self, name) for name in names if getattr(self, name) != FIELDS[name].default}


FIELDS = {option.name: option for option in fields(Options)}


def names_in(*groups: str) -> list[str]:
    return [name for name, option in FIELDS.items() if option.metadata["group"] in groups]


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")
