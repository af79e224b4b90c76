"""Resolves the options against an input, once, into all that one pass over it needs."""

import math
from dataclasses import dataclass, replace

from .._adapt.adapter import Adapter
from .._adapt.policy import options_for_still, policy_for
from .._adapt.trims import SNAP_SECONDS
from .._errors import log
from .._options.options import PARAMETERS, PICTURE, Options, flag, names_in
from .._options.shots import Shot, clock_text
from .._options.stages import ToneOptions, WriteOptions
from .._picture import Picture
from .._read.frames.shaper import Shaper
from .._read.source import Source
from .._write.formats import ImageFormat, VideoFormat
from .._write.tracks.selection import check_selection
from .look_ahead import horizon_seconds, sight_seconds
from .processor import Processor


@dataclass(frozen=True)
class Plan:
    """Each stage is handed only its own part of this."""

    source: Source
    shaper: Shaper  # for the read stage
    first: Picture  # the first frame, as the shaper gives it
    is_realtime: bool
    tone: ToneOptions  # for the process stage
    horizon_seconds: float
    output: WriteOptions  # for the write stage
    output_format: VideoFormat | ImageFormat

    def new_adapter(self) -> Adapter:
        return Adapter(policy_for(self.tone), self.horizon_seconds, sight_seconds(self.tone))

    def new_processor(self, adapter: Adapter | None = None) -> Processor:
        return Processor(self.tone, adapter or self.new_adapter(), float(self.source.start_seconds))


def resolve_options(source: Source, options: Options) -> Options:
    """Returns the options with all that depends on the input filled in. Resolving them again changes nothing."""
    options = source.resolved(options)
    if options.shots:
        options = replace(options, shots=_shots_within(source, options.shots))
    if source.is_still:
        return replace(options, temporal=options_for_still(options.tone).temporal)
    return options


def plan_pass(source: Source, options: Options, output_format: VideoFormat | ImageFormat) -> Plan:
    """Gives the warnings about the picture, and raises OptionError if the tracks asked for cannot be had."""
    options = resolve_options(source, options)
    shaper = _shaper_for(source, options, output_format)
    first = shaper(source.first)  # This frame may hold the only evidence for tags that are missing.
    _warn_of_unused_options(source, first, options)
    container = output_format.container if isinstance(output_format, VideoFormat) else None
    check_selection(source, container, options.output)
    return Plan(
        source=source,
        shaper=shaper,
        first=first,
        is_realtime=options.realtime,
        tone=options.tone,
        horizon_seconds=horizon_seconds(options.tone, source.rate, first),
        output=options.output,
        output_format=output_format,
    )


def _input_end_seconds(source: Source) -> float:
    """Returns the time at which the input ends, or infinity if that is unknown or lies beyond `--duration`."""
    if source.seconds is None or source.seconds >= source.stop_seconds:
        return math.inf
    return float(source.start_seconds) + source.seconds


def _shots_within(source: Source, shots: tuple[Shot, ...]) -> tuple[Shot, ...]:
    """The input's end is as good as a cut, so a shot that ends near it keeps its trim to the last frame."""
    end_seconds = _input_end_seconds(source)
    last = shots[-1]
    if last.start_seconds >= end_seconds or last.end_seconds < end_seconds - SNAP_SECONDS:
        return shots
    return (*shots[:-1], replace(last, end_seconds=math.inf))


def _warn_of_unused_options(source: Source, first: Picture, options: Options) -> None:
    if not first.is_hdr:
        unused = [flag(name) for name in options.changed(names_in(PICTURE, PARAMETERS)) if name != "dither"]
        if options.shots:
            unused.append("the shots' trims")
        if unused:
            log.warning(
                f"{source.name} is SDR already and keeps its look, so {', '.join(unused)} will have no effect; "
                "if it is really HDR or log, give --input-transfer"
            )
        return
    end_seconds = _input_end_seconds(source)
    if late := [shot for shot in options.shots if shot.start_seconds >= end_seconds]:
        log.warning(
            f"{source.name} ends at {clock_text(end_seconds)}, so {late[0]} and any later shots have no effect; "
            "check their times in the settings file"
        )


def _shaper_for(source: Source, options: Options, output_format: VideoFormat | ImageFormat) -> Shaper:
    if isinstance(output_format, ImageFormat):
        return Shaper(source, options.input, is_linear=source.is_still)
    return Shaper(
        source,
        options.input,
        keeps_orientation=output_format.container.keeps_orientation,
        keeps_pixel_aspect=output_format.keeps_pixel_aspect,
    )
