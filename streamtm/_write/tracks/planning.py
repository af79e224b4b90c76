"""Decides, before the first frame, what becomes of each track of the input."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import av
from av.stream import Disposition, Stream

from ..._errors import OptionError, log
from ..._options.options import flag
from ..._options.stages import WriteOptions
from ..._read.source import Source
from ..._read.video.choosing import codec_name
from ..._read.video.containers import is_cover_art
from ..._read.video.source import VideoSource
from ..._read.video.stated_log import states_a_log
from ..formats import ANY, Container
from ..video.projection import Viewing
from .audio import converted_bits_per_second, is_deep
from .selection import AUDIO_ENCODERS, PICTURE_SUBTITLES, burnt_track, check_selection, named_tracks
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
class TrackPlan:
    stream: Stream
    action: Literal["map", "copy", "convert", "skip", "omit"]  # to omit is the user's wish, and so no loss
    detail: str = ""  # the encoder, or why it is skipped
    most_channels: int | None = None
    in_place_of: int | None = None  # the track whose place in the order it takes
    becomes_default: bool = False

    @property
    def is_written(self) -> bool:
        return self.action in ("copy", "convert")

    @property
    def place(self) -> int:
        return self.stream.index if self.in_place_of is None else self.in_place_of

    def __str__(self) -> str:
        wording = {"map": "tone map", "copy": "copy", "convert": "convert to {}", "skip": "skip: {}"}
        return wording.get(self.action, self.action).format(self.detail.removeprefix("lib"))


def expected_bits_per_second(plan: TrackPlan) -> int | None:
    """Of converted audio. None for any other track, and for FLAC and ALAC, whose rate depends on the sound."""
    if plan.action != "convert" or not isinstance(plan.stream, av.AudioStream):
        return None
    return converted_bits_per_second(plan.stream, plan.detail, plan.most_channels)


def kept_tags(tags: Mapping[str, str], strips: bool) -> dict[str, str]:
    """Without the timecode, which has to be moved, or any word that the picture is log."""
    if strips:
        return {key: value for key, value in tags.items() if key.lower() == "language"}
    return {
        key: value
        for key, value in tags.items()
        if not (_STALE_TAG.fullmatch(key) or is_timecode(key) or states_a_log(key, value))
    }


def needs_keyed_tags(tags: Mapping[str, str]) -> bool:
    return any(key.lower() not in _ITUNES_TAGS for key in tags)


def plan_tracks(source: VideoSource, container: Container, options: WriteOptions) -> list[TrackPlan]:
    """One for each track, in the input's order. Raises OptionError for a wish that cannot be met."""
    check_selection(source, container, options)
    plans = {stream.index: _plan_track(stream, source, container, options) for stream in source.streams}
    burnt = burnt_track(source, options)
    for kind in ("audio", "subtitle"):
        of_kind = {index: plan for index, plan in plans.items() if plan.stream.type == kind}
        if (named := named_tracks(source, kind, options)) is not None:
            plans |= _narrowed(of_kind, named, burnt)
        elif burnt and burnt.index in of_kind:
            plans[burnt.index] = TrackPlan(burnt, "omit")
    return [
        replace(plan, most_channels=options.audio_channels) if plan.stream.type == "audio" else plan
        for plan in plans.values()
    ]


def _narrowed(
    plans: dict[int, TrackPlan], named: dict[str, list[Stream]], burnt: Stream | None
) -> dict[int, TrackPlan]:
    """The plans of one kind of track, when only those named are wanted."""
    for wish, streams in named.items():
        if not any(plans[stream.index].is_written for stream in streams):
            why = plans[streams[0].index].detail
            remedy = "write .mkv" if "cannot hold" in why else "choose another"
            remedy += ", or use --burn-subtitles instead" * (codec_name(streams[0]) in PICTURE_SUBTITLES)
            raise OptionError(f"{wish} asks for {noun(streams[0])}, but {why}; {remedy}")
    wanted = list(dict.fromkeys(stream.index for streams in named.values() for stream in streams))
    kept = [index for index in wanted if plans[index].is_written]
    defaults = {index for index, plan in plans.items() if plan.stream.disposition & Disposition.default}
    # Over burnt subtitles, a player should not begin to show others.
    needs_default = bool(defaults) and defaults.isdisjoint(kept) and not (burnt and burnt.index in plans)
    narrowed = {index: plan if index in wanted else TrackPlan(plan.stream, "omit") for index, plan in plans.items()}
    for index, place in zip(kept, sorted(kept), strict=True):
        narrowed[index] = replace(plans[index], in_place_of=place, becomes_default=needs_default and index == kept[0])
    return narrowed


