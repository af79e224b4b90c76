"""Says what to type instead, for command lines that come from other habits."""

import os
from pathlib import Path

import click

from .._addresses import shown
from .._options.options import FIELDS, flag
from .._options.spellings import plain

_PICTURE_ENDINGS = (".exr", ".hdr", ".pfm", ".png", ".tif", ".tiff", ".dpx")
_FOR_FFMPEG_FLAGS = {
    "i input": "name the input with no flag, as in streamtm convert IN OUT",
    "o output": "name the output with no flag, as in streamtm convert IN OUT",
    "ss": "use --start",
    "t": "use --duration",
    "to": "use --end",
    "frames vframes": "use --duration, or name a .png for one frame",
    "vf filter filter_complex lavfi": "use --size to scale, --crop to crop, and --operator for the tone curve",
    "s": "use --size",
    "c codec vcodec": "use --codec",
    "c:a codec:a acodec": "use --audio-codec",
    "ac": "use --audio-channels",
    "map": "use --audio, --subtitles or --video-track",
    "an": "use --audio none",
    "sn": "use --subtitles none",
    "b:a ab ar af filter:a c:s scodec dn": "drop it: the other tracks are carried over",
    "b vb maxrate bufsize": "use --bitrate, or --crf for a quality",
    "q qp qscale cq": "use --crf",
    "fs": "use --max-bytes",
    "x264-params x265-params svtav1-params profile level g": "use --encoder-option KEY=VALUE",
    "r framerate": "use --output-fps, or --fps for the rate of pictures",
    "f": "use --format",
    "pix_fmt": "use --bit-depth",
    "color_trc": "use --input-transfer; the output is always BT.709",
    "color_primaries colorspace": "use --input-primaries; the output is always BT.709",
    "color_range": "use --input-range; the output is always limited",
    "map_metadata": "tags are kept, unless you give --strip-metadata",
    "v loglevel hide_banner nostats": "use --quiet",
    "re": "use --realtime",
    "tune": "for low delay, use --live",
    "stream_loop": "use preview --loop",
    "rw_timeout": "use --timeout",
    "tls_verify": "use --insecure",
    "n": "drop it: nothing is replaced without --overwrite",
    "movflags nostdin hwaccel tag": "drop it",
}
_REMEDIES = {name: remedy for names, remedy in _FOR_FFMPEG_FLAGS.items() for name in names.split()}


def for_unknown_flag(error: click.NoSuchOption, words: list[str]) -> str | None:
    """Click reads `-ss` as two flags and reports `-s`, so the whole word is looked for."""
    word = next((word for word in words if word.startswith(error.option_name)), None)
    word = word or next((word for word in words if word.startswith("-h")), error.option_name)
    word = word.partition("=")[0]
    name = word.lstrip("-")
    if word.startswith("--"):
        if word in map(flag, FIELDS) and error.ctx:
            is_group = isinstance(error.ctx.command, click.Group)
            return f"{word} goes after the command" if is_group else f"{error.ctx.info_name} takes no {word}"
    elif (ours := f"--{name.replace('_', '-')}") in (*map(flag, FIELDS), "--help", "--version"):
        return f"there is no option {word}; use {ours}"
    parts = name.split(":")
    remedy = _REMEDIES.get(":".join(parts[:2])) or _REMEDIES.get(parts[0])
    return remedy and f"there is no option {word}; {remedy}"


def has_typographic_dash(word: str) -> bool:
    return plain(word).startswith("-") and not word.startswith("-") and not os.path.lexists(word)


def for_extra_arguments(command: str, words: list[str], extras: list[str]) -> str:
    if dashed := [*filter(has_typographic_dash, words)]:
        return f"{dashed[0]} begins with a typographic dash; type two hyphens, as in --{plain(dashed[0]).lstrip('-')}"
    first = shown(extras[0])
    files = [Path(word) for word in words if os.path.lexists(word)]
    if command != "convert" or len(files) < 2:
        return f"{command} was given too many names, from {first} on; put a name that has spaces in quotes"
    if files[0].suffix.lower() in _PICTURE_ENDINGS:
        remedy = f"for a sequence, quote the pattern: streamtm convert '*{files[0].suffix}' out.mp4"
    else:
        remedy = "for several videos, add --into DIR, or use streamtm batch IN_DIR OUT_DIR"
    return f"convert takes one input and one output, but was given {len(extras) + 2} names; {remedy}"
