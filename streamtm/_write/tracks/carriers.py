"""Takes one track's packets to the output as they are. `audio` and `subtitles` build on it."""

from collections.abc import Iterator

import av
from av.stream import Stream

from ..audit import Tally

# ISO/IEC 13818-7, section 6.2.
_ADTS_HEADER_BYTES = 7
_ADTS_CHECKSUM_BYTES = 2
_ADTS_SYNC_WORD = 0xFFF
_ADTS_SAMPLE_RATE_COUNT = 13


class Track:
    """A stream of the output. It mends missing and falling timestamps, which real files have and muxers refuse."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        allows_equal_times = stream.container.format.name in ("matroska", "webm")
        self._min_step = 0 if allows_equal_times else 1
        self._last_dts: int | None = None
        self._next_dts = 0

    def stamped(self, packet: av.Packet) -> av.Packet:
        """Gives the packet to this stream, with its times in this stream's time base."""
        assert self.stream.time_base
        scale = packet.time_base / self.stream.time_base
        dts = self._next_dts if packet.pts is None else round(packet.pts * scale)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + self._min_step)
        duration = round((packet.duration or 0) * scale)
        self._last_dts = dts
        self._next_dts = dts + duration
        packet.stream = self.stream
        packet.time_base = self.stream.time_base
        packet.pts = packet.dts = dts
        packet.duration = duration
        return packet


class Carrier:
    """Turns the packets of one input track into those of the output. This base class copies them."""

    def __init__(self, streams: list[Stream], tally: Tally) -> None:
        self.tracks = [Track(stream) for stream in streams]
        self.tally = tally

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        if is_adts(packet.stream) and not _has_readable_adts_header(packet):
            self.tally.undecodable += 1  # A muxer would end the job at such a packet.
        else:
            yield self.tracks[0].stamped(packet)

    def release(self, seconds: float) -> Iterator[av.Packet]:
        """Yields the packets that were held back until the video came this far. Infinity means the end."""
        return iter(())


def is_adts(stream: Stream) -> bool:
    """Tells whether a track is AAC as it is broadcast, with its set-up in a header on each packet."""
    decoder = stream.codec_context
    return isinstance(decoder, av.AudioCodecContext) and decoder.name == "aac" and not decoder.extradata


def _has_readable_adts_header(packet: av.Packet) -> bool:
    header = int.from_bytes(bytes(packet)[:_ADTS_HEADER_BYTES])
    sync_word = header >> 44
    has_checksum = not ((header >> 40) & 1)
    sample_rate_index = (header >> 34) & 0xF
    frame_bytes = (header >> 13) & 0x1FFF
    has_several_blocks = bool(header & 3)
    header_bytes = _ADTS_HEADER_BYTES + (_ADTS_CHECKSUM_BYTES if has_checksum else 0)
    return (
        sync_word == _ADTS_SYNC_WORD
        and sample_rate_index < _ADTS_SAMPLE_RATE_COUNT
        and not (has_checksum and has_several_blocks)
        and min(frame_bytes, packet.size) > header_bytes
    )
