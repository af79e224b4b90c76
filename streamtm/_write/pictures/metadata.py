"""Puts EXIF and XMP into a JPEG, PNG or TIFF file that FFmpeg has encoded."""

import struct
import zlib

from ..._errors import log
from ..._exif import XMP_TAG, Field, first_directory, with_directory
from ..._read.pictures.metadata import JPEG_EXIF, JPEG_MAGIC, JPEG_XMP, PNG_MAGIC, PNG_XMP

_PNG_HEADER_BYTES, _MOST_SEGMENT_BYTES = 33, 65535
_BYTE = 1  # of TIFF's types


def with_metadata(file_bytes: bytes, exif: bytes, xmp: bytes) -> bytes:
    if not (exif or xmp):
        return file_bytes
    if file_bytes.startswith(PNG_MAGIC):
        place, added = _PNG_HEADER_BYTES, _chunk(b"eXIf", b"", exif) + _chunk(b"iTXt", PNG_XMP + bytes(4), xmp)
    elif file_bytes.startswith(JPEG_MAGIC):
        place = 4 + int.from_bytes(file_bytes[4:6]) if file_bytes[2:4] == b"\xff\xe0" else 2  # JFIF must come first
        added = _segment("EXIF", JPEG_EXIF, exif) + _segment("XMP", JPEG_XMP, xmp)
    else:
        directory = first_directory(file_bytes) | first_directory(exif)
        return with_directory(file_bytes, directory | ({XMP_TAG: Field(_BYTE, xmp)} if xmp else {}))
    return file_bytes[:place] + added + file_bytes[place:]


def _chunk(kind: bytes, prefix: bytes, content: bytes) -> bytes:
    whole = kind + prefix + content
    return content and struct.pack(">I", len(whole) - 4) + whole + struct.pack(">I", zlib.crc32(whole))


def _segment(noun: str, prefix: bytes, content: bytes) -> bytes:
    if (length := 2 + len(prefix) + len(content)) > _MOST_SEGMENT_BYTES:
        log.warning(f"the {noun} is too large for a JPEG, and is dropped; write PNG or TIFF to keep it")
        return b""
    return content and b"\xff\xe1" + length.to_bytes(2) + prefix + content
