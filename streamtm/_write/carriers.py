"""Takes one track's packets to the output, as they are or converted."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from .tracks import Fate

_MILLISECOND = Fraction(1, 1000)
_BITS_A_CHANNEL = 96_000
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_LONGEST_DRIFT_SECONDS = 0.04


class Copier:
    def __init__(self, stream: Stream, allows_equal_times: bool) -> None:
        self.stream, self._least_step = stream, 0 if allows_equal_times else 1
        self._last_dts: int | None = None
        self._next_dts = 0

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """None asks for whatever is held back."""
        if packet is not None:
            yield self._stamped(packet)

    def _stamped(self, packet: av.Packet) -> av.Packet:
        """Muxers refuse missing and falling timestamps, which real files have."""
        assert self.stream.time_base
        scale = packet.time_base / self.stream.time_base
        dts = self._next_dts if packet.pts is None else round(packet.pts * scale)
        if self.stream.type == "subtitle" and dts < 0:  # it began before --start
            packet.duration, dts = max((packet.duration or 0) + (packet.pts or 0), 0), 0
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + self._least_step)
        duration = round((packet.duration or 0) * scale)
        self._last_dts, self._next_dts = dts, dts + duration
        packet.stream = self.stream
        packet.time_base, packet.pts, packet.dts, packet.duration = self.stream.time_base, dts, dts, duration
        return packet


class AudioConverter(Copier):
    def __init__(self, source: av.AudioStream, output: OutputContainer, encoder: str, allows_equal_times: bool) -> None:
        rates = av.Codec(encoder, "w").audio_rates
        self._rate = source.sample_rate if not rates or source.sample_rate in rates else 48000
        self._decoder, channels = source.codec_context, min(source.channels, max(_LAYOUTS))
        stream: Any = output.add_stream(
            encoder, self._rate, layout=_LAYOUTS[channels], time_base=Fraction(1, self._rate)
        )
        stream.bit_rate = min(_BITS_A_CHANNEL, 3 * self._rate) * channels
        if encoder == "flac" and source.format.bits > 16:
            stream.format = "s32"
        super().__init__(stream, allows_equal_times)
        self._encoder = stream.codec_context
        self._resampler: av.AudioResampler | None = None
        self._form: tuple[object, ...] = ()
        self._samples: int | None = None

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # the next frame's timestamp leaves the gap
        for frame in frames:
            form = frame.format.name, frame.layout.name, frame.sample_rate
            if form != self._form:
                yield from self._encoded(None)
                self._resampler, self._form = (
                    av.AudioResampler(self._encoder.format, self._encoder.layout, self._rate),
                    form,
                )
            # Container times are rounded, so samples are counted, and the clock is followed only across a real gap.
            due = round((frame.time or 0) * self._rate)
            if self._samples is None or due - self._samples > _LONGEST_DRIFT_SECONDS * self._rate:
                self._samples = due
            frame.pts = None
            yield from self._encoded(frame)
        if packet is None:
            yield from self._encoded(None)
            if self._samples is not None:
                yield from map(self._stamped, self._encoder.encode(None))

    def _encoded(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        for converted in self._resampler.resample(frame) if self._resampler else ():
            converted.pts, converted.time_base = self._samples, Fraction(1, self._rate)
            self._samples = (self._samples or 0) + converted.samples
            yield from map(self._stamped, self._encoder.encode(converted))


class SubtitleConverter(Copier):
    def __init__(self, source: Stream, output: OutputContainer, encoder: str, allows_equal_times: bool) -> None:
        self._decoder: Any = source.codec_context
        self._decoder.open(strict=False)
        stream: Any = output.add_stream(encoder, time_base=_MILLISECOND)
        self._encoder: Any = stream.codec_context
        self._encoder.subtitle_header = self._decoder.subtitle_header  # type: ignore[attr-defined]
        super().__init__(stream, allows_equal_times)

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        try:
            events = self._decoder.decode(packet) if packet is not None and packet.pts is not None else []
        except av.FFmpegError:
            return
        for event in events:
            assert packet is not None
            if event.type == b"ass" and event.dialogue.strip():  # MP4 marks the pauses with empty cues
                cue = self._encoder.encode_subtitle(SubtitleSet.create(event.ass, 0, 0))
                cue.time_base, cue.pts, cue.duration = packet.time_base, packet.pts, packet.duration
                yield self._stamped(cue)


def carrier_for(fate: Fate, output: OutputContainer, allows_equal_times: bool) -> Copier:
    if fate.action == "copy":
        return Copier(output.add_stream_from_template(fate.stream, opaque=True), allows_equal_times)
    if isinstance(fate.stream, av.AudioStream):
        return AudioConverter(fate.stream, output, fate.detail, allows_equal_times)
    return SubtitleConverter(fate.stream, output, fate.detail, allows_equal_times)
