"""Rewrites an EXR header's text as UTF-8. The format allows any bytes there, but its Python module does not."""

import io
import struct

_LONG_NAMES, _MULTI_PART = 0x400, 0x1000
_INT, _OFFSET = struct.Struct("<I"), struct.Struct("<Q")
_CHANNEL_BYTES = 16  # after its name


def with_utf8_header(data: bytes) -> bytes:
    """Other text is taken as Latin-1. Raises ValueError if the header is damaged."""
    stream = io.BytesIO(data)
    try:
        magic, flags = _take(stream, 4), _INT.unpack(_take(stream, 4))[0]
        headers = header = _header(stream)
        while flags & _MULTI_PART and header != b"\0":  # an empty one ends them
            header = _header(stream)
            headers += header
        end = stream.tell()
        if headers == data[8:end]:
            return data
        growth, first_chunk, table = 8 + len(headers) - end, len(data), bytearray()
        while stream.tell() < first_chunk:  # the chunks' offsets run up to the first of them
            (offset,) = _OFFSET.unpack(_take(stream, 8))
            first_chunk = min(first_chunk, offset or first_chunk)
            table += _OFFSET.pack(offset and offset + growth)
    except (EOFError, struct.error):
        raise ValueError("its header is damaged") from None
    return magic + _INT.pack(flags | _LONG_NAMES) + headers + table + stream.read()


def _header(stream: io.BytesIO) -> bytes:
    attributes = []
    while name := _word(stream):
        kind, value = _word(stream), _counted(stream)
        if kind == b"string":
            value = _as_utf8(value)
        elif kind == b"stringvector":
            texts, length, value = io.BytesIO(value), len(value), b""
            while texts.tell() < length:
                value += _with_count(_as_utf8(_counted(texts)))
        elif kind == b"chlist":
            value = _channels(io.BytesIO(value))
        attributes.append(_as_utf8(name) + b"\0" + _as_utf8(kind) + b"\0" + _with_count(value))
    return b"".join(attributes) + b"\0"


def _channels(stream: io.BytesIO) -> bytes:
    """Pixels are stored in the order of the channels' names. Recoding all of them, or none, keeps that order."""
    channels = []
    while name := _word(stream):
        channels.append((name, _take(stream, _CHANNEL_BYTES)))
    if any(name != _as_utf8(name) for name, _ in channels):
        channels = [(name.decode("latin-1").encode(), rest) for name, rest in channels]
    return b"".join(name + b"\0" + rest for name, rest in channels) + b"\0"


def _as_utf8(text: bytes) -> bytes:
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()


def _take(stream: io.BytesIO, count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise EOFError
    return data


def _word(stream: io.BytesIO) -> bytes:
    return b"".join(iter(lambda: _take(stream, 1), b"\0"))


def _counted(stream: io.BytesIO) -> bytes:
    return _take(stream, _INT.unpack(_take(stream, 4))[0])


def _with_count(data: bytes) -> bytes:
    return _INT.pack(len(data)) + data
