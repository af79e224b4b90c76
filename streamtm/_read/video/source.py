"""The description of a video: that of any input, and what its container holds beside the frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import av
from av.stream import Stream

from ..source import Source
from .access import VideoAccess
from .cadence import steady_rate
from .labels import FileLabels, read_labels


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

    @cached_property
    def steady_rate(self) -> Fraction | None:
        """The file is opened again to find this, so it is found only when it is asked for."""
        if self.is_retimed or not self.has_times or self.time_base == 1 / self.rate:
            return self.rate
        return steady_rate(self.access, self.video, self.rate)

    def streams_of(self, kind: str) -> list[Stream]:
        return [stream for stream in self.streams if stream.type == kind]

    @cached_property
    def labels(self) -> FileLabels:
        """These are the tags and labels that FFmpeg does not show, read from the file's own header."""
        return read_labels(self.access.file, self.format_name, self.streams)

    def language_of(self, stream: Stream) -> str | None:
        """Returns a track's language, with its region or script if the file states one."""
        return self.labels.of(stream).language or stream.language
