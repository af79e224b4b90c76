"""Changes the picture's options and a shot's trim as the keys ask, and puts them into words."""

from dataclasses import replace
from typing import Any

from .._adapt.grade import contrast_for
from .._adapt.policy import policy_for
from .._errors import OptionError
from .._options.looks import LOOKS
from .._options.options import FIELDS, PARAMETERS, Options, names_in
from .._options.registry import OPERATORS
from .._options.shots import Trim
from .._options.spellings import name_for

_STEPS = {"exposure": 0.25, "contrast": 0.05, "saturation": 0.1, "adaptation": 0.1}


def changed_by(action: str, options: Options, first: Options, is_in_nits: bool) -> Options | None:
    """Returns the options after a key, or None if the key is not about the picture. The shots' trims stay."""
    if action == "reset":
        return replace(first, shots=options.shots)
    if action in ("look", "operator", "temporal"):
        choices = FIELDS[action].metadata["kind"].names
        following = choices[(choices.index(getattr(options, action)) + 1) % len(choices)]
        return replace(options, look=following) if action == "look" else _with_choice(options, action, following, first)
    name, _, direction = action.partition("_")
    values = _values(options, is_in_nits)
    if name not in values:
        return None
    changes: dict[str, Any] = {name: _stepped(name, values[name], direction)}
    return replace(options, **changes)


def trimmed_by(action: str, trim: Trim) -> Trim | None:
    """Returns a shot's trim after a key, or None if the key is not one that trims."""
    if action == "reset":
        return Trim()
    name, _, direction = action.partition("_")
    if name not in Trim._fields:
        return None
    return trim._replace(**{name: _stepped(name, getattr(trim, name), direction)})


def second_setting(options: Options, choice: str | None) -> Options:
    """Returns the options to compare with: those that `--compare` names, or else another temporal mode."""
    for name in ("temporal", "operator"):
        kind = FIELDS[name].metadata["kind"]
        if choice and (value := name_for(choice, kind.names, kind.aliases)):
            return _with_choice(options, name, value, options)
    if choice not in (None, "clip"):
        raise OptionError(f"--compare cannot be {choice!r}; use clip, a --temporal mode or an --operator")
    return _with_choice(options, "temporal", "ramsey" if options.temporal == "smooth" else "smooth", options)


def describe(options: Options, is_in_nits: bool) -> str:
    look = [] if options.look == "natural" else [f"{options.look} look"]
    values = [f"{name} {value:g}" for name, value in _values(options, is_in_nits).items()]
    return ", ".join([*look, options.operator, options.temporal, *values])


def describe_look(options: Options) -> str:
    """Names the look, and any of its settings that the user's own override."""
    overridden = options.changed(LOOKS[options.look].settings)
    if not overridden:
        return f"{options.look} look"
    return f"{options.look} look, but with your own {' and '.join(overridden)}"


def describe_trim(trim: Trim) -> str:
    changes = trim.changes().items()
    return ", ".join(f"{name} {value:+g}" if name == "exposure" else f"{name} x{value:g}" for name, value in changes)


def _stepped(name: str, value: float, direction: str) -> float:
    kind = FIELDS[name].metadata["kind"]
    value += _STEPS[name] if direction == "up" else -_STEPS[name]
    return float(round(min(max(value, kind.low), kind.high), 3))


def _with_choice(options: Options, name: str, choice: str, first: Options) -> Options:
    """An operator gets those of the first options' parameters that are its own. Only the smooth mode looks ahead."""
    operator = choice if name == "operator" else options.operator
    temporal = choice if name == "temporal" else options.temporal
    given = {each: getattr(first, each) for each in names_in(PARAMETERS)} | options.changed(["adaptation"])
    parameters: dict[str, Any] = {
        each: value if each in OPERATORS[operator].parameters else None for each, value in given.items()
    }
    look_ahead = first.look_ahead if temporal == "smooth" else None
    return replace(options, operator=operator, temporal=temporal, look_ahead=look_ahead, **parameters)


def _values(options: Options, is_in_nits: bool) -> dict[str, float]:
    """Returns the values that the keys step from. The default contrast is that of a scene well beyond SDR."""
    tone = options.tone
    policy = policy_for(tone)
    values = {
        "exposure": tone.exposure or 0.0,
        "contrast": round(contrast_for(policy, is_in_nits), 2),
        "saturation": 1.0 if tone.saturation is None else tone.saturation,
    }
    if "adaptation" in OPERATORS[options.operator].parameters:
        values["adaptation"] = policy.adaptation(is_in_nits)
    return values
