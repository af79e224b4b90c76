"""Writes options as the text of a settings file. What a person typed earlier is kept where it still holds."""

import math
import re
from typing import Any

import tomlkit

from .options import FIELDS, Options
from .settings_file import FORBIDDEN, VERSION, SettingsFile, key_for, option_name
from .shots import Shot, clock_text

# These belong to one run. Saved, they would make the next conversion stop short or wait without a word.
_OF_ONE_RUN = (
    "start",
    "duration",
    "end",
    "quiet",
    "resume",
    "realtime",
    "live",
    "reconnect",
    "jobs",
    "threads",
    "decoder",
)
SAVED_NAMES = [name for name in FIELDS if name not in (*FORBIDDEN, *_OF_ONE_RUN)]


def settings_text(options: Options, earlier: SettingsFile | None = None) -> str:
    """With `earlier`, returns that file brought up to date, with its comments and its order."""
    head, shot_texts = _split(earlier) if earlier else ("", {})
    document = tomlkit.parse(head)
    keys = {option_name(key): key for key in document}
    if "format_version" not in keys:
        document["format_version"] = VERSION
    changed = options.changed(SAVED_NAMES)
    passed_over = dict(options.passed_over)
    for name in SAVED_NAMES:
        if name in passed_over:
            if not earlier:
                document[key_for(name)] = passed_over[name]
            continue
        value = getattr(options, name)
        if earlier and name in keys and FIELDS[name].metadata["kind"].parse(earlier.values[name]) == value:
            continue
        if name in changed:
            document[keys.get(name, key_for(name))] = _toml_value(value)
        elif name in keys:
            del document[keys[name]]
    if "shot" in keys:
        del document[keys["shot"]]  # The shots were typed as one list, and are written again as tables.
    parts = [tomlkit.dumps(document), *(_shot_text(shot, shot_texts) for shot in options.shots)]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def shot_lines(shot: Shot, always: tuple[str, ...] = ()) -> str:
    """Returns a shot's table. The values named in `always` are written even if they change nothing."""
    lines = ["[[shot]]", f'start = "{clock_text(shot.start_seconds)}"']
    if math.isfinite(shot.end_seconds):
        lines.append(f'end = "{clock_text(shot.end_seconds)}"')
    values = {name: getattr(shot.trim, name) for name in always} | shot.trim.changes()
    return "\n".join([*lines, *(f"{name} = {value:g}" for name, value in values.items())])


def _toml_value(value: Any) -> Any:
    return value if isinstance(value, bool | int | float) else str(value)


def _split(earlier: SettingsFile) -> tuple[str, dict[Shot, str]]:
    """Returns the text above the shots, and the text of each shot with the comments just above it."""
    lines = earlier.toml.text.split("\n")
    starts: list[int] = []
    while header_line := earlier.toml.line_of(None, len(starts)):
        start = header_line - 1
        while start and lines[start - 1].lstrip().startswith("#"):
            start -= 1
        starts.append(start)
        lines[header_line - 1] = re.sub(r"\[+[^\]]*\]+", "[[shot]]", lines[header_line - 1], count=1)
    texts = ["\n".join(lines[start:stop]) for start, stop in zip([0, *starts], [*starts, None], strict=True)]
    return texts[0], dict(zip(earlier.shots_as_typed, texts[1:], strict=False))


def _shot_text(shot: Shot, earlier_texts: dict[Shot, str]) -> str:
    for earlier, text in earlier_texts.items():
        if (earlier.start_seconds, earlier.end_seconds) == (shot.start_seconds, shot.end_seconds):
            return text if earlier.trim == shot.trim else _with_trim(text, shot)
    return shot_lines(shot)


def _with_trim(text: str, shot: Shot) -> str:
    document = tomlkit.parse(text.strip() + "\n")
    tables: Any = document["shot"]
    table = tables[0]
    keys = {option_name(key): key for key in table}
    for name, value in shot.trim._asdict().items():
        if name in keys or name in shot.trim.changes():
            table[keys.get(name, name)] = value
    return tomlkit.dumps(document)
