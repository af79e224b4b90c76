"""Decides whether one track of the input is copied, converted or skipped."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import av
from av.stream import Disposition, Stream

from ..._options.stages import WriteOptions
from ..._read.pictures.metadata import exif_in, xmp_in
from ..._read.video.choosing import codec_name
from ..._read.video.containers import is_cover_art
from ..._read.video.source import VideoSource
from ..containers import ANY, Container
from .audio import SERVICES, AudioEncoding, has_over_16_bits
from .carriers import is_adts
from .selection import AUDIO_ENCODERS
from .timecode import is_timecode

_TEXT_SUBTITLES = {"subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text", "eia_608"}
# These are the formats of cover art that FFmpeg, or our own revision of the header, can write and find again.
_COVER_CODECS = {
    "mp4": ("mjpeg", "png", "bmp"),
    "mov": ("mjpeg", "png", "bmp"),
    "matroska": ("mjpeg", "png", "gif", "tiff"),
}
# Phones and cameras record such tracks unasked, for their own software. These are Apple's, Android's and Sony's.
_SENSOR_SAMPLE_TYPES = ("mebx", "mett", "rtmd")
_SENSOR_HANDLERS = ("Core Media Metadata", "MetaHandle", "MetadHandle")
_OPUS_MAPPING_FAMILY_OFFSET = 18  # RFC 7845, section 5.1


@dataclass(frozen=True)
class TrackPlan:
    """Says what becomes of one track.

    To skip a track is a loss, which is named. To omit one is the user's choice. A timecode or chapter track is
    rewritten from what it says.
    """

    stream: Stream
    action: Literal["map", "copy", "convert", "rewrite", "skip", "omit"]
    encoder: str = ""
    reason: str = ""  # why it is skipped, or what it is rewritten as
    is_quiet: bool = False  # True if skipping it needs no warning of its own.
    audio: AudioEncoding | None = None  # Copied audio has one too, in case its channels change midway.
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
        if self.action == "rewrite":
            return f"rewrite as {self.reason}"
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
        return _plan_data(stream, source, container, options)
    if not stream.codec_context or codec_name(stream) == "apac":
        return TrackPlan(stream, "skip", reason="FFmpeg does not know its codec")
    if isinstance(stream, av.AudioStream):
        return _plan_audio(stream, container, options)
    return _plan_subtitles(stream, container)


def _no_place(stream: Stream, container: Container) -> TrackPlan:
    return TrackPlan(stream, "skip", reason=f"{container.name} cannot hold it")


def _plan_cover(stream: Stream, source: VideoSource, container: Container, options: WriteOptions) -> TrackPlan:
    if stream.disposition & Disposition.timed_thumbnails:
        return TrackPlan(stream, "skip", reason="it holds the chapters' thumbnails, which are not written")
    if stream.index not in source.covers:
        return TrackPlan(stream, "skip", reason="it is empty")
    is_too_late = container.is_quicktime and container.is_streamed
    is_second = container.muxer == "mov" and stream.index != min(source.covers)
    if codec_name(stream) not in _COVER_CODECS.get(container.muxer, ()) or is_too_late or is_second:
        return _no_place(stream, container)
    picture = source.covers[stream.index]
    if options.strip_metadata and codec_name(stream) not in ("bmp", "gif") and (exif_in(picture) or xmp_in(picture)):
        return TrackPlan(stream, "skip", reason="its own tags may hold a location")
    return TrackPlan(stream, "copy")


def _plan_data(stream: Stream, source: VideoSource, container: Container, options: WriteOptions) -> TrackPlan:
    """If a container has no place for the timecode or the chapters, their loss is named, and not their track's."""
    if source.labels.of(stream).sample_type in _SENSOR_SAMPLE_TYPES or (
        stream.metadata.get("handler_name") in _SENSOR_HANDLERS
    ):
        return TrackPlan(stream, "skip", reason="it holds the camera's sensor data", is_quiet=True)
    if any(map(is_timecode, stream.metadata)):
        if options.strip_metadata:
            return TrackPlan(stream, "omit")
        new_shape = "a timecode track" if container.is_quicktime else "a timecode tag"
    elif source.chapters and stream.name == "bin_data" and source.labels.of(stream).sample_type != "gpmd":
        new_shape = "chapters"
    else:
        return TrackPlan(stream, "skip", reason="FFmpeg cannot write it")
    if container.keeps_chapters:
        return TrackPlan(stream, "rewrite", reason=new_shape)
    return replace(_no_place(stream, container), is_quiet=True)


def _plan_audio(stream: av.AudioStream, container: Container, options: WriteOptions) -> TrackPlan:
    if not (stream.sample_rate and stream.channels):
        return TrackPlan(stream, "skip", reason="it is empty")
    if not container.audio_encoder:
        return _no_place(stream, container)
    encoding = AudioEncoding(container.audio_encoder, options.audio_channels, SERVICES.get(container.name))
    if options.audio_codec == "pcm" and has_over_16_bits(stream):
        encoding = replace(encoding, encoder="pcm_s24le")
    elif options.audio_codec:
        encoding = replace(encoding, encoder=AUDIO_ENCODERS[options.audio_codec])
    elif is_adts(stream) and container.is_streamed and container.muxer != "mpegts":
        # Such AAC tells its set-up only in its packets, which is too late for a header that has been sent.
        encoding = replace(encoding, encoder="aac") if container.audio is ANY else encoding
    elif _suits(stream, encoding) and _can_copy(stream, container, container.audio):
        return TrackPlan(stream, "copy", audio=encoding)
    return TrackPlan(stream, "convert", encoding.encoder, audio=encoding)


def _suits(stream: av.AudioStream, encoding: AudioEncoding) -> bool:
    """Tells whether a track, as it is, has the channels that were asked for, and is what any service takes."""
    if encoding.max_channels and stream.channels > encoding.max_channels:
        return False
    service = encoding.service
    return not service or (
        stream.sample_rate in service.sample_rates
        and stream.channels in service.channel_counts
        and stream.profile in (None, *service.profiles)
    )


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
