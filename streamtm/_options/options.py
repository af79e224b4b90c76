"""The one options object behind the command line, the Python API and the preview.

Values come from the defaults, then a look, then a settings file, then flags or keywords.
"""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from .._errors import OptionError, log
from .declaring import (
    FRAMING,
    INPUT,
    LIBRARY,
    OUTPUT,
    PARAMETERS,
    PICTURE,
    RUNNING,
    SETTINGS,
    TIMING,
    TRACKS,
    OptionSet,
)
from .looks import LOOKS
from .of_input import LOOK_AHEAD_SECONDS, InputOptions
from .of_output import PRESETS, OutputOptions
from .of_picture import PictureOptions
from .of_running import RunningOptions
from .registry import OPERATORS
from .stages import ToneOptions, WriteOptions
from .users_curve import sampled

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
    "SETTINGS",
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

    # These are the names and values in the settings file that this job does not take. A save keeps them.
    passed_over: tuple[tuple[str, Any], ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, option in FIELDS.items():
            value = getattr(self, name)
            kind = option.metadata["kind"]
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
                    f"{flag(name)} is not a parameter of {self.operator}; drop it, or use --operator {owners}"
                )
        if self.arctan_constants and self.key not in (None, "arctan"):
            raise OptionError("--alpha, --beta and --gamma shape the arctan key; drop them, or use --key arctan")
        if self.curve and (rivals := self.changed(("operator", "white"))):
            raise OptionError(f"curve and {next(iter(rivals))} both say what the tone curve is; drop one")
        if self.look_ahead and self.live:
            raise OptionError("--live holds no frame back, so it cannot look ahead; drop --look-ahead or --live")
        if self.look_ahead and self.temporal != "smooth":
            raise OptionError(f"--temporal {self.temporal} does not look ahead; drop --look-ahead or --temporal")

    def _turn_end_into_duration(self) -> None:
        """Gives a span one form, for the readers, for stored settings and for `replace`."""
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
        """Returns the options for a job that takes the `allowed` names, with its settings file laid under them."""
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
        given = {name: value for name, value in keywords.items() if value is not None}
        if "curve" in given:
            given["curve"] = sampled(given["curve"])
        options = cls._over_file(given, known) if "settings" in given else cls(**given)
        curve = "your curve" if options.curve else options.operator
        for name in LOOKS[options.look].settings.keys() - options._look_settings().keys():
            log.warning(f"--look {options.look} sets {flag(name)}, which {curve} lacks, so the look differs")
        return options

    @classmethod
    def _over_file(cls, given: dict[str, Any], allowed: list[str]) -> "Options":
        from .settings_file import read_settings

        path = Path(cls(settings=given["settings"]).settings or "")
        file = read_settings(path, FIELDS)
        values = dict(file.values)
        for pair in (*_RIVALS, ("end", "duration")):
            for name, rival in (pair, pair[::-1]):
                if name in given:
                    values.pop(rival, None)
        passed_over = tuple((name, value) for name, value in values.items() if name not in allowed)
        for name, _ in passed_over:
            # These say only how an output is written, so a job that writes none passes over them without a word.
            if name not in (*names_in(OUTPUT, TRACKS, RUNNING, LIBRARY), "max_size", "output_fps"):
                log.warning(f"{path} sets {flag(name)}, which does not apply here and is ignored")
            del values[name]
        try:
            return cls(shots=file.shots, passed_over=passed_over, **(values | given))
        except OptionError as error:
            for key in file.toml.values:
                name = key.lower().replace("-", "_")
                if name in values.keys() - given.keys() and f"{flag(name)} " in str(error):
                    raise file.toml.mistake(str(error), key) from None
            raise

    def _look_settings(self) -> dict[str, float]:
        """Returns the look's settings, without any that the chosen operator lacks."""
        lacking = set(names_in(PARAMETERS)) - set(OPERATORS[self.operator].parameters)
        if self.curve:
            lacking.add("white")
        return {name: value for name, value in LOOKS[self.look].settings.items() if name not in lacking}

    def with_look_applied(self) -> "Options":
        """Returns options that give the same picture, with the look's own values in place of its name."""
        values: dict[str, Any] = self._look_settings()
        if not values:
            return self
        return replace(self, look="natural", **{name: values[name] for name in values if getattr(self, name) is None})

    @property
    def input(self) -> InputOptions:
        return self._part(InputOptions)

    @cached_property
    def tone(self) -> ToneOptions:
        return self.with_look_applied()._part(ToneOptions)

    @property
    def output(self) -> WriteOptions:
        return self._part(WriteOptions)

    def _part(self, part_class: type[Part]) -> Part:
        return part_class(**{option.name: getattr(self, option.name) for option in fields(part_class)})

    def result_settings(self) -> dict[str, str]:
        """Returns the options that a stored result depends on, as text, and without those at their defaults."""
        names = [name for name in names_in(PICTURE, PARAMETERS, INPUT, FRAMING, OUTPUT, TRACKS) if name != "threads"]
        changed = self.with_look_applied().changed([*names, "start", "duration", "look_ahead", "curve"])
        if not changed.get("exposure"):
            changed.pop("exposure", None)
        if self.shots:
            changed["settings"] = "; ".join(map(str, self.shots))
        return {name: str(value) for name, value in changed.items()}


FIELDS = {option.name: option for option in fields(Options) if option.metadata}


def names_in(*groups: str) -> list[str]:
    return [name for name, option in FIELDS.items() if option.metadata["group"] in groups]


# These are the options that each job takes. Only those in FIELDS have flags.
_FOR_PICTURE = [*names_in(PICTURE, PARAMETERS, INPUT), "settings"]
_FOR_COMMAND = [*_FOR_PICTURE, "save_settings", "overwrite"]
FOR_MAPPER = [*_FOR_PICTURE, "curve", "max_size", "bit_depth"]
FOR_FRAMES = [*_FOR_PICTURE, "curve", *names_in(FRAMING, TIMING), "bit_depth", "burn_subtitles"]
FOR_CONVERT = [*names_in(PICTURE, PARAMETERS, SETTINGS, INPUT, FRAMING, TIMING, OUTPUT, TRACKS, RUNNING), "curve"]
FOR_BATCH = [
    *names_in(PICTURE, PARAMETERS, SETTINGS, INPUT, FRAMING, OUTPUT, TRACKS, LIBRARY),
    *("look_ahead", "timeout", "decoder", "scheduler", "jobs", "overwrite", "quiet"),
]
FOR_PREVIEW = [*_FOR_COMMAND, *names_in(FRAMING, TIMING)]
FOR_BENCH = [
    *_FOR_COMMAND,
    "decoder",
    *(name for name in names_in(FRAMING, OUTPUT) if name not in ("strip_metadata", "format")),
]
FOR_INFO = ["input_transfer", "input_primaries", "input_range", "fps", "video_track", "layer", "insecure"]
FOR_LUT = [*_FOR_COMMAND, "crop", "video_track", "start", "look_ahead"]
FOR_MATCH = [*_FOR_PICTURE, "overwrite", "crop", "video_track", "layer", "start"]
FOR_REVIEW = [*_FOR_COMMAND, "crop", "video_track", "layer", "start", "duration", "end", "decoder", "quiet"]


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")
