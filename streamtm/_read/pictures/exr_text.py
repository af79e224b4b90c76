"""Rewrites an EXR header's text as UTF-8. The format allows any bytes there, but its Python module does not."""

import io
import struct
from typing import BinaryIO

_LONG_NAMES_FLAG = 0x400
_MULTI_PART_FLAG = 0x1000
_INT = struct.Struct("<I")
_OFFSET = struct.Struct("<Q")
_HEADER_START = 8  # The magic number and the flags come first.
_BYTES_AFTER_CHANNEL_NAME = 16


def with_utf8_header(stream: BinaryIO) -> BinaryIO:
    """Returns the file itself, or a copy in which text that is not UTF-8 has been recoded from Latin-1.

    Raises ValueError if the file is damaged.
    """
    file_bytes = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    try:
        magic = _take(stream, 4)
        (flags,) = _INT.unpack(_take(stream, 4))
        headers = header = _header(stream)
        while flags & _MULTI_PART_FLAG and header != b"\0":  # An empty header ends the list.
            header = _header(stream)
            headers += header
        header_bytes = stream.tell() - _HEADER_START
        stream.seek(_HEADER_START)
        if headers == stream.read(header_bytes):
            return stream
        table = _shifted_offsets(stream, len(headers) - header_bytes, file_bytes)
    except (EOFError, struct.error):
        raise ValueError("its header is damaged") from None
    return io.BytesIO(magic + _INT.pack(flags | _LONG_NAMES_FLAG) + headers + table + stream.read())


def _shifted_offsets(stream: BinaryIO, shift: int, file_bytes: int) -> bytearray:
    """Reads the table of the chunks' offsets, which runs up to the first chunk, and adds `shift` to each."""
    table = bytearray()
    first_chunk = file_bytes
    while stream.tell() < first_chunk:
        (offset,) = _OFFSET.unpack(_take(stream, 8))
        if offset:  # Zero marks a chunk that was never written.
            first_chunk = min(first_chunk, offset)
            offset += shift
        table += _OFFSET.pack(offset)
    return table


def _header(stream: BinaryIO) -> bytes:
    """Reads the header of one part, and returns it recoded."""
    attributes = []
    while name := _read_name(stream):
        kind = _read_name(stream)
        value = _read_sized(stream)
        if kind == b"string":
            value = _as_utf8(value)
        elif kind == b"stringvector":
            value = _strings(value)
        elif kind == b"chlist":
            value = _channels(io.BytesIO(value))
        attributes.append(_as_utf8(name) + b"\0" + _as_utf8(kind) + b"\0" + _with_size(value))
    return b"".join(attributes) + b"\0"


def _strings(value: bytes) -> bytes:
    """Recodes each string of a list."""
    stream = io.BytesIO(value)
    recoded = b""
    while stream.tell() < len(value):
        recoded += _with_size(_as_utf8(_read_sized(stream)))
    return recoded


def _channels(stream: BinaryIO) -> bytes:
    """Recodes all of the channels' names or none. That keeps their order, which is the order of the pixels."""
    channels = []
    while name := _read_name(stream):
        channels.append((name, _take(stream, _BYTES_AFTER_CHANNEL_NAME)))
    if any(name != _as_utf8(name) for name, _ in channels):
        channels = [(name.decode("latin-1").encode(), rest) for name, rest in channels]
    return b"".join(name + b"\0" + rest for name, rest in channels) + b"\0"


def _as_utf8(text: bytes) -> bytes:
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()


def _take(stream: BinaryIO, count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise EOFError
    return data


def _read_name(stream: BinaryIO) -> bytes:
    return b"".join(iter(lambda: _take(stream, 1), b"\0"))


def _read_sized(stream: BinaryIO) -> bytes:
    (size,) = _INT.unpack(_take(stream, 4))
    start = stream.tell()
    if start + size > stream.seek(0, io.SEEK_END):  # Reading would first take memory for all that a damaged size says.
        raise EOFError
    stream.seek(start)
    return _take(stream, size)


def _with_size(data: bytes) -> bytes:
    return _INT.pack(len(data)) + data
