"""Encodes a segment to a file of bare packets, and joins such files without encoding again.

The file is `MAGIC`, the length and bytes of the encoder's extradata, and then each packet: `_PACKET` and its bytes.
The last byte says whether closed captions were lost.
A container would round the times, or guess the decoding times afresh.
"""

import heapq
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import av

from ..._errors import StreamtmError
from ..._options.stages import WriteOptions
from ..._read.frames.shaper import FrameShape
from ..._read.source import Source
from ..formats import VideoFormat
from .encoding import VideoSink

MAGIC = b"streamtm segment 2\n"  # Those of version 1 hold an older picture, and are never joined.
_LENGTH = struct.Struct("<I")
_PACKET = struct.Struct("<qqq?I")  # pts, dts, duration, whether it is a key frame, and its length
_MAX_TICKS = 1 << 56
_DAMAGED = "is damaged or cut short; delete it, and --resume"


def video_bytes_in(path: Path, frames: int) -> int:
    """Returns the bytes of encoded video in a segment's file, without its header and its last byte."""
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        extradata_bytes = int.from_bytes(stream.read(_LENGTH.size), "little")
        header_bytes = stream.tell() + extradata_bytes
    return path.stat().st_size - header_bytes - frames * _PACKET.size - 1


class SegmentSink(VideoSink):
    """Writes a segment. Its encoder is set up by a real container, as the joined file's will be, but never muxed."""

    def __init__(
        self, path: Path, output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions
    ) -> None:
        super().__init__(f"file:{os.devnull}", output_format, source, shape, options)
        extradata = self._stream.codec_context.extradata or b""
        self._file = path.open("wb")
        self._file.write(MAGIC + _LENGTH.pack(len(extradata)) + extradata)

    def _start(self) -> None:
        pass

    def carry(self, packet: av.Packet) -> None:
        pass  # The joiner reads the other tracks again.

    def _put(self, packet: av.Packet) -> None:
        self._file.write(_PACKET.pack(packet.pts, packet.dts, packet.duration or 0, packet.is_keyframe, packet.size))
        self._file.write(bytes(packet))

    def _end(self, has_lost_captions: bool, late_tracks: tuple[str, ...]) -> None:
        self._file.write(bytes([has_lost_captions]))
        self._file.flush()

    def close(self) -> None:
        super().close()
        self._file.close()


class Joiner(VideoSink):
    """Muxes the segments' packets with the other tracks. Its encoder only describes the stream."""

    _has_lost_captions = False

    def join(
        self, segments: Iterable[Path], others: Iterable[av.Packet], check: Callable[[], None] = lambda: None
    ) -> None:
        """Writes the segments and the other tracks in order of time. `check` may stop that by raising."""

        def seconds(packet: av.Packet) -> float:
            return float((packet.dts or packet.pts or 0) * packet.time_base)

        for packet in heapq.merge(self._packets(segments), others, key=seconds):
            check()
            if packet.stream is self._stream:
                self._put(packet)
            else:
                self.carry(packet)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        self._end(self._has_lost_captions, late_tracks)

    def _packets(self, segments: Iterable[Path]) -> Iterator[av.Packet]:
        last_dts = None
        for path in segments:
            for packet in self._packets_in(path):
                assert packet.dts is not None
                if last_dts is not None:
                    # At a variable frame rate, a segment's first decoding times can fall among the last one's.
                    packet.dts = max(packet.dts, last_dts + 1)
                last_dts = packet.dts
                yield packet

    def _packets_in(self, path: Path) -> Iterator[av.Packet]:
        encoder = self._stream.codec_context
        with path.open("rb") as stream:
            segment = _SegmentFile(path, stream)
            if segment.read_extradata() != (encoder.extradata or b""):
                raise _unusable(
                    path, "came from another encoder; delete it, give every machine the same PyAV, and --resume"
                )
            while segment.has_more_packets:
                packet = segment.read_packet()
                packet.stream = self._stream
                packet.time_base = encoder.time_base
                yield packet
            self._has_lost_captions |= stream.read() == b"\1"


class _SegmentFile:
    """Reads a segment's file from its start, and trusts none of the lengths in it."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path = path
        self._stream = stream
        self._packets_end = path.stat().st_size - 1

    @property
    def has_more_packets(self) -> bool:
        return self._stream.tell() < self._packets_end

    def read_extradata(self) -> bytes:
        if self._read(len(MAGIC)) != MAGIC:
            raise _unusable(self._path, _DAMAGED)
        (size,) = _LENGTH.unpack(self._read(_LENGTH.size))
        return self._read(size)

    def read_packet(self) -> av.Packet:
        pts, dts, duration, is_keyframe, size = _PACKET.unpack(self._read(_PACKET.size))
        if not size or duration < 0 or max(abs(pts), abs(dts), duration) > _MAX_TICKS:
            raise _unusable(self._path, _DAMAGED)
        data = self._read(size)
        packet: av.Packet = av.Packet(size)
        packet.update(data)
        packet.pts = pts
        packet.dts = dts
        packet.duration = duration
        packet.is_keyframe = is_keyframe
        return packet

    def _read(self, size: int) -> bytes:
        if size > self._packets_end - self._stream.tell() or len(data := self._stream.read(size)) < size:
            raise _unusable(self._path, _DAMAGED)
        return data


def _unusable(path: Path, why: str) -> StreamtmError:
    return StreamtmError(f"the segment {path} {why}")
