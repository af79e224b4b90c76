"""Decides, before the first frame, what becomes of all the tracks of the input, and warns of what is lost."""

from collections import Counter
from dataclasses import dataclass, field, replace

import av
from av.stream import Stream

from ..._errors import OptionError, log
from ..._options.options import flag
from ..._options.stages import WriteOptions
from ..._read.source import Source
from ..._read.video.choosing import codec_name
from ..._read.video.source import VideoSource
from ..containers import Container
from ..video.projection import Viewing
from .actions import TrackPlan, noun, plan_track
from .audio import converted_bits_per_second
from .labelling import Labels, plan_labels
from .selection import PICTURE_SUBTITLES, burnt_track, check_selection, is_default, named_tracks
from .tags import FileTags, plan_file_tags
from .timecode import first_timecode


@dataclass(frozen=True)
class Contents:
    """Holds the plan for everything in an output but its frames."""

    tracks: list[TrackPlan] = field(default_factory=list)
    labels: dict[int, Labels] = field(default_factory=dict)  # by the input's index
    tags: FileTags = field(default_factory=FileTags)
    losses: list[str] = field(default_factory=list)  # of anything but a whole track


def expected_bits_per_second(plan: TrackPlan) -> int | None:
    """Returns the bit rate of converted audio, or None for other tracks and for FLAC and ALAC, whose rate varies."""
    if plan.action != "convert" or not plan.audio or not isinstance(plan.stream, av.AudioStream):
        return None
    return converted_bits_per_second(plan.stream, plan.audio)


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


def plan_contents(source: Source, container: Container, options: WriteOptions) -> Contents:
    plans = plan_tracks(source, container, options)
    if not isinstance(source, VideoSource):
        return Contents()
    holds_only_frames = container.muxer in ("yuv4mpegpipe", "image2")  # Nobody expects labels of those.
    keeps_tags = not (options.strip_metadata or holds_only_frames)
    labels = {} if holds_only_frames else plan_labels(plans, source, container, strip=options.strip_metadata)
    tags = plan_file_tags(source, container) if keeps_tags else FileTags()
    losses = []
    if source.chapters and not container.keeps_chapters:
        losses.append(f"the chapters ({container.name} cannot hold them)")
    if keeps_tags and not container.keeps_chapters and first_timecode(source):
        losses.append(f"the timecode ({container.name} cannot hold it)")
    if source.labels.has_slow_motion and not holds_only_frames:
        losses.append("the marks of slow motion (the video will play at the speed at which it was recorded)")
    losses += Viewing.of(source).losses(container)
    losses += tags.losses
    for track_labels in labels.values():
        losses += track_labels.losses
    return Contents(plans, labels, tags, losses)


def warn_of_losses(contents: Contents, source: Source, options: WriteOptions) -> None:
    """Names all that will be lost in one warning."""
    if not any(plan.stream.type == "audio" for plan in contents.tracks):
        for name in options.changed(("audio_codec", "audio_channels")):
            log.warning(f"{flag(name)} does nothing, since {source.name} has no audio")
    skipped = [plan for plan in contents.tracks if plan.action == "skip" and not plan.is_quiet]
    losses = Counter([*(f"{noun(plan.stream)} ({plan.reason})" for plan in skipped), *contents.losses])
    if not losses:
        return
    named = ", ".join(loss if count == 1 else f"{count} x {loss}" for loss, count in losses.items())
    would_mkv_help = any("cannot hold" in loss and "(MKV cannot" not in loss for loss in losses)
    remedy = "; write .mkv to keep what this container cannot" if would_mkv_help else ""
    log.warning(f"skipping {named}{remedy}")


def warn_of_skipped_tracks(source: Source, container: Container, options: WriteOptions) -> None:
    """Gives the warning for an output that has no muxer, or whose muxer starts only after all the work."""
    warn_of_losses(plan_contents(source, container, options), source, options)
