"""Encodes a segment to a file of bare packets, and joins such files without encoding again.

The file is `MAGIC`, the length and bytes of the encoder's set-up, and then each packet: `_PACKET` and its bytes.
Version 2 ends with `_TRAILER`. A container would round the times, or guess the decoding times afresh.
"""

import heapq
import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import av

from .._errors import StreamtmError
from .._options.options import Options
from .._read.frames.shaper import Shaper
from .._read.source import Source
from .formats import VideoFormat
from .video import VideoSink

MAGIC, _OLD_MAGIC = b"streamtm segment 2\n", b"streamtm segment 1\n"
_LENGTH = struct.Struct("<I")
_PACKET = struct.Struct("<qqq?I")  # pts, dts, duration, whether it is a key frame, and its length
_TRAILER = struct.Struct("<?I")  # whether closed captions were lost, and the CRC-32 of all before the CRC
_BLOCK_BYTES = 1 << 20
_LARGEST_TICKS = 1 << 56
_X265_INFO = re.compile(rb"\0?\0\0\x01\x4e\x01.*", re.DOTALL)  # its settings and processor, in version 1
_DAMAGED = "is damaged or cut short; delete it, and --resume"


class SegmentSink(VideoSink):
    """Its encoder is set up by the real container, as the joined file's will be; that container is never written."""

    def __init__(self, path: Path, form: VideoFormat, source: Source, shaper: Shaper, options: Options) -> None:
        super().__init__(f"file:{os.devnull}", form, source, shaper, options)
        set_up = self._stream.codec_context.extradata or b""
        self._file = path.open("wb")
        self._crc = 0
        self._store(MAGIC + _LENGTH.pack(len(set_up)) + set_up)

    def _store(self, data: bytes) -> None:
        self._crc = zlib.crc32(data, self._crc)
        self._file.write(data)

    def _start(self) -> None:
        pass

    def carry(self, packet: av.Packet) -> None:
        pass  # the joiner reads them again

    def _put(self, packet: av.Packet) -> None:
        self._store(_PACKET.pack(packet.pts, packet.dts, packet.duration or 0, packet.is_keyframe, packet.size))
        self._store(bytes(packet))

    def _end(self, has_lost_captions: bool) -> None:
        self._file.write(_TRAILER.pack(has_lost_captions, zlib.crc32(bytes([has_lost_captions]), self._crc)))
        self._file.flush()

    def close(self) -> None:
        super().close()
        self._file.close()


class Joiner(VideoSink):
    _has_lost_captions = False

    def join(self, segments: Iterable[Path], others: Iterable[av.Packet]) -> None:
        def seconds(packet: av.Packet) -> float:
            return float((packet.dts or packet.pts or 0) * packet.time_base)

        try:
            for packet in heapq.merge(self._packets(segments), others, key=seconds):
                if packet.stream is self._stream:
                    self._put(packet)
                else:
                    self.carry(packet)
            self._end(self._has_lost_captions)
        finally:
            self.close()

    def _packets(self, segments: Iterable[Path]) -> Iterator[av.Packet]:
        encoder, last_dts = self._stream.codec_context, None
        for path in segments:
            with path.open("rb") as stream:
                end, has_lost_captions = _checked(stream, path)
                self._has_lost_captions |= has_lost_captions
                set_up = _take(stream, _LENGTH.unpack(_take(stream, _LENGTH.size, end, path))[0], end, path)
                if (_X265_INFO.sub(b"", set_up) if self._codec_name == "hevc" else set_up) != (
                    encoder.extradata or b""
                ):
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


def _checked(stream: BinaryIO, path: Path) -> tuple[int, bool]:
    """Where its packets end, and whether it lost captions. Leaves the stream just after `MAGIC`."""
    magic, size = stream.read(len(MAGIC)), path.stat().st_size
    if magic == _OLD_MAGIC:
        return size, False
    end, crc = size - _TRAILER.size, zlib.crc32(magic)
    if magic != MAGIC or end < len(MAGIC):
        raise _unusable(path, _DAMAGED)
    for place in range(len(MAGIC), end, _BLOCK_BYTES):
        crc = zlib.crc32(stream.read(min(_BLOCK_BYTES, end - place)), crc)
    trailer = _take(stream, _TRAILER.size, size, path)
    has_lost_captions, stored_crc = _TRAILER.unpack(trailer)
    if zlib.crc32(trailer[:1], crc) != stored_crc:
        raise _unusable(path, _DAMAGED)
    stream.seek(len(MAGIC))
    return end, has_lost_captions


def _take(stream: BinaryIO, size: int, end: int, path: Path) -> bytes:
    if size > end - stream.tell() or len(data := stream.read(size)) < size:
        raise _unusable(path, _DAMAGED)
    return data


def _unusable(path: Path, why: str) -> StreamtmError:
    return StreamtmError(f"the segment {path} {why}")
