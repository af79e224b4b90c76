"""Works out the SMPTE timecode of the first frame that is converted."""

import math
import re
from contextlib import suppress
from fractions import Fraction

import av

from ..._read.video.source import VideoSource

_TIMECODE = re.compile(r"(?P<hour>\d{1,2}):(?P<minute>\d\d):(?P<second>\d\d)(?P<mark>[:;.,])(?P<frame>\d{1,3})")


def is_timecode(key: str) -> bool:
    return key.lower() == "timecode"


def first_timecode(source: VideoSource) -> str | None:
    for tags in (source.video.metadata, source.tags, *(stream.metadata for stream in source.streams)):
        for key, text in tags.items():
            if is_timecode(key) and _TIMECODE.fullmatch(text):
                return _at_output_rate(later_timecode(text, _frames_skipped(source), source.own_rate), source)
    with suppress(UnicodeDecodeError):
        text = source.first.metadata.get("timecode", "") if isinstance(source.first, av.VideoFrame) else ""
        if _TIMECODE.fullmatch(text):  # It comes from the bitstream, so it is already that frame's own.
            return _at_output_rate(text, source)
    return None


def _nominal_rate(rate: Fraction) -> int:
    """Returns the frames that a timecode counts in a second: 30 for 29.97."""
    return max(round(rate), 1)


def _at_output_rate(text: str, source: VideoSource) -> str:
    match = _TIMECODE.fullmatch(text)
    if not match or source.rate == source.own_rate:
        return text
    frame = int(match["frame"]) * _nominal_rate(source.rate) // _nominal_rate(source.own_rate)
    mark = match["mark"] if source.rate.denominator > 1 else ":"  # A whole rate drops no numbers.
    return later_timecode(f"{text[: match.start('mark')]}{mark}{frame}", 0, source.rate)


def _frames_skipped(source: VideoSource) -> int:
    if not source.start_seconds:
        return 0
    seconds = source.zero_seconds - (source.video.start_time or 0) * source.own_time_base
    rounding_seconds = source.own_time_base / 2
    return max(math.ceil((seconds - rounding_seconds) * source.own_rate), 0)


def later_timecode(text: str, frames: int, rate: Fraction) -> str:
    """Adds a number of frames to a timecode.

    Drop-frame counting leaves out two numbers in 30 at the start of each minute but every tenth (SMPTE ST 12-1).
    """
    match = _TIMECODE.fullmatch(text)
    assert match
    per_second = _nominal_rate(rate)
    is_drop_frame = match["mark"] != ":" and per_second % 30 == 0
    dropped_per_minute = per_second // 15 if is_drop_frame else 0

    minutes = 60 * int(match["hour"]) + int(match["minute"])
    number = (60 * minutes + int(match["second"])) * per_second + int(match["frame"])
    count = number - dropped_per_minute * (minutes - minutes // 10) + frames

    ten_minutes, frames_left = divmod(count, 600 * per_second - 9 * dropped_per_minute)
    minutes_left = max(frames_left - dropped_per_minute, 0) // (60 * per_second - dropped_per_minute)
    number = count + dropped_per_minute * (9 * ten_minutes + minutes_left)
    seconds, frame = divmod(number, per_second)
    mark = ";" if is_drop_frame else ":"
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{mark}{frame:02}"
