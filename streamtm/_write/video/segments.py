"""Encodes a segment to a file of bare packets, and joins such files without encoding again.

The file is `MAGIC`, the length and bytes of the encoder's set-up, and then each packet: `_PACKET` and its bytes.
The last byte says whether closed captions were lost.
A container would round the times, or guess the decoding times afresh.
"""

import heapq
import os
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import av

from ..._errors import StreamtmError
from ..._options.stages import WriteOptions
from ..._read.frames.shaper import FrameShape
from ..._read.source import Source
from ..formats import VideoFormat
from .encoding import VideoSink

MAGIC = b"streamtm segment 2\n"  # those of version 1 hold an older picture, and are never joined
_LENGTH = struct.Struct("<I")
_PACKET = struct.Struct("<qqq?I")  # pts, dts, duration, whether it is a key frame, and its length
_LARGEST_TICKS = 1 << 56
_DAMAGED = "is damaged or cut short; delete it, and --resume"


def video_bytes_in(path: Path, frames: int) -> int:
    """Of a segment's file, but for the encoder's set-up."""
    return path.stat().st_size - frames * _PACKET.size


class SegmentSink(VideoSink):
    """Its encoder is set up by the real container, as the joined file's will be; that container is never written."""

    def __init__(
        self, path: Path, output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions
    ) -> None:
        super().__init__(f"file:{os.devnull}", output_format, source, shape, options)
        set_up = self._stream.codec_context.extradata or b""
        self._file = path.open("wb")
        self._file.write(MAGIC + _LENGTH.pack(len(set_up)) + set_up)

    def _start(self) -> None:
        pass

    def carry(self, packet: av.Packet) -> None:
        pass  # the joiner reads them again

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
    _has_lost_captions = False

    def join(self, segments: Iterable[Path], others: Iterable[av.Packet]) -> None:
        def seconds(packet: av.Packet) -> float:
            return float((packet.dts or packet.pts or 0) * packet.time_base)

        for packet in heapq.merge(self._packets(segments), others, key=seconds):
            if packet.stream is self._stream:
                self._put(packet)
            else:
                self.carry(packet)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        self._end(self._has_lost_captions, late_tracks)

    def _packets(self, segments: Iterable[Path]) -> Iterator[av.Packet]:
        encoder, last_dts = self._stream.codec_context, None
        for path in segments:
            with path.open("rb") as stream:
                end = path.stat().st_size - 1
                if stream.read(len(MAGIC)) != MAGIC:
                    raise _unusable(path, _DAMAGED)
                set_up = _take(stream, _LENGTH.unpack(_take(stream, _LENGTH.size, end, path))[0], end, path)
                if set_up != (encoder.extradata or b""):
                    raise _unusable(
                        path, "came from another encoder; delete it, give every machine the same PyAV, and --resume"
                    )
                while stream.tell() < end:
                    pts, dts, duration, is_key, size = _PACKET.unpack(_take(stream, _PACKET.size, end, path))
                    if not size or duration < 0 or max(abs(pts), abs(dts), duration) > _LARGEST_TICKS:
                        raise _unusable(path, _DAMAGED)
                    data = _take(stream, size, end, path)
                    # At a variable frame rate, a segment's first decoding times can fall among the last one's.
                    last_dts = dts if last_dts is None else max(dts, last_dts + 1)
                    packet: av.Packet = av.Packet(size)
                    packet.update(data)
                    packet.stream, packet.time_base, packet.is_keyframe = self._stream, encoder.time_base, is_key
                    packet.pts, packet.dts, packet.duration = pts, last_dts, duration
                    yield packet
                self._has_lost_captions |= stream.read() == b"\1"


def _take(stream: BinaryIO, size: int, end: int, path: Path) -> bytes:
    if size > end - stream.tell() or len(data := stream.read(size)) < size:
        raise _unusable(path, _DAMAGED)
    return data


def _unusable(path: Path, why: str) -> StreamtmError:
    return StreamtmError(f"the segment {path} {why}")
