"""Takes one track's packets to the output as they are. `audio` and `subtitles` build on it."""

from collections.abc import Iterator

import av
from av.stream import Stream

from ..audit import Tally


class Track:
    """A stream of the output. Muxers refuse missing and falling timestamps, which real files have."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._least_step = 0 if stream.container.format.name in ("matroska", "webm") else 1
        self._last_dts: int | None = None
        self._next_dts = 0

    def stamped(self, packet: av.Packet) -> av.Packet:
        assert self.stream.time_base
        scale = packet.time_base / self.stream.time_base
        dts = self._next_dts if packet.pts is None else round(packet.pts * scale)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + self._least_step)
        duration = round((packet.duration or 0) * scale)
        self._last_dts, self._next_dts = dts, dts + duration
        packet.stream = self.stream
        packet.time_base, packet.pts, packet.dts, packet.duration = self.stream.time_base, dts, dts, duration
        return packet


class Carrier:
    def __init__(self, streams: list[Stream], tally: Tally) -> None:
        self.tracks, self.tally = [Track(stream) for stream in streams], tally

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        if _has_broken_adts_header(packet):
            self.tally.undecodable += 1
        else:
            yield self.tracks[0].stamped(packet)

    def release(self, seconds: float) -> Iterator[av.Packet]:
        """What was held back, now that the video has come this far. Infinity is the end."""
        return iter(())


def _has_broken_adts_header(packet: av.Packet) -> bool:
    """A broadcast's AAC has one on each packet. A muxer ends the job at any that it cannot read."""
    decoder = packet.stream.codec_context
    if not isinstance(decoder, av.AudioCodecContext) or decoder.name != "aac" or decoder.extradata:
        return False
    header = int.from_bytes(bytes(packet)[:7])
    has_checksum, rate_code, length, more_blocks = (
        not header >> 40 & 1,
        header >> 34 & 15,
        header >> 13 & 8191,
        header & 3,
    )
    is_readable = header >> 44 == 0xFFF and rate_code < 13 and not (has_checksum and more_blocks)
    return not (is_readable and min(length, packet.size) > 7 + 2 * has_checksum)
