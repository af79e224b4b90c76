"""Checks the names that a conversion will write to, and keeps its files under temporary names until all are whole."""

import io
import os
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from .._addresses import is_url, scheme_of
from .._errors import OptionError, StreamtmError, log
from .._file_objects import OutputStream, is_standard_output, open_stream
from .._numbering import Numbering
from .._options.options import Options
from .._options.stages import WriteOptions
from .._pipeline.plan import Plan
from .._read.source import Source
from .._write.claims import claimed
from .._write.containers import PICTURES
from .._write.destinations import Destination, format_to_send, is_playlist
from .._write.file_names import PlainName, real_path
from .._write.formats import IMAGE_ENCODERS, ImageFormat, VideoFormat, choose_format
from .._write.muxing import Place
from .._write.pictures.images import ImageSink
from .._write.playlist import segments_of
from .._write.sink import Sink
from .._write.staging import (
    SINGLE_FILE_NAME,
    cannot_write,
    check_place,
    flush_to_disk,
    keep_recording,
    recording_folder,
    staging_folder,
)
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
    if options.max_bytes and name == "-" and options.format not in IMAGE_ENCODERS:
        raise OptionError(
            "--max-bytes may have to write the output twice, which a pipe does not allow; name a file, or use --bitrate"
        )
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


def _target_of(job: Job) -> Path | None:
    """A pipe and a URL have no path."""
    return None if job.target_name == "-" or is_url(job.target_name) else Path(job.target_name)


def _numbering_of(job: Job) -> Numbering | None:
    target = _target_of(job)
    may_be_pattern = isinstance(job.output_format, ImageFormat) and not isinstance(job.target_name, PlainName)
    return Numbering.parse(target) if target and may_be_pattern else None


def claim_outputs(job: Job, cleanup: ExitStack) -> None:
    """Keeps other jobs from this job's output, with its segments, and from its statistics, until `cleanup` ends."""
    if target := _target_of(job):
        check_place(target)
        numbering = _numbering_of(job)  # With one, shot.%04d.png and shot.####.png are the same output.
        under_name = target.parent / numbering.name(0) if numbering else None
        cleanup.enter_context(claimed(target, under_name=under_name))
    if job.options.stats:
        stats = Path(job.options.stats)
        if target and real_path(stats) == real_path(target):
            raise StreamtmError(f"--stats names the output itself, {target}; choose another name, such as stats.csv")
        check_place(stats)
        cleanup.enter_context(claimed(stats))


def _close_quietly(stream: TextIO) -> None:
    """A file that is being thrown away may fail to close, which must not hide why it is thrown away."""
    with suppress(OSError):
        stream.close()


