"""The picture options, as the keys change them."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._adapt.grade import contrast_for
from .._adapt.policy import policy_for
from .._errors import OptionError
from .._options.options import FIELDS, FRAMING, INPUT, PARAMETERS, PICTURE, TIMING, Options, flag, names_in
from .._options.registry import OPERATORS
from .._options.spellings import name_for

_STEPS = {"exposure": 0.25, "contrast": 0.05, "saturation": 0.1, "adaptation": 0.1}


def _with_choice(options: Options, name: str, choice: str, first: Options) -> Options:
    """An operator gets those of the parameters given that are its own, and only the smooth mode looks ahead."""
    changes: dict[str, Any] = {name: choice}
    own = OPERATORS[changes.get("operator", options.operator)].parameters
    given = {each: getattr(first, each) for each in names_in(PARAMETERS)}
    given |= options.changed(["adaptation"])
    changes |= {each: value if each in own else None for each, value in given.items()}
    changes["look_ahead"] = first.look_ahead if changes.get("temporal", options.temporal) == "smooth" else None
    return replace(options, **changes)


def changed_by(action: str, options: Options, first: Options, is_in_nits: bool) -> Options | None:
    """None if the action is not about the picture."""
    name, _, direction = action.partition("_")
    if action == "reset":
        return first
    if action in ("operator", "temporal"):
        choices = FIELDS[name].metadata["kind"].names
        return _with_choice(options, name, choices[(choices.index(getattr(options, name)) + 1) % len(choices)], first)
    values = _values(options, is_in_nits)
    if name not in values:
        return None
    kind = FIELDS[name].metadata["kind"]
    value = values[name] + _STEPS[name] * (1 if direction == "up" else -1)
    return replace(options, **{name: round(min(max(value, kind.low), kind.high), 3)})


def second_setting(options: Options, wish: str | None) -> Options:
    for name in ("temporal", "operator"):
        kind = FIELDS[name].metadata["kind"]
        if wish and (choice := name_for(wish, kind.names, kind.aliases)):
            return _with_choice(options, name, choice, options)
    if wish not in (None, "clip"):
        raise OptionError(f"--compare cannot be {wish!r}; use clip, a --temporal mode or an --operator")
    return _with_choice(options, "temporal", "ramsey" if options.temporal == "smooth" else "smooth", options)


def _values(options: Options, is_in_nits: bool) -> dict[str, float]:
    """A default contrast depends on the scene; this is that of a scene well beyond SDR."""
    saturation, adaptation = (
        1.0 if options.tone.saturation is None else options.tone.saturation,
        policy_for(options.tone).adaptation(is_in_nits),
    )
    values = {
        "exposure": options.tone.exposure or 0.0,
        "contrast": round(contrast_for(policy_for(options.tone), is_in_nits), 2),
        "saturation": saturation,
    }
    return values | ({"adaptation": adaptation} if "adaptation" in OPERATORS[options.operator].parameters else {})


def describe(options: Options, is_in_nits: bool) -> str:
    values = (f"{name} {value:g}" for name, value in _values(options, is_in_nits).items())
    return ", ".join([options.operator, options.temporal, *values])


def convert_command(source_name: str, options: Options, is_still: bool = False) -> str:
    words = [
        "streamtm",
        "convert",
        f"./{source_name}" if source_name.startswith("-") and source_name != "-" else source_name,
    ]
    words.append(f"{output_stem(source_name)}-sdr.{'png' if is_still else 'mp4'}")
    for name, value in options.changed(names_in(PICTURE, PARAMETERS, INPUT, FRAMING, TIMING)).items():
        words += (
            [flag(name)] if value is True else [flag(name), f"{value:.10g}" if isinstance(value, float) else str(value)]
        )
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def output_stem(source_name: str) -> str:
    stem = Path(source_name).stem.partition("%")[0].partition("#")[0].partition("*")[0].strip(".-_")
    return "stream" if "://" in source_name or not stem else stem
