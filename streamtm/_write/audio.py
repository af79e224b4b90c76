"""Converts an audio track that the container cannot take as it is."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from .audit import Tally
from .carriers import Carrier
from .channels import Seating, labels_of

_BITS_A_CHANNEL = 96_000
_LONGEST_DRIFT_SECONDS = 0.04


class AudioConverter(Carrier):
    def __init__(
        self, source: av.AudioStream, layouts: list[av.AudioLayout], output: OutputContainer, encoder: str, tally: Tally
    ) -> None:
        rates = av.Codec(encoder, "w").audio_rates
        self._rate = source.sample_rate if not rates or source.sample_rate in rates else 48000
        self._decoder, self._seating = source.codec_context, Seating.plan(layouts, encoder)
        self._encoders: list[Any] = []
        streams = []
        for layout, count in zip(self._seating.layouts, self._seating.counts, strict=True):
            stream: Any = output.add_stream(encoder, self._rate, layout=layout, time_base=Fraction(1, self._rate))
            stream.bit_rate = min(_BITS_A_CHANNEL, 3 * self._rate) * count
            if encoder == "flac" and source.format and source.format.bits > 16:
                stream.format = "s32"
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
        self._places: list[int] | None = None
        self._form: tuple[object, ...] = ()
        self._samples: int | None = None

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # the next frame's timestamp leaves the gap
            self.tally.undecodable += packet is not None
        for frame in frames:
            form = frame.format.name, frame.layout, frame.sample_rate
            if form != self._form:
                yield from self._encoded([None] * len(self._resamplers))
                self._form = form
                self._prepare_for(frame.layout)
            # Container times are rounded, so samples are counted, and the clock is followed only across a real gap.
            due = round((frame.time or 0) * self._rate)
            if self._samples is None or due - self._samples > _LONGEST_DRIFT_SECONDS * self._rate:
                self._samples = due
            frame.pts = None
            yield from self._encoded(self._seated(frame))

    def release(self, seconds: float) -> Iterator[av.Packet]:
        if seconds == math.inf:
            yield from self.carry(None)
            yield from self._encoded([None] * len(self._resamplers))
            for track, encoder in zip(self.tracks, self._encoders, strict=True) if self._samples is not None else ():
                yield from map(track.stamped, encoder.encode(None))

    def _prepare_for(self, layout: av.AudioLayout) -> None:
        self._resamplers = [av.AudioResampler(each.format, each.layout, self._rate) for each in self._encoders]
        self._places = self._seating.places(layout)
        if self._places is None and layout.nb_channels > 1:
            self.tally.notes[f"changes to {layout.name}, which was mixed into {self._seating.layouts[0]}"] = None

    def _seated(self, frame: av.AudioFrame) -> list[av.AudioFrame | None]:
        """A frame for each track. The resampler would mix channels whose labels it cannot match, and drop an LFE."""
        if self._places is None or frame.layout.name == self._seating.layouts[0]:
            return [frame] * len(self.tracks)
        given = frame.to_ndarray()
        given = given.T if frame.format.is_planar else given.reshape(frame.samples, -1)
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
