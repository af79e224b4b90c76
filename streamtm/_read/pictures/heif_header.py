"""Reads what a HEIC or AVIF file says of its main picture (ISO/IEC 23008-12), which the decoders do not report."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from ..._boxes import Bytes, boxes
from .metadata import APPLE_GAIN_MAP, exif_of_box

_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avif")
_TRANSFORMS = (b"clap", b"irot", b"imir")
_ALPHA_NAMES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
_XMP = b"application/rdf+xml"
_MAX_EXTENTS = 16
_PICTURE_KINDS = (b"hvc1", b"av01", b"grid")
_HIGH_BIT_DEPTH_FLAG = 0x40
_TWELVE_BIT_FLAG = 0x20


class Box(NamedTuple):
    kind: bytes
    content: bytes


class _Reference(NamedTuple):
    """A link from one item to others, such as from a grid to its tiles."""

    kind: bytes
    source: int
    targets: list[int]


class _Location(NamedTuple):
    """The place of an item's bytes."""

    is_in_file: bool  # False if the extents count from the start of the `idat` box.
    extents: list[slice]


@dataclass(frozen=True)
class HeifHeader:
    is_av1: bool
    is_tiled: bool
    size: tuple[int, int]
    bits: int  # This is known only for AV1.
    transforms: list[Box]  # in the order in which they apply
    code_points: tuple[int, ...] | None  # the primaries and the transfer, as ITU-T H.273 numbers them
    profile: bytes
    has_alpha: bool
    is_premultiplied: bool
    has_gain_map: bool
    pictures: int  # This does not count tiles, thumbnails or auxiliary pictures.
    exif: bytes
    xmp: bytes


def is_heif(start: bytes) -> bool:
    return start[4:8] == b"ftyp" and start[8:12] in _BRANDS


class _Cursor:
    """Reads the fields of a box that begins with a version and flags."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.position = 0
        self.version = self.take(1)
        self.flags = self.take(3)

    def take(self, length: int) -> int:
        """Reads a big-endian number of this many bytes."""
        self.position += length
        if self.position > len(self.content):
            raise ValueError("its header is damaged")
        return int.from_bytes(self.content[self.position - length : self.position])

    def remaining_boxes(self) -> list[Box]:
        return _children(self.content[self.position :])


def _children(content: bytes) -> list[Box]:
    return [Box(kind, content[start:end]) for kind, start, end in boxes(content)]


class _Items:
    """Holds the tables of the `meta` box, which describe the file's items: pictures, tiles and metadata."""

    def __init__(self, data: Bytes) -> None:
        content = next(data[start:end] for kind, start, end in boxes(data) if kind == b"meta")
        self._data = data
        self._meta = dict(_Cursor(content).remaining_boxes())
        self.main = int.from_bytes(self._meta[b"pitm"][4:])
        self.kinds = _kinds(self._meta[b"iinf"])
        self.properties = _properties(self._meta[b"iprp"])
        self._references = _references(self._meta.get(b"iref"))
        self._locations = _locations(self._meta[b"iloc"])

    def linked_to_main(self, kind: bytes) -> list[int]:
        return [link.source for link in self._references if link.kind == kind and self.main in link.targets]

    def linked_from_main(self, kind: bytes) -> list[int]:
        links = (link for link in self._references if link.kind == kind and link.source == self.main)
        return [target for link in links for target in link.targets]

    def count_pictures(self) -> int:
        """Counts the pictures that are no part of another."""
        pictures = {item for item, kind in self.kinds.items() if kind in _PICTURE_KINDS}
        for link in self._references:
            if link.kind in (b"auxl", b"thmb"):
                pictures.discard(link.source)
            elif link.kind == b"dimg":
                pictures.difference_update(link.targets)
        return len(pictures | {self.main})

    def is_cut_short(self, item: int) -> bool:
        location = self._locations.get(item)
        if not location or not location.is_in_file:
            return False
        return any(extent.stop > len(self._data) for extent in location.extents)

    def first_content(self, items: list[int], kind: bytes) -> bytes:
        """Returns the bytes of the first of these items that is of this kind, or none."""
        item = next((item for item in items if self.kinds.get(item) == kind), None)
        if item is None or item not in self._locations:
            return b""
        location = self._locations[item]
        store = self._data if location.is_in_file else self._meta[b"idat"]
        return b"".join(store[extent] for extent in location.extents[:_MAX_EXTENTS])


def read_header(data: Bytes) -> HeifHeader:
    """Describes the file's main picture. Raises ValueError if the file is damaged."""
    try:
        return _header(_Items(data))
    except (LookupError, StopIteration, struct.error):
        raise ValueError("its header is damaged") from None


