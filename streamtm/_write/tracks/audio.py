"""Converts an audio track that the container cannot take as it is, or that the user wants otherwise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from ..audit import Tally
from .carriers import Carrier
from .channels import ChannelMap, labels_of, samples_of
from .downmix import Downmix, assumed_labels, mixed_layout
from .sync import SoundSync, TimedSound

_USUAL_SAMPLE_RATE = 48_000
_BITS_PER_SECOND_PER_CHANNEL = 96_000
_MAX_BITS_PER_SAMPLE = 3  # of a lossy codec, which matters at low sample rates
_MAX_UNREMARKED_CUT_SECONDS = 1
_MAX_CHANNELS = {"ac3": 6, "eac3": 6}
_AC3_BITS_PER_SECOND = {1: 96_000, 2: 192_000, 3: 320_000, 4: 384_000, 5: 448_000, 6: 640_000}  # by channel count
_LOSSLESS_FORMATS = {"flac": ("s16", "s32"), "alac": ("s16p", "s32p")}  # for 16 bits, and for more
_PCM_BITS = {"pcm_s16le": 16, "pcm_s24le": 24}
_UNSIGNED_SILENCE = 128


@dataclass(frozen=True)
class Service:
    """Describes the AAC that the receivers of a kind of stream take."""

    name: str
    max_channels: int
    sample_rates: tuple[int, ...] = (44_100, 48_000)
    channel_counts: tuple[int, ...] = (1, 2, 6)
    profiles: tuple[str, ...] = ("LC", "HE-AAC", "HE-AACv2")
    bits_per_second_per_channel: int = 64_000


# YouTube takes stereo or 5.1. Apple asks that a playlist has a stereo track, and ours have only one to offer.
SERVICES = {"RTMP": Service("RTMP", max_channels=6), "HLS": Service("HLS", max_channels=2)}


@dataclass(frozen=True)
class AudioEncoding:
    """Says how converted sound is encoded."""

    encoder: str
    channels_asked: int | None = None  # by --audio-channels
    service: Service | None = None

    @property
    def max_channels(self) -> int | None:
        if self.service:
            return min(self.channels_asked or self.service.max_channels, max(self.service.channel_counts))
        return self.channels_asked or _MAX_CHANNELS.get(self.encoder)

    def sample_rate(self, source: av.AudioStream) -> int:
        rates = self.service.sample_rates if self.service else av.Codec(self.encoder, "w").audio_rates
        if rates and source.sample_rate not in rates:
            return _USUAL_SAMPLE_RATE
        return source.sample_rate

    def channel_map(self, layouts: list[av.AudioLayout]) -> ChannelMap:
        """Plans the output's channels for the layouts that are left after any mixing down."""
        if self.service and any(layout.nb_channels > 2 for layout in layouts):
            return ChannelMap(("5.1",), is_by_label=True)
        return ChannelMap.plan(layouts, self.encoder)

    def mixed_layout(self, layout: av.AudioLayout) -> av.AudioLayout:
        if self.service and self.max_channels == 6 and layout.nb_channels > 2:
            return av.AudioLayout("5.1")  # A service takes nothing between stereo and this.
        return mixed_layout(layout, self.max_channels)

    def bits_per_second(self, sample_rate: int, channels: int) -> int:
        if self.service:
            return self.service.bits_per_second_per_channel * channels
        if self.encoder in _PCM_BITS:
            return _PCM_BITS[self.encoder] * sample_rate * channels
        if self.encoder == "ac3":
            return _AC3_BITS_PER_SECOND[channels]
        return min(_BITS_PER_SECOND_PER_CHANNEL, _MAX_BITS_PER_SAMPLE * sample_rate) * channels


def has_over_16_bits(source: av.AudioStream) -> bool:
    return bool(source.format and source.format.bits > 16)


def converted_bits_per_second(source: av.AudioStream, encoding: AudioEncoding) -> int | None:
    """Returns the bit rate that a track will have once it is converted, or None if the encoder is lossless."""
    if encoding.encoder in _LOSSLESS_FORMATS:
        return None
    counts = encoding.channel_map([encoding.mixed_layout(source.layout)]).counts
    return sum(encoding.bits_per_second(encoding.sample_rate(source), count) for count in counts)


