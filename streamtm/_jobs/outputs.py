"""The files of one conversion, under temporary names until all are whole."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from .._addresses import is_url, scheme_of
from .._errors import OptionError, StreamtmError, log
from .._numbering import Numbering
from .._options.options import Options
from .._read.frames.shaper import Shaper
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
        return format_to_send(name, options)
    try:
        return choose_format(name, options)
    except OptionError as error:
        if Originals(options).is_hdr(Path(name)):
            raise OptionError(f"{name} is an HDR file, so perhaps an original, and also: {error}") from None
        raise


class Outputs:
    def __init__(
        self, name: str, form: VideoFormat | ImageFormat, source: Source, options: Options, stack: ExitStack
    ) -> None:
        self._form, self._source, self._options = form, source, options
        self._target = target = None if name == "-" or is_url(name) else Path(name)
        self._name, self._is_playlist = name, is_playlist(name)
        self.is_one_file = bool(target) and not self._is_playlist
        self._numbering = Numbering.parse(target) if target and isinstance(form, ImageFormat) else None
        self.is_one_picture = isinstance(form, ImageFormat) and not self._numbering
        if name == "-" and os.isatty(1):
            raise StreamtmError("standard output is a terminal; pipe it to a player, or name a file")
        self.is_recording = options.live or options.realtime or not source.files  # it cannot be done again
        if scheme_of(name) in ("udp", "rtmp") and source.files and not (options.realtime or source.is_still):
            log.warning("the file is sent as fast as it is converted, which few receivers can take; give --realtime")
        self._originals = Originals(options, source)
        numbered = sorted(self._numbering.existing().values()) if self._numbering else ()
        numbered = segments_of(target) if target and self._is_playlist else numbered
        self._originals.check(filter(None, (target, *numbered)), source.files)
        is_in_place = self._is_playlist and self.is_recording  # it is played while it grows
        for path in filter(self._originals.is_hdr, filter(None, (target, *numbered))) if is_in_place else ():
            raise StreamtmError(f"{path} is an HDR file, so perhaps an original; choose another name for the playlist")
        self.stats: TextIO | None = None
        self._stats_paths: tuple[Path, Path] | None = None
        if options.stats:
            stats_target = Path(options.stats)
            if target and stats_target.resolve() == target.resolve():
                raise StreamtmError(
                    f"--stats names the output itself, {target}; choose another name, such as stats.csv"
                )
            self._originals.check([stats_target], source.files)
            self._stats_paths = stack.enter_context(staging_folder(stats_target)) / "stats", stats_target
            self.stats = stack.enter_context(self._stats_paths[0].open("w", encoding="utf-8"))
            self.stats.write(HEADER)
        self._staged: Path | None = None
        if target and not is_in_place:
            self._staged = stack.enter_context(staging_folder(target)) / (
                target.name if self._is_playlist else "output"
            )

    @property
    def url(self) -> str:
        return f"file:{self._staged}" if self._staged else "pipe:1"

    @property
    def written_bytes(self) -> int:
        """Of a video file, so far."""
        return self._staged.stat().st_size if self._staged and self._staged.exists() else 0

    def sink(self, shaper: Shaper) -> Sink:
        form, source, staged, numbering = self._form, self._source, self._staged, self._numbering
        if isinstance(form, ImageFormat):
            assert staged
            if numbering:
                warn_of_skipped_tracks(source, PICTURES, self._options)
            elif not source.is_still:
                log.warning("writing one frame only (--start picks it); for all of them, put %04d in the name")
            return ImageSink(staged, numbering, form.encoder, source, self._options)
        if form.codec_name != "raw":
            return VideoSink(self._destination(form) or self.url, form, source, shaper, self._options)
        warn_of_skipped_tracks(source, form.container, self._options)
        stream = staged.open("wb") if staged else os.fdopen(os.dup(1), "wb")
        return Y4mSink(stream, source, shaper.pixel_aspect, self._options.live)

    def _destination(self, form: VideoFormat) -> Destination | None:
        if self._is_playlist:
            return Destination.playlist(self._staged or Path(self._name), is_growing=not self._staged)
        return Destination.receiver(self._name, form, self._options) if is_url(self._name) else None

    def publish(self) -> None:
        targets = {}
        if self.stats:
            self.stats.close()
        if self._staged and self._target:
            are_named = self._numbering or self._is_playlist
            for staged in sorted(self._staged.parent.iterdir()):
                targets[staged] = self._target.with_name(staged.name) if are_named else self._target
        self._check_sizes(targets)
        if self._stats_paths:
            targets.update([self._stats_paths])
        self._originals.publish(targets, self.is_recording)

    def _check_sizes(self, targets: dict[Path, Path]) -> None:
        most_bytes = self._options.max_bytes
        for staged, target in targets.items() if most_bytes else ():
            if most_bytes and (size := staged.stat().st_size) > most_bytes:
                is_lossless = isinstance(self._form, ImageFormat) and self._form.encoder != "mjpeg"
                metadata_bytes = 0 if self._options.strip_metadata else len(self._source.exif + self._source.xmp)
                strip = " or --strip-metadata" * (metadata_bytes > most_bytes / 10)
                raise StreamtmError(
                    f"{target} would have {size:,} bytes at the least, and --max-bytes is {most_bytes:,}; "
                    f"give a smaller --size{strip}{', or write .jpg' * is_lossless}"
                )
