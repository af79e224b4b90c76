"""Puts EXIF into a JPEG, PNG or TIFF file that FFmpeg has encoded."""

import struct
import zlib

from ..._errors import log
from ..._exif import first_directory, with_directory

_PNG_HEADER_BYTES, _MOST_SEGMENT_BYTES = 33, 65535


def with_exif(file_bytes: bytes, exif: bytes) -> bytes:
    if not exif:
        return file_bytes
    if file_bytes.startswith(b"\x89PNG"):
        chunk = struct.pack(">I", len(exif)) + b"eXIf" + exif + struct.pack(">I", zlib.crc32(b"eXIf" + exif))
        return file_bytes[:_PNG_HEADER_BYTES] + chunk + file_bytes[_PNG_HEADER_BYTES:]
    if file_bytes.startswith(b"\xff\xd8"):
        if len(exif) + 8 > _MOST_SEGMENT_BYTES:
            log.warning("the EXIF is too large for a JPEG, and is dropped; write PNG or TIFF to keep it")
            return file_bytes
        place = 4 + int.from_bytes(file_bytes[4:6]) if file_bytes[2:4] == b"\xff\xe0" else 2  # JFIF must come first
        return file_bytes[:place] + b"\xff\xe1" + (len(exif) + 8).to_bytes(2) + b"Exif\0\0" + exif + file_bytes[place:]
    return with_directory(file_bytes, first_directory(file_bytes) | first_directory(exif))
