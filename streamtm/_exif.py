"""Reads and writes EXIF's directories (CIPA DC-008), and picks the tags that stay true of a converted picture.

The directories have the format of TIFF's: a count, an entry for each tag, and the offset of the next directory.
"""

import struct
from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

from ._boxes import Bytes

# A header is a signature, and then the offset of the first directory.
_SIGNATURE_BYTES = 4
_HEADER_BYTES = 8
_SIGNATURES = (b"II*\0", b"MM\0*", b"II\xbc\x01", b"II\xbc\0")  # The last two are those of JPEG XR.
_LITTLE_ENDIAN_HEADER = b"II*\0\x08\0\0\0"

_COUNT_BYTES = 2
_ENTRY_BYTES = 12
_NEXT_OFFSET_BYTES = 4
_INLINE_BYTES = 4  # An entry ends with its value if that fits, and otherwise with the value's offset.
_MAX_ENTRIES = 1000
_MAX_VALUE_BYTES = 1 << 20


class _TypeSize(NamedTuple):
    number_bytes: int
    numbers_per_value: int


_SHORT = 3
_LONG = 4
_UNDEFINED = 7
_TYPE_SIZES = {
    1: _TypeSize(1, 1),  # BYTE
    2: _TypeSize(1, 1),  # ASCII
    _SHORT: _TypeSize(2, 1),
    _LONG: _TypeSize(4, 1),
    5: _TypeSize(4, 2),  # RATIONAL
    6: _TypeSize(1, 1),  # SBYTE
    _UNDEFINED: _TypeSize(1, 1),
    8: _TypeSize(2, 1),  # SSHORT
    9: _TypeSize(4, 1),  # SLONG
    10: _TypeSize(4, 2),  # SRATIONAL
    11: _TypeSize(4, 1),  # FLOAT
    12: _TypeSize(8, 1),  # DOUBLE
    13: _TypeSize(4, 1),  # IFD
    129: _TypeSize(1, 1),  # UTF-8
}

XMP_TAG = 700
_ORIENTATION = 274
_SOFTWARE = 305
_EXIF_DIRECTORY = 34665
_GPS_DIRECTORY = 34853
_MAKER_NOTE = 37500
_USER_COMMENT = 37510
_COLOUR_SPACE = 40961
# These tags of the first directory are kept.
_DESCRIPTIVE_TAGS = {
    270,  # ImageDescription
    271,  # Make
    272,  # Model
    _SOFTWARE,
    306,  # DateTime
    315,  # Artist
    316,  # HostComputer
    18246,  # Rating
    18249,  # RatingPercent
    33432,  # Copyright
    *range(40091, 40096),  # Windows' title, comment, author, keywords and subject
    _EXIF_DIRECTORY,
    _GPS_DIRECTORY,
}
# These tags of the EXIF directory describe the old pixels, so they are dropped.
_OUTDATED_TAGS = {
    37121,  # ComponentsConfiguration
    37122,  # CompressedBitsPerPixel
    37396,  # SubjectArea
    40962,  # PixelXDimension
    40963,  # PixelYDimension
    40965,  # the interoperability directory
    41492,  # SubjectLocation
    42240,  # Gamma
}

_UTF16_COMMENT_PREFIX = b"UNICODE\0"
_APPLE_NOTE_HEADER = b"Apple iOS\0\0\x01MM"
_APPLE_LIVE_PHOTO_ID = 17


class Field(NamedTuple):
    """The value of one tag."""

    kind: int  # TIFF's number for the type
    value: bytes  # It is little-endian, whatever the file was.

    @property
    def number(self) -> int:
        """This is the field's first number, read as an unsigned integer."""
        return int.from_bytes(self.value[: _TYPE_SIZES[self.kind].number_bytes], "little")


Directory = dict[int, "Field | Directory"]

_UPRIGHT = Field(_SHORT, struct.pack("<H", 1))
_SRGB = Field(_SHORT, struct.pack("<H", 1))


def _directory_bytes(entry_count: int) -> int:
    return _COUNT_BYTES + entry_count * _ENTRY_BYTES + _NEXT_OFFSET_BYTES


def _fields_at(data: Bytes, start: int, byte_order: str, wanted: Container[int] | None = None) -> dict[int, Field]:
    """Returns as many fields as can be read from the directory at an offset. `byte_order` is "<" or ">"."""
    fields = {}
    with suppress(struct.error):
        (entry_count,) = struct.unpack_from(f"{byte_order}H", data, start)
        for index in range(min(entry_count, _MAX_ENTRIES)):
            entry_start = start + _COUNT_BYTES + index * _ENTRY_BYTES
            tag, kind, count, offset = struct.unpack_from(f"{byte_order}HHII", data, entry_start)
            if kind not in _TYPE_SIZES or (wanted is not None and tag not in wanted):
                continue
            number_bytes, numbers_per_value = _TYPE_SIZES[kind]
            length = number_bytes * numbers_per_value * count
            if length <= _INLINE_BYTES:
                offset = entry_start + _ENTRY_BYTES - _INLINE_BYTES
            if not 0 < length <= min(len(data) - offset, _MAX_VALUE_BYTES):
                continue
            value = data[offset : offset + length]
            if byte_order == ">":
                value = _to_little_endian(tag, value, number_bytes)
            fields[tag] = Field(kind, value)
    return fields


