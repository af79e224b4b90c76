"""Notices when an input is replaced or rewritten, so that no output is ever a mix of two films."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._errors import StreamtmError
from .._write.destinations import is_playlist

_SAMPLED_BYTES = 1 << 20


class InputChangedError(StreamtmError):
    """The input is no longer what the job began with."""

    @classmethod
    def of(cls, source_name: str) -> "InputChangedError":
        return cls(f"{source_name} changed or was replaced while it was being converted; convert it once it is final")


class _Stamp(NamedTuple):
    size_bytes: int
    modified_ns: int
    inode: int


@dataclass(frozen=True)
class InputIdentity:
    """The files of an input, as they were at one moment. A pipe, a URL and a device have none."""

    source_name: str
    stamps: dict[Path, _Stamp | None]

    @classmethod
    def of(cls, source_name: str, files: Sequence[Path]) -> "InputIdentity":
        if is_playlist(source_name):  # A playlist is meant to grow while it is read.
            files = ()
        return cls(source_name, {path: _stamp(path, is_held_open=len(files) == 1) for path in files})

    def has_changed(self) -> bool:
        """A file that has gone does not count, since it cannot be mistaken for the input."""
        is_held_open = len(self.stamps) == 1
        return any(_stamp(path, is_held_open) not in (None, stamp) for path, stamp in self.stamps.items())

    def check(self) -> None:
        if self.has_changed():
            raise InputChangedError.of(self.source_name)

    @contextmanager
    def blamed_if_changed(self) -> Iterator[None]:
        """A changed input leads to errors of every kind, which would each name the wrong cause."""
        try:
            yield
        except StreamtmError:
            self.check()
            raise


def _stamp(path: Path, is_held_open: bool) -> _Stamp | None:
    """Some file systems keep a file's number only while it is open, as a video is and a sequence's frames are not."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return None
    return _Stamp(status.st_size, status.st_mtime_ns, status.st_ino if is_held_open else 0)


def fingerprint(files: Sequence[Path]) -> str:
    """Returns a digest of the files' sizes, times and two ends, by which a later run knows them."""
    stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
    return hashlib.sha256(repr(stamps).encode() + _both_ends(files)).hexdigest()


def content_digest(files: Sequence[Path]) -> str:
    """Returns a digest of the files' sizes and two ends. Machines that see different times agree on it."""
    sizes = [path.stat().st_size for path in files]
    return hashlib.sha256(repr(sizes).encode() + _both_ends(files)).hexdigest()


def _both_ends(files: Sequence[Path]) -> bytes:
    """Reading a whole film would take minutes."""
    with files[0].open("rb") as first, files[-1].open("rb") as last:
        last.seek(max(files[-1].stat().st_size - _SAMPLED_BYTES, 0))
        return first.read(_SAMPLED_BYTES) + last.read(_SAMPLED_BYTES)
