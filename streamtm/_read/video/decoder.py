"""Turns packets into frames. It keeps all that decodes, and notes the times of what does not."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import av

from ..._options.of_input import InputOptions
from .av1 import with_dolby_metadata_mended
from .containers import video_decoder
from .hardware import HardwareDecoder
from .recent_packets import RecentPackets

_CODECS_WITH_ONE_FRAME_PER_PACKET = ("hevc", "h264", "libdav1d")
_MAX_BYTES_KEPT = 32_000_000
_FLAG_LEAD_PACKETS = 2  # At a join in a transport stream, the broken counter is reported this many packets early.


class _FlaggedPacket(NamedTuple):
    """A packet that the demuxer has marked as corrupt."""

    number: int
    pts: int
    is_keyframe: bool


class Decoder:
    """Decodes one recording. All times are those of the packets."""

    def __init__(self, video: av.VideoStream, options: InputOptions) -> None:
        self._context = video_decoder(video, options.threads, is_live=options.live)
        self._decoder: av.VideoCodecContext | HardwareDecoder = self._context
        if options.decoder != "software":
            self._decoder = HardwareDecoder(self._context, options.decoder)
        self.codec_name = self._context.name
        self._is_transport_stream = video.container.format.name in ("mpegts", "hls")
        self._recent = RecentPackets(_MAX_BYTES_KEPT)
        self._packet_count = 0
        self._packet_pts = 0  # of the last packet that had a time
        self._first_frame_pts: int | None = None
        self._last_frame_pts: int | None = None
        self._awaited_pts: set[int | None] = set()  # These packets have gone in, and their frames have not come out.
        self._discarded_pts: set[int | None] = set()  # An edit list cuts these out.
        self._flagged: list[_FlaggedPacket] = []
        self._failed_pts: list[int] = []
        self._corrupt_pts: list[int] = []

    def add(self, packet: av.Packet) -> Iterator[av.VideoFrame]:
        if packet.is_discard:
            self._discarded_pts.add(packet.pts)
        else:
            self._awaited_pts.add(packet.pts)
        self._packet_count += 1
        if packet.pts is not None:
            self._packet_pts = packet.pts
        if packet.is_keyframe and self._is_transport_stream:
            self._forget_recent_flags(of_key_frames_too=False)
        if packet.is_corrupt:
            self._flagged.append(_FlaggedPacket(self._packet_count, self._packet_pts, packet.is_keyframe))
        if self.codec_name == "libdav1d":
            packet = with_dolby_metadata_mended(packet)
        self._recent.add(packet)
        yield from self._accepted(self._decoded(self._decoder, packet))

    def drain(self) -> Iterator[av.VideoFrame]:
        """Yields the frames that are still inside. Decoding may go on afterwards, from a key frame."""
        yield from self._accepted(self._decoded(self._decoder, None))
        recent = self._recent.take()
        if recent and any(map(self._is_still_to_come, self._awaited_pts)):
            yield from self._accepted(self._decoded_again(recent))
        self._decoder.flush_buffers()

    def finish(self, at_a_join: bool = False) -> Iterator[av.VideoFrame]:
        if at_a_join:
            self._forget_recent_flags(of_key_frames_too=True)
        yield from self.drain()
        del self._decoder, self._context  # This ends their threads.

    def damaged_frames(self, first_pts: float, stop_pts: float, pairs_packets: bool) -> int:
        """Counts the frames lost or spoilt in a span. `pairs_packets` says that two packets may make one frame."""
        # A recording may start between key frames, so those ahead of the first that decodes are not counted.
        first_pts = max(first_pts, self._first_frame_pts or 0)

        def count(times: Iterable[int]) -> int:
            return sum(first_pts <= pts < stop_pts for pts in times)

        lost_pts = []
        if self.codec_name in _CODECS_WITH_ONE_FRAME_PER_PACKET and not pairs_packets:
            lost_pts = [pts for pts in self._awaited_pts if pts is not None]
        # A thread reports its failure some packets late, so where lost frames can be told, they alone are counted.
        failed_pts = [] if lost_pts else self._failed_pts
        flagged_pts = [packet.pts for packet in self._flagged]
        return max(count(failed_pts), count({*self._corrupt_pts, *lost_pts, *flagged_pts}))

    def _forget_recent_flags(self, of_key_frames_too: bool) -> None:
        """Where two transport streams were joined, their counters break just ahead of a key frame, harmlessly."""
        while self._flagged and self._packet_count - self._flagged[-1].number <= _FLAG_LEAD_PACKETS:
            if self._flagged[-1].is_keyframe and not of_key_frames_too:
                break
            self._flagged.pop()

    def _decoded(
        self, decoder: av.VideoCodecContext | HardwareDecoder, packet: av.Packet | None
    ) -> list[av.VideoFrame]:
        try:
            return decoder.decode(packet)
        except av.FFmpegError:
            if self._first_frame_pts is not None and decoder is self._decoder:
                self._failed_pts.append(self._packet_pts)
            return []

    def _accepted(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        for frame in frames:
            if frame.pts in self._discarded_pts and frame.pts not in self._awaited_pts:
                continue
            self._awaited_pts.discard(frame.pts)
            pts = self._packet_pts if frame.pts is None else frame.pts
            self._last_frame_pts = pts
            if self._first_frame_pts is None:
                self._first_frame_pts = pts
            if frame.is_corrupt:
                self._corrupt_pts.append(pts)
            yield frame

    def _is_still_to_come(self, pts: int | None) -> bool:
        if pts is None or pts not in self._awaited_pts:
            return False
        return self._last_frame_pts is None or pts > self._last_frame_pts

    def _decoded_again(self, packets: list[av.Packet]) -> Iterator[av.VideoFrame]:
        """Decodes on one thread, since a failure while threads are drained puts their frames out of PyAV's reach."""
        context = av.CodecContext.create(self._context.name, "r")
        assert isinstance(context, av.VideoCodecContext)
        context.extradata = self._context.extradata
        context.width = self._context.width
        context.height = self._context.height
        context.thread_count = 1
        for packet in (*packets, None):
            yield from (frame for frame in self._decoded(context, packet) if self._is_still_to_come(frame.pts))
