"""Takes the packets out of a container, past damage, new streams and a change of programme."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Stream

from ..._errors import StreamtmError
from .containers import best_video
from .streams import STALLS
from .timeline import Timeline
from .unlisted_tracks import count_unlisted_tracks

_MAX_ERRORS_IN_A_ROW = 100
_KEY_FRAMES_REMEMBERED = 1000
_DEVICE_POLL_SECONDS = 0.002
_MIN_RECORDING_BYTES = 4000

OpenAt = Callable[[int], InputContainer]  # It opens the same file again, from a given byte on.


class KeyFrame(NamedTuple):
    """This is enough to know a key frame when it is sent again."""

    pts: int | None
    size_bytes: int


class Demuxer:
    """Every packet that it yields belongs to a track of the first container, wherever in the file it was found."""

    def __init__(self, container: InputContainer, video: av.VideoStream, open_at: OpenAt | None) -> None:
        self._container = container
        self._video = video
        self._open_at = open_at if container.format.name == "mpegts" else None
        self._later_programme: InputContainer | None = None  # This is being read in place of the first container.
        self._probe: InputContainer | None = None  # This was opened to see which tracks the file has at some byte.
        self._tracks = {track.index: track for track in container.streams}  # by index in the container being read
        self._first_offsets: dict[int, int] = {}  # of each track's first packet, in bytes
        self._last_offsets: dict[int, int] = {}
        self.next_video: av.VideoStream | None = None  # It is set where the video goes on in another programme.
        self.late_tracks: list[str] = []
        self.errors = 0
        self.has_stalled = False
        self.has_ended_in_an_error = False
        self.key_frames: deque[KeyFrame] = deque(maxlen=_KEY_FRAMES_REMEMBERED)

    def packets(self) -> Generator[av.Packet, None, None]:
        container: InputContainer | None = self._container
        try:
            while container:
                start_offset = self._video_offset
                packets = self._in_first_tracks(self._read(container))
                yield from _spliced(packets) if container.format.name == "live_flv" else packets
                container = self._go_on_after(container, has_advanced=self._video_offset > start_offset)
        finally:
            for other in (self._later_programme, self._probe):
                if other:
                    other.close()

    def video_from(self, packet: av.Packet) -> av.VideoStream:
        """Returns the video to decode after a join. There, any track may have changed its codec and kept its PID."""
        if video := self.next_video:
            self.next_video = None
            return video
        probe = self._probe_at(packet.pos) if packet.pos else None
        by_pid = {track.id: track for track in probe.streams} if probe else {}
        for index, track in list(self._tracks.items()):
            new = by_pid.get(track.id)
            if track.type == "audio" and new and new.codec_context and not _have_same_codec(new, track):
                self.late_tracks.append(f"audio track {track.index} that turned to {new.codec_context.name} midway")
                del self._tracks[index]
        new = by_pid.get(self._video.id)
        return new if isinstance(new, av.VideoStream) and new.codec_context and new.width else self._video

    def first_video(self) -> av.VideoStream:
        """Returns the video as it is at the file's start. FFmpeg may have described it by a later codec."""
        return self._video_of_other_codec(0, self._video) or self._video

    @property
    def _video_offset(self) -> int:
        return self._last_offsets.get(self._video.index, 0)

    def _go_on_after(self, ended: InputContainer, has_advanced: bool) -> InputContainer | None:
        """Returns the programme in which the video goes on, if there is one."""
        following = self._programme_after(self._video_offset) if has_advanced else None
        if following:
            self._probe = None  # It has become the programme, and is closed as that.
        elif not self.has_stalled and (count := count_unlisted_tracks(ended)):
            tracks = "a track" if count == 1 else f"{count} tracks"
            self.late_tracks.append(f"{tracks} that began midway")
        if self._later_programme:
            self._later_programme.close()
        self._later_programme = following
        return following

    def _read(self, container: InputContainer) -> Iterator[av.Packet]:
        """Yields a container's packets, and goes on past a stretch that cannot be demuxed."""
        errors_in_a_row = 0
        waited_seconds = 0.0
        while errors_in_a_row < _MAX_ERRORS_IN_A_ROW:
            try:
                for packet in container.demux():
                    if packet.size:
                        errors_in_a_row = 0
                        waited_seconds = 0.0
                        yield packet
                break
            except IndexError:  # At the end, PyAV trips over a stream that it has not listed.
                break
            except STALLS:
                self.has_stalled = True
                return
            except BlockingIOError:  # This is how some devices say that the next frame has not come yet.
                started = time.monotonic()
                time.sleep(_DEVICE_POLL_SECONDS)
                waited_seconds += time.monotonic() - started
                if waited_seconds > (container.read_timeout or math.inf):
                    self.has_stalled = True
                    return
            except av.FFmpegError:
                if not errors_in_a_row:
                    self.errors += 1
                errors_in_a_row += 1
        self.has_ended_in_an_error = errors_in_a_row > 0

    def _in_first_tracks(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """Gives each packet to its track in the first container, and stops where the video changes its codec."""
        given_until = dict(self._last_offsets)  # A track that kept its PID has been read to the end already.
        awaits_key_frame = self._later_programme is not None
        last_dts = None
        for packet in packets:
            track = self._tracks.get(packet.stream.index)
            if track is self._video and self._open_at:
                if awaits_key_frame and not packet.is_keyframe:
                    continue
                awaits_key_frame = False
                steps_back = last_dts and packet.dts is not None and packet.dts < last_dts
                if steps_back and self._video_of_other_codec(self._video_offset + 1, packet.stream):
                    # FFmpeg's parser drops the frames that it holds.
                    self.late_tracks.append("the last frames before a codec that changed")
                    return
                last_dts = packet.dts or last_dts
            if track and (packet.pos is None or packet.pos > given_until.get(track.index, -1)):
                self._remember(packet, track)
                packet.stream = track
                yield packet

    def _remember(self, packet: av.Packet, track: Stream) -> None:
        offset = packet.pos or self._last_offsets.get(track.index, 0)
        self._last_offsets[track.index] = offset
        self._first_offsets.setdefault(track.index, offset)
        if packet.is_keyframe and track is self._video:
            self.key_frames.append(KeyFrame(packet.pts, packet.size))

    def _video_of_other_codec(self, offset: int, video: Stream) -> av.VideoStream | None:
        """Returns the track that has this video's PID from an offset on, if its codec is another."""
        probe = self._probe_at(offset)
        found = next((track for track in probe.streams.video if track.id == video.id), None) if probe else None
        return found if found and found.codec_context and not _have_same_codec(found, video) else None

    def _probe_at(self, offset: int) -> InputContainer | None:
        if self._probe:
            self._probe.close()
        try:
            self._probe = self._open_at(offset) if self._open_at else None
        except StreamtmError:
            self._probe = None
        return self._probe

    def _programme_after(self, offset: int) -> InputContainer | None:
        """Recordings of two channels have other PIDs for their tracks, so the first video simply stops."""
        if not self._open_at or (self._container.size or 0) - offset < _MIN_RECORDING_BYTES or self.has_stalled:
            return None
        if not (container := self._probe_at(offset + 1)):
            return None
        playing = [track for track in self._container.streams if self._first_offsets.get(track.index, offset) < offset]
        # A video that played beside ours is not its sequel, even if it runs longer.
        rival_pids = {track.id for track in playing if track.type == "video"} - {self._video.id}
        videos = [
            track
            for track in container.streams.video
            if track.codec_context and track.width and track.id not in rival_pids
        ]
        if not videos:
            return None
        self.next_video = best_video(videos)
        self._tracks = {self.next_video.index: self._video}
        ending_pids = {track.id for track in playing}  # Only the last programme's final packets have these.
        if self.next_video.id in ending_pids:
            ending_pids = set()  # The new programme uses the same PIDs.
        for kind in ("audio", "subtitle"):
            new_tracks = [
                track
                for track in container.streams
                if track.type == kind and track.start_time is not None and track.id not in ending_pids
            ]
            self._continue_tracks([track for track in playing if track.type == kind], new_tracks)
        return container

    def _continue_tracks(self, free_tracks: list[Stream], new_tracks: list[Stream]) -> None:
        """Gives each new track an old one of the same codec to go on in."""
        for new in new_tracks:
            if old := next((track for track in free_tracks if _have_same_codec(new, track)), None):
                free_tracks.remove(old)
                self._tracks[new.index] = old
            else:
                self.late_tracks.append(f"a track of {new.type} that began midway")


def _spliced(packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
    """An RTMP server keeps its readers when the sender starts again, and the times then jump as a broadcast's do."""
    timeline = Timeline(Fraction(0), "mpegts")
    for packet in packets:
        timeline.shift(packet, is_continuous=packet.stream.type in ("video", "audio"))
        yield packet


def _have_same_codec(one: Stream, other: Stream) -> bool:
    return bool(one.codec_context and other.codec_context and one.codec_context.name == other.codec_context.name)