def _plan_track(stream: Stream, source: VideoSource, container: Container, options: WriteOptions) -> TrackPlan:
    name, no_place = codec_name(stream), f"{container.name} cannot hold it"
    if stream.index == source.video.index:
        return TrackPlan(stream, "map")
    if stream.type == "video" and is_cover_art(stream):
        has_atom = (
            container.muxer == "mp4"
            and not container.is_streamed
            and not needs_keyed_tags(kept_tags(source.tags, options.strip_metadata))
        )
        fits = (
            name in ("mjpeg", "png") and stream.index in source.covers and (has_atom or container.muxer == "matroska")
        )
        return TrackPlan(stream, "copy") if fits else TrackPlan(stream, "skip", no_place)
    if stream.type == "video":
        return (
            TrackPlan(stream, "omit")
            if options.video_track
            else TrackPlan(stream, "skip", "only the main video is converted")
        )
    if stream.type == "attachment":
        return TrackPlan(stream, "copy") if container.muxer == "matroska" else TrackPlan(stream, "skip", no_place)
    if stream.type not in ("audio", "subtitle"):
        return TrackPlan(stream, "skip", "FFmpeg cannot write it")
    if not stream.codec_context or name == "apac":
        return TrackPlan(stream, "skip", "FFmpeg does not know its codec")
    if isinstance(stream, av.AudioStream) and not (stream.sample_rate and stream.channels):
        return TrackPlan(stream, "skip", "it is empty")
    if isinstance(stream, av.AudioStream) and options.audio_codec:
        is_deep_pcm = options.audio_codec == "pcm" and is_deep(stream)
        return TrackPlan(stream, "convert", "pcm_s24le" if is_deep_pcm else AUDIO_ENCODERS[options.audio_codec])
    if isinstance(stream, av.AudioStream):
        has_too_many = stream.channels > (options.audio_channels or stream.channels)
        taken, encoder = frozenset() if has_too_many else container.audio, container.audio_encoder
    else:
        taken, encoder = container.subtitles, container.subtitle_encoder if name in _TEXT_SUBTITLES else None
    # AAC from a transport stream tells its set-up only in its packets, too late for a header that has been sent.
    if name == "aac" and not stream.codec_context.extradata and container.is_streamed and container.muxer != "mpegts":
        return (
            TrackPlan(stream, "convert", "aac" if taken is ANY else encoder)
            if encoder
            else TrackPlan(stream, "skip", no_place)
        )
    # A transport stream can describe only Opus's mapping families 0 and 1, and FFmpeg writes the others unreadably.
    if name == "opus" and container.muxer == "mpegts" and (stream.codec_context.extradata or b"")[18:19] > b"\1":
        taken = frozenset()
    if (taken is ANY or name in taken) and _muxer_accepts(stream, container):
        return TrackPlan(stream, "copy")
    return TrackPlan(stream, "convert", encoder) if encoder else TrackPlan(stream, "skip", no_place)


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


def warn_of_skipped_tracks(source: Source, container: Container, options: WriteOptions) -> None:
    """One line for all of them. Chapter and timecode tracks are rebuilt by the muxer, so they are no loss."""
    check_selection(source, container, options)
    if not (isinstance(source, VideoSource) and source.streams_of("audio")):
        for name in options.changed(("audio_codec", "audio_channels")):
            log.warning(f"{flag(name)} does nothing, since {source.name} has no audio")
    if not isinstance(source, VideoSource):
        return
    has_chapters = bool(source.chapters)
    losses = Counter(
        f"{noun(plan.stream)} ({plan.detail})"
        for plan in plan_tracks(source, container, options)
        if plan.action == "skip"
        and not (plan.stream.type == "data" and "timecode" in plan.stream.metadata)
        and not (plan.stream.type == "data" and has_chapters and plan.stream.name == "bin_data")
    )
    if has_chapters and not container.keeps_chapters:
        losses[f"the chapters ({container.name} cannot hold them)"] = 1
    is_tagged = not options.strip_metadata and container.muxer not in ("yuv4mpegpipe", "image2")
    if is_tagged and not container.keeps_chapters and first_timecode(source):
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
