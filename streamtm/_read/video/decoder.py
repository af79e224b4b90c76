"""From packets to frames, keeping all that decodes, and noting the times of what does not."""

from collections import deque
from collections.abc import Iterator

import av

from ..._options.of_input import InputOptions
from .av1 import with_dolby_metadata_mended
from .containers import video_decoder

_ONE_FRAME_A_PACKET = ("hevc", "h264", "libdav1d")
_MOST_HELD_BY_THREADS = 40  # packets
_MOST_BYTES_KEPT = 32_000_000
_FLAG_LEAD_PACKETS = 2  # how far ahead of a join in a transport stream its broken counter is reported


class Decoder:
    """Of one recording. The times are the packets' own."""

    def __init__(self, video: av.VideoStream, options: InputOptions) -> None:
        self._context = video_decoder(video, options.threads, options.live)
        self.codec_name = self._context.name
        self._is_transport_stream = video.container.format.name in ("mpegts", "hls")
        self._awaited: set[int | None] = set()
        self._cut_by_edit_list: set[int | None] = set()
        self._first_pts: int | None = None
        self._last_pts: int | None = None
        self._recent: deque[list[av.Packet]] = deque()  # groups, each from a key frame on
        self._recent_bytes = self._packets = self._packet_pts = 0
        self._flagged: list[tuple[int, int, bool]] = []  # place, time and whether it is a key frame
        self._failed: list[int] = []
        self._spoilt: list[int] = []

    def add(self, packet: av.Packet) -> Iterator[av.VideoFrame]:
        (self._cut_by_edit_list if packet.is_discard else self._awaited).add(packet.pts)
        self._packets, self._packet_pts = self._packets + 1, self._packet_pts if packet.pts is None else packet.pts
        if packet.is_keyframe and self._is_transport_stream:
            self._excuse_flags(of_key_frames=False)
        if packet.is_corrupt:
            self._flagged.append((self._packets, self._packet_pts, packet.is_keyframe))
        if self.codec_name == "libdav1d":
            packet = with_dolby_metadata_mended(packet)
        self._keep(packet)
        yield from self._accepted(self._decoded(self._context, packet))

    def finish(self, at_a_join: bool = False) -> Iterator[av.VideoFrame]:
        if at_a_join:
            self._excuse_flags(of_key_frames=True)
        yield from self._accepted(self._decoded(self._context, None))
        if any(map(self._is_still_to_come, self._awaited)) and self._recent:
            yield from self._accepted(self._decoded_again())
        self._recent.clear()
        self._context.flush_buffers()
        del self._context  # with its threads

    def damaged_frames(self, first_pts: float, stop_pts: float, pairs_packets: bool) -> int:
        """Frames ahead of the first that decodes are no damage: a recording may start between key frames."""
        first_pts = max(first_pts, self._first_pts or 0)

        def count(times: list[int]) -> int:
            return sum(first_pts <= pts < stop_pts for pts in times)

        is_countable = self.codec_name in _ONE_FRAME_A_PACKET and not pairs_packets
        lost = [pts for pts in self._awaited if pts is not None and is_countable]
        # A thread reports its failure some packets late, so where lost frames can be told, they alone are counted.
        failed = [] if lost else self._failed
        return max(count(failed), count([*{*self._spoilt, *lost, *(pts for _, pts, _ in self._flagged)}]))

    def _excuse_flags(self, of_key_frames: bool) -> None:
        """Where two transport streams were joined, their counters break just ahead of a key frame."""
        while self._flagged and self._packets - self._flagged[-1][0] <= _FLAG_LEAD_PACKETS:
            if self._flagged[-1][2] and not of_key_frames:
                break
            self._flagged.pop()

    def _decoded(self, context: av.VideoCodecContext, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            return context.decode(packet)
        except av.FFmpegError:
            if self._first_pts is not None and context is self._context:
                self._failed.append(self._packet_pts)
            return []

    def _accepted(self, frames: Iterator[av.VideoFrame] | list[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        for frame in frames:
            if frame.pts in self._cut_by_edit_list and frame.pts not in self._awaited:
                continue
            self._awaited.discard(frame.pts)
            self._last_pts = pts = self._packet_pts if frame.pts is None else frame.pts
            self._first_pts = pts if self._first_pts is None else self._first_pts
            if frame.is_corrupt:
                self._spoilt.append(pts)
            yield frame

    def _keep(self, packet: av.Packet) -> None:
        recent = self._recent
        if packet.is_keyframe:
            recent.append([])
        if recent:
            recent[-1].append(packet)
            self._recent_bytes += packet.size
        while recent and (
            self._recent_bytes > _MOST_BYTES_KEPT or sum(map(len, recent)) - len(recent[0]) > _MOST_HELD_BY_THREADS
        ):
            self._recent_bytes -= sum(each.size for each in recent.popleft())

    def _is_still_to_come(self, pts: int | None) -> bool:
        return pts is not None and pts in self._awaited and (self._last_pts is None or pts > self._last_pts)

    def _decoded_again(self) -> Iterator[av.VideoFrame]:
        """A failure while its threads are being drained leaves their other frames out of PyAV's reach."""
        old = self._context
        context = av.CodecContext.create(old.name, "r")
        assert isinstance(context, av.VideoCodecContext)
        context.extradata, context.width, context.height, context.thread_count = old.extradata, old.width, old.height, 1
        for packet in (*(packet for group in self._recent for packet in group), None):
            yield from (frame for frame in self._decoded(context, packet) if self._is_still_to_come(frame.pts))
