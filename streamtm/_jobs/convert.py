"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Literal

import av

from .._addresses import is_url, secrets_hidden
from .._errors import OptionError, StreamtmError, log, reason
from .._options.of_input import InputOptions
from .._options.options import Options
from .._pipeline.progress import Progress, Report
from .._read.opening import open_reader
from .._read.reader import Reader, ReadReport
from .._read.video.streams import stall_message
from .._windows import has_lost_its_reader
from .._write.formats import VideoFormat
from .._write.staging import cannot_write, resumable
from .fitting import largest_pass_that_fits
from .job import Job, plan_job
from .outputs import format_for
from .passes import Pass
from .recording import OnRecording, Recording
from .size_limit import SizeLimit

# The input ended or fell silent, or the output's reader left, or Ctrl-C or `cancel` stopped the job.
Ending = Literal["done", "stalled", "closed", "interrupted", "cancelled"]


@dataclass(frozen=True)
class Summary:
    """What a conversion did."""

    frames: int
    damaged_frames: int  # lost or spoilt in the input
    dropped_frames: int  # by `live`
    video_seconds: float
    elapsed_seconds: float
    ending: Ending = "done"


def summary_of(progress: Progress, ending: Ending, damaged_frames: int = 0) -> Summary:
    return Summary(
        frames=progress.frames,
        damaged_frames=damaged_frames,
        dropped_frames=progress.dropped_frames,
        video_seconds=progress.video_seconds,
        elapsed_seconds=progress.elapsed_seconds,
        ending=ending,
    )


def run_conversion(
    source_name: str, target_name: str, options: Options, report: Report, on_recording: OnRecording = lambda _: None
) -> Summary:
    """If the input cannot be read again, `on_recording` is given the function that ends early and keeps the output."""
    if options.reconnect and not (is_url(source_name) or is_url(target_name)):
        raise OptionError("--reconnect applies only to a source or receiver on the network; drop it")
    stream_format = None
    if source_name == "-" and target_name != "-":  # Then --format names the container of the input.
        stream_format = options.format
        options = replace(options, format=None)
    progress = Progress()
    with secrets_hidden(source_name, target_name):
        output_format = format_for(target_name, options)
        with open_reader(source_name, options.input, stream_format) as reader:
            job = plan_job(source_name, target_name, reader.source, options, output_format)
            return _run(job, reader, progress, report, on_recording)


def _run(job: Job, reader: Reader, progress: Progress, report: Report, on_recording: OnRecording) -> Summary:
    recording = Recording(reader, progress, job.output_format, on_recording)
    try:
        finished = _write_and_publish(job, reader, progress, report, recording)
    except (OSError, av.FFmpegError) as error:
        if isinstance(error, BrokenPipeError) or (job.target_name == "-" and has_lost_its_reader(1)):
            return summary_of(progress, "interrupted" if recording.is_interrupted else "closed")
        if isinstance(error, OSError):
            raise cannot_write(job.target_name, error) from None
        raise StreamtmError(
            f"FFmpeg could not write {job.target_name} ({reason(error)}); try another --codec or container"
        ) from None
    ending: Ending = "stalled" if finished.report.has_stalled else "done"
    if recording.is_interrupted:
        ending = "interrupted"
        log.warning(f"interrupted; {recording.outcome(job.target_name)}")
    else:
        warn_of_losses(reader.source.name, finished.report, job.options.input, finished.progress.frames)
    return summary_of(finished.progress, ending, finished.report.damaged_frames)


def _write_and_publish(job: Job, reader: Reader, progress: Progress, report: Report, recording: Recording) -> Pass:
    with ExitStack() as cleanup:
        writing = Pass(job, reader, progress, cleanup)
        if job.parts:
            cleanup.enter_context(resumable(job.parts.folder))
        if job.options.max_bytes and isinstance(job.output_format, VideoFormat):
            limit = SizeLimit(job.target_name, reader.source, job.output_format, job.options.output)
            writing = largest_pass_that_fits(job, writing, limit, report, cleanup)
        elif job.is_recording:
            writing.record(recording, report)
        else:
            writing.run(report)
        if writing.progress.frames or not recording.is_interrupted:
            writing.outputs.publish()
        if job.parts:
            job.parts.remove()
    return writing


def warn_of_losses(source_name: str, report: ReadReport, options: InputOptions, frames: int) -> None:
    if report.has_stalled:
        log.warning(f"{stall_message(source_name, options)}; the {frames} frames that came were converted")
    elif report.damaged_frames:
        log.warning(
            f"{source_name} is damaged or cut short: {report.damaged_frames} of its frames are lost or spoilt; "
            f"the {frames} that could be decoded were converted"
        )
