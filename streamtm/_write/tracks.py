"""Decides, before the first frame, what becomes of each track of the input."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import av
from av.stream import Stream

from .._errors import log
from .._read.source import Source
from .._read.video.containers import is_cover_art
from .._read.video.reader import VideoSource
from .formats import ANY, Container
from .projection import Viewing
from .timecode import first_timecode, is_timecode

_TEXT_SUBTITLES = {"subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text", "eia_608"}
# Tags that describe the old file's encoding, and would be false of the new one.
_STALE_TAG = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|major_brand|minor_version|compatible_brands|vendor_id)(-\w+)?",
    re.IGNORECASE,
)
# Those that MP4 has atoms for. Any other needs QuickTime's keyed tags, which leave no room for cover art.
_ITUNES_TAGS = {
    *("title", "artist", "album_artist", "composer", "album", "date", "comment", "genre", "copyright", "grouping"),
    *("lyrics", "description", "synopsis", "show", "episode_id", "network", "keywords", "episode_sort"),
    *("season_number", "media_type", "hd_video", "track", "disc", "creation_time", "location", "location-eng"),
}


@dataclass(frozen=True)
class Fate:
    stream: Stream
    action: Literal["map", "copy", "convert", "skip"]
    detail: str = ""  # the encoder, or why it is skipped

    def __str__(self) -> str:
        wording = {"map": "tone map", "copy": "copy", "convert": "convert to {}", "skip": "skip: {}"}
        return wording[self.action].format(self.detail.removeprefix("lib"))


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"


def kept_tags(tags: Mapping[str, str], strips: bool) -> dict[str, str]:
    """Without the timecode, which has to be moved."""
    if strips:
        return {key: value for key, value in tags.items() if key.lower() == "language"}
    return {key: value for key, value in tags.items() if not _STALE_TAG.fullmatch(key) and not is_timecode(key)}


def needs_keyed_tags(tags: Mapping[str, str]) -> bool:
    return any(key.lower() not in _ITUNES_TAGS for key in tags)


def plan_tracks(source: VideoSource, container: Container, strips: bool) -> list[Fate]:
    return [_fate(stream, source, container, strips) for stream in source.container.streams]


def _fate(stream: Stream, source: VideoSource, container: Container, strips: bool) -> Fate:
    name, no_place = codec_name(stream), f"{container.name} cannot hold it"
    if stream.index == source.video.index:
        return Fate(stream, "map")
    if stream.type == "video" and is_cover_art(stream):
        has_atom = (
            container.muxer == "mp4"
            and not container.is_streamed
            and not needs_keyed_tags(kept_tags(source.container.metadata, strips))
        )
        fits = (
            name in ("mjpeg", "png") and stream.index in source.covers and (has_atom or container.muxer == "matroska")
        )
        return Fate(stream, "copy") if fits else Fate(stream, "skip", no_place)
    if stream.type == "video":
        return Fate(stream, "skip", "only the main video is converted")
    if stream.type == "attachment":
        return Fate(stream, "copy") if container.muxer == "matroska" else Fate(stream, "skip", no_place)
    if stream.type not in ("audio", "subtitle"):
        return Fate(stream, "skip", "FFmpeg cannot write it")
    if not stream.codec_context or name == "apac":
        return Fate(stream, "skip", "FFmpeg does not know its codec")
    if isinstance(stream, av.AudioStream) and not (stream.sample_rate and stream.channels):
        return Fate(stream, "skip", "it is empty")
    if stream.type == "audio":
        taken, encoder = container.audio, container.audio_encoder
    else:
        taken, encoder = container.subtitles, container.subtitle_encoder if name in _TEXT_SUBTITLES else None
    # AAC from a transport stream tells its set-up only in its packets, too late for a header that has been sent.
    if name == "aac" and not stream.codec_context.extradata and container.is_streamed and container.muxer != "mpegts":
        return (
            Fate(stream, "convert", "aac" if taken is ANY else encoder) if encoder else Fate(stream, "skip", no_place)
        )
    # A transport stream can describe only Opus's mapping families 0 and 1, and FFmpeg writes the others unreadably.
    if name == "opus" and container.muxer == "mpegts" and (stream.codec_context.extradata or b"")[18:19] > b"\1":
        taken = frozenset()
    if (taken is ANY or name in taken) and _muxer_accepts(stream, container):
        return Fate(stream, "copy")
    return Fate(stream, "convert", encoder) if encoder else Fate(stream, "skip", no_place)


def _muxer_accepts(stream: Stream, container: Container) -> bool:
    """Some refusals come only with the header, so one is written to memory."""
    try:
        trial = av.open(io.BytesIO(), "w", container.muxer)
        trial.add_stream_from_template(stream)
        trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    try:
        trial.close()
    except av.FFmpegError:
        return True  # some codecs need a packet before the trailer
    return True


def warn_of_skipped_tracks(source: Source, container: Container, strips: bool) -> None:
    """One line for all of them. Chapter and timecode tracks are rebuilt by the muxer, so they are no loss."""
    if not isinstance(source, VideoSource):
        return
    has_chapters = bool(source.container.chapters())
    losses = Counter(
        f"{noun(fate.stream)} ({fate.detail})"
        for fate in plan_tracks(source, container, strips)
        if fate.action == "skip"
        and not (fate.stream.type == "data" and "timecode" in fate.stream.metadata)
        and not (fate.stream.type == "data" and has_chapters and fate.stream.name == "bin_data")
    )
    if has_chapters and not container.keeps_chapters:
        losses[f"the chapters ({container.name} cannot hold them)"] = 1
    if not strips and not container.keeps_chapters and first_timecode(source):
        losses[f"the timecode ({container.name} cannot hold it)"] = 1
    losses.update(Viewing.of(source).losses(container))
    if not losses:
        return
    remedy = "; write .mkv to keep what this container cannot" * any("cannot hold" in loss for loss in losses)
    named = ", ".join(loss if count == 1 else f"{count} x {loss}" for loss, count in losses.items())
    log.warning(f"skipping {named}{remedy}")


def noun(stream: Stream) -> str:
    if stream.type in ("audio", "subtitle"):
        return f"{stream.type} track {stream.index}" + (f", {codec_name(stream)}" if stream.codec_context else "")
    return (
        "cover art" if is_cover_art(stream) else "attachment" if stream.type == "attachment" else f"{stream.type} track"
    )
