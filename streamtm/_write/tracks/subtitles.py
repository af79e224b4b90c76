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
_ASS_FIELDS_BEFORE_TEXT = 8
_ASS_NEW_LINE = rb"{\r}\N"  # It resets the style too.


class SubtitleCopier(Carrier):
    """Copies a subtitle track, and trims the cues that cross the start or the end."""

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
            packet.pts = start
            packet.duration = max(end - start, 0)
        yield from super().carry(packet)


class _Cue(NamedTuple):
    start_ms: int
    end_ms: int
    ass: bytes  # an event in ASS, which is what FFmpeg decodes all text subtitles to


class SubtitleConverter(Carrier):
    """Converts text subtitles, or a track of closed captions, to the text format that the container takes."""

    def __init__(self, source: Stream, output: OutputContainer, encoder: str, stop_seconds: float, tally: Tally):
        self._decoder: Any = source.codec_context
        self._decoder.open(strict=False)
        stream: Any = output.add_stream(encoder, time_base=_MILLISECOND)
        self._encoder: Any = stream.codec_context
        self._encoder.subtitle_header = self._decoder.subtitle_header  # type: ignore[attr-defined]
        super().__init__([stream], tally)
        self._stop_ms = 1000 * stop_seconds
        self._shows_one_at_a_time = encoder == "mov_text"
        self._is_captions = self._decoder.codec.canonical_name == "eia_608"
        self._held: list[_Cue] = []
        self._written_ms = 0
        self._video_ms = 0

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        try:
            cues = self._cues(packet)
        except av.FFmpegError:
            self.tally.undecodable += 1
            return
        if not cues:
            self.tally.needless += 1
        for cue in cues:
            yield from self._add(cue)

    def release(self, seconds: float) -> Iterator[av.Packet]:
        if seconds < math.inf:
            self._video_ms = max(self._video_ms, round(1000 * seconds))
        elif self._is_captions:  # Their decoder gives each caption only when it is taken down.
            for cue in self._cues(av.Packet()):
                yield from self._add(cue._replace(end_ms=max(cue.end_ms, self._video_ms)))
        yield from self._merge_overlaps(1000 * seconds)

    def _cues(self, packet: av.Packet) -> list[_Cue]:
        events = self._decoder.decode2(packet)
        if events is None:
            return []
        if self._is_captions:
            start_ms = events.pts / 1000
            duration_ms = events.end_display_time
        elif packet.pts is None:
            raise av.InvalidDataError(0, "a cue has no time")
        else:
            start_ms = 1000 * packet.pts * packet.time_base
            duration_ms = 1000 * (packet.duration or 0) * packet.time_base
        first_ms = max(round(start_ms), 0)
        end_ms = round(min(start_ms + max(duration_ms, 1), self._stop_ms))
        if first_ms >= end_ms:
            return []
        # MP4 marks the pauses with empty cues.
        texts = (event.ass for event in events if event.type == b"ass" and event.dialogue.strip())
        return [_Cue(first_ms, end_ms, text) for text in texts]

    def _add(self, cue: _Cue) -> Iterator[av.Packet]:
        if not self._shows_one_at_a_time:
            yield self._encoded(cue)
            return
        yield from self._merge_overlaps(cue.start_ms)
        if cue.end_ms > self._written_ms:
            self._held.append(cue)
        else:
            self.tally.note("lost cues that came out of order")

    def _merge_overlaps(self, known_ms: float) -> Iterator[av.Packet]:
        """Cues that overlap become one sample for each stretch in which the same ones show."""
        while self._held:
            start = max(self._written_ms, min(cue.start_ms for cue in self._held))
            end = min(time for cue in self._held for time in (cue.start_ms, cue.end_ms) if time > start)
            if end > known_ms:
                return
            first, *others = (cue.ass for cue in self._held if cue.start_ms <= start)
            lines = (_ASS_NEW_LINE + other.split(b",", _ASS_FIELDS_BEFORE_TEXT)[-1] for other in others)
            yield self._encoded(_Cue(start, end, first + b"".join(lines)))
            self._written_ms = end
            self._held = [cue for cue in self._held if cue.end_ms > end]

    def _encoded(self, cue: _Cue) -> av.Packet:
        packet = self._encoder.encode_subtitle(SubtitleSet.create(cue.ass, 0, 0))
        packet.time_base = _MILLISECOND
        packet.pts = cue.start_ms
        packet.duration = cue.end_ms - cue.start_ms
        return self.tracks[0].stamped(packet)
