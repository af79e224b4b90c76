"""Walks the boxes of the ISO base media file format (ISO/IEC 14496-12), which MP4, MOV, HEIF and JPEG XL share."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap

from ._file_objects import File, StoredInput

Bytes = bytes | mmap

_HEADER_BYTES = 8
_LONG_HEADER_BYTES = 16
_SIZE_IS_LONG = 1  # The real size follows the type, in 64 bits.
_SIZE_REACHES_END = 0


@contextmanager
def mapped(path: File) -> Iterator[Bytes]:
    """Gives a file's bytes through a memory map, so that only the parts that are looked at are read."""
    if isinstance(path, StoredInput):
        with path.mapped() as data:
            yield data
        return
    with path.open("rb") as stream:
        try:
            view = mmap(stream.fileno(), 0, access=ACCESS_READ)
        except (OSError, ValueError):  # The file is empty, or its file system cannot map files.
            yield stream.read()
            return
        with view:
            yield view


def boxes(data: Bytes, start: int = 0, end: int | None = None) -> Iterator[tuple[bytes, int, int]]:
    """Yields the type of each box between two offsets, and the offsets at which its content starts and ends."""
    end = len(data) if end is None else end
    while start + _HEADER_BYTES <= end:
        size, box_type = struct.unpack(">I4s", data[start : start + _HEADER_BYTES])
        header_bytes = _HEADER_BYTES
        if size == _SIZE_IS_LONG:
            size = int.from_bytes(data[start + _HEADER_BYTES : start + _LONG_HEADER_BYTES])
            header_bytes = _LONG_HEADER_BYTES
        if size == _SIZE_REACHES_END:
            size = end - start
        if size < header_bytes:
            return
        yield box_type, start + header_bytes, min(start + size, end)
        start += size
