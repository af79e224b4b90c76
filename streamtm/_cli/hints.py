"""Says what to type instead, for command lines that come from other habits."""

import os
from pathlib import Path

import click

from .._addresses import shown
from .._options.options import FIELDS, flag
from .._options.spellings import plain

_PICTURE_ENDINGS = (".exr", ".hdr", ".pfm", ".png", ".tif", ".tiff", ".dpx")
# Each key lists flags of FFmpeg's that have the same remedy.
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
    """Returns a message with a remedy for a flag that we do not have, or None if Click's own will do."""
    word = _word_as_typed(error.option_name, words)
    name = word.lstrip("-")
    our_flags = set(map(flag, FIELDS))
    if word in our_flags and error.ctx:
        if isinstance(error.ctx.command, click.Group):
            return f"{word} goes after the command"
        return f"{error.ctx.info_name} takes no {word}"
    with_two_hyphens = f"--{name.replace('_', '-')}"
    if not word.startswith("--") and with_two_hyphens in (*our_flags, "--help", "--version"):
        return f"there is no option {word}; use {with_two_hyphens}"
    parts = name.split(":")  # FFmpeg puts the kind of stream and its number after colons, as in -c:a:0.
    remedy = _REMEDIES.get(":".join(parts[:2])) or _REMEDIES.get(parts[0])
    return f"there is no option {word}; {remedy}" if remedy else None


def _word_as_typed(reported: str, words: list[str]) -> str:
    """Click reads `-ss` as two flags and reports `-s`. In `-hwaccel` it accepts `-h`, and reports `-w`."""
    for start in (reported, "-h"):
        for word in words:
            if word.startswith(start):
                return word.partition("=")[0]
    return reported


def has_typographic_dash(word: str) -> bool:
    return plain(word).startswith("-") and not word.startswith("-") and not os.path.lexists(word)


def for_extra_arguments(command: str, words: list[str], extras: list[str]) -> str:
    """Returns the message for a command that was given more names than it takes."""
    if dashed := next(filter(has_typographic_dash, words), None):
        return f"{dashed} begins with a typographic dash; type two hyphens, as in --{plain(dashed).lstrip('-')}"
    first = shown(extras[0])
    files = [Path(word) for word in words if os.path.lexists(word)]
    if command != "convert" or len(files) < 2:
        return f"{command} was given too many names, from {first} on; put a name that has spaces in quotes"
    if files[0].suffix.lower() in _PICTURE_ENDINGS:
        remedy = f"for a sequence, quote the pattern: streamtm convert '*{files[0].suffix}' out.mp4"
    else:
        remedy = "for several videos, add --into DIR, or use streamtm batch IN_DIR OUT_DIR"
    return f"convert takes one input and one output, but was given {len(extras) + 2} names; {remedy}"
