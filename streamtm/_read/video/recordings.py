"""Reads a transport stream whose video changes its PID or codec, one recording at a time.

Read as one file, FFmpeg would drop the frames that its parser holds at each change, and give one recording's packets
to another's decoder.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import dropwhile, pairwise

import av
from av.container import InputContainer
from av.stream import Stream

from ..._boxes import mapped
from ..._errors import StreamtmError
from ..._file_objects import File
from .choosing import codec_name
from .containers import best_video, open_container
from .demuxing import Demuxer
from .tables import changes_of_video

Opener = Callable[..., InputContainer]  # It may be given the byte at which to start.


def recordings_in(path: File) -> list[Opener]:
    """Returns an opener for each recording, as if it were a file of its own. A file of only one gives none.

    A recorder may begin with a scrap of the channel before, which is passed over.
    """
    with mapped(path) as data:
        changes = changes_of_video(data)
    if not changes:
        return []
    spans = pairwise([0, *changes, 0])
    openers: list[Opener] = [partial(open_container, path, recording=span) for span in spans]
    return list(dropwhile(_is_a_scrap, openers))


def _is_a_scrap(opener: Opener) -> bool:
    with suppress(StreamtmError), opener() as container:
        return not _videos(container)
    return True


def _videos(container: InputContainer) -> list[av.VideoStream]:
    return [video for video in container.streams.video if video.codec_context and video.width]


def total_seconds(recordings: Sequence[Opener]) -> float:
    seconds = 0.0
    for opener in recordings:
        with suppress(StreamtmError), opener() as container:
            seconds += (container.duration or 0) / av.time_base
    return seconds


class JoinedDemuxer(Demuxer):
    """Reads all the recordings. `container` is the first, and the others' packets are given to its tracks."""

    def __init__(self, container: InputContainer, video: av.VideoStream, recordings: Sequence[Opener]):
        super().__init__(container, video, recordings[0])
        self._later_recordings = recordings[1:]
        self._current: Demuxer | None = None  # This reads one of the later recordings.

    def packets(self) -> Generator[av.Packet, None, None]:
        yield from super().packets()
        for opener in self._later_recordings:
            try:
                container = opener()
            except StreamtmError:
                self.errors += 1
                continue
            with container:
                yield from self._packets_of(container, opener)

    def video_from(self, packet: av.Packet) -> av.VideoStream:
        return self._current.video_from(packet) if self._current else super().video_from(packet)

    def _packets_of(self, container: InputContainer, opener: Opener) -> Iterator[av.Packet]:
        if not (videos := _videos(container)):
            self.late_tracks.append("a recording in which no frame can be decoded")
            return
        video = best_video(videos)
        tracks = self._matching_tracks(container) | {video.index: self._video}
        has_begun = False
        self._current = demuxer = Demuxer(container, video, opener)
        try:
            with closing(demuxer.packets()) as packets:
                for packet in packets:
                    if packet.stream is video and not has_begun:
                        if not packet.is_keyframe:
                            continue
                        has_begun = True
                        demuxer.next_video = video
                    if track := tracks.get(packet.stream.index):
                        packet.stream = track
                        self.next_video = demuxer.next_video
                        yield packet
        finally:
            self.errors += demuxer.errors
            self.late_tracks += demuxer.late_tracks

    def _matching_tracks(self, container: InputContainer) -> dict[int, Stream]:
        """Pairs sound and subtitles with the first recording's tracks of that codec, in one language if possible."""
        free = [track for track in self._container.streams if track.type in ("audio", "subtitle")]
        unmatched = [track for track in container.streams if track.type in ("audio", "subtitle")]
        matches = {}
        for key in (_codec_and_language, codec_name):
            for new in list(unmatched):
                if old := next((track for track in free if key(track) == key(new)), None):
                    matches[new.index] = old
                    unmatched.remove(new)
                    free.remove(old)
        self.late_tracks += [f"a track of {track.type} that began midway" for track in unmatched]
        return matches


def _codec_and_language(track: Stream) -> tuple[str, str | None]:
    return codec_name(track), track.language
