"""Decides whether one track of the input is copied, converted or skipped."""

import io
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import av
from av.stream import Stream

from ..._options.stages import WriteOptions
from ..._read.video.choosing import codec_name
from ..._read.video.containers import is_cover_art
from ..._read.video.source import VideoSource
from ..formats import ANY, Container
from .audio import has_over_16_bits
from .carriers import is_adts
from .selection import AUDIO_ENCODERS
from .tags import kept_tags, needs_keyed_tags

_TEXT_SUBTITLES = {"subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text", "eia_608"}
_OPUS_MAPPING_FAMILY_OFFSET = 18  # RFC 7845, section 5.1


@dataclass(frozen=True)
class TrackPlan:
    """Says what becomes of one track. To skip it is a loss, which is named. To omit it is the user's choice."""

    stream: Stream
    action: Literal["map", "copy", "convert", "skip", "omit"]
    encoder: str = ""
    reason: str = ""  # why it is skipped
    max_channels: int | None = None
    in_place_of: int | None = None  # the track whose position in the order it takes
    becomes_default: bool = False

    @property
    def is_written(self) -> bool:
        return self.action in ("copy", "convert")

    @property
    def position(self) -> int:
        return self.stream.index if self.in_place_of is None else self.in_place_of

    def __str__(self) -> str:
        if self.action == "convert":
            return f"convert to {self.encoder.removeprefix('lib')}"
        if self.action == "skip":
            return f"skip: {self.reason}"
        return "tone map" if self.action == "map" else self.action


def plan_track(stream: Stream, source: VideoSource, container: Container, options: WriteOptions) -> TrackPlan:
    if stream.index == source.video.index:
        return TrackPlan(stream, "map")
    if stream.type == "video" and is_cover_art(stream):
        return _plan_cover(stream, source, container, options)
    if stream.type == "video" and options.video_track:
        return TrackPlan(stream, "omit")
    if stream.type == "video":
        return TrackPlan(stream, "skip", reason="only the main video is converted")
    if stream.type == "attachment":
        return TrackPlan(stream, "copy") if container.muxer == "matroska" else _no_place(stream, container)
    if stream.type not in ("audio", "subtitle"):
        return TrackPlan(stream, "skip", reason="FFmpeg cannot write it")
    if not stream.codec_context or codec_name(stream) == "apac":
        return TrackPlan(stream, "skip", reason="FFmpeg does not know its codec")
    if isinstance(stream, av.AudioStream):
        return _plan_audio(stream, container, options)
    return _plan_subtitles(stream, container)


def _no_place(stream: Stream, container: Container) -> TrackPlan:
    return TrackPlan(stream, "skip", reason=f"{container.name} cannot hold it")


def _plan_cover(stream: Stream, source: VideoSource, container: Container, options: WriteOptions) -> TrackPlan:
    has_keyed_tags = needs_keyed_tags(kept_tags(source.tags, strip=options.strip_metadata))
    has_atom = container.muxer == "mp4" and not container.is_streamed and not has_keyed_tags
    is_usable = codec_name(stream) in ("mjpeg", "png") and stream.index in source.covers
    if is_usable and (has_atom or container.muxer == "matroska"):
        return TrackPlan(stream, "copy")
    return _no_place(stream, container)


def _plan_audio(stream: av.AudioStream, container: Container, options: WriteOptions) -> TrackPlan:
    max_channels = options.audio_channels
    if not (stream.sample_rate and stream.channels):
        return TrackPlan(stream, "skip", reason="it is empty")
    if options.audio_codec == "pcm" and has_over_16_bits(stream):
        encoder = "pcm_s24le"
    elif options.audio_codec:
        encoder = AUDIO_ENCODERS[options.audio_codec]
    elif not container.audio_encoder:
        return _no_place(stream, container)
    elif max_channels and stream.channels > max_channels:
        encoder = container.audio_encoder
    elif is_adts(stream) and container.is_streamed and container.muxer != "mpegts":
        # Such AAC tells its set-up only in its packets, which is too late for a header that has been sent.
        encoder = "aac" if container.audio is ANY else container.audio_encoder
    elif _can_copy(stream, container, container.audio):
        return TrackPlan(stream, "copy", max_channels=max_channels)
    else:
        encoder = container.audio_encoder
    return TrackPlan(stream, "convert", encoder, max_channels=max_channels)


def _plan_subtitles(stream: Stream, container: Container) -> TrackPlan:
    if _can_copy(stream, container, container.subtitles):
        return TrackPlan(stream, "copy")
    if container.subtitle_encoder and codec_name(stream) in _TEXT_SUBTITLES:
        return TrackPlan(stream, "convert", container.subtitle_encoder)
    return _no_place(stream, container)


def _can_copy(stream: Stream, container: Container, codecs_held: frozenset[str]) -> bool:
    name = codec_name(stream)
    if codecs_held is not ANY and name not in codecs_held:
        return False
    # A transport stream can describe only Opus's mapping families 0 and 1, and FFmpeg writes the others unreadably.
    if name == "opus" and container.muxer == "mpegts" and _opus_mapping_family(stream) > 1:
        return False
    return _muxer_accepts(stream, container)


def _opus_mapping_family(stream: Stream) -> int:
    header = stream.codec_context.extradata or b""
    return header[_OPUS_MAPPING_FAMILY_OFFSET] if len(header) > _OPUS_MAPPING_FAMILY_OFFSET else 0


def _muxer_accepts(stream: Stream, container: Container) -> bool:
    """Tries the track in a header that is written to memory, since some refusals come only then."""
    try:
        trial = av.open(io.BytesIO(), "w", container.muxer)
        trial.add_stream_from_template(stream)
        trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    with suppress(av.FFmpegError):  # Some codecs need a packet before the trailer.
        trial.close()
    return True


def noun(stream: Stream) -> str:
    """Returns the words that a message uses for a track."""
    if stream.type in ("audio", "subtitle"):
        codec = f", {codec_name(stream)}" if stream.codec_context else ""
        return f"{stream.type} track {stream.index}{codec}"
    if is_cover_art(stream):
        return "cover art"
    return "attachment" if stream.type == "attachment" else f"{stream.type} track"
