"""Decides, before the first frame, what becomes of all the tracks of the input, and warns of what is lost."""

from collections import Counter
from dataclasses import replace

import av
from av.stream import Stream

from ..._errors import OptionError, log
from ..._options.options import flag
from ..._options.stages import WriteOptions
from ..._read.source import Source
from ..._read.video.choosing import codec_name
from ..._read.video.source import VideoSource
from ..formats import Container
from ..video.projection import Viewing
from .actions import TrackPlan, noun, plan_track
from .audio import converted_bits_per_second
from .selection import PICTURE_SUBTITLES, burnt_track, check_selection, is_default, named_tracks
from .timecode import first_timecode


def expected_bits_per_second(plan: TrackPlan) -> int | None:
    """Returns the bit rate of converted audio, or None for other tracks and for FLAC and ALAC, whose rate varies."""
    if plan.action != "convert" or not isinstance(plan.stream, av.AudioStream):
        return None
    return converted_bits_per_second(plan.stream, plan.encoder, plan.max_channels)


def plan_tracks(source: Source, container: Container, options: WriteOptions) -> list[TrackPlan]:
    """Returns a plan for each track, in the input's order. Raises OptionError for a choice that cannot be met."""
    check_selection(source, container, options)
    if not isinstance(source, VideoSource):
        return []
    plans = {stream.index: plan_track(stream, source, container, options) for stream in source.streams}
    burnt = burnt_track(source, options)
    for kind in ("audio", "subtitle"):
        of_kind = {index: plan for index, plan in plans.items() if plan.stream.type == kind}
        if (named := named_tracks(source, kind, options)) is not None:
            _check_choices(of_kind, named)
            plans |= _only_named(of_kind, named, burnt)
        elif burnt and burnt.index in of_kind:
            plans[burnt.index] = TrackPlan(burnt, "omit")
    return list(plans.values())


def _check_choices(plans: dict[int, TrackPlan], named: dict[str, list[Stream]]) -> None:
    """Raises OptionError if a choice finds only tracks that cannot be written."""
    for choice, streams in named.items():
        if any(plans[stream.index].is_written for stream in streams):
            continue
        reason = plans[streams[0].index].reason
        remedy = "write .mkv" if "cannot hold" in reason else "choose another"
        if codec_name(streams[0]) in PICTURE_SUBTITLES:
            remedy += ", or use --burn-subtitles instead"
        raise OptionError(f"{choice} asks for {noun(streams[0])}, but {reason}; {remedy}")


def _only_named(
    plans: dict[int, TrackPlan], named: dict[str, list[Stream]], burnt: Stream | None
) -> dict[int, TrackPlan]:
    """Revises the plans for one kind of track, so that only those named are written, and in the order named."""
    wanted = list(dict.fromkeys(stream.index for streams in named.values() for stream in streams))
    kept = [index for index in wanted if plans[index].is_written]
    defaults = {index for index, plan in plans.items() if is_default(plan.stream)}
    # Over burnt subtitles, a player should not begin to show others.
    is_burnt = burnt is not None and burnt.index in plans
    needs_default = bool(defaults) and defaults.isdisjoint(kept) and not is_burnt
    revised = {index: plan if index in wanted else TrackPlan(plan.stream, "omit") for index, plan in plans.items()}
    for index, position in zip(kept, sorted(kept), strict=True):
        revised[index] = replace(plans[index], in_place_of=position, becomes_default=needs_default and index == kept[0])
    return revised


def warn_of_skipped_tracks(source: Source, container: Container, options: WriteOptions) -> list[TrackPlan]:
    """Plans the tracks, names all that will be lost in one warning, and returns the plans."""
    plans = plan_tracks(source, container, options)
    if not any(plan.stream.type == "audio" for plan in plans):
        for name in options.changed(("audio_codec", "audio_channels")):
            log.warning(f"{flag(name)} does nothing, since {source.name} has no audio")
    if isinstance(source, VideoSource) and (losses := Counter(_losses(source, container, options, plans))):
        named = ", ".join(loss if count == 1 else f"{count} x {loss}" for loss, count in losses.items())
        is_containers_fault = any("cannot hold" in loss for loss in losses)
        remedy = "; write .mkv to keep what this container cannot" if is_containers_fault else ""
        log.warning(f"skipping {named}{remedy}")
    return plans


def _losses(source: VideoSource, container: Container, options: WriteOptions, plans: list[TrackPlan]) -> list[str]:
    skipped = [plan for plan in plans if plan.action == "skip" and not _is_rebuilt(plan.stream, source)]
    losses = [f"{noun(plan.stream)} ({plan.reason})" for plan in skipped]
    if source.chapters and not container.keeps_chapters:
        losses.append(f"the chapters ({container.name} cannot hold them)")
    is_tagged = not options.strip_metadata and container.muxer not in ("yuv4mpegpipe", "image2")
    if is_tagged and not container.keeps_chapters and first_timecode(source):
        losses.append(f"the timecode ({container.name} cannot hold it)")
    return losses + Viewing.of(source).losses(container)


def _is_rebuilt(stream: Stream, source: VideoSource) -> bool:
    """The muxer makes chapter and timecode tracks afresh, so the old ones are no loss."""
    if stream.type != "data":
        return False
    return "timecode" in stream.metadata or (bool(source.chapters) and stream.name == "bin_data")
