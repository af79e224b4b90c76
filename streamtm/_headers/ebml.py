"""Walks and builds the elements of EBML (RFC 8794), the format in which Matroska (RFC 9559) and WebM are written."""

from collections.abc import Iterator
from typing import NamedTuple

from .._boxes import Bytes

CRC_32 = 0xBF
HEADER = 0x1A45DFA3
DOC_TYPE = 0x4282
SEGMENT = 0x18538067
CLUSTER = 0x1F43B675
TIMESTAMP = 0xE7
TRACKS = 0x1654AE6B
TRACK_ENTRY = 0xAE
TRACK_NUMBER = 0xD7
TRACK_TYPE = 0x83
CODEC_ID = 0x86
LANGUAGE = 0x22B59C
LANGUAGE_BCP47 = 0x22B59D
VIDEO = 0xE0
PIXEL_WIDTH = 0xB0
PIXEL_HEIGHT = 0xBA
STEREO_MODE = 0x53B8
PROJECTION = 0x7670
PROJECTION_TYPE = 0x7671
PROJECTION_PRIVATE = 0x7672
PROJECTION_POSE = 0x7673, 0x7674, 0x7675  # yaw, pitch and roll


class Element(NamedTuple):
    identifier: int
    offset: int  # of the whole element
    start: int  # of its content
    end: int


def elements(data: Bytes, offset: int = 0, end: int | None = None) -> Iterator[Element]:
    """Yields the elements between two offsets. One of unknown size reaches to the end."""
    end = len(data) if end is None else end
    while offset < end and data[offset]:
        size_offset = offset + _field_bytes(data[offset])
        if size_offset >= end or not data[size_offset]:
            return
        size_bytes = _field_bytes(data[size_offset])
        start = min(size_offset + size_bytes, end)
        unknown_size = (1 << (7 * size_bytes)) - 1
        size = int.from_bytes(data[size_offset:start]) & unknown_size
        stop = end if size == unknown_size else min(start + size, end)
        yield Element(int.from_bytes(data[offset:size_offset]), offset, start, stop)
        offset = stop


def _field_bytes(first_byte: int) -> int:
    """The leading zeros of a field's first byte tell its length."""
    return 9 - first_byte.bit_length()


def children(data: bytes) -> list[tuple[int, bytes]]:
    """Returns the identifier and the content of each element in `data`."""
    return [(each.identifier, data[each.start : each.end]) for each in elements(data)]


def find_tracks(data: Bytes) -> tuple[int, int]:
    """Returns the offsets at which the content of a file's Tracks element starts and ends, or else two zeros."""
    for segment in elements(data):
        if segment.identifier == SEGMENT:
            found = (each for each in elements(data, segment.start, segment.end) if each.identifier == TRACKS)
            return next(((tracks.start, tracks.end) for tracks in found), (0, 0))
    return 0, 0


def element(identifier: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return identifier.to_bytes(4).lstrip(b"\0") + _size_field(len(content)) + content


def _size_field(size: int) -> bytes:
    """Stores a size with seven bits to each byte, after a marker bit that tells the field's length."""
    length = 1
    while size >= (1 << (7 * length)) - 1:  # A field of all ones would mean an unknown size.
        length += 1
    return ((1 << (7 * length)) | size).to_bytes(length)
