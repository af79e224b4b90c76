"""Resolves the options against an input, once, into all that one pass over it needs."""

from dataclasses import dataclass, replace

from .._adapt.adapter import Adapter
from .._adapt.policy import options_for_still, policy_for
from .._options.options import Options
from .._options.stages import ToneOptions, WriteOptions
from .._picture import Picture
from .._read.frames.shaper import Shaper
from .._read.source import Source
from .._write.formats import ImageFormat, VideoFormat
from .._write.tracks.selection import check_selection
from .look_ahead import horizon_seconds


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
        return Adapter(policy_for(self.tone), self.horizon_seconds)


def resolve_options(source: Source, options: Options) -> Options:
    """Returns the options with all that depends on the input filled in. Resolving them again changes nothing."""
    options = source.resolved(options)
    if source.is_still:
        return replace(options, temporal=options_for_still(options.tone).temporal)
    return options


def plan_pass(source: Source, options: Options, output_format: VideoFormat | ImageFormat) -> Plan:
    """Gives the warnings about the picture, and raises OptionError if the tracks asked for cannot be had."""
    options = resolve_options(source, options)
    shaper = _shaper_for(source, options, output_format)
    first = shaper(source.first)  # This frame may hold the only evidence for tags that are missing.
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


def _shaper_for(source: Source, options: Options, output_format: VideoFormat | ImageFormat) -> Shaper:
    if isinstance(output_format, ImageFormat):
        return Shaper(source, options.input, is_linear=source.is_still)
    return Shaper(
        source,
        options.input,
        keeps_orientation=output_format.container.keeps_orientation,
        keeps_pixel_aspect=output_format.keeps_pixel_aspect,
    )
