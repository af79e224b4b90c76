"""Takes subtitles to the output, cut to the part that is converted."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from ..audit import Tally
from .carriers import Carrier

_MILLISECOND = Fraction(1, 1000)
_ASS_FIELDS = 8  # before the text


class SubtitleCopier(Carrier):
    def __init__(self, stream: Stream, stop_seconds: float, tally: Tally) -> None:
        super().__init__([stream], tally)
        self._stop_seconds = stop_seconds

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        if packet.pts is not None:
            start = max(packet.pts, 0)
            end = round(min(packet.pts + (packet.duration or 0), self._stop_seconds / packet.time_base))
            if packet.duration and end <= start:
                self.tally.needless += 1
                return
            packet.pts, packet.duration = start, max(end - start, 0)
        yield from super().carry(packet)


class _Cue(NamedTuple):
    start_ms: int
    end_ms: int
    ass: bytes


class SubtitleConverter(Carrier):
    def __init__(self, source: Stream, output: OutputContainer, encoder: str, stop_seconds: float, tally: Tally):
        self._decoder: Any = source.codec_context
        self._decoder.open(strict=False)
        stream: Any = output.add_stream(encoder, time_base=_MILLISECOND)
        self._encoder: Any = stream.codec_context
        self._encoder.subtitle_header = self._decoder.subtitle_header  # type: ignore[attr-defined]
        super().__init__([stream], tally)
        self._stop_ms, self._shows_one_at_a_time = 1000 * stop_seconds, encoder == "mov_text"
        self._is_captions = self._decoder.codec.canonical_name == "eia_608"
        self._held: list[_Cue] = []
        self._written_ms = self._video_ms = 0

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        try:
            cues = self._cues(packet)
        except av.FFmpegError:
            self.tally.undecodable += 1
            return
        self.tally.needless += not cues
        for cue in cues:
            yield from self._shown(cue)

    def release(self, seconds: float) -> Iterator[av.Packet]:
        if seconds < math.inf:
            self._video_ms = max(self._video_ms, round(1000 * seconds))
        elif self._is_captions:  # its decoder gives each caption only when it is taken down
            for cue in self._cues(av.Packet()):
                yield from self._shown(cue._replace(end_ms=max(cue.end_ms, self._video_ms)))
        yield from self._flattened(1000 * seconds)

    def _cues(self, packet: av.Packet) -> list[_Cue]:
        events = self._decoder.decode2(packet)
        if events is None:
            return []
        if self._is_captions:
            start, length = events.pts / 1000, events.end_display_time
        elif packet.pts is None:
            raise av.InvalidDataError(0, "a cue has no time")
        else:
            start, length = (1000 * ticks * packet.time_base for ticks in (packet.pts, packet.duration or 0))
        first, end = max(round(start), 0), round(min(start + max(length, 1), self._stop_ms))
        # MP4 marks the pauses with empty cues.
        texts = (event.ass for event in events if event.type == b"ass" and event.dialogue.strip())
        return [_Cue(first, end, text) for text in texts if first < end]

    def _shown(self, cue: _Cue) -> Iterator[av.Packet]:
        if not self._shows_one_at_a_time:
            yield self._encoded(cue)
            return
        yield from self._flattened(cue.start_ms)
        if cue.end_ms > self._written_ms:
            self._held.append(cue)
        else:
            self.tally.notes["lost cues that came out of order"] = None

    def _flattened(self, known_ms: float) -> Iterator[av.Packet]:
        """Cues that overlap become one sample for each stretch in which the same ones show."""
        while self._held:
            start = max(self._written_ms, min(cue.start_ms for cue in self._held))
            end = min(time for cue in self._held for time in (cue.start_ms, cue.end_ms) if time > start)
            if end > known_ms:
                return
            first, *others = (cue.ass for cue in self._held if cue.start_ms <= start)
            lines = (rb"{\r}\N" + other.split(b",", _ASS_FIELDS)[-1] for other in others)
            yield self._encoded(_Cue(start, end, first + b"".join(lines)))
            self._written_ms, self._held = end, [cue for cue in self._held if cue.end_ms > end]

    def _encoded(self, cue: _Cue) -> av.Packet:
        packet = self._encoder.encode_subtitle(SubtitleSet.create(cue.ass, 0, 0))
        packet.time_base, packet.pts, packet.duration = _MILLISECOND, cue.start_ms, cue.end_ms - cue.start_ms
        return self.tracks[0].stamped(packet)
