"""We write only SDR, so an HDR file in the output's place is somebody's original. It is never destroyed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import av

from .._errors import StreamtmError, collected_warnings, log
from .._options.of_input import InputOptions
from .._options.options import Options
from .._read.frames.tags import HDR_TRANSFERS, UNTAGGED
from .._read.frames.unpack import Unpacker
from .._read.opening import open_reader
from .._read.pictures.stills import is_hdr_photo, is_still
from .._read.source import Source
from .._read.video.containers import open_container
from .._write.staging import cannot_write, check_target, publish, uninterrupted

_LINEAR_MAGICS = (b"\x76\x2f\x31\x01", b"#?RADIANCE", b"#?RGBE")
_MOST_LOOKED_AT = 50  # of a sequence, to word a refusal


class Originals:
    """Guards the targets of one job."""

    def __init__(self, options: Options, source: Source | None = None) -> None:
        self._overwrite = options.overwrite
        # Untagged files of the input's own kind are HDR if the user has said that of the input.
        is_said_to_be_hdr = source and options.input_transfer not in (None, "sdr")
        self._untagged_ending = (
            source.files[0].suffix.lower() if source and source.files and is_said_to_be_hdr else None
        )

    def is_hdr(self, path: Path) -> bool:
        if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
            return False
        try:
            if is_still(path):
                with collected_warnings():
                    is_hdr = is_hdr_photo(path, InputOptions(threads=1))
                if is_hdr or path.suffix.lower() != self._untagged_ending:
                    return is_hdr
            with collected_warnings(), open_reader(str(path.absolute()), InputOptions(threads=1)) as reader:
                first = reader.source.first
                if not isinstance(first, av.VideoFrame):
                    return first.is_hdr
                is_deep = first.format.components[0].bits > 8
                if is_deep and first.color_trc in UNTAGGED and path.suffix.lower() == self._untagged_ending:
                    return True
                return Unpacker(reader.source.resolved(InputOptions())).picture(first).is_hdr
        except (StreamtmError, av.FFmpegError, OSError, ValueError):
            return _has_hdr_header(path)

    def check(self, paths: Iterable[Path], inputs: Iterable[Path]) -> None:
        paths = list(paths)
        for path in paths:
            check_target(path, inputs, overwrite=True)
        if self._overwrite:
            return
        for path in filter(self.is_hdr, paths[:_MOST_LOOKED_AT]):
            raise StreamtmError(
                f"{path} is an HDR file, so perhaps an original, but is named as an output; "
                "choose another name, or convert many files with streamtm batch"
            )
        for path in paths:
            check_target(path, (), overwrite=False)

    def publish(self, targets: dict[Path, Path], is_recording: bool = False) -> None:
        """Gives each staged file its target's name. A recording whose name has since been taken gets another."""
        moved: list[tuple[Path, Path]] = []
        try:
            for staged, target in targets.items():
                if self._overwrite and self.is_hdr(target):
                    with uninterrupted():
                        moved.append((target, _move_aside(target)))
                        publish(staged, target, overwrite=True)
                elif is_recording and not self._overwrite and os.path.lexists(target):
                    publish(staged, free := _free_name(target, "recorded"), overwrite=False)
                    log.warning(f"another {target} has appeared meanwhile, so the recording is in {free}")
                else:
                    publish(staged, target, self._overwrite)
        finally:
            if moved:
                more = f", and {len(moved) - 1} more likewise" * (len(moved) > 1)
                log.warning(f"{moved[0][0]} was an HDR file, so it was kept: it is now {moved[0][1]}{more}")


def _has_hdr_header(path: Path) -> bool:
    """For a file that we cannot decode, which another program may."""
    with suppress(StreamtmError, av.FFmpegError, OSError):
        with path.open("rb") as stream:
            if stream.read(16).startswith(_LINEAR_MAGICS):
                return True
        with open_container(path) as container:
            decoders = (video.codec_context for video in container.streams.video)
            return any(decoder and decoder.color_trc in HDR_TRANSFERS for decoder in decoders)
    return False


def _free_name(path: Path, word: str) -> Path:
    names = (f"{path.stem}-{word}{f'-{number}' * (number > 1)}{path.suffix}" for number in count(1))
    return next(other for other in map(path.with_name, names) if not os.path.lexists(other))


def _move_aside(target: Path) -> Path:
    """Through a symbolic link, it is the linked file that would be replaced."""
    original = target.resolve() if target.is_symlink() else target
    free = _free_name(original, "hdr")
    try:
        return original.rename(free)
    except OSError as error:
        raise cannot_write(free, error) from None
