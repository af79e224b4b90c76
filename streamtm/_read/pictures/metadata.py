"""Finds the EXIF, the XMP and any sign of a gain map in a picture file."""

import struct
import zlib
from collections.abc import Iterator

from ..._boxes import Bytes
from ..._exif import XMP_TAG, Field, first_directory

JPEG_MAGIC = b"\xff\xd8\xff"
PNG_MAGIC = b"\x89PNG"
# A segment or a chunk that holds metadata begins with one of these.
JPEG_EXIF = b"Exif\0\0"
JPEG_XMP = b"http://ns.adobe.com/xap/1.0/\0"
PNG_XMP = b"XML:com.adobe.xmp\0"
APPLE_GAIN_MAP = b"urn:com:apple:photo:2020:aux:hdrgainmap"
_GAIN_MAP_NAMES = (
    b"http://ns.adobe.com/hdr-gain-map/",  # Ultra HDR
    b"urn:iso:std:iso:ts:21496:-1",
    b"http://ns.apple.com/HDRGainMap/",
    APPLE_GAIN_MAP,
)
_START_OF_SCAN = 0xDA
_MAX_XMP_BYTES = 1 << 24


def exif_of_box(content: bytes) -> bytes:
    """Returns the EXIF in a box of HEIF or JPEG XL, which begins with the offset of the EXIF's header."""
    return content[4 + int.from_bytes(content[:4]) :].removeprefix(JPEG_EXIF)


def jpeg_segments(data: Bytes, prefix: bytes) -> Iterator[bytes]:
    """Yields what follows the prefix, from each segment of a JPEG's header that begins with it."""
    offset = 2
    while offset + 4 <= len(data) and data[offset] == 0xFF and data[offset + 1] != _START_OF_SCAN:
        if data[offset + 1] == 0xFF:  # This is a byte of padding.
            offset += 1
            continue
        end = offset + 2 + int.from_bytes(data[offset + 2 : offset + 4])
        if data[offset + 4 : offset + 4 + len(prefix)] == prefix:
            yield data[offset + 4 + len(prefix) : end]
        offset = end


def jpeg_has_gain_map(data: Bytes) -> bool:
    """Tells whether a JPEG has a gain map. Apple names it only in the second picture, so all the file is searched."""
    return any(jpeg_segments(data, b"MPF\0")) and any(data.find(name, 0) >= 0 for name in _GAIN_MAP_NAMES)


def _png_chunks(data: Bytes, wanted: bytes, prefix: bytes = b"") -> Iterator[bytes]:
    """Yields what follows the prefix, from each chunk of this kind that begins with it."""
    offset = 8
    while offset + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, offset)
        if kind == wanted and data[offset + 8 : offset + 8 + len(prefix)] == prefix:
            yield data[offset + 8 + len(prefix) : offset + 8 + length]
        offset += 12 + length


def exif_in(data: Bytes) -> Bytes:
    """Returns the EXIF of a JPEG or a PNG. A TIFF or a JPEG XR is laid out as EXIF is, so it is returned whole."""
    if data[:3] == JPEG_MAGIC:
        return next(jpeg_segments(data, JPEG_EXIF), b"")
    if data[:4] == PNG_MAGIC:
        return next(_png_chunks(data, b"eXIf"), b"").removeprefix(JPEG_EXIF)
    return data


def xmp_in(data: Bytes) -> bytes:
    """Returns the XMP of a JPEG, a PNG, a TIFF or a JPEG XR."""
    if data[:3] == JPEG_MAGIC:
        return next(jpeg_segments(data, JPEG_XMP), b"")
    if data[:4] != PNG_MAGIC:
        field = first_directory(data, {XMP_TAG}).get(XMP_TAG)
        return field.value if isinstance(field, Field) else b""
    chunk = next(_png_chunks(data, b"iTXt", PNG_XMP), b"")
    # The text follows two bytes about compression, a language and a translated name.
    text = chunk[2:].split(b"\0", 2)[-1]
    is_compressed = chunk.startswith(b"\1")
    try:
        return zlib.decompressobj().decompress(text, _MAX_XMP_BYTES) if is_compressed else text
    except zlib.error:
        return text  # The writer will report it as unreadable.
