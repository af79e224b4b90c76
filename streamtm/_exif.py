"""EXIF's directories (CIPA DC-008), which are those of TIFF, and what of them stays true of a converted picture."""

import struct
from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

from ._boxes import Bytes

LITTLE_ENDIAN_HEADER = b"II*\0\x08\0\0\0"
XMP_TAG = 700

# By type: the bytes of one number, and the numbers in one value.
_SIZES = {
    **dict.fromkeys((1, 2, 6, 7, 129), (1, 1)),
    **dict.fromkeys((3, 8), (2, 1)),
    **dict.fromkeys((4, 9, 11, 13), (4, 1)),
    **dict.fromkeys((5, 10), (4, 2)),
    12: (8, 1),
}
_SHORT, _LONG, _UNDEFINED = 3, 4, 7
_ORIENTATION, _EXIF, _GPS, _MAKER_NOTE, _COMMENT, _COLOUR_SPACE = 274, 34665, 34853, 37500, 37510, 40961
_SOFTWARE = 305
# Description, make, model, date, artist, computer, ratings, copyright, and Windows' five texts.
_DESCRIPTIVE = {270, 271, 272, _SOFTWARE, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096), _EXIF, _GPS}
# Components, compression, places of the subject, size, interoperability and gamma: all of the old pixels.
_OUTDATED = {37121, 37122, 37396, 41492, 40962, 40963, 40965, 42240}
_APPLE, _LIVE_PHOTO_ID = b"Apple iOS\0\0\x01MM", 17
_MOST_VALUE_BYTES = 1 << 20


class Field(NamedTuple):
    kind: int
    value: bytes  # little-endian

    @property
    def number(self) -> int:
        return int.from_bytes(self.value[: _SIZES[self.kind][0]], "little")


Directory = dict[int, "Field | Directory"]
_ONE = Field(_SHORT, b"\1\0")


def fields_at(data: Bytes, start: int, order: str, wanted: Container[int] | None = None) -> dict[int, Field]:
    """As many as can be read."""
    fields = {}
    with suppress(struct.error):
        for index in range(min(struct.unpack_from(f"{order}H", data, start)[0], 1000)):
            place = start + 2 + 12 * index
            tag, kind, count, offset = struct.unpack_from(f"{order}HHII", data, place)
            width, numbers = _SIZES.get(kind, (0, 0))
            length = width * numbers * count
            offset = offset if length > 4 else place + 8
            if 0 < length <= min(len(data) - offset, _MOST_VALUE_BYTES) and (wanted is None or tag in wanted):
                value = data[offset : offset + length]
                if order == ">" and tag == _COMMENT and value.startswith(b"UNICODE\0"):
                    value = value[:8] + _swapped(value[8:], 2)
                fields[tag] = Field(kind, _swapped(value, width) if order == ">" else value)
    return fields


def _swapped(value: bytes, width: int) -> bytes:
    return value if width == 1 else b"".join(value[at : at + width][::-1] for at in range(0, len(value), width))


def first_directory(data: Bytes, wanted: Container[int] | None = None) -> Directory:
    """With its EXIF and GPS directories in place of the pointers to them. Empty if this is no TIFF structure."""
    if data[:4] not in (b"II*\0", b"MM\0*", b"II\xbc\x01", b"II\xbc\0") or len(data) < 8:  # JPEG XR's is alike
        return {}
    order = "<" if data[:2] == b"II" else ">"
    fields = fields_at(data, struct.unpack_from(f"{order}I", data, 4)[0], order, wanted)
    return {
        tag: dict(fields_at(data, field.number, order)) if tag in (_EXIF, _GPS) else field
        for tag, field in fields.items()
    }


def packed(directory: Directory, start: int) -> bytes:
    """Little-endian, to lie at this even offset."""
    table, values = struct.pack("<H", len(directory)), b""
    for tag, field in sorted(directory.items()):
        offset = start + 6 + 12 * len(directory) + len(values)
        if isinstance(field, dict):
            table += struct.pack("<HHII", tag, _LONG, 1, offset)
            values += packed(field, offset)
            continue
        width, numbers = _SIZES[field.kind]
        table += struct.pack("<HHI", tag, field.kind, len(field.value) // (width * numbers))
        if len(field.value) <= 4:
            table += field.value.ljust(4, b"\0")
        else:
            table += struct.pack("<I", offset)
            values += field.value + bytes(len(field.value) % 2)
    return table + bytes(4) + values


def with_directory(data: bytes, directory: Directory) -> bytes:
    """A little-endian file with another first directory. It goes at the end, so that the pixels stay where they are."""
    start = len(data) + len(data) % 2
    return (data[:4] + struct.pack("<I", start) + data[8:]).ljust(start, b"\0") + packed(directory, start)


def lasting_exif(data: Bytes) -> bytes:
    """For an upright sRGB picture made from this one. The thumbnail goes, and so does the maker's note."""
    directory = {tag: field for tag, field in first_directory(data, _DESCRIPTIVE).items() if field}
    if directory.keys() <= {_SOFTWARE}:
        return b""
    if isinstance(details := directory.get(_EXIF), dict):
        note = details.pop(_MAKER_NOTE, None)
        kept = {tag: field for tag, field in details.items() if tag not in _OUTDATED}
        directory[_EXIF] = kept | {_COLOUR_SPACE: _ONE} | _live_photo_note(note)
    return LITTLE_ENDIAN_HEADER + packed(directory | {_ORIENTATION: _ONE}, 8)


def _live_photo_note(note: "Field | Directory | None") -> Directory:
    """Apple's note describes the gain map, but also holds the name that pairs a Live Photo with its video."""
    if not isinstance(note, Field) or not note.value.startswith(_APPLE):
        return {}
    name = fields_at(note.value, len(_APPLE), ">", {_LIVE_PHOTO_ID}).get(_LIVE_PHOTO_ID)
    if not name or len(name.value) <= 4:
        return {}
    table = struct.pack(">HHHIII", 1, _LIVE_PHOTO_ID, name.kind, len(name.value), len(_APPLE) + 18, 0)
    return {_MAKER_NOTE: Field(_UNDEFINED, _APPLE + table + name.value)}