class AudioConverter(Carrier):
    """Decodes a track and encodes it again, as several tracks if it has too many channels for one.

    `layouts` lists every channel layout that the track is known to take on.
    """

    def __init__(
        self,
        source: av.AudioStream,
        layouts: list[av.AudioLayout],
        output: OutputContainer,
        encoding: AudioEncoding,
        tally: Tally,
    ) -> None:
        self._decoder = source.codec_context
        self._encoding = encoding
        self._rate = encoding.sample_rate(source)
        mixed_layouts = [encoding.mixed_layout(layout) for layout in layouts]
        self._channel_map = encoding.channel_map(mixed_layouts)
        streams = [self._add_stream(source, output, layout) for layout in self._channel_map.layouts]
        super().__init__(streams, tally)
        self._sync = SoundSync()
        self._note_rearrangement(mixed_layouts)
        self._encoders: list[Any] = [stream.codec_context for stream in streams]
        self._resamplers: list[av.AudioResampler] = []
        self._downmix: Downmix | None = None
        self._positions: list[int] | None = None
        self._input_format: tuple[object, ...] = ()
        self._next_pts: int | None = None  # in samples of the output

    def _add_stream(self, source: av.AudioStream, output: OutputContainer, layout: str) -> Any:
        encoder = self._encoding.encoder
        channels = av.AudioLayout(layout).nb_channels
        stream: Any = output.add_stream(encoder, self._rate, layout=layout, time_base=Fraction(1, self._rate))
        stream.bit_rate = self._encoding.bits_per_second(self._rate, channels)
        if encoder in _LOSSLESS_FORMATS:
            narrow, wide = _LOSSLESS_FORMATS[encoder]
            stream.format = wide if has_over_16_bits(source) else narrow
        if encoder == "libopus" and channels in (5, 7):
            stream.options["mapping_family"] = "1"  # By default FFmpeg puts these channels in the wrong order.
        return stream

    def _note_rearrangement(self, layouts: list[av.AudioLayout]) -> None:
        labelled = [layout.name for layout in layouts if labels_of(layout)]
        if len(self.tracks) > 1:
            self.tally.note(f"was split, in the order of its channels, into {len(self.tracks)} tracks")
        elif labelled and not self._channel_map.is_by_label:
            self.tally.note(
                f"keeps its channels in order, but as {self._channel_map.layouts[0]} and not {labelled[-1]}"
            )

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """Converts a packet. None drains the decoder."""
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            if packet is not None:
                self.tally.undecodable += 1
            return  # The next frame's timestamp leaves the gap.
        for frame in frames:
            for sound in self._sync.add(frame):
                yield from self._convert(sound)

    def _convert(self, sound: TimedSound) -> Iterator[av.Packet]:
        frame = sound.frame
        input_format = frame.format.name, frame.layout, frame.sample_rate
        if input_format != self._input_format:
            yield from self._flush()
            self._input_format = input_format
            self._prepare_for(frame)
        if sound.start_seconds is not None:
            self._next_pts = round(sound.start_seconds * self._rate)
        frame.pts = None
        frame.time_base = Fraction(1, frame.sample_rate)
        for mixed in self._downmix.mixed(frame) if self._downmix else [frame]:
            yield from self._encode(self._split(mixed))

    def release(self, seconds: float) -> Iterator[av.Packet]:
        if seconds < math.inf:
            return
        yield from self.carry(None)
        for sound in self._sync.flush():
            yield from self._convert(sound)
        self.tally.overlap_seconds = self._sync.cut_seconds
        if self._sync.cut_seconds > _MAX_UNREMARKED_CUT_SECONDS:
            self.tally.note(f"overlaps itself, so {self._sync.cut_seconds:.2f} s were cut to keep it in step")
        yield from self._flush()
        if self._next_pts is not None:
            for track, encoder in zip(self.tracks, self._encoders, strict=True):
                yield from map(track.stamped, encoder.encode(None))

    def _flush(self) -> Iterator[av.Packet]:
        """Encodes the samples that the limiter and the resamplers still hold."""
        if self._downmix:
            for mixed in self._downmix.mixed(None):
                yield from self._encode(self._split(mixed))
        yield from self._encode([None] * len(self._resamplers))

    def _prepare_for(self, frame: av.AudioFrame) -> None:
        layout = self._encoding.mixed_layout(frame.layout)
        if layout.nb_channels < frame.layout.nb_channels and layout.nb_channels != self._encoding.channels_asked:
            self._note_forced_mix(layout)
        self._downmix = None if layout == frame.layout else Downmix(frame.layout, layout, frame.sample_rate)
        if self._downmix and frame.layout.nb_channels > 2 and not labels_of(frame.layout):
            self.tally.note(f"does not label its channels, so was mixed as {' '.join(assumed_labels(frame.layout))}")
        self._resamplers = [av.AudioResampler(each.format, each.layout, self._rate) for each in self._encoders]
        self._positions = self._channel_map.positions(layout)
        if self._positions is None and layout.nb_channels > 1:
            self.tally.note(f"changes to {layout.name}, which was mixed into {self._channel_map.layouts[0]}")

    def _note_forced_mix(self, layout: av.AudioLayout) -> None:
        service = self._encoding.service
        if not service:
            self.tally.note(f"was mixed down to {layout.name}, the most that is written as {self._encoding.encoder}")
        elif layout.nb_channels == 2:
            self.tally.note(f"was mixed down to stereo for {service.name} (--audio-channels 6 keeps 5.1)")
        else:
            self.tally.note(f"was mixed down to {layout.name}, the most that is sent by {service.name}")

    def _split(self, frame: av.AudioFrame) -> list[av.AudioFrame | None]:
        """Makes a frame for each output track, with every channel in its position.

        Left to itself, the resampler would mix the channels whose labels it cannot match, and drop an LFE.
        """
        if self._positions is None or frame.layout.name == self._channel_map.layouts[0]:
            return [frame] * len(self.tracks)
        samples = samples_of(frame)
        counts = self._channel_map.counts
        silence = _UNSIGNED_SILENCE if samples.dtype == np.uint8 else 0
        all_channels = np.full((frame.samples, sum(counts)), silence, samples.dtype)
        all_channels[:, self._positions] = samples
        by_track = np.hsplit(all_channels, np.cumsum(counts)[:-1])
        frames: list[av.AudioFrame | None] = []
        for layout, channels in zip(self._channel_map.layouts, by_track, strict=True):
            packed: Any = np.ascontiguousarray(channels).reshape(1, -1)
            part = av.AudioFrame.from_ndarray(packed, frame.format.packed.name, layout)
            part.sample_rate = frame.sample_rate
            frames.append(part)
        return frames

    def _encode(self, frames: list[av.AudioFrame | None]) -> Iterator[av.Packet]:
        """Encodes one frame for each output track. None drains that track's resampler."""
        first_pts = self._next_pts or 0
        for index, frame in enumerate(frames):
            self._next_pts = first_pts
            for resampled in filter(None, self._resamplers[index].resample(frame)):
                resampled.pts = self._next_pts
                resampled.time_base = Fraction(1, self._rate)
                self._next_pts += resampled.samples
                yield from map(self.tracks[index].stamped, self._encoders[index].encode(resampled))
