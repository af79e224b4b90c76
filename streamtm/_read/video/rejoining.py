"""Under --reconnect, goes on with each new connection to a source where the last one ended."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain

import av
from av.container import InputContainer
from av.stream import Stream as Track

from ..._errors import StreamtmError, log
from .demuxing import Demuxer, KeyFrame
from .streams import Stream
from .timeline import Timeline

# Each packet comes with a flag, which is True where another recording's video starts.
Packets = Generator[tuple[av.Packet, bool], None, None]


class Rejoiner:
    """Every packet belongs to a track of the first connection. The time that the source was away is left out."""

    def __init__(
        self, stream: Stream, first: InputContainer, video_in: Callable[[InputContainer], av.VideoStream]
    ) -> None:
        self._stream = stream
        self._first = first
        self._video_in = video_in
        self._video = video_in(first)
        self._end_seconds: dict[int, Fraction] = {}  # by track
        self._is_away = False

    def packets(self, first_packets: Packets, demuxer: Demuxer) -> Packets:
        """Yields the packets of all connections. `demuxer` is the first one's, and is told of each new video."""
        yield from self._noting_ends(first_packets)
        if demuxer.has_ended_in_an_error and not self._stream.ends_in_an_error:
            demuxer.errors -= 1  # That was only the connection breaking.
        while not self._stream.is_ending_early:
            if not self._is_away:
                log.warning(f"{self._stream.name} has gone; trying again until it is back, or until Ctrl-C")
            demuxer.has_stalled = False
            self._is_away = True
            if container := self._stream.open_when_back():
                with container:
                    yield from self._noting_ends(self._continued(container, demuxer))

    def _noting_ends(self, packets: Packets) -> Packets:
        with closing(packets):
            for packet, is_join in packets:
                if packet.pts is not None and packet.stream.type in ("video", "audio"):
                    index = packet.stream.index
                    end = (packet.pts + (packet.duration or 1)) * packet.time_base
                    self._end_seconds[index] = max(end, self._end_seconds.get(index, end))
                yield packet, is_join

    def _continued(self, container: InputContainer, demuxer: Demuxer) -> Packets:
        try:
            video = self._video_in(container)
        except StreamtmError:  # The source went again before it had sent any video.
            return
        if not self._stream.is_rejoined(container):  # This playlist has been closed, and would be played again.
            return
        # A live playlist is opened some way before its end, even if it has stopped growing.
        seen = set(demuxer.key_frames) if container.format.name == "hls" else set()
        later = Demuxer(container, video, None)
        later.key_frames = demuxer.key_frames
        with closing(later.packets()) as packets:
            first = _first_new_key_frame(packets, video, seen)
            if first is None:
                return
            log.info(f"{self._stream.name} is back")
            self._is_away = False
            demuxer.next_video = video
            tracks = {video.index: self._video, **self._matching_tracks(container)}
            yield from self._appended(first, packets, tracks, container.format.name)

    def _appended(
        self, first: av.Packet, rest: Iterator[av.Packet], tracks: dict[int, Track], format_name: str
    ) -> Packets:
        """Moves a connection's packets to the first one's tracks, and to the time at which those ended."""
        end_seconds = dict(self._end_seconds)
        first_ticks = first.pts if first.dts is None else first.dts
        timeline = Timeline((first_ticks or 0) * first.time_base - max(end_seconds.values(), default=0), format_name)
        for packet in chain([first], rest):
            if track := tracks.get(packet.stream.index):
                timeline.shift(packet, is_continuous=track.type in ("video", "audio"))
                is_early = packet.pts is not None and packet.pts * packet.time_base < end_seconds.get(track.index, 0)
                if packet is first or not is_early:
                    yield _moved_to(track, packet), packet is first

    def _matching_tracks(self, container: InputContainer) -> dict[int, Track]:
        """Pairs sound and subtitles with the tracks of the first connection in which they can go on."""
        free = [*self._first.streams.audio, *self._first.streams.subtitles]
        matches: dict[int, Track] = {}
        for new in (*container.streams.audio, *container.streams.subtitles):
            if old := next((track for track in free if _track_format(track) == _track_format(new)), None):
                matches[new.index] = old
                free.remove(old)
            else:
                log.warning(
                    f"{self._stream.name} came back with another kind of {new.type} track, which is left out; "
                    "start again to keep it"
                )
        return matches


def _first_new_key_frame(packets: Iterator[av.Packet], video: Track, seen: set[KeyFrame]) -> av.Packet | None:
    for packet in packets:
        is_key_frame = packet.stream.index == video.index and packet.is_keyframe and packet.pts is not None
        if is_key_frame and KeyFrame(packet.pts, packet.size) not in seen:
            return packet
    return None


def _track_format(track: Track) -> tuple[object, ...]:
    return tuple(getattr(track.codec_context, fact, None) for fact in ("name", "sample_rate", "channels"))


def _moved_to(track: Track, packet: av.Packet) -> av.Packet:
    if track.time_base and (scale := packet.time_base / track.time_base) != 1:
        if packet.pts is not None:
            packet.pts = round(packet.pts * scale)
        if packet.dts is not None:
            packet.dts = round(packet.dts * scale)
        packet.duration = round((packet.duration or 0) * scale)
        packet.time_base = track.time_base
    packet.stream = track
    return packet