def _header(items: _Items) -> HeifHeader:
    tiles = items.linked_from_main(b"dimg")
    if any(map(items.is_cut_short, (items.main, *tiles))):
        raise ValueError("its pixels are cut short")  # libheif would leave the missing tiles blank.

    # A grid leaves some properties, such as the codec's, to its tiles.
    own_properties = items.properties[items.main]
    properties = own_properties + (items.properties.get(tiles[0], []) if tiles else [])
    first_of_kind = dict(reversed(properties))
    colours = [box.content for box in properties if box.kind == b"colr"]
    auxiliaries = (dict(items.properties.get(item, [])) for item in items.linked_to_main(b"auxl"))
    auxiliary_names = b" ".join(auxiliary.get(b"auxC", b"") for auxiliary in auxiliaries)
    descriptions = items.linked_to_main(b"cdsc")
    return HeifHeader(
        is_av1=b"av1C" in first_of_kind,
        is_tiled=bool(tiles),
        size=struct.unpack_from(">2I", first_of_kind[b"ispe"], 4),
        bits=_av1_bits(first_of_kind.get(b"av1C")),
        transforms=[box for box in own_properties if box.kind in _TRANSFORMS and box != Box(b"irot", b"\0")],
        code_points=next((struct.unpack_from(">2H", each, 4) for each in colours if each[:4] == b"nclx"), None),
        profile=next((each[4:] for each in colours if each[:4] in (b"prof", b"rICC")), b""),
        has_alpha=any(name in auxiliary_names for name in _ALPHA_NAMES),
        is_premultiplied=bool(items.linked_from_main(b"prem")),
        has_gain_map=APPLE_GAIN_MAP in auxiliary_names or b"tmap" in items.kinds.values(),
        pictures=items.count_pictures(),
        exif=exif_of_box(items.first_content([*descriptions, *items.kinds], b"Exif")),
        xmp=items.first_content(descriptions, _XMP),
    )


def _av1_bits(configuration: bytes | None) -> int:
    if configuration is None or not configuration[2] & _HIGH_BIT_DEPTH_FLAG:
        return 8
    return 12 if configuration[2] & _TWELVE_BIT_FLAG else 10


def _kinds(content: bytes) -> dict[int, bytes]:
    """Reads each item's four-letter type, or its MIME type, from the `iinf` box."""
    table = _Cursor(content)
    table.take(4 if table.version else 2)  # the count of entries
    kinds = {}
    for _, entry in table.remaining_boxes():
        cursor = _Cursor(entry)
        item = cursor.take(4 if cursor.version > 2 else 2)
        rest = entry[cursor.position + 2 :]  # after the protection index
        kind = rest[:4]
        _name, *mime_fields = rest[4:].split(b"\0")
        kinds[item] = mime_fields[0] if kind == b"mime" and mime_fields else kind
    return kinds


def _references(content: bytes | None) -> list[_Reference]:
    """Reads the `iref` box."""
    if not content:
        return []
    table = _Cursor(content)
    id_bytes = 4 if table.version else 2
    references = []
    for kind, entry in table.remaining_boxes():
        cursor = _Cursor(bytes(4) + entry)  # An entry has no version or flags of its own.
        source = cursor.take(id_bytes)
        count = cursor.take(2)
        references.append(_Reference(kind, source, [cursor.take(id_bytes) for _ in range(count)]))
    return references


def _properties(content: bytes) -> dict[int, list[Box]]:
    """Reads each item's properties from the `iprp` box."""
    children = _children(content)
    all_properties = _children(dict(children)[b"ipco"])
    properties = {}
    for cursor in (_Cursor(box.content) for box in children if box.kind == b"ipma"):
        index_bytes, index_mask = (2, 0x7FFF) if cursor.flags & 1 else (1, 0x7F)
        for _ in range(cursor.take(4)):
            item = cursor.take(4 if cursor.version else 2)
            count = cursor.take(1)
            indices = [cursor.take(index_bytes) & index_mask for _ in range(count)]
            properties[item] = [all_properties[index - 1] for index in indices if index]
    return properties


def _locations(content: bytes) -> dict[int, _Location]:
    """Reads where each item lies from the `iloc` box."""
    cursor = _Cursor(content)
    offset_bytes, length_bytes = divmod(cursor.take(1), 16)
    base_bytes, index_bytes = divmod(cursor.take(1), 16)
    if not length_bytes:
        return {}
    id_bytes = 4 if cursor.version > 1 else 2
    locations = {}
    for _ in range(cursor.take(id_bytes)):
        item = cursor.take(id_bytes)
        construction_method = (cursor.take(2) & 0xF) if cursor.version else 0
        cursor.take(2)  # the data reference index
        base = cursor.take(base_bytes)
        extents = []
        for _ in range(cursor.take(2)):
            if cursor.version:
                cursor.take(index_bytes)
            start = base + cursor.take(offset_bytes)
            extents.append(slice(start, start + cursor.take(length_bytes)))
        locations[item] = _Location(is_in_file=construction_method == 0, extents=extents)
    return locations
