"""The SMPTE timecode of the first frame that is converted."""

import math
import re
from contextlib import suppress
from fractions import Fraction

import av

from ..._read.video.source import VideoSource

_TIMECODE = re.compile(r"(\d{1,2}):(\d\d):(\d\d)([:;.,])(\d{1,3})")


def is_timecode(key: str) -> bool:
    return key.lower() == "timecode"


def first_timecode(source: VideoSource) -> str | None:
    for tags in (source.video.metadata, source.tags, *(s.metadata for s in source.streams)):
        for key, text in tags.items():
            if is_timecode(key) and _TIMECODE.fullmatch(text):
                return _at_output_rate(later_timecode(text, _frames_skipped(source), source.own_rate), source)
    with suppress(UnicodeDecodeError):
        text = source.first.metadata.get("timecode", "") if isinstance(source.first, av.VideoFrame) else ""
        if _TIMECODE.fullmatch(text):  # from the bitstream, and so that frame's own
            return _at_output_rate(text, source)
    return None


def _at_output_rate(text: str, source: VideoSource) -> str:
    match = _TIMECODE.fullmatch(text)
    if not match or source.rate == source.own_rate:
        return text
    frame = int(match[5]) * max(round(source.rate), 1) // max(round(source.own_rate), 1)
    mark = match[4] if source.rate.denominator > 1 else ":"  # a whole rate drops no numbers
    return later_timecode(f"{text[: match.start(4)]}{mark}{frame}", 0, source.rate)


def _frames_skipped(source: VideoSource) -> int:
    if not source.start_seconds:
        return 0
    seconds = source.zero_seconds - (source.video.start_time or 0) * source.own_time_base
    return max(math.ceil((seconds - source.own_time_base / 2) * source.own_rate), 0)  # times are rounded


def later_timecode(text: str, frames: int, rate: Fraction) -> str:
    """Drop-frame counting leaves out two numbers in 30 at the start of each minute but every tenth (SMPTE ST 12-1)."""
    match = _TIMECODE.fullmatch(text)
    assert match
    hour, minute, second, frame = (int(match[group]) for group in (1, 2, 3, 5))
    a_second = max(round(rate), 1)
    left_out = a_second // 15 if match[4] != ":" and a_second % 30 == 0 else 0
    minutes = 60 * hour + minute
    count = (60 * minutes + second) * a_second + frame - left_out * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * a_second - 9 * left_out)
    count += left_out * (9 * tens + max(rest - left_out, 0) // (60 * a_second - left_out))
    seconds, frame = divmod(count, a_second)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{';' if left_out else ':'}{frame:02}"
