"""Converts one input to one output: checks and plans everything, runs it, and only then names the result."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import av

from .._errors import StreamtmError, log, reason
from .._numbering import Numbering
from .._options.options import Options
from .._read.opening import open_source
from .._read.source import Source
from .._write.formats import ImageFormat, VideoFormat, choose_format
from .._write.images import ImageSink
from .._write.sink import Sink
from .._write.staging import cannot_write, check_target, publish, staging_folder
from .._write.stats import HEADER
from .._write.video import VideoSink
from .processor import Processor
from .transcode import Progress, Transcode, shaper_for

Report = Callable[[Progress], None]


@dataclass(frozen=True)
class Summary:
    frames: int
    damaged_frames: int  # lost or spoilt in the input
    video_seconds: float
    elapsed_seconds: float


def convert(source: str | os.PathLike[str], target: str | os.PathLike[str], **options: Any) -> Summary:
    """Converts an HDR video, image sequence or still to SDR. Options are named as the command line's flags are.

    Raises StreamtmError if it cannot, and then leaves no output. Warnings go to the `streamtm` logger.
    """
    return run_conversion(os.fspath(source), os.fspath(target), Options.from_keywords(options), lambda _: None)


def run_conversion(source_name: str, target_name: str, options: Options, report: Report) -> Summary:
    progress, form = Progress(), choose_format(target_name, options)
    source = open_source(source_name, options)
    try:
        with ExitStack() as stack:
            outputs = _Outputs(Path(target_name), form, source, options, stack)
            _transcode(source, outputs, form, _fitted_to(source, options), progress, report)
            outputs.publish()
    except OSError as error:
        raise cannot_write(target_name, error) from None
    except av.FFmpegError as error:
        raise StreamtmError(
            f"FFmpeg could not write {target_name} ({reason(error)}); try another --codec or container"
        ) from None
    if source.damaged_frames:
        log.warning(
            f"{source_name} is damaged or cut short: {source.damaged_frames} of its frames are lost or spoilt; "
            f"the {progress.frames} that could be decoded were converted"
        )
    return Summary(progress.frames, source.damaged_frames, progress.video_seconds, time.monotonic() - progress.started)


def _fitted_to(source: Source, options: Options) -> Options:
    """A lone picture has nothing to be steady against, so a paper's method gets the paper's own statistics."""
    is_ours = options.has_house_look and options.white in (None, "peak")
    return replace(options, temporal="off") if source.is_still and not is_ours else options


def _transcode(
    source: Source,
    outputs: "_Outputs",
    form: VideoFormat | ImageFormat,
    options: Options,
    progress: Progress,
    report: Report,
) -> None:
    shaper, numbering = shaper_for(source, form, options), outputs.numbering
    is_one_picture = isinstance(form, ImageFormat) and not numbering
    if is_one_picture and not source.is_still:
        log.warning("writing one frame only (--start picks it); for all of them, put %04d in the name")
    progress.expected_frames = 1 if is_one_picture else round(source.seconds * source.rate) if source.seconds else None
    sink: Sink
    if isinstance(form, VideoFormat):
        sink = VideoSink(f"file:{outputs.staged}", form, source, shaper, options)
    elif numbering:
        sink = ImageSink(outputs.staged.parent, form.encoder, lambda index: numbering.name(source.first_number + index))
    else:
        sink = ImageSink(outputs.staged.parent, form.encoder, lambda _: outputs.staged.name)
    job = Transcode(source, shaper, Processor(options), form, sink, progress, outputs.stats, is_one_picture)
    job.run(lambda: report(progress))


class _Outputs:
    """The files of one conversion, under their temporary names."""

    def __init__(
        self, target: Path, form: VideoFormat | ImageFormat, source: Source, options: Options, stack: ExitStack
    ) -> None:
        self._target, self._overwrite = target, options.overwrite
        self.numbering = Numbering.parse(target) if isinstance(form, ImageFormat) else None
        for path in (target, *(self.numbering.existing().values() if self.numbering else ())):
            check_target(path, source.files, options.overwrite)
        self.stats: TextIO | None = None
        self._stats_paths: tuple[Path, Path] | None = None
        if options.stats:
            stats_target = Path(options.stats)
            if stats_target.resolve() == target.resolve():
                raise StreamtmError(
                    f"--stats names the output itself, {target}; choose another name, such as stats.csv"
                )
            check_target(stats_target, source.files, options.overwrite)
            self._stats_paths = stack.enter_context(staging_folder(stats_target)) / "stats", stats_target
            self.stats = stack.enter_context(self._stats_paths[0].open("w", encoding="utf-8"))
            self.stats.write(HEADER)
        self.staged = stack.enter_context(staging_folder(target)) / "output"

    def publish(self) -> None:
        if self.stats:
            self.stats.close()
        if self.numbering:
            for staged in self.staged.parent.iterdir():
                publish(staged, self._target.with_name(staged.name), self._overwrite)
        else:
            publish(self.staged, self._target, self._overwrite)
        if self._stats_paths:
            publish(*self._stats_paths, self._overwrite)
