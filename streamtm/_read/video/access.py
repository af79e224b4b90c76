"""The way to open a video, again if need be, and to find its frames inside."""

from dataclasses import dataclass, replace
from functools import partial

import av
from av.container import InputContainer

from ..._file_objects import File
from ..._options.structured import Tracks
from .containers import main_video, open_container
from .demuxing import Demuxer
from .recordings import JoinedDemuxer, Opener, recordings_in
from .streams import Stream


@dataclass(frozen=True)
class VideoAccess:
    """Opens a file or a stream. Whoever calls `open` closes the container."""

    name: str
    open: Opener
    video_track: Tracks | None
    file: File | None = None
    stream: Stream | None = None
    recordings: tuple[Opener, ...] = ()  # These are the parts of a transport stream that was joined from several.

    @property
    def can_seek(self) -> bool:
        return self.stream.can_seek if self.stream else True

    def video_in(self, container: InputContainer) -> av.VideoStream:
        return main_video(container, self.name, self.video_track)

    def demuxer_of(self, container: InputContainer, video: av.VideoStream) -> Demuxer:
        if self.recordings:
            return JoinedDemuxer(container, video, self.recordings)
        return Demuxer(container, video, self.open if self.file else None)


def open_video(origin: File | Stream, video_track: Tracks | None) -> tuple[VideoAccess, InputContainer]:
    """Opens a video for the first time. Returns the way to open it again, and the open container."""
    if isinstance(origin, Stream):
        return VideoAccess(origin.name, origin.open, video_track, stream=origin), origin.open()
    name = origin if isinstance(origin, str) else str(origin)
    access = VideoAccess(name, partial(open_container, origin), video_track, file=origin)
    container = access.open()
    if container.format.name != "mpegts":
        return access, container
    container.close()
    if recordings := recordings_in(origin):
        access = replace(access, open=recordings[0], recordings=tuple(recordings))
    return access, access.open()
