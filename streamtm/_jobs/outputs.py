"""Checks the names that a conversion will write to, and keeps its files under temporary names until all are whole."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from .._addresses import is_url, scheme_of
from .._errors import OptionError, StreamtmError, log
from .._numbering import Numbering
from .._options.options import Options
from .._options.stages import WriteOptions
from .._pipeline.plan import Plan
from .._read.source import Source
from .._write.destinations import Destination, format_to_send, is_playlist, segments_of
from .._write.formats import PICTURES, ImageFormat, VideoFormat, choose_format
from .._write.pictures.images import ImageSink
from .._write.sink import Sink
from .._write.staging import staging_folder
from .._write.stats import HEADER
from .._write.tracks.planning import warn_of_skipped_tracks
from .._write.video.encoding import VideoSink
from .._write.video.y4m import Y4mSink
from .job import Job
from .originals import Originals


def format_for(name: str, options: Options) -> VideoFormat | ImageFormat:
    """Refuses, before the input is opened, the names that cannot be written to."""
    if options.stats == "-" or is_url(options.stats or ""):
        raise OptionError("--stats writes only to a file, not to standard output or a URL; name one, such as stats.csv")
    if options.max_bytes and name == "-":
        raise OptionError("--max-bytes cannot take back what has gone down a pipe; name a file, or use --bitrate")
    if options.max_bytes and options.realtime:
        raise OptionError("--max-bytes may need several passes, so it cannot keep to --realtime; use --bitrate")
    if is_url(name) or is_playlist(name):
        return format_to_send(name, options.output)
    try:
        return choose_format(name, options.output)
    except OptionError as error:
        if Originals(options).is_hdr(Path(name)):
            raise OptionError(f"{name} is an HDR file, so perhaps an original, and also: {error}") from None
        raise


class Outputs:
    """The video or pictures of a job, and its statistics file."""

    def __init__(self, job: Job, source: Source, cleanup: ExitStack) -> None:
        """Refuses names that may not be written to. `cleanup` removes whatever has not been published."""
        self._job = job
        self._source = source
        name = job.target_name
        self._target = None if name == "-" or is_url(name) else Path(name)
        self._is_playlist = is_playlist(name)
        is_pictures = isinstance(job.output_format, ImageFormat)
        self._numbering = Numbering.parse(self._target) if self._target and is_pictures else None
        self.is_one_picture = is_pictures and not self._numbering
        self._originals = Originals(job.options, source)
        is_in_place = self._is_playlist and job.is_recording  # Such a playlist is played while it grows.
        self._check_stream()
        self._check_files(is_in_place)
        self.stats: TextIO | None = None
        self._stats_targets: dict[Path, Path] = {}
        if job.options.stats:
            self._open_stats(Path(job.options.stats), cleanup)
        self._staged: Path | None = None
        if self._target and not is_in_place:
            folder = cleanup.enter_context(staging_folder(self._target))
            self._staged = folder / (self._target.name if self._is_playlist else "output")

    def _check_stream(self) -> None:
        name = self._job.target_name
        if name == "-" and os.isatty(1):
            raise StreamtmError("standard output is a terminal; pipe it to a player, or name a file")
        is_unpaced = bool(self._source.files) and not (self._job.options.realtime or self._source.is_still)
        if is_unpaced and scheme_of(name) in ("udp", "rtmp"):
            log.warning("the file is sent as fast as it is converted, which few receivers can take; give --realtime")

    def _check_files(self, is_in_place: bool) -> None:
        if not self._target:
            return
        paths = [self._target]
        if self._is_playlist:
            paths += segments_of(self._target)
        elif self._numbering:
            paths += sorted(self._numbering.existing().values())
        self._originals.check(paths, self._source.files)
        if is_in_place and (path := next(filter(self._originals.is_hdr, paths), None)):
            raise StreamtmError(f"{path} is an HDR file, so perhaps an original; choose another name for the playlist")

    def _open_stats(self, path: Path, cleanup: ExitStack) -> None:
        if self._target and path.resolve() == self._target.resolve():
            raise StreamtmError(
                f"--stats names the output itself, {self._target}; choose another name, such as stats.csv"
            )
        self._originals.check([path], self._source.files)
        staged = cleanup.enter_context(staging_folder(path)) / "stats"
        self._stats_targets = {staged: path}
        self.stats = cleanup.enter_context(staged.open("w", encoding="utf-8"))
        self.stats.write(HEADER)

    @property
    def url(self) -> str:
        return f"file:{self._staged}" if self._staged else "pipe:1"

    @property
    def written_bytes(self) -> int:
        """This is the size of a video file, so far."""
        return self._staged.stat().st_size if self._staged and self._staged.exists() else 0

    def open_sink(self, plan: Plan) -> Sink:
        output_format = plan.output_format
        if isinstance(output_format, ImageFormat):
            assert self._staged
            if self._numbering:
                warn_of_skipped_tracks(plan.source, PICTURES, plan.output)
            elif not plan.source.is_still:
                log.warning("writing one frame only (--start picks it); for all of them, put %04d in the name")
            return ImageSink(self._staged, self._numbering, output_format.encoder, plan.source, plan.output)
        if output_format.codec_name != "raw":
            destination = self._destination(output_format, plan.output)
            return VideoSink(destination, output_format, plan.source, plan.shaper.shape, plan.output)
        warn_of_skipped_tracks(plan.source, output_format.container, plan.output)
        stream = self._staged.open("wb") if self._staged else os.fdopen(os.dup(1), "wb")
        return Y4mSink(stream, plan.source, plan.shaper.shape.pixel_aspect, is_live=plan.output.live)

    def _destination(self, output_format: VideoFormat, options: WriteOptions) -> Destination | str:
        name = self._job.target_name
        if self._is_playlist:
            return Destination.playlist(self._staged or Path(name), is_growing=not self._staged)
        return Destination.receiver(name, output_format, options) if is_url(name) else self.url

    def publish(self) -> None:
        """Gives every file its own name."""
        if self.stats:
            self.stats.close()
        targets = {}
        if self._staged and self._target:
            keeps_names = self._numbering is not None or self._is_playlist
            for staged in sorted(self._staged.parent.iterdir()):
                targets[staged] = self._target.with_name(staged.name) if keeps_names else self._target
        for staged, target in targets.items():
            self._check_size(staged, target)
        self._originals.publish(targets | self._stats_targets, is_recording=self._job.is_recording)

    def _check_size(self, staged: Path, target: Path) -> None:
        options, output_format = self._job.options, self._job.output_format
        size_bytes = staged.stat().st_size
        if not options.max_bytes or size_bytes <= options.max_bytes:
            return
        remedy = "give a smaller --size"
        if not options.strip_metadata and len(self._source.exif + self._source.xmp) > options.max_bytes / 10:
            remedy += " or --strip-metadata"
        if isinstance(output_format, ImageFormat) and output_format.encoder != "mjpeg":
            remedy += ", or write .jpg"
        raise StreamtmError(
            f"{target} would have {size_bytes:,} bytes at the least, and --max-bytes is {options.max_bytes:,}; {remedy}"
        )
