"""Under --reconnect, goes on with each new connection to a source where the last one ended."""

from collections.abc import Callable, Generator
from contextlib import closing
from fractions import Fraction
from itertools import chain

import av
from av.container import InputContainer
from av.stream import Stream as Track

from ..._errors import StreamtmError, log
from .demuxing import Demuxer
from .streams import Stream
from .timeline import Timeline

Packets = Generator[tuple[av.Packet, bool], None, None]  # each with whether another recording's video starts there


class Rejoiner:
    """Every packet belongs to a track of the first connection. The time that the source was away is left out."""

    def __init__(
        self, stream: Stream, first: InputContainer, video_in: Callable[[InputContainer], av.VideoStream]
    ) -> None:
        self._stream, self._first, self._video_in, self._video = stream, first, video_in, video_in(first)
        self._ends: dict[int, Fraction] = {}  # of each track, in seconds
        self._is_away = False

    def packets(self, first_packets: Packets, demuxer: Demuxer) -> Packets:
        """`demuxer` is the first connection's, which is told of each new video to decode."""
        yield from self._noted(first_packets)
        if demuxer.has_ended_in_an_error and not self._stream.ends_in_an_error:
            demuxer.errors -= 1  # that was only the connection breaking
        while not self._stream.is_ending_early:
            if not self._is_away:
                log.warning(f"{self._stream.name} has gone; trying again until it is back, or until Ctrl-C")
            demuxer.has_stalled, self._is_away = False, True
            if container := self._stream.open_when_back():
                with container:
                    yield from self._noted(self._continued(container, demuxer))

    def _noted(self, packets: Packets) -> Packets:
        with closing(packets):
            for packet, is_join in packets:
                if packet.pts is not None and packet.stream.type in ("video", "audio"):
                    end, index = (packet.pts + (packet.duration or 1)) * packet.time_base, packet.stream.index
                    self._ends[index] = max(end, self._ends.get(index, end))
                yield packet, is_join

    def _continued(self, container: InputContainer, demuxer: Demuxer) -> Packets:
        try:
            video = self._video_in(container)
        except StreamtmError:  # it went again before it had sent any
            return
        if not self._stream.is_rejoined(container):  # a playlist that has been closed, and would be played again
            return
        # A live playlist is opened some way before its end, even if it has stopped growing.
        seen = set(demuxer.key_frames) if container.format.name == "hls" else set()
        later, ends = Demuxer(container, video, None), dict(self._ends)
        later.key_frames = demuxer.key_frames
        with closing(later.packets()) as packets:
            key_frames = (each for each in packets if each.stream.index == video.index and each.is_keyframe)
            first = next(
                (each for each in key_frames if each.pts is not None and (each.pts, each.size) not in seen), None
            )
            if first is None:
                return
            log.info(f"{self._stream.name} is back")
            self._is_away, demuxer.next_video = False, video
            tracks = {video.index: self._video, **self._matched(container)}
            seconds = ((first.pts or 0) if first.dts is None else first.dts) * first.time_base
            timeline = Timeline(seconds - max(ends.values(), default=0), container.format.name)
            for packet in chain([first], packets):
                if track := tracks.get(packet.stream.index):
                    timeline.shift(packet, track.type in ("video", "audio"))
                    is_early = packet.pts is not None and packet.pts * packet.time_base < ends.get(track.index, 0)
                    if packet is first or not is_early:
                        yield _moved_to(track, packet), packet is first

    def _matched(self, container: InputContainer) -> dict[int, Track]:
        """The sound and subtitles that can go on in a track that the output has."""
        free, matches = [*self._first.streams.audio, *self._first.streams.subtitles], {}
        for new in (*container.streams.audio, *container.streams.subtitles):
            if old := next((track for track in free if _kind(track) == _kind(new)), None):
                matches[new.index] = free.pop(free.index(old))
            else:
                log.warning(
                    f"{self._stream.name} came back with another kind of {new.type} track, which is left out; "
                    "start again to keep it"
                )
        return matches


def _kind(track: Track) -> tuple[object, ...]:
    return tuple(getattr(track.codec_context, fact, None) for fact in ("name", "sample_rate", "channels"))


def _moved_to(track: Track, packet: av.Packet) -> av.Packet:
    if track.time_base and (scale := packet.time_base / track.time_base) != 1:
        packet.pts, packet.dts = (None if ticks is None else round(ticks * scale) for ticks in (packet.pts, packet.dts))
        packet.duration, packet.time_base = round((packet.duration or 0) * scale), track.time_base
    packet.stream = track
    return packet