class Outputs:
    """The video or pictures of a job, and its statistics file."""

    def __init__(self, job: Job, source: Source, cleanup: ExitStack) -> None:
        """Refuses names that may not be written to. `cleanup` removes whatever has not been published."""
        self._job = job
        self._source = source
        self._target = _target_of(job)
        self._is_playlist = is_playlist(job.target_name)
        self._numbering = _numbering_of(job)
        self.is_one_picture = isinstance(job.output_format, ImageFormat) and not self._numbering
        self._originals = Originals(job.options, source)
        is_in_place = self._is_playlist and job.is_recording  # Such a playlist is played while it grows.
        self._check_stream()
        self._check_files(is_in_place)
        self.stats: TextIO | None = None
        self._stats_targets: dict[Path, Path] = {}
        if job.options.stats:
            self._open_stats(Path(job.options.stats), cleanup)
        self._picture = io.BytesIO()  # A picture for a pipe waits here, so that its size can be checked.
        self._staged: Path | None = None
        if self._target and not is_in_place:
            folder_for = recording_folder if job.is_recording else staging_folder
            folder = cleanup.enter_context(folder_for(self._target))
            self._staged = folder / (self._target.name if self._is_playlist else SINGLE_FILE_NAME)

    def _check_stream(self) -> None:
        name = self._job.target_name
        if is_standard_output(name) and os.isatty(1):
            raise StreamtmError("standard output is a terminal; pipe it to a player, or name a file")
        is_unpaced = self._source.is_stored and not (self._job.options.realtime or self._source.is_still)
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
        self._originals.check([path], self._source.files)
        staged = cleanup.enter_context(staging_folder(path)) / "stats"
        self._stats_targets = {staged: path}
        self.stats = staged.open("w", encoding="utf-8")
        cleanup.callback(_close_quietly, self.stats)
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
            if self._numbering:
                warn_of_skipped_tracks(plan.source, PICTURES, plan.output)
            elif self._staged and not plan.source.is_still:
                log.warning("writing one frame only (--start picks it); for all of them, put %04d in the name")
            return ImageSink(
                self._staged or self._picture, self._numbering, output_format.encoder, plan.source, plan.output
            )
        if output_format.codec_name != "raw":
            destination = self._destination(output_format, plan.output)
            return VideoSink(destination, output_format, plan.source, plan.shaper.shape, plan.output)
        warn_of_skipped_tracks(plan.source, output_format.container, plan.output)
        stream = self._staged.open("wb") if self._staged else open_stream(self._job.target_name)
        return Y4mSink(stream, plan.source, plan.shaper.shape.pixel_aspect, is_live=plan.output.live)

    def _destination(self, output_format: VideoFormat, options: WriteOptions) -> Place:
        name = self._job.target_name
        if isinstance(name, OutputStream):
            return name.open()
        if self._is_playlist:
            return Destination.playlist(self._staged or Path(name), is_growing=not self._staged)
        return Destination.receiver(name, output_format, options) if is_url(name) else self.url

    @property
    def single_file(self) -> Path | None:
        """This is the output under its temporary name, unless it is a stream or has several files."""
        return None if self._numbering or self._is_playlist else self._staged

    def flush(self) -> None:
        """Does the slow part of publishing beforehand, while the job can still be cancelled."""
        if self.single_file and self._target:
            flush_to_disk(self.single_file, self._target)

    def publish(self) -> None:
        """Gives every file its own name, or none if one of them fails."""
        if self.stats:
            try:
                self.stats.close()
            except OSError as error:
                raise cannot_write(str(self._job.options.stats), error) from None
        targets = self._targets()
        for staged, target in targets.items():
            self._check_size(staged.stat().st_size, str(target))
        if picture := self._picture.getvalue():
            self._check_size(len(picture), "the picture")
            with open_stream(self._job.target_name) as stream:
                stream.write(picture)
        self._originals.publish(self._stats_targets | targets, is_recording=self._job.is_recording)
        self.discard()  # A file that got its name by a hard link still has its temporary name too.

    def _targets(self) -> dict[Path, Path]:
        """Returns each staged file with its own name. A playlist comes after the segments that it lists."""
        if not (self._staged and self._target):
            return {}
        if self.single_file:
            return {self.single_file: self._target}
        files = sorted(self._staged.parent.iterdir(), key=lambda path: (path == self._staged, path))
        return {path: self._target.with_name(path.name) for path in files}

    def keep_recording(self) -> Path | None:
        """Keeps what a recording had written when it failed. Returns where that is, if there is any."""
        if not (self._staged and self._target):
            return None
        may_be_too_large = bool(self._job.options.max_bytes)
        return keep_recording(self._staged.parent, self._target, may_take_name=not may_be_too_large)

    def discard(self) -> None:
        """Removes what is staged. Only a recording needs this, since its folder is not removed with `cleanup`."""
        if self._staged:
            shutil.rmtree(self._staged.parent, ignore_errors=True)

    def _check_size(self, size_bytes: int, target: str) -> None:
        options = self._job.options
        output_format = self._job.output_format
        if not options.max_bytes or size_bytes <= options.max_bytes:
            return
        remedy = "give a smaller --size"
        if not options.strip_metadata and len(self._source.exif + self._source.xmp) > options.max_bytes / 10:
            remedy += " or --strip-metadata"
        if isinstance(output_format, ImageFormat) and output_format.encoder != "mjpeg":
            remedy += ", or write .jpg"
        raise StreamtmError(
            f"{target} would need at least {size_bytes:,} bytes, and --max-bytes is {options.max_bytes:,}; {remedy}"
        )
