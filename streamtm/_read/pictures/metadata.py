"""Finds the EXIF, the XMP and any sign of a gain map, in the wrapping of a picture."""

import struct
import zlib
from collections.abc import Iterator

from ..._boxes import Bytes
from ..._exif import XMP_TAG, Field, first_directory

JPEG_MAGIC, PNG_MAGIC = b"\xff\xd8\xff", b"\x89PNG"
JPEG_EXIF, JPEG_XMP, PNG_XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0", b"XML:com.adobe.xmp\0"
APPLE_GAIN_MAP = b"urn:com:apple:photo:2020:aux:hdrgainmap"
_GAIN_MAP_NAMES = (
    b"http://ns.adobe.com/hdr-gain-map/",  # Ultra HDR
    b"urn:iso:std:iso:ts:21496:-1",
    b"http://ns.apple.com/HDRGainMap/",
    APPLE_GAIN_MAP,
)
_START_OF_SCAN = 0xDA
_MOST_XMP_BYTES = 1 << 24


def exif_of_box(content: bytes) -> bytes:
    """HEIF and JPEG XL begin it with the offset of its header."""
    return content[4 + int.from_bytes(content[:4]) :].removeprefix(JPEG_EXIF)


def jpeg_segments(data: Bytes, prefix: bytes) -> Iterator[bytes]:
    """What follows the prefix, in each segment of the header that has it."""
    place = 2
    while place + 4 <= len(data) and data[place] == 0xFF and data[place + 1] != _START_OF_SCAN:
        end = place + (1 if data[place + 1] == 0xFF else 2 + int.from_bytes(data[place + 2 : place + 4]))
        if data[place + 4 : place + 4 + len(prefix)] == prefix:
            yield data[place + 4 + len(prefix) : end]
        place = end


def jpeg_has_gain_map(data: Bytes) -> bool:
    """It is a further picture in the file, and Apple names it only there."""
    return any(jpeg_segments(data, b"MPF\0")) and any(data.find(name, 0) >= 0 for name in _GAIN_MAP_NAMES)


def _png_chunks(data: Bytes, wanted: bytes, prefix: bytes = b"") -> Iterator[bytes]:
    """What follows the prefix, in each chunk of this kind that has it."""
    place = 8
    while place + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, place)
        if kind == wanted and data[place + 8 : place + 8 + len(prefix)] == prefix:
            yield data[place + 8 + len(prefix) : place + 8 + length]
        place += 12 + length


def exif_in(data: Bytes) -> Bytes:
    """Of a JPEG or a PNG. A TIFF or a JPEG XR is itself laid out as EXIF is."""
    if data[:3] == JPEG_MAGIC:
        return next(jpeg_segments(data, JPEG_EXIF), b"")
    return next(_png_chunks(data, b"eXIf"), b"").removeprefix(JPEG_EXIF) if data[:4] == PNG_MAGIC else data


def xmp_in(data: Bytes) -> bytes:
    """Of a JPEG, a PNG, a TIFF or a JPEG XR."""
    if data[:3] == JPEG_MAGIC:
        return next(jpeg_segments(data, JPEG_XMP), b"")
    if data[:4] != PNG_MAGIC:
        field = first_directory(data, {XMP_TAG}).get(XMP_TAG)
        return field.value if isinstance(field, Field) else b""
    chunk = next(_png_chunks(data, b"iTXt", PNG_XMP), b"")
    text = chunk[2:].split(b"\0", 2)[-1]  # after whether and how it is compressed, a language and a translated name
    try:
        return zlib.decompressobj().decompress(text, _MOST_XMP_BYTES) if chunk.startswith(b"\1") else text
    except zlib.error:
        return text  # to be named as unreadable
