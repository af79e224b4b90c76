"""Reads a settings file: options by their names, and a table for each shot that has a trim."""

import datetime
import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from .kinds import Kind, Time
from .shots import Shot, Trim, clock_text
from .typed_toml import TypedToml, read_typed_toml

VERSION = 1
# A file may come from a stranger. So it cannot name a path, a device or a host, or lower a guard. An encoder's own
# options are among these, because some of them name files to write.
FORBIDDEN = (
    *("settings", "save_settings", "stats", "input_device", "device_option", "encoder_option"),
    *("overwrite", "scheduler", "insecure"),
)
_SHOT_TIMES = {"start": Time(may_be_zero=True), "end": Time()}
_MAX_OVERLAP_SECONDS = 0.002  # Times are rounded to the millisecond.

Fields = Mapping[str, Field[Any]]


@dataclass(frozen=True)
class SettingsFile:
    toml: TypedToml
    values: dict[str, Any]  # by option name, as they were typed
    shots_as_typed: tuple[Shot, ...]

    @property
    def shots(self) -> tuple[Shot, ...]:
        return tuple(sorted(self.shots_as_typed, key=lambda shot: shot.start_seconds))


def option_name(key: str) -> str:
    """Returns the name of the option that a key stands for. Dashes, underscores and capitals make no difference."""
    name = key.strip().lstrip("-").lower().replace("-", "_").replace("colour", "color")
    return "lambda_" if name == "lambda" else name


def key_for(name: str) -> str:
    return name.rstrip("_").replace("_", "-")


def read_settings(path: Path, fields: Fields) -> SettingsFile:
    """Raises OptionError, with the line and the valid choices, for any mistake."""
    toml = read_typed_toml(path)
    keys = _keys_by_name(toml, toml.values, None)
    if version_key := keys.pop("format_version", None):
        _check_version(toml, version_key)
    shots = _shots(toml, keys.pop("shot"), fields) if "shot" in keys else ()
    values = {}
    for name, key in keys.items():
        if name in FORBIDDEN:
            raise toml.mistake(f"a settings file cannot set {key}; remove it, and give --{key_for(name)} instead", key)
        if name not in fields:
            allowed = [key_for(known) for known in fields if known not in FORBIDDEN]
            raise toml.mistake(f"there is no setting {key!r}; {_choices(key, allowed, ['shot'])}", key)
        values[name] = _plain_value(toml.values[key])
        _parsed(toml, key, values[name], fields[name].metadata["kind"], None)
    return SettingsFile(toml, values, shots)


def _keys_by_name(toml: TypedToml, table: Mapping[str, Any], index: int | None) -> dict[str, str]:
    keys: dict[str, str] = {}
    for key in table:
        if (other := keys.setdefault(option_name(key), key)) != key:
            raise toml.mistake(f"{key} and {other} are the same setting; keep one", key, index)
    return keys


def _check_version(toml: TypedToml, key: str) -> None:
    version = str(toml.values[key]).strip().removesuffix(".0")
    if not version.isdecimal() or int(version) < 1:
        raise toml.mistake(f"{key} cannot be {toml.values[key]!r}; use {VERSION}", key)
    if int(version) > VERSION:
        raise toml.mistake(f"{key} is {version}, so the file is for a newer streamtm; upgrade to read it", key)


def _choices(key: str, known: list[str], also_guessed: Iterable[str] = ()) -> str:
    close = difflib.get_close_matches(key.lower(), [*known, *also_guessed], 1)
    return f"did you mean {close[0]}?" if close else f"use {', '.join(known[:-1])} or {known[-1]}"


def _plain_value(value: Any) -> Any:
    """TOML reads 00:12:03 without quotes as a time of day."""
    return value.isoformat() if isinstance(value, datetime.time) else value


def _parsed(toml: TypedToml, key: str, value: Any, kind: Kind, index: int | None) -> Any:
    try:
        return kind.parse(value)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        typed = str(value).lower() if isinstance(value, bool) else repr(value)
        raise toml.mistake(f"{key} cannot be {typed[:60]}; use {kind.expects}", key, index) from None


def _shots(toml: TypedToml, key: str, fields: Fields) -> tuple[Shot, ...]:
    tables = toml.values[key]
    if isinstance(tables, dict):  # A lone shot may have single brackets.
        tables = [tables]
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise toml.mistake("write [[shot]] on a line of its own, with the shot's start and end below it", key)
    shots = [_shot(toml, table, index, fields) for index, table in enumerate(tables)]
    order = sorted(range(len(shots)), key=lambda index: shots[index].start_seconds)
    for earlier, later in pairwise(order):
        if shots[later].start_seconds < shots[earlier].end_seconds - _MAX_OVERLAP_SECONDS:
            other = clock_text(shots[earlier].start_seconds)
            raise toml.mistake(f"this shot overlaps the one that starts at {other}; end that one first", None, later)
    return tuple(shots)


def _shot(toml: TypedToml, table: Mapping[str, Any], index: int, fields: Fields) -> Shot:
    kinds: dict[str, Kind] = {**_SHOT_TIMES, **{name: fields[name].metadata["kind"] for name in Trim._fields}}
    values = {}
    keys = _keys_by_name(toml, table, index)
    for name, key in keys.items():
        if name in kinds:
            values[name] = _parsed(toml, key, _plain_value(table[key]), kinds[name], index)
        elif name in fields or name == "format_version":
            message = f"a shot takes only {', '.join(kinds)}; to set {key} for the whole input, move it above the shots"
            raise toml.mistake(message, key, index)
        else:
            raise toml.mistake(f"a shot has no setting {key!r}; {_choices(key, list(kinds))}", key, index)
    if not values.keys() & _SHOT_TIMES.keys():
        raise toml.mistake('this shot has no times; give it a start and an end, such as start = "1:30"', None, index)
    start_seconds = values.pop("start", 0.0)
    end_seconds = values.pop("end", math.inf)
    if end_seconds <= start_seconds:
        message = f"the shot ends at {clock_text(end_seconds)}, which is not after its start; give a later end"
        raise toml.mistake(message, keys["end"], index)
    return Shot(start_seconds, end_seconds, Trim(**values))
