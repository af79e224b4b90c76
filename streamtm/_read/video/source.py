"""The description of a video: that of any input, and what its container holds beside the frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.stream import Stream

from ..source import Source
from .access import VideoAccess


@dataclass(frozen=True, kw_only=True, eq=False)
class VideoSource(Source):
    """The streams may be used for as long as the reader that gave this description is open."""

    access: VideoAccess
    format_name: str
    format_long_name: str
    tags: Mapping[str, str]
    chapters: tuple[Any, ...]
    streams: tuple[Stream, ...]
    video: av.VideoStream
    covers: Mapping[int, bytes]  # the cover art, by stream index
    has_times: bool  # A raw bitstream has no timestamps.
    zero_seconds: Fraction  # the container's timestamp that has become zero

    def streams_of(self, kind: str) -> list[Stream]:
        return [stream for stream in self.streams if stream.type == kind]
