"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import av

from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._pipeline.live import LiveGate
from .._pipeline.look_ahead import adapter_for
from .._pipeline.processor import Processor
from .._pipeline.transcode import Progress, Report, Transcode, shaper_for
from .._read.opening import open_source
from .._read.source import Source
from .._read.video.streams import stall_message
from .._write.formats import ImageFormat, VideoFormat, choose_format
from .._write.staging import cannot_write
from .outputs import Outputs
from .segments.segmented import convert_in_segments, is_segmented


@dataclass(frozen=True)
class Summary:
    frames: int
    damaged_frames: int  # lost or spoilt in the input
    dropped_frames: int  # by `live`
    video_seconds: float
    elapsed_seconds: float
    ending: Literal["done", "stalled", "closed"] = "done"  # or the input fell silent, or the output's reader left


def convert(source: str | os.PathLike[str], target: str | os.PathLike[str], **options: Any) -> Summary:
    """Converts an HDR video, image sequence or still to SDR. Options are named as the command line's flags are.

    Raises StreamtmError if it cannot, and then leaves no output. Warnings go to the `streamtm` logger.
    """
    return run_conversion(os.fspath(source), os.fspath(target), Options.from_keywords(options), lambda _: None)


def run_conversion(source_name: str, target_name: str, options: Options, report: Report) -> Summary:
    stream_format = options.format if source_name == "-" and target_name != "-" else None
    options = replace(options, format=None) if stream_format else options
    progress, form = Progress(), choose_format(target_name, options)
    source = open_source(source_name, options, stream_format)
    try:
        with ExitStack() as stack:
            outputs = Outputs(target_name, form, source, options, stack)
            options = fitted_to(source, options)
            if is_segmented(source, target_name, form, options):
                assert isinstance(form, VideoFormat)
                convert_in_segments(source, Path(target_name), outputs, form, options, progress, report)
            else:
                _transcode(source, outputs, form, options, progress, report)
                outputs.publish()
    except BrokenPipeError:
        return Summary(progress.frames, 0, 0, progress.video_seconds, progress.elapsed_seconds, "closed")
    except OSError as error:
        raise cannot_write(target_name, error) from None
    except av.FFmpegError as error:
        raise StreamtmError(
            f"FFmpeg could not write {target_name} ({reason(error)}); try another --codec or container"
        ) from None
    if source.has_stalled:
        log.warning(f"{stall_message(source.name, options)}; the {progress.frames} frames that came were converted")
    elif source.damaged_frames:
        log.warning(
            f"{source.name} is damaged or cut short: {source.damaged_frames} of its frames are lost or spoilt; "
            f"the {progress.frames} that could be decoded were converted"
        )
    counts = progress.frames, source.damaged_frames, progress.dropped_frames
    return Summary(
        *counts, progress.video_seconds, progress.elapsed_seconds, "stalled" if source.has_stalled else "done"
    )


def fitted_to(source: Source, options: Options) -> Options:
    """A lone picture has nothing to be steady against, so a paper's method gets the paper's own statistics."""
    is_ours = options.has_house_look and options.white in (None, "peak")
    return replace(options, temporal="off") if source.is_still and not is_ours else options


def _transcode(
    source: Source,
    outputs: Outputs,
    form: VideoFormat | ImageFormat,
    options: Options,
    progress: Progress,
    report: Report,
) -> None:
    shaper = shaper_for(source, form, options)
    processor = Processor(options, adapter_for(options, source, shaper(source.first)))
    if outputs.is_one_picture or source.seconds:
        progress.expected_frames = 1 if outputs.is_one_picture else round((source.seconds or 0) * source.rate)
    gate = LiveGate() if options.live else None
    sink = outputs.sink(shaper)
    job = Transcode(source, shaper, processor, form, sink, progress, outputs.stats, outputs.is_one_picture, gate)
    job.run(lambda: report(progress))
