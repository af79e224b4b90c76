"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import av

from .._adapt.policy import options_for_still
from .._addresses import is_url, secrets_hidden
from .._errors import OptionError, StreamtmError, collected_warnings, log, reason
from .._options.options import Options
from .._pipeline.live import LiveGate
from .._pipeline.look_ahead import adapter_for
from .._pipeline.processor import Processor
from .._pipeline.transcode import Progress, Report, Transcode, shaper_for
from .._read.opening import open_source
from .._read.source import Source
from .._read.video.streams import stall_message
from .._windows import has_lost_its_reader
from .._write.formats import ImageFormat, VideoFormat
from .._write.sink import Sink
from .._write.staging import cannot_write, resumable
from .._write.video.trial import try_encoder
from .outputs import Outputs, format_for
from .recording import Recording
from .segments.parts import Parts
from .segments.segmented import convert_in_segments, is_segmented
from .size_limit import CannotFitError, SizeLimit, TooLargeError, each_warning_once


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
    if options.reconnect and not (is_url(source_name) or is_url(target_name)):
        raise OptionError("--reconnect applies only to a source or receiver on the network; drop it")
    with secrets_hidden(source_name, target_name):
        return _converted(source_name, target_name, options, report, on_recording)


def _converted(
    source_name: str,
    target_name: str,
    options: Options,
    report: Report,
    on_recording: Callable[[Callable[[], None]], None],
) -> Summary:
    stream_format = options.format if source_name == "-" and target_name != "-" else None
    options = replace(options, format=None) if stream_format else options
    progress, form = Progress(), format_for(target_name, options)
    source = open_source(source_name, options, stream_format)
    if options.reconnect and source.files:  # or the whole file would go by while the receiver is away
        options = replace(options, realtime=True)
    needs_closing = isinstance(form, VideoFormat) and form.container.is_quicktime and not form.container.is_streamed
    recording = Recording(source, progress, needs_closing)
    try:
        with ExitStack() as stack:
            outputs = Outputs(target_name, form, source, options, stack)
            options = fitted_to(source, options)
            file_name = target_name if outputs.is_one_file and not options.realtime else "-"
            parts = Parts.beside(Path(file_name)) if is_segmented(source, file_name, form, options) else None
            if parts:
                stack.enter_context(resumable(parts.folder))
            writing = _Writing(source, target_name, outputs, form, options, progress, stack, parts)
            if options.max_bytes and isinstance(form, VideoFormat):
                writing = _within_limit(writing, form, source_name, report)
                source, progress = writing.source, writing.progress
            elif outputs.is_recording:
                run = writing.prepared()[0]
                on_recording(recording.interrupt)
                recording.run(run, lambda: report(progress))
            else:
                writing.run(report)
            if progress.frames or not recording.is_interrupted:
                writing.outputs.publish()
            if parts:
                parts.remove()
    except (OSError, av.FFmpegError) as error:
        if isinstance(error, BrokenPipeError) or (target_name == "-" and has_lost_its_reader(1)):
            ending: Any = "interrupted" if recording.is_interrupted else "closed"
            return Summary(progress.frames, 0, 0, progress.video_seconds, progress.elapsed_seconds, ending)
        if isinstance(error, OSError):
            raise cannot_write(target_name, error) from None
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
    """Settled. And a lone picture has nothing to be steady against, so a paper's method gets its own statistics."""
    options = source.settled_options(options)
    return replace(options, temporal=options_for_still(options.tone).temporal) if source.is_still else options


@dataclass(frozen=True)
class _Writing:
    """One pass over the input, which leaves the outputs ready to be published."""

    source: Source
    target_name: str
    outputs: Outputs
    form: VideoFormat | ImageFormat
    options: Options
    progress: Progress
    stack: ExitStack
    parts: Parts | None

    def run(self, report: Report, weigh: Callable[[int], None] = lambda _: None) -> int:
        """Returns the bytes of the video alone. `weigh` is given the bytes written so far."""
        if self.parts:
            assert isinstance(self.form, VideoFormat)
            job = self.source, self.parts, self.outputs, self.form, self.options, self.progress
            return convert_in_segments(*job, report, weigh)
        run, sink = self.prepared()

        def tick() -> None:
            report(self.progress)
            weigh(self.outputs.written_bytes)

        run(tick)
        return sink.video_bytes

    def prepared(self) -> tuple[Callable[[Callable[[], None]], None], Sink]:
        source, outputs, form, options, progress = self.source, self.outputs, self.form, self.options, self.progress
        shaper = shaper_for(source, form, options)
        first = shaper(source.first)
        if isinstance(form, VideoFormat):
            try_encoder(form, source, shaper, options)
        processor = Processor(options.tone, adapter_for(options.tone, source.rate, first))
        if outputs.is_one_picture or source.seconds:
            progress.expected_frames = 1 if outputs.is_one_picture else round((source.seconds or 0) * source.rate)
        gate = LiveGate() if options.live else None
        job = Transcode(source, shaper, processor, options, form, progress, outputs.stats, outputs.is_one_picture, gate)
        sink = outputs.sink(shaper)
        return partial(job.run, sink), sink

    def again(self, source_name: str, form: VideoFormat) -> "_Writing":
        options = replace(self.options, resume=bool(self.parts))
        with collected_warnings():  # they were given when it was first opened
            source = open_source(source_name, options)
        outputs = Outputs(self.target_name, form, source, options, self.stack)
        parts = self.parts and replace(self.parts, tried_rate=form.bits_a_second)
        progress = Progress(started=self.progress.started)
        return _Writing(source, self.target_name, outputs, form, options, progress, self.stack, parts)


def _within_limit(writing: _Writing, form: VideoFormat, source_name: str, report: Report) -> _Writing:
    """The largest try that fits --max-bytes."""
    limit, best, best_bytes = SizeLimit(writing.target_name, writing.source, form, writing.options), writing, 0
    with each_warning_once() as pass_on_warnings:

        def tick(progress: Progress) -> None:
            pass_on_warnings()
            report(progress)

        try:
            while True:
                try:
                    video_bytes = writing.run(tick, limit.weigh)
                except TooLargeError:
                    limit.leave_usual_quality()
                else:
                    if best_bytes < (file_bytes := writing.outputs.written_bytes) <= limit.most_bytes:
                        best, best_bytes = writing, file_bytes
                    if limit.has_settled(file_bytes, video_bytes, writing.progress.video_seconds):
                        return best
                assert limit.rate
                writing = writing.again(source_name, form.at_rate(limit.rate, writing.options))
        except CannotFitError:
            if writing.parts:
                writing.parts.remove()  # every remedy changes the settings
            raise