def _to_little_endian(tag: int, value: bytes, number_bytes: int) -> bytes:
    if tag == _USER_COMMENT and value.startswith(_UTF16_COMMENT_PREFIX):  # Its type does not show that it has words.
        value = _UTF16_COMMENT_PREFIX + _byte_swapped(value.removeprefix(_UTF16_COMMENT_PREFIX), 2)
    return _byte_swapped(value, number_bytes)


def _byte_swapped(value: bytes, number_bytes: int) -> bytes:
    if number_bytes == 1:
        return value
    return b"".join(value[start : start + number_bytes][::-1] for start in range(0, len(value), number_bytes))


def first_directory(data: Bytes, wanted: Container[int] | None = None) -> Directory:
    """Returns the first directory, with the EXIF and GPS directories in place of the pointers to them.

    The result is empty if the data is not a TIFF structure.
    """
    if data[:_SIGNATURE_BYTES] not in _SIGNATURES or len(data) < _HEADER_BYTES:
        return {}
    byte_order = "<" if data[:2] == b"II" else ">"
    (start,) = struct.unpack_from(f"{byte_order}I", data, _SIGNATURE_BYTES)
    directory: Directory = {}
    for tag, field in _fields_at(data, start, byte_order, wanted).items():
        if tag in (_EXIF_DIRECTORY, _GPS_DIRECTORY):
            directory[tag] = dict(_fields_at(data, field.number, byte_order))
        else:
            directory[tag] = field
    return directory


def _packed(directory: Directory, start: int) -> bytes:
    """Returns a directory and its values as little-endian bytes, which must be placed at the even offset `start`."""
    entries = struct.pack("<H", len(directory))
    values = b""
    for tag, field in sorted(directory.items()):
        offset = start + _directory_bytes(len(directory)) + len(values)
        if isinstance(field, dict):
            entries += struct.pack("<HHII", tag, _LONG, 1, offset)
            values += _packed(field, offset)
            continue
        number_bytes, numbers_per_value = _TYPE_SIZES[field.kind]
        entries += struct.pack("<HHI", tag, field.kind, len(field.value) // (number_bytes * numbers_per_value))
        if len(field.value) <= _INLINE_BYTES:
            entries += field.value.ljust(_INLINE_BYTES, b"\0")
        else:
            entries += struct.pack("<I", offset)
            values += field.value + bytes(len(field.value) % 2)
    no_next_directory = bytes(_NEXT_OFFSET_BYTES)
    return entries + no_next_directory + values


def with_directory(data: bytes, directory: Directory) -> bytes:
    """Gives a little-endian file a new first directory. It goes at the end, so that the pixels stay where they are."""
    start = len(data) + len(data) % 2
    redirected = data[:_SIGNATURE_BYTES] + struct.pack("<I", start) + data[_HEADER_BYTES:]
    return redirected.ljust(start, b"\0") + _packed(directory, start)


def exif_to_keep(data: Bytes) -> bytes:
    """Returns the EXIF for an upright sRGB picture that is made from this one, or nothing if none is worth keeping.

    The thumbnail is dropped, and so is the maker's note.
    """
    directory = {tag: field for tag, field in first_directory(data, _DESCRIPTIVE_TAGS).items() if field}
    if directory.keys() <= {_SOFTWARE}:
        return b""
    exif = directory.get(_EXIF_DIRECTORY)
    if isinstance(exif, dict):
        note = exif.pop(_MAKER_NOTE, None)
        kept = {tag: field for tag, field in exif.items() if tag not in _OUTDATED_TAGS}
        directory[_EXIF_DIRECTORY] = kept | {_COLOUR_SPACE: _SRGB} | _live_photo_note(note)
    return _LITTLE_ENDIAN_HEADER + _packed(directory | {_ORIENTATION: _UPRIGHT}, _HEADER_BYTES)


def _live_photo_note(note: "Field | Directory | None") -> Directory:
    """Returns a maker's note that holds only the identifier that pairs a Live Photo with its video, if there is one.

    The rest of Apple's note describes the gain map, which the new picture does not have.
    """
    if not isinstance(note, Field) or not note.value.startswith(_APPLE_NOTE_HEADER):
        return {}
    fields = _fields_at(note.value, len(_APPLE_NOTE_HEADER), ">", {_APPLE_LIVE_PHOTO_ID})
    identifier = fields.get(_APPLE_LIVE_PHOTO_ID)
    if identifier is None or len(identifier.value) <= _INLINE_BYTES:
        return {}
    value_offset = len(_APPLE_NOTE_HEADER) + _directory_bytes(1)
    entry = struct.pack(">HHII", _APPLE_LIVE_PHOTO_ID, identifier.kind, len(identifier.value), value_offset)
    directory = struct.pack(">H", 1) + entry + bytes(_NEXT_OFFSET_BYTES)
    return {_MAKER_NOTE: Field(_UNDEFINED, _APPLE_NOTE_HEADER + directory + identifier.value)}
