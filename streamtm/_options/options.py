"""The one options object behind the command line, the Python API and the preview."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .._errors import OptionError
from .declaring import FRAMING, INPUT, LIBRARY, OUTPUT, PARAMETERS, PICTURE, RUNNING, TIMING, TRACKS, OptionSet
from .of_input import LOOK_AHEAD_SECONDS, InputOptions
from .of_output import PRESETS, OutputOptions
from .of_picture import PictureOptions
from .of_running import RunningOptions
from .registry import OPERATORS
from .stages import ToneOptions, WriteOptions

__all__ = [
    "FIELDS",
    "FRAMING",
    "INPUT",
    "LIBRARY",
    "LOOK_AHEAD_SECONDS",
    "OUTPUT",
    "PARAMETERS",
    "PICTURE",
    "PRESETS",
    "RUNNING",
    "TIMING",
    "TRACKS",
    "Options",
    "flag",
    "names_in",
]

Part = TypeVar("Part", bound=OptionSet)

# Each pair says the same thing in two ways.
_RIVALS = (("size", "max_size"), ("crf", "bitrate"), ("bitrate", "max_bytes"))


@dataclass(frozen=True)
class Options(RunningOptions, OutputOptions, InputOptions, PictureOptions):
    """None stands for a default that depends on the other options or on the files; the help says how."""

    def __post_init__(self) -> None:
        for name, option in FIELDS.items():
            value, kind = getattr(self, name), option.metadata["kind"]
            try:
                object.__setattr__(self, name, option.default if value is None else kind.parse(value))
            except (ValueError, TypeError, ZeroDivisionError, OverflowError):
                raise OptionError(f"{flag(name)} cannot be {value!r}; use {kind.expects}") from None
        self._turn_end_into_duration()
        for first, second in _RIVALS:
            if None not in (getattr(self, first), getattr(self, second)):
                raise OptionError(f"{flag(first)} and {flag(second)} cannot be used together; drop one")
        for name in names_in(PARAMETERS):
            if getattr(self, name) is not None and name not in OPERATORS[self.operator].parameters:
                owners = " or ".join(owner for owner, entry in OPERATORS.items() if name in entry.parameters)
                raise OptionError(
                    f"{flag(name)} is no parameter of {self.operator}; drop it, or use --operator {owners}"
                )
        if self.arctan_constants and self.key not in (None, "arctan"):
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
    def from_keywords(cls, keywords: Mapping[str, Any], allowed: Iterable[str]) -> "Options":
        known = list(allowed)
        for name in keywords:
            if name in FIELDS and name not in known:
                if name in names_in(LIBRARY):
                    raise OptionError(f"the option {name!r} applies only to a folder; drop it, or use streamtm.batch")
                raise OptionError(f"the option {name!r} applies only to whole files; drop it, or use streamtm.convert")
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                remedy = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}"
                raise OptionError(f"there is no option {name!r}; {remedy}")
        return cls(**keywords)

    @property
    def input(self) -> InputOptions:
        return self._part(InputOptions)

    @property
    def tone(self) -> ToneOptions:
        return self._part(ToneOptions)

    @property
    def output(self) -> WriteOptions:
        return self._part(WriteOptions)

    def _part(self, part_class: type[Part]) -> Part:
        return part_class(**{option.name: getattr(self, option.name) for option in fields(part_class)})

    def result_settings(self) -> dict[str, str]:
        """Those that a stored result depends on, as text, without the defaults."""
        names = [name for name in names_in(PICTURE, PARAMETERS, INPUT, FRAMING, OUTPUT, TRACKS) if name != "threads"]
        return {name: str(value) for name, value in self.changed([*names, "start", "duration", "look_ahead"]).items()}


FIELDS = {option.name: option for option in fields(Options)}


def names_in(*groups: str) -> list[str]:
    return [name for name, option in FIELDS.items() if option.metadata["group"] in groups]


# What each job takes.
FOR_MAPPER = [*names_in(PICTURE, PARAMETERS, INPUT), "max_size", "bit_depth"]
FOR_FRAMES = [*names_in(PICTURE, PARAMETERS, INPUT, FRAMING, TIMING), "bit_depth", "burn_subtitles"]
FOR_CONVERT = names_in(PICTURE, PARAMETERS, INPUT, FRAMING, TIMING, OUTPUT, TRACKS, RUNNING)
FOR_BATCH = [
    *names_in(PICTURE, PARAMETERS, INPUT, FRAMING, OUTPUT, TRACKS, LIBRARY),
    *("look_ahead", "timeout", "scheduler", "jobs", "overwrite", "quiet"),
]
FOR_INFO = ["input_transfer", "input_primaries", "input_range", "fps", "video_track", "layer", "insecure"]
FOR_LUT = [*names_in(PICTURE, PARAMETERS, INPUT), "crop", "video_track", "start", "look_ahead", "overwrite"]


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")
