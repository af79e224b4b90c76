"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import av

from .._addresses import is_url, secrets_hidden
from .._errors import OptionError, StreamtmError, log, reason
from .._file_objects import is_standard_output, output_label
from .._options.of_input import InputOptions
from .._options.options import Options
from .._pipeline.progress import Progress, Report
from .._read.opening import open_reader
from .._read.reader import Reader, ReadReport
from .._read.video.streams import stall_message
from .._windows import has_lost_its_reader
from .._write.formats import IMAGE_ENCODERS, VideoFormat
from .._write.staging import cannot_write, resumable, uninterrupted
from .fitting import largest_pass_that_fits
from .identity import InputIdentity
from .job import Job, plan_job
from .outputs import claim_outputs, format_for
from .passes import Pass
from .recording import OnRecording, Recording
from .size_limit import SizeLimit
from .stopping import with_ticks

# The input ended or fell silent, or the output's reader left, or Ctrl-C or `cancel` stopped the job.
Ending = Literal["done", "stalled", "closed", "interrupted", "cancelled"]
OnWhole = Callable[[Path], None]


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
    source_name: str,
    target_name: str,
    options: Options,
    report: Report,
    on_recording: OnRecording = lambda _: None,
    on_whole: OnWhole = lambda _: None,
) -> Summary:
    """Does one conversion, and calls `report` as it goes.

    If the input cannot be read again, `on_recording` is given the function that ends early and keeps the output.
    Otherwise, if the output is one file, `on_whole` is given that file just before it gets its name.
    """
    if options.reconnect and not (is_url(source_name) or is_url(target_name)):
        raise OptionError("--reconnect applies only to a source or receiver on the network; drop it")
    stream_format = None
    if source_name == "-" and target_name != "-" and options.format not in IMAGE_ENCODERS:
        # Then --format names the container of the input.
        stream_format = options.format
        options = replace(options, format=None)
    progress = Progress()
    with secrets_hidden(source_name, target_name):
        output_format = format_for(target_name, options)
        before_opening = InputIdentity.of(source_name, [Path(source_name)])
        with open_reader(source_name, options.input, stream_format) as reader:
            job = plan_job(before_opening, target_name, reader.source, options, output_format)
            recording = Recording(reader, progress, on_recording, needs_closing=job.needs_closing)
            return _run(job, reader, progress, report, recording, on_whole)


def _run(
    job: Job, reader: Reader, progress: Progress, report: Report, recording: Recording, on_whole: OnWhole
) -> Summary:
    try:
        with ExitStack() as cleanup:
            claim_outputs(job, cleanup)
            first = Pass(job, reader, progress, cleanup)
            limit = None
            if job.options.max_bytes and isinstance(job.output_format, VideoFormat):
                limit = SizeLimit(job.target_name, reader.source, job.output_format, job.options.output)
            if job.is_recording:
                finished = first
                _record(job, first, recording, report)
            else:
                finished = _write(job, first, limit, report, cleanup)
                _publish(job, finished, report, on_whole)
    except (OSError, av.FFmpegError) as error:
        if isinstance(error, BrokenPipeError) or (is_standard_output(job.target_name) and has_lost_its_reader(1)):
            return summary_of(progress, "interrupted" if recording.is_interrupted else "closed")
        raise _explained(error, job) from None
    ending: Ending = "stalled" if finished.report.has_stalled else "done"
    if recording.is_interrupted:
        ending = "interrupted"
        log.warning(f"interrupted; {recording.outcome(job.target_name)}")
    else:
        warn_of_losses(reader.source.name, finished.report, job.options.input, finished.progress.frames)
    return summary_of(finished.progress, ending, finished.report.damaged_frames)


def _explained(error: OSError | av.FFmpegError, job: Job) -> StreamtmError:
    if isinstance(error, OSError):
        return cannot_write(output_label(job.target_name), error)
    return StreamtmError(
        f"FFmpeg could not write {output_label(job.target_name)} ({reason(error)}); try another --codec or container"
    )


def _write(job: Job, first: Pass, limit: SizeLimit | None, report: Report, cleanup: ExitStack) -> Pass:
    """Returns the pass whose outputs are to be published."""
    if job.parts:
        cleanup.enter_context(resumable(job.parts.folder))
    with job.identity.blamed_if_changed():
        if limit:
            return largest_pass_that_fits(job, first, limit, report, cleanup)
        first.run(report)
    return first


def _publish(job: Job, finished: Pass, report: Report, on_whole: OnWhole) -> None:
    outputs = finished.outputs
    with_ticks(lambda _: outputs.flush(), lambda: report(finished.progress))
    report(finished.progress)  # This is the last chance to cancel.
    job.identity.check()
    if outputs.single_file:
        on_whole(outputs.single_file)
    if not job.parts:
        outputs.publish()
        return
    with uninterrupted():  # Segments beside a finished output would look like an unfinished conversion.
        outputs.publish()
        job.parts.remove()


def _record(job: Job, writing: Pass, recording: Recording, report: Report) -> None:
    """Writes and publishes a recording. Whatever goes wrong, the frames that were written are kept."""
    outputs = writing.outputs
    try:
        writing.record(recording, report)
        if writing.progress.frames or not recording.is_interrupted:
            outputs.publish()
    except BaseException as error:
        kept_in = outputs.keep_recording() if writing.progress.frames else None
        if not kept_in:
            raise
        note = f"what was recorded until then is kept in {kept_in}"
        if job.needs_closing:
            note += ", but may need repair to play"
        if isinstance(error, OSError | av.FFmpegError):
            raise StreamtmError(f"{_explained(error, job)}; {note}") from None
        if isinstance(error, StreamtmError):
            raise StreamtmError(f"{error}; {note}") from None
        log.warning(f"the job failed; {note}")
        raise
    finally:
        if not writing.progress.frames:
            outputs.discard()
    if job.identity.has_changed():
        log.warning(f"{job.source_name} changed while it was being converted, so check {job.target_name}")


def warn_of_losses(source_name: str, report: ReadReport, options: InputOptions, frames: int) -> None:
    if report.has_stalled:
        log.warning(f"{stall_message(source_name, options)}; the {frames} frames that came were converted")
    elif report.damaged_frames:
        log.warning(
            f"{source_name} is damaged or cut short: {report.damaged_frames} of its frames are lost or spoilt; "
            f"the {frames} that could be decoded were converted"
        )
