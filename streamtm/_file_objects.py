"""Lets a caller's bytes and file objects stand where the rest of the package expects a name."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, Protocol, Self

from ._errors import OptionError, StreamtmError

_START_BYTES = 1 << 16
_MAX_COPIED_BYTES = 1 << 24


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Name = str | os.PathLike[str]
Input = Name | bytes | bytearray | memoryview | Readable


class StoredInput(str):
    """The name of bytes, or of a file object that can seek. It offers the few methods of a path that readers use.

    Each `open` has a position of its own, so the input can be read by several threads, as a file can.
    """

    suffix = ""  # The kind of data is told only by its content.
    _stream: Any
    _first_byte: int
    _size_bytes: int
    _lock: threading.Lock

    def __new__(cls, stream: Any) -> Self:
        self = super().__new__(cls, "the given data")
        self._stream = stream
        self._lock = threading.Lock()
        self._first_byte = stream.tell()
        stream.seek(0, os.SEEK_END)
        self._size_bytes = stream.tell() - self._first_byte
        stream.seek(self._first_byte)
        return self

    def read_at(self, offset: int, size: int) -> bytes:
        size = max(min(size, self._size_bytes - offset), 0)
        with self._lock:
            self._stream.seek(self._first_byte + offset)
            try:
                return _read_fully(self._stream, size)
            finally:
                self._stream.seek(self._first_byte)  # The caller may hand it to us again.

    def open(self, mode: str = "rb", first_byte: int = 0, stop_byte: int | None = None) -> BinaryIO:
        return io.BufferedReader(_Cursor(self, first_byte, stop_byte or self._size_bytes))

    def read_bytes(self) -> bytes:
        return self.read_at(0, self._size_bytes)

    @contextmanager
    def mapped(self) -> Iterator[bytes | mmap]:
        """Gives all the bytes, without a copy if they are many and the caller's object allows that."""
        if self._first_byte or self._size_bytes <= _MAX_COPIED_BYTES:
            yield self.read_bytes()
        elif isinstance(self._stream, io.BytesIO):
            yield self._stream.getvalue()
        elif (view := self._memory_map()) is not None:
            with view:
                yield view
        else:
            yield self.read_bytes()

    def _memory_map(self) -> mmap | None:
        try:
            view = mmap(self._stream.fileno(), 0, access=ACCESS_READ)
        except (AttributeError, OSError, ValueError):
            return None
        # An object that decompresses gives the number of a file that holds other bytes.
        if len(view) == self._size_bytes and view[:_START_BYTES] == self.read_at(0, _START_BYTES):
            return view
        view.close()
        return None

    def stat(self) -> SimpleNamespace:
        return SimpleNamespace(st_size=self._size_bytes)


File = Path | StoredInput


class _Cursor(io.RawIOBase):
    """One reader's view of a part of a stored input."""

    def __init__(self, stored: StoredInput, first_byte: int, stop_byte: int) -> None:
        self._stored = stored
        self._first_byte = first_byte
        self._size_bytes = stop_byte - first_byte
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size_bytes}[whence]
        self._position = min(max(origin + offset, 0), 2**62)  # A damaged file may point anywhere.
        return self._position

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), self._size_bytes - self._position)
        data = self._stored.read_at(self._first_byte + self._position, size) if size > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class ArrivingInput(str):
    """The name of a file object that cannot seek, and so is read once, as a pipe is."""

    _stream: Readable
    start: bytes  # These have been read already, to tell what the data is.
    _unread: io.BytesIO

    def __new__(cls, stream: Readable) -> Self:
        self = super().__new__(cls, "the given stream")
        self._stream = stream
        self.start = _read_fully(stream, _START_BYTES)
        self._unread = io.BytesIO(self.start)
        return self

    def read(self, size: int) -> bytes:
        return self._unread.read(size) or self._stream.read(size)

    def stored(self) -> StoredInput:
        """Reads it all into memory, for data that can be read only by seeking."""
        whole = io.BytesIO()
        while block := self.read(_START_BYTES):
            whole.write(block)
        whole.seek(0)
        return StoredInput(whole)


class OutputStream(str):
    """The name of a file object to write to. It equals "-", because the rules for a pipe apply to it."""

    _stream: Any
    can_seek: bool

    def __new__(cls, stream: Any) -> Self:
        self = super().__new__(cls, "-")
        self._stream = stream
        is_appending = "a" in str(getattr(stream, "mode", ""))
        self.can_seek = _can_seek(stream) and stream.tell() == 0 and not is_appending
        return self

    def open(self) -> BinaryIO:
        """Returns a writer that may be closed without closing the caller's object."""
        return _Writer(self._stream, self.can_seek)  # type: ignore[return-value]


class _Writer(io.RawIOBase):
    def __init__(self, stream: Any, can_seek: bool) -> None:
        self._stream = stream
        self._can_seek = can_seek

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._can_seek

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._stream.seek(offset, whence)
        return int(self._stream.tell())

    def write(self, data: Any) -> int:
        left = bytes(data)
        while left:
            count = self._stream.write(left)
            left = left[count:] if isinstance(self._stream, io.RawIOBase) else b""  # A raw stream may take only a part.
        return len(data)


def input_name(source: Input) -> str:
    """Returns the name of a file or a URL as it is, or a name that stands for the caller's data."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, bytes | bytearray | memoryview):
        source = io.BytesIO(source)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise OptionError(f"cannot read a {type(source).__name__}; give a name, bytes, or a file opened with 'rb'")
    try:
        return StoredInput(source) if _can_seek(source) else ArrivingInput(source)
    except (OSError, ValueError) as error:
        raise StreamtmError(f"the given file object cannot be read ({error}); give one that is open") from None


def output_name(target: Name | Writable, format_name: str | None) -> str:
    """Returns the name of a file or a URL as it is, or a name that stands for the caller's file object."""
    if isinstance(target, str | os.PathLike):
        return os.fspath(target)
    is_usable = hasattr(target, "write") and not isinstance(target, io.TextIOBase)
    if isinstance(target, io.IOBase) and (target.closed or not target.writable()):
        is_usable = False
    if not is_usable:
        raise OptionError(f"cannot write to this {type(target).__name__}; give a name, or a file opened with 'wb'")
    if not format_name:
        raise OptionError("a file object has no ending to tell the format; give one, such as format='mp4' or 'jpg'")
    return OutputStream(target)


def _can_seek(stream: Any) -> bool:
    if hasattr(stream, "seekable"):
        return bool(stream.seekable())
    return hasattr(stream, "seek") and hasattr(stream, "tell")


def _read_fully(stream: Readable, size: int) -> bytes:
    blocks = []
    while size > 0 and (block := stream.read(size)):
        blocks.append(block)
        size -= len(block)
    return b"".join(blocks)


def is_standard_output(name: str) -> bool:
    return name == "-" and not isinstance(name, OutputStream)


def output_label(name: str) -> str:
    """Returns what messages call an output."""
    if isinstance(name, OutputStream):
        return "the given file object"
    return "standard output" if name == "-" else name


def open_stream(name: str) -> BinaryIO:
    """Opens the output that is named "-". Closing the result leaves that output itself open."""
    return name.open() if isinstance(name, OutputStream) else os.fdopen(os.dup(1), "wb")
