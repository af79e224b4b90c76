"""Checks and replaces the files that are in a job's way, and never destroys an HDR one.

streamtm writes only SDR, so an HDR file in the place of an output is somebody's original.
"""

import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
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
from .._write.file_names import free_name
from .._write.staging import cannot_write, check_targets, flush_to_disk, rename_back, rename_into_place, uninterrupted

_LINEAR_MAGICS = (b"\x76\x2f\x31\x01", b"#?RADIANCE", b"#?RGBE")  # OpenEXR and Radiance files begin with these.
_MAX_FILES_INSPECTED = 50  # Only the wording of a refusal depends on the rest of a sequence.


class Originals:
    """Guards the targets of one job."""

    def __init__(self, options: Options, source: Source | None = None) -> None:
        self._overwrite = options.overwrite
        # If the user has said that the input is HDR, then so are untagged files with the same ending.
        self._untagged_hdr_ending = None
        if source and source.files and options.input_transfer not in (None, "sdr"):
            self._untagged_hdr_ending = source.files[0].suffix.lower()

    def is_hdr(self, path: Path) -> bool:
        if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
            return False
        try:
            with collected_warnings():
                return self._decodes_as_hdr(path)
        except (StreamtmError, av.FFmpegError, OSError, ValueError):
            return _has_hdr_header(path)

    def _decodes_as_hdr(self, path: Path) -> bool:
        may_be_untagged = path.suffix.lower() == self._untagged_hdr_ending
        if is_still(path):
            is_hdr = is_hdr_photo(path, InputOptions(threads=1))
            if is_hdr or not may_be_untagged:
                return is_hdr
        with open_reader(str(path.absolute()), InputOptions(threads=1)) as reader:
            first = reader.source.first
            if not isinstance(first, av.VideoFrame):
                return first.is_hdr
            is_deep = first.format.components[0].bits > 8
            if may_be_untagged and is_deep and first.color_trc in UNTAGGED:
                return True
            return Unpacker(reader.source.resolved(InputOptions())).picture(first).is_hdr

    def check(self, paths: Iterable[Path], inputs: Iterable[Path]) -> None:
        """Refuses the names that may not be written to. An original is never refused with advice to overwrite it."""
        paths = list(paths)
        check_targets(paths, inputs, overwrite=True)
        if self._overwrite:
            return
        if original := next(filter(self.is_hdr, paths[:_MAX_FILES_INSPECTED]), None):
            raise StreamtmError(
                f"{original} is an HDR file, so perhaps an original, and the output would replace it; "
                "choose another name, or convert many files with streamtm batch"
            )
        check_targets(paths, (), overwrite=False)

    def publish(self, targets: dict[Path, Path], is_recording: bool = False) -> None:
        """Gives each staged file its target's name, in order. If one fails, every name is left as it was.

        A recording whose name has been taken meanwhile gets another.
        """
        for staged, target in targets.items():
            flush_to_disk(staged, target)
        originals = {target for target in targets.values() if self._overwrite and self.is_hdr(target)}
        moved: dict[Path, Path] = {}
        with uninterrupted(), ExitStack() as undo:
            for count, (staged, target) in enumerate(targets.items(), start=1):
                place = target
                if target in originals:
                    moved[target] = _move_aside(target, undo)
                elif is_recording and not self._overwrite and os.path.lexists(target):
                    place = free_name(target, "recorded")
                is_last = count == len(targets)  # Nothing can fail after the last, so it needs no way back.
                rename_into_place(staged, place, self._overwrite, None if is_last else undo)
                if place != target:
                    log.warning(f"another {target} has appeared meanwhile, so the recording is in {place}")
            undo.pop_all()
        _warn_of_moves(moved)


def _has_hdr_header(path: Path) -> bool:
    """Judges a file that we cannot decode, though another program may, by its header alone."""
    with suppress(StreamtmError, av.FFmpegError, OSError):
        with path.open("rb") as stream:
            if stream.read(16).startswith(_LINEAR_MAGICS):
                return True
        with open_container(path) as container:
            decoders = (video.codec_context for video in container.streams.video)
            return any(decoder and decoder.color_trc in HDR_TRANSFERS for decoder in decoders)
    return False


def _move_aside(target: Path, undo: ExitStack) -> Path:
    """Returns the original's new name. Through a symbolic link, it is the linked file that would be replaced."""
    original = target.resolve() if target.is_symlink() else target
    new_name = free_name(original, "hdr")
    try:
        original.rename(new_name)
    except OSError as error:
        raise cannot_write(new_name, error) from None
    undo.callback(rename_back, new_name, original)
    return new_name


def _warn_of_moves(new_names: dict[Path, Path]) -> None:
    if not new_names:
        return
    original, new_name = next(iter(new_names.items()))
    message = f"{original} was an HDR file, so it was kept: it is now {new_name}"
    if len(new_names) > 1:
        message += f", and {len(new_names) - 1} more likewise"
    log.warning(message)
