"""Writes the `streamtm convert` command that gives the picture that was on the screen."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from .._errors import StreamtmError, collected_warnings
from .._jobs.endings import ending_for, ending_of
from .._options.options import FOR_CONVERT, FRAMING, INPUT, PARAMETERS, PICTURE, TIMING, Options, flag, names_in
from .._read.source import Source
from .._read.video.endings import VIDEO_ENDINGS
from .._read.video.source import VideoSource
from .files import output_stem

_NAMES = names_in(PICTURE, PARAMETERS, INPUT, FRAMING, TIMING)
_ENDINGS_BY_DEMUXER = {"matroska": "mkv", "mpegts": "ts"}


def convert_command(source_name: str, options: Options, own_ending: str = "mp4", file: Path | None = None) -> str:
    """With a settings file, the flags give only what differs from it."""
    flags = _flags(options, _read(file, {}))
    ending = ending_for(Path(f"input.{own_ending}"), _read(file, flags))
    words = ["streamtm", "convert", _as_argument(source_name), f"{output_stem(source_name)}-sdr{ending}"]
    if file:
        words += ["--settings", _as_argument(str(file))]
    for name, value in flags.items():
        words.append(flag(name))
        if value is not True:
            words.append(f"{value:.10g}" if isinstance(value, float) else str(value))
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def flags_suffice(options: Options, file: Path) -> bool:
    """Says whether flags on top of this file can give the options. No flag can unset an option, or change a trim."""
    try:
        result = _read(file, _flags(options, _read(file, {})))
    except StreamtmError:
        return False
    return not _differences(options, result) and list(map(str, result.shots)) == list(map(str, options.shots))


def own_ending(name: str, source: Source) -> str:
    """Returns the ending that stands for the input's container. A pipe's is told from its contents."""
    ending = ending_of(Path(urlsplit(name).path if "://" in name else name))
    if not isinstance(source, VideoSource):
        return (ending or "png") if source.is_still else "mp4"
    if ending in VIDEO_ENDINGS:
        return ending
    return _ENDINGS_BY_DEMUXER.get(source.format_name.partition(",")[0], "mp4")


def _read(file: Path | None, flags: dict[str, Any]) -> Options:
    """Returns the options that `convert` would have."""
    with collected_warnings():
        return Options.from_keywords({"settings": file, **flags}, FOR_CONVERT)


def _differences(options: Options, other: Options) -> dict[str, Any]:
    if not options.duration:  # Then --start has only said where to begin watching.
        options = replace(options, start=other.start)
    return {name: getattr(options, name) for name in _NAMES if getattr(options, name) != getattr(other, name)}


def _flags(options: Options, in_file: Options) -> dict[str, Any]:
    differences = _differences(options, in_file).items()
    return {name: value for name, value in differences if value is not None and value is not False}


def _as_argument(name: str) -> str:
    return f"./{name}" if name.startswith("-") and name != "-" else name
