"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import av

from .._compiled.rehearsal import rehearsed
from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._pipeline.dry_run import map_unmeasured
from .._pipeline.live import LiveGate
from .._pipeline.look_ahead import adapter_for
from .._pipeline.processor import Processor
from .._pipeline.transcode import Progress, Report, Transcode, shaper_for
from .._read.opening import open_source
from .._read.source import Source
from .._read.video.streams import stall_message
from .._write.formats import ImageFormat, VideoFormat
from .._write.staging import cannot_write
from .outputs import Outputs, format_for
from .recording import Recording
from .segments.segmented import convert_in_segments, is_segmented

_MOST_PIXELS_REHEARSED = 4096 * 2304  # a second process with a larger picture would take too much memory


@dataclass(frozen=True)
class Summary:
    """What a conversion did."""

    frames: int
    damaged_frames: int  # lost or spoilt in the input
    dropped_frames: int  # by `live`
    video_seconds: float
    elapsed_seconds: float
    # Or the input fell silent, or the output's reader left, or Ctrl-C or `cancel` stopped it.
    ending: Literal["done", "stalled", "closed", "interrupted", "cancelled"] = "done"


def run_conversion(
    source_name: str,
    target_name: str,
    options: Options,
    report: Report,
    on_recording: Callable[[Callable[[], None]], None] = lambda interrupt: None,
) -> Summary:
    """If the input cannot be read again, `on_recording` is given the way to end early and keep the output."""
    stream_format = options.format if source_name == "-" and target_name != "-" else None
    options = replace(options, format=None) if stream_format else options
    progress, form = Progress(), format_for(target_name, options)
    source = open_source(source_name, options, stream_format)
    recording = Recording(
        source, progress, isinstance(form, VideoFormat) and form.container.is_quicktime and target_name != "-"
    )
    try:
        with ExitStack() as stack:
            outputs = Outputs(target_name, form, source, options, stack)
            options = fitted_to(source, options)
            if is_segmented(source, target_name, form, options):
                assert isinstance(form, VideoFormat)
                convert_in_segments(source, Path(target_name), outputs, form, options, progress, report)
            else:
                job = _transcode(source, outputs, form, options, progress, stack)
                run = partial(job.run, outputs.sink(job.shaper))
                if outputs.is_recording:
                    on_recording(recording.interrupt)
                    recording.run(run, lambda: report(progress))
                else:
                    run(lambda: report(progress))
                if progress.frames or not recording.is_interrupted:
                    outputs.publish()
    except BrokenPipeError:
        ending: Any = "interrupted" if recording.is_interrupted else "closed"
        return Summary(progress.frames, 0, 0, progress.video_seconds, progress.elapsed_seconds, ending)
    except OSError as error:
        raise cannot_write(target_name, error) from None
    except av.FFmpegError as error:
        raise StreamtmError(
            f"FFmpeg could not write {target_name} ({reason(error)}); try another --codec or container"
        ) from None
    if recording.is_interrupted:
        log.warning(f"interrupted; {recording.outcome('standard output' if target_name == '-' else target_name)}")
    else:
        warn_of_losses(source, options, progress.frames)
    counts = progress.frames, source.damaged_frames, progress.dropped_frames
    ending = "interrupted" if recording.is_interrupted else "stalled" if source.has_stalled else "done"
    return Summary(*counts, progress.video_seconds, progress.elapsed_seconds, ending)


def warn_of_losses(source: Source, options: Options, frames: int) -> None:
    if source.has_stalled:
        log.warning(f"{stall_message(source.name, options)}; the {frames} frames that came were converted")
    elif source.damaged_frames:
        log.warning(
            f"{source.name} is damaged or cut short: {source.damaged_frames} of its frames are lost or spoilt; "
            f"the {frames} that could be decoded were converted"
        )


def fitted_to(source: Source, options: Options) -> Options:
    """A lone picture has nothing to be steady against, so a paper's method gets the paper's own statistics."""
    options = source.with_stated_log(options)
    is_ours = options.has_house_look and options.white in (None, "peak")
    return replace(options, temporal="off") if source.is_still and not is_ours else options


def _transcode(
    source: Source,
    outputs: Outputs,
    form: VideoFormat | ImageFormat,
    options: Options,
    progress: Progress,
    stack: ExitStack,
) -> Transcode:
    shaper = shaper_for(source, form, options)
    first = shaper(source.first)
    if first.width * first.height <= _MOST_PIXELS_REHEARSED:
        is_video = isinstance(form, VideoFormat)
        stack.enter_context(rehearsed(partial(map_unmeasured, options, first, form.bits, is_video)))
    processor = Processor(options, adapter_for(options, source, first))
    if outputs.is_one_picture or source.seconds:
        progress.expected_frames = 1 if outputs.is_one_picture else round((source.seconds or 0) * source.rate)
    gate = LiveGate() if options.live else None
    return Transcode(source, shaper, processor, form, progress, outputs.stats, outputs.is_one_picture, gate)
