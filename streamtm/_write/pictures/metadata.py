"""Puts EXIF and XMP into a JPEG, PNG or TIFF file that FFmpeg has encoded."""

import struct
import zlib

from ..._errors import log
from ..._exif import XMP_TAG, Field, first_directory, with_directory
from ..._read.pictures.metadata import JPEG_EXIF, JPEG_MAGIC, JPEG_XMP, PNG_MAGIC, PNG_XMP

_PNG_HEADER_BYTES = 33
_MAX_SEGMENT_BYTES = 65535
_JFIF_MARKER = b"\xff\xe0"
_APP1_MARKER = b"\xff\xe1"
_TIFF_BYTE_TYPE = 1


def with_metadata(file_bytes: bytes, exif: bytes, xmp: bytes) -> bytes:
    """Returns the file with this EXIF and XMP in it. Either may be empty."""
    if not (exif or xmp):
        return file_bytes
    if file_bytes.startswith(PNG_MAGIC):
        offset = _PNG_HEADER_BYTES
        added = _png_chunk(b"eXIf", b"", exif) + _png_chunk(b"iTXt", PNG_XMP + bytes(4), xmp)
    elif file_bytes.startswith(JPEG_MAGIC):
        offset = 2
        if file_bytes[2:4] == _JFIF_MARKER:  # This segment must stay first.
            offset += 2 + int.from_bytes(file_bytes[4:6])
        added = _jpeg_segment("EXIF", JPEG_EXIF, exif) + _jpeg_segment("XMP", JPEG_XMP, xmp)
    else:
        directory = first_directory(file_bytes) | first_directory(exif)
        if xmp:
            directory[XMP_TAG] = Field(_TIFF_BYTE_TYPE, xmp)
        return with_directory(file_bytes, directory)
    return file_bytes[:offset] + added + file_bytes[offset:]


def _png_chunk(kind: bytes, prefix: bytes, content: bytes) -> bytes:
    if not content:
        return b""
    body = prefix + content
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def _jpeg_segment(noun: str, prefix: bytes, content: bytes) -> bytes:
    if not content:
        return b""
    length = 2 + len(prefix) + len(content)
    if length > _MAX_SEGMENT_BYTES:
        log.warning(f"the {noun} is too large for a JPEG, and is dropped; write PNG or TIFF to keep it")
        return b""
    return _APP1_MARKER + length.to_bytes(2) + prefix + content
