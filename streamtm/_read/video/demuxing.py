"""Takes the packets out of a container, past damage, new streams and a change of programme."""

import io
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Stream

from ..._errors import StreamtmError
from .containers import best_video
from .streams import STALLS
from .timeline import Timeline

_MOST_ERRORS_IN_A_ROW = 100
_MOST_LATE_TRACKS = 100
_KEY_FRAMES_REMEMBERED = 1000
_DEVICE_POLL_SECONDS = 0.002
_LEAST_TAIL_BYTES = 4000  # too little to hold another recording

OpenAt = Callable[[int], InputContainer]  # the same file, from a byte on
KeyFrame = tuple[int | None, int]  # its own time and its size, by which it is known again


class Demuxer:
    """Every packet belongs to a track of the first container, wherever in the file it was found."""

    def __init__(self, container: InputContainer, video: av.VideoStream, open_at: OpenAt | None) -> None:
        self._container, self._video = container, video
        self._open_at = open_at if container.format.name == "mpegts" else None
        self._programme: InputContainer | None = None  # a later one, which is being read
        self._probe: InputContainer | None = None
        self._tracks = {track.index: track for track in container.streams}  # from the container being read
        self._places: dict[int, int] = {}  # of each track's last packet, in bytes
        self._first_places: dict[int, int] = {}
        self.next_video: av.VideoStream | None = None  # set where the video goes on in another programme
        self.late_tracks: list[str] = []
        self.errors, self.has_stalled = 0, False
        self.has_ended_in_an_error = False
        self.key_frames: deque[KeyFrame] = deque(maxlen=_KEY_FRAMES_REMEMBERED)  # the video's last

    def packets(self) -> Generator[av.Packet, None, None]:
        container: InputContainer | None = self._container
        try:
            while container:
                started_at = self._places.get(self._video.index, 0)
                packets = self._own(self._read(container))
                yield from _spliced(packets) if container.format.name == "live_flv" else packets
                stopped_at = self._places.get(self._video.index, 0)
                following = self._programme_after(stopped_at) if stopped_at > started_at else None
                if not (following or self.has_stalled) and (count := _count_unlisted(container)):
                    self._note("a track" if count == 1 else f"{count} tracks", "began midway")
                if self._programme:
                    self._programme.close()
                container = self._programme = following
                self._probe = None if following else self._probe
        finally:
            for other in filter(None, (self._programme, self._probe)):
                other.close()

    def video_from(self, packet: av.Packet) -> av.VideoStream:
        """At a join: the video to decode from here on. Any track may have changed its codec and kept its number."""
        if video := self.next_video:
            self.next_video = None
            return video
        found = self._opened(packet.pos) if packet.pos else None
        by_number = {track.id: track for track in found.streams} if found else {}
        for index, track in list(self._tracks.items()):
            new = by_number.get(track.id)
            if track.type == "audio" and new and new.codec_context and not _is_alike(new, track):
                self._note(f"audio track {track.index}", f"turned to {new.codec_context.name} midway")
                del self._tracks[index]
        new = by_number.get(self._video.id)
        return new if isinstance(new, av.VideoStream) and new.codec_context and new.width else self._video

    def first_video(self) -> av.VideoStream:
        found = self._opened(0)
        first = next((track for track in found.streams.video if track.id == self._video.id), None) if found else None
        return first if first and first.codec_context and not _is_alike(first, self._video) else self._video

    def _read(self, container: InputContainer) -> Iterator[av.Packet]:
        """Goes on past a stretch that cannot be demuxed."""
        errors, waited_seconds = 0, 0.0
        while errors < _MOST_ERRORS_IN_A_ROW:
            try:
                for packet in container.demux():
                    if packet.size:
                        errors, waited_seconds = 0, 0.0
                        yield packet
                break
            except IndexError:  # at the end, PyAV trips over a stream that it has not listed
                break
            except STALLS:
                self.has_stalled = True
                return
            except BlockingIOError:  # how some devices say that the next frame has not come yet
                started = time.monotonic()
                time.sleep(_DEVICE_POLL_SECONDS)
                waited_seconds += time.monotonic() - started
                if waited_seconds > (container.read_timeout or math.inf):
                    self.has_stalled = True
                    return
            except av.FFmpegError:
                self.errors += not errors
                errors += 1
        self.has_ended_in_an_error = bool(errors)

    def _own(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        given_until = dict(self._places)  # a track that kept its number has been read to the end already
        last_dts, awaits_key_frame = None, self._programme is not None
        for packet in packets:
            track = self._tracks.get(packet.stream.index)
            if track is self._video and self._open_at:
                awaits_key_frame &= not packet.is_keyframe
                if awaits_key_frame:
                    continue
                if last_dts and packet.dts is not None and packet.dts < last_dts and self._changes_codec(packet):
                    self._note("the last frames before a codec", "changed")  # FFmpeg's parser drops them
                    return
                last_dts = packet.dts or last_dts
            if track and (packet.pos is None or packet.pos > given_until.get(track.index, -1)):
                self._places[track.index] = packet.pos or self._places.get(track.index, 0)
                self._first_places.setdefault(track.index, self._places[track.index])
                if packet.is_keyframe and track is self._video:
                    self.key_frames.append((packet.pts, packet.size))
                packet.stream = track
                yield packet

    def _changes_codec(self, packet: av.Packet) -> bool:
        found = self._opened(self._places.get(self._video.index, 0) + 1)
        own = [track for track in found.streams.video if track.id == packet.stream.id] if found else []
        return bool(own and own[0].codec_context and not _is_alike(own[0], packet.stream))

    def _opened(self, place: int) -> InputContainer | None:
        if self._probe:
            self._probe.close()
        try:
            self._probe = self._open_at(place) if self._open_at else None
        except StreamtmError:
            self._probe = None
        return self._probe

    def _programme_after(self, place: int) -> InputContainer | None:
        """Recordings of two channels have other numbers for their tracks, so the first video simply stops."""
        if not self._open_at or (self._container.size or 0) - place < _LEAST_TAIL_BYTES or self.has_stalled:
            return None
        container = self._opened(place + 1)
        playing = [track for track in self._container.streams if self._first_places.get(track.index, place) < place]
        passed_over = {track.id for track in playing if track.type == "video"} - {self._video.id}  # and may run longer
        found = container.streams.video if container else ()
        videos = [track for track in found if track.codec_context and track.width and track.id not in passed_over]
        if not container or not videos:
            return None
        self.next_video = best_video(videos)
        self._tracks = {self.next_video.index: self._video}
        left_behind = {track.id for track in playing}
        left_behind = set() if self.next_video.id in left_behind else left_behind  # the ends of the last programme
        for kind in ("audio", "subtitle"):
            free = [track for track in playing if track.type == kind]
            for new in container.streams:
                if new.type != kind or new.start_time is None or new.id in left_behind:
                    continue
                if old := next((track for track in free if _is_alike(new, track)), None):
                    self._tracks[new.index] = free.pop(free.index(old))
                else:
                    self._note(f"a track of {kind}", "began midway")
        return container

    def _note(self, subject: str, event: str) -> None:
        self.late_tracks.append(f"{subject} that {event}")


def _spliced(packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
    """An RTMP server keeps its readers when the sender starts again, and the times then jump as a broadcast's do."""
    timeline = Timeline(Fraction(0), "mpegts")
    for packet in packets:
        timeline.shift(packet, packet.stream.type in ("video", "audio"))
        yield packet


def _is_alike(one: Stream, other: Stream) -> bool:
    return bool(one.codec_context and other.codec_context and one.codec_context.name == other.codec_context.name)


def _count_unlisted(container: InputContainer) -> int:
    """Streams that began after the file was opened. PyAV drops their packets, but will tell that a number is taken."""
    if container.format.name not in ("mpegts", "mpeg", "hls", "flv", "live_flv"):
        return 0
    listed = len(container.streams)
    with av.open(io.BytesIO(), "w", "null") as scratch:
        for index in range(listed + _MOST_LATE_TRACKS):
            numbered = scratch.add_data_stream()
            if index >= listed and not _has_stream(container, numbered):
                return index - listed
    return _MOST_LATE_TRACKS


def _has_stream(container: InputContainer, numbered: Stream) -> bool:
    try:
        with suppress(IndexError, av.FFmpegError):
            next(container.demux(numbered), None)
    except ValueError:
        return False
    return True
