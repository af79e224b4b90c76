"""What a HEIC or AVIF file says of its main picture (ISO/IEC 23008-12). The decoders' bindings keep this back."""

import struct
from dataclasses import dataclass

from ..._boxes import Bytes, boxes
from .metadata import APPLE_GAIN_MAP, exif_of_box

_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avif")
_TRANSFORMS = (b"clap", b"irot", b"imir")
_ALPHA_NAMES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
_XMP = b"application/rdf+xml"
_MOST_EXTENTS = 16

Property = tuple[bytes, bytes]  # its type and its content


@dataclass(frozen=True)
class HeifHeader:
    is_av1: bool
    is_tiled: bool
    size: tuple[int, int]
    bits: int  # of AV1
    transforms: list[Property]  # in the order in which they apply
    code_points: tuple[int, ...] | None  # of H.273: primaries and transfer
    profile: bytes
    has_alpha: bool
    is_premultiplied: bool
    has_gain_map: bool
    pictures: int  # that are no part of another
    exif: bytes
    xmp: bytes


def is_heif(start: bytes) -> bool:
    return start[4:8] == b"ftyp" and start[8:12] in _BRANDS


class _Cursor:
    """Reads a box that begins with a version and flags."""

    def __init__(self, content: bytes) -> None:
        self.content, self.place = content, 0
        self.version, self.flags = self.take(1), self.take(3)

    def take(self, length: int) -> int:
        self.place += length
        if self.place > len(self.content):
            raise ValueError("its header is damaged")
        return int.from_bytes(self.content[self.place - length : self.place])

    def rest(self) -> list[Property]:
        return _children(self.content[self.place :])


def _children(content: bytes) -> list[Property]:
    return [(kind, content[start:end]) for kind, start, end in boxes(content)]


def read_header(data: Bytes) -> HeifHeader:
    try:
        return _header(data)
    except (LookupError, StopIteration, struct.error):
        raise ValueError("its header is damaged") from None


def _header(data: Bytes) -> HeifHeader:
    meta = dict(_Cursor(next(data[start:end] for kind, start, end in boxes(data) if kind == b"meta")).rest())
    main = int.from_bytes(meta[b"pitm"][4:])
    kinds, links, properties = _kinds(meta[b"iinf"]), _links(meta.get(b"iref")), _properties(meta[b"iprp"])

    def linked_to_main(how: bytes) -> list[int]:
        return [item for kind, item, others in links if kind == how and main in others]

    tiles = [tile for kind, item, others in links if (kind, item) == (b"dimg", main) for tile in others]
    described = properties[main] + (properties.get(tiles[0], []) if tiles else [])
    own, colours = dict(reversed(described)), [content for kind, content in described if kind == b"colr"]
    roles = b" ".join(dict(properties.get(item, [])).get(b"auxC", b"") for item in linked_to_main(b"auxl"))
    depth_flags = own[b"av1C"][2] if b"av1C" in own else 0
    parts = {item for kind, item, _ in links if kind in (b"auxl", b"thmb")}
    parts.update(other for kind, _, others in links if kind == b"dimg" for other in others)
    exifs = [item for item in (*linked_to_main(b"cdsc"), *kinds) if kinds.get(item) == b"Exif"]
    places = _places(meta[b"iloc"])
    needed = (places.get(item, (False, [])) for item in (main, *tiles))
    if any(is_in_file and extent.stop > len(data) for is_in_file, extents in needed for extent in extents):
        raise ValueError("its pixels are cut short")  # libheif would leave the missing tiles blank

    def first_content(items: list[int]) -> bytes:
        is_in_file, extents = places.get(items[0], (True, [])) if items else (True, [])
        return b"".join((data if is_in_file else meta[b"idat"])[extent] for extent in extents[:_MOST_EXTENTS])

    return HeifHeader(
        is_av1=b"av1C" in own,
        is_tiled=bool(tiles),
        size=struct.unpack_from(">2I", own[b"ispe"], 4),
        bits=8 if not depth_flags & 0x40 else 12 if depth_flags & 0x20 else 10,
        transforms=[each for each in properties[main] if each[0] in _TRANSFORMS and each != (b"irot", b"\0")],
        code_points=next((struct.unpack_from(">2H", each, 4) for each in colours if each[:4] == b"nclx"), None),
        profile=next((each[4:] for each in colours if each[:4] in (b"prof", b"rICC")), b""),
        has_alpha=any(name in roles for name in _ALPHA_NAMES),
        is_premultiplied=any((kind, item) == (b"prem", main) for kind, item, _ in links),
        has_gain_map=APPLE_GAIN_MAP in roles or b"tmap" in kinds.values(),
        pictures=len({main} | {item for item in kinds.keys() - parts if kinds[item] in (b"hvc1", b"av01", b"grid")}),
        exif=exif_of_box(first_content(exifs)),
        xmp=first_content([item for item in linked_to_main(b"cdsc") if kinds.get(item) == _XMP]),
    )


def _kinds(content: bytes) -> dict[int, bytes]:
    """Each item's four letters, or its MIME type."""
    table = _Cursor(content)
    table.take(4 if table.version else 2)
    kinds = {}
    for _, entry in table.rest():
        cursor = _Cursor(entry)
        item = cursor.take(4 if cursor.version > 2 else 2)
        kind, texts = entry[cursor.place + 2 : cursor.place + 6], entry[cursor.place + 6 :].split(b"\0")
        kinds[item] = texts[1] if kind == b"mime" and texts[1:] else kind
    return kinds


def _links(content: bytes | None) -> list[tuple[bytes, int, list[int]]]:
    """Each one's type, the item that it is from, and those that it is to."""
    if not content:
        return []
    table, links = _Cursor(content), []
    width = 4 if table.version else 2
    for kind, entry in table.rest():
        cursor = _Cursor(bytes(4) + entry)
        links.append((kind, cursor.take(width), [cursor.take(width) for _ in range(cursor.take(2))]))
    return links


def _properties(content: bytes) -> dict[int, list[Property]]:
    children = _children(content)
    known, properties = _children(dict(children)[b"ipco"]), {}
    for cursor in (_Cursor(table) for kind, table in children if kind == b"ipma"):
        width, mask = (2, 0x7FFF) if cursor.flags & 1 else (1, 0x7F)
        for _ in range(cursor.take(4)):
            item = cursor.take(4 if cursor.version else 2)
            numbers = [cursor.take(width) & mask for _ in range(cursor.take(1))]
            properties[item] = [known[number - 1] for number in numbers if number]
    return properties


def _places(content: bytes) -> dict[int, tuple[bool, list[slice]]]:
    """Whether each item lies in the file at large, or else in its `idat` box, and where."""
    cursor, places = _Cursor(content), {}
    (offset_bytes, length_bytes), (base_bytes, index_bytes) = divmod(cursor.take(1), 16), divmod(cursor.take(1), 16)
    width = 4 if cursor.version > 1 else 2
    for _ in range(cursor.take(width) if length_bytes else 0):
        item, method = cursor.take(width), cursor.take(2) & 15 if cursor.version else 0
        cursor.take(2)
        base, extents = cursor.take(base_bytes), []
        for _ in range(cursor.take(2)):
            cursor.take(index_bytes if cursor.version else 0)
            start = base + cursor.take(offset_bytes)
            extents.append(slice(start, start + cursor.take(length_bytes)))
        places[item] = not method, extents
    return places
