"""Converts an audio track that the container cannot take as it is, or that the user wants otherwise."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from ..audit import Tally
from .carriers import Carrier
from .channels import Seating, labels_of, samples_of
from .downmix import Downmix, assumed_labels, mixed_layout

_BITS_A_CHANNEL = 96_000
_LONGEST_DRIFT_SECONDS = 0.04
_MOST_CHANNELS = {"ac3": 6, "eac3": 6}
_AC3_BITS_A_SECOND = (96_000, 192_000, 320_000, 384_000, 448_000, 640_000)  # by channels; it has only certain rates
_LOSSLESS_FORMATS = {"flac": ("s16", "s32"), "alac": ("s16p", "s32p")}
_PCM_BITS = {"pcm_s16le": 16, "pcm_s24le": 24}


def is_deep(source: av.AudioStream) -> bool:
    return bool(source.format and source.format.bits > 16)


def _sample_rate(source: av.AudioStream, encoder: str) -> int:
    rates = av.Codec(encoder, "w").audio_rates
    return source.sample_rate if not rates or source.sample_rate in rates else 48000


def _bit_rate(encoder: str, sample_rate: int, channels: int) -> int:
    if encoder in _PCM_BITS:
        return _PCM_BITS[encoder] * sample_rate * channels
    return _AC3_BITS_A_SECOND[channels - 1] if encoder == "ac3" else min(_BITS_A_CHANNEL, 3 * sample_rate) * channels


def converted_bits_per_second(source: av.AudioStream, encoder: str, most_channels: int | None) -> int | None:
    if encoder in _LOSSLESS_FORMATS:
        return None
    seating = Seating.plan([mixed_layout(source.layout, most_channels or _MOST_CHANNELS.get(encoder))], encoder)
    return sum(_bit_rate(encoder, _sample_rate(source, encoder), count) for count in seating.counts)


class AudioConverter(Carrier):
    def __init__(
        self,
        source: av.AudioStream,
        layouts: list[av.AudioLayout],
        output: OutputContainer,
        encoder: str,
        most_channels: int | None,
        tally: Tally,
    ) -> None:
        self._rate, self._most_channels = _sample_rate(source, encoder), most_channels or _MOST_CHANNELS.get(encoder)
        given, layouts = layouts, [mixed_layout(layout, self._most_channels) for layout in layouts]
        if layouts != given and not most_channels:
            tally.notes[f"was mixed down to 5.1, the most that is written as {encoder}"] = None
        self._decoder, self._seating = source.codec_context, Seating.plan(layouts, encoder)
        self._encoders: list[Any] = []
        streams = []
        for layout, count in zip(self._seating.layouts, self._seating.counts, strict=True):
            stream: Any = output.add_stream(encoder, self._rate, layout=layout, time_base=Fraction(1, self._rate))
            stream.bit_rate = _bit_rate(encoder, self._rate, count)
            if encoder in _LOSSLESS_FORMATS:
                stream.format = _LOSSLESS_FORMATS[encoder][is_deep(source)]
            if encoder == "libopus" and count in (5, 7):
                stream.options["mapping_family"] = "1"  # by default FFmpeg puts these in the wrong order
            streams.append(stream)
            self._encoders.append(stream.codec_context)
        super().__init__(streams, tally)
        if len(streams) > 1:
            tally.notes[f"was split, in the order of its channels, into {len(streams)} tracks"] = None
        elif not self._seating.is_by_label and (stated := [each.name for each in layouts if labels_of(each)]):
            tally.notes[f"keeps its channels in order, but as {self._seating.layouts[0]} and not {stated[-1]}"] = None
        self._resamplers: list[av.AudioResampler] = []
        self._downmix: Downmix | None = None
        self._places: list[int] | None = None
        self._output_format: tuple[object, ...] = ()
        self._samples: int | None = None

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # the next frame's timestamp leaves the gap
            self.tally.undecodable += packet is not None
        for frame in frames:
            output_format = frame.format.name, frame.layout, frame.sample_rate
            if output_format != self._output_format:
                yield from self._flushed()
                self._output_format = output_format
                self._prepare_for(frame)
            # Container times are rounded, so samples are counted, and the clock is followed only across a real gap.
            due = round((frame.time or 0) * self._rate)
            if self._samples is None or due - self._samples > _LONGEST_DRIFT_SECONDS * self._rate:
                self._samples = due
            frame.pts = None
            for mixed in self._downmix.mixed(frame) if self._downmix else (frame,):
                yield from self._encoded(self._seated(mixed))

    def release(self, seconds: float) -> Iterator[av.Packet]:
        if seconds == math.inf:
            yield from self.carry(None)
            yield from self._flushed()
            for track, encoder in zip(self.tracks, self._encoders, strict=True) if self._samples is not None else ():
                yield from map(track.stamped, encoder.encode(None))

    def _flushed(self) -> Iterator[av.Packet]:
        for mixed in self._downmix.mixed(None) if self._downmix else ():
            yield from self._encoded(self._seated(mixed))
        yield from self._encoded([None] * len(self._resamplers))

    def _prepare_for(self, frame: av.AudioFrame) -> None:
        given, layout = frame.layout, mixed_layout(frame.layout, self._most_channels)
        self._downmix = Downmix(given, layout, frame.sample_rate) if layout != given else None
        if self._downmix and given.nb_channels > 2 and not labels_of(given):
            self.tally.notes[f"does not label its channels, so was mixed as {' '.join(assumed_labels(given))}"] = None
        self._resamplers = [av.AudioResampler(each.format, each.layout, self._rate) for each in self._encoders]
        self._places = self._seating.places(layout)
        if self._places is None and layout.nb_channels > 1:
            self.tally.notes[f"changes to {layout.name}, which was mixed into {self._seating.layouts[0]}"] = None

    def _seated(self, frame: av.AudioFrame) -> list[av.AudioFrame | None]:
        """A frame for each track. The resampler would mix channels whose labels it cannot match, and drop an LFE."""
        if self._places is None or frame.layout.name == self._seating.layouts[0]:
            return [frame] * len(self.tracks)
        given = samples_of(frame)
        counts, silence = self._seating.counts, 128 if given.dtype == np.uint8 else 0
        seats = np.full((frame.samples, sum(counts)), silence, given.dtype)
        seats[:, self._places] = given
        frames: list[av.AudioFrame | None] = []
        for layout, part in zip(self._seating.layouts, np.hsplit(seats, np.cumsum(counts)[:-1]), strict=True):
            packed: Any = np.ascontiguousarray(part).reshape(1, -1)
            seated = av.AudioFrame.from_ndarray(packed, frame.format.packed.name, layout)
            seated.sample_rate = frame.sample_rate
            frames.append(seated)
        return frames

    def _encoded(self, frames: list[av.AudioFrame | None]) -> Iterator[av.Packet]:
        start = self._samples or 0
        for track, encoder, resampler, frame in zip(
            self.tracks, self._encoders, self._resamplers, frames, strict=False
        ):
            self._samples = start
            for converted in filter(None, resampler.resample(frame)):
                converted.pts, converted.time_base = self._samples, Fraction(1, self._rate)
                self._samples += converted.samples
                yield from map(track.stamped, encoder.encode(converted))
