"""Reads a transport stream whose video changes its number or codec, one recording at a time.

Read as one file, FFmpeg would drop the frames that its parser holds at each change, and give one recording's packets
to another's decoder.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import dropwhile, pairwise
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Stream

from ..._boxes import mapped
from ..._errors import StreamtmError
from .choosing import codec_name
from .containers import best_video, open_container
from .demuxing import Demuxer
from .tables import changes_of_video

Opener = Callable[..., InputContainer]  # which may be given a first byte


def recordings_in(path: Path) -> list[Opener]:
    """A way to open each, as if it were a file of its own. There are none unless there are several.

    A recorder may begin with a scrap of the channel before, which is passed over.
    """
    with mapped(path) as data:
        changes = changes_of_video(data)
    spans = pairwise([0, *changes, 0]) if changes else ()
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
    """`container` is the first recording. The others' packets are given to its tracks."""

    def __init__(self, container: InputContainer, video: av.VideoStream, recordings: Sequence[Opener]):
        super().__init__(container, video, recordings[0])
        self._first, self._later = (container, video), recordings[1:]
        self._current: Demuxer | None = None  # of a later recording

    def packets(self) -> Generator[av.Packet, None, None]:
        yield from super().packets()
        for opener in self._later:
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
        places, has_begun = self._places_for(container) | {video.index: self._first[1]}, False
        self._current = demuxer = Demuxer(container, video, opener)
        try:
            with closing(demuxer.packets()) as packets:
                for packet in packets:
                    if packet.stream is video and not has_begun:
                        if not packet.is_keyframe:
                            continue
                        has_begun, demuxer.next_video = True, video
                    if track := places.get(packet.stream.index):
                        packet.stream, self.next_video = track, demuxer.next_video
                        yield packet
        finally:
            self.errors += demuxer.errors
            self.late_tracks += demuxer.late_tracks

    def _places_for(self, container: InputContainer) -> dict[int, Stream]:
        """For each of its other tracks, one of the first recording's with that codec: in its language, if any is."""
        free = [track for track in self._first[0].streams if track.type in ("audio", "subtitle")]
        left = [track for track in container.streams if track.type in ("audio", "subtitle")]
        places = {}
        for likeness in (lambda track: (codec_name(track), track.language), codec_name):
            for new in list(left):
                if old := next((track for track in free if likeness(track) == likeness(new)), None):
                    places[left.pop(left.index(new)).index] = free.pop(free.index(old))
        self.late_tracks += [f"a track of {track.type} that began midway" for track in left]
        return places
