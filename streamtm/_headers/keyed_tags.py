"""Reads and builds QuickTime's keyed tags: a `meta` box with a list of names, and a list of typed values."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from .box_tree import VERSION_AND_FLAGS, Box

# These are from the "well-known types" of the QuickTime File Format.
UTF_8 = 1
UTF_16 = 2
JPEG = 13
PNG = 14
SIGNED = 21
UNSIGNED = 22
FLOAT_32 = 23
FLOAT_64 = 24
BMP = 27
_SIGNED_TYPES = (SIGNED, 65, 66, 67, 74)
_UNSIGNED_TYPES = (UNSIGNED, 75, 76, 77, 78)

ARTWORK_KEY = "com.apple.quicktime.artwork"
_NAMESPACE = b"mdta"
_VALUE_HEADER = struct.Struct(">I4s")  # the type, and the locale


@dataclass(frozen=True)
class Value:
    type: int
    data: bytes
    locale: bytes = bytes(4)  # a country and a language

    @classmethod
    def of_text(cls, text: str) -> "Value":
        return cls(UTF_8, text.encode(errors="surrogateescape"))

    @property
    def text(self) -> str | None:
        """This is the value in words or digits, for a container whose tags are all text. Other data has none."""
        size = len(self.data)
        if self.type == UTF_8:
            return self.data.partition(b"\0")[0].decode(errors="surrogateescape")
        if self.type == UTF_16:
            return self.data.decode("utf-16-be", errors="replace").partition("\0")[0]
        if self.type in _SIGNED_TYPES + _UNSIGNED_TYPES and 1 <= size <= 8:
            return str(int.from_bytes(self.data, signed=self.type in _SIGNED_TYPES))
        if self.type == FLOAT_32 and size == 4:
            return f"{struct.unpack('>f', self.data)[0]:.8g}"
        if self.type == FLOAT_64 and size == 8:
            return repr(struct.unpack(">d", self.data)[0])
        return None


def read_keyed_tags(meta: Box) -> dict[str, Value]:
    keys = meta.find(b"keys").children()
    tags = {}
    for item in meta.find(b"ilst").children():
        number = int.from_bytes(item.type)  # It counts the keys from 1.
        data = item.find(b"data").content
        if 1 <= number <= len(keys) and len(data) >= _VALUE_HEADER.size:
            value_type, locale = _VALUE_HEADER.unpack_from(data)
            key = keys[number - 1].content.partition(b"\0")[0].decode(errors="surrogateescape")
            tags[key] = Value(value_type, data[_VALUE_HEADER.size :], locale)
    tags.pop("", None)
    return tags


def keyed_tags_box(tags: Mapping[str, Value]) -> Box:
    """Builds a `meta` box as phones do, in MP4 as well as MOV. With no tags, the box is empty."""
    if not tags:
        return Box(b"meta")
    keys = [Box(_NAMESPACE, key.encode(errors="surrogateescape")) for key in tags]
    items = [
        Box.of(number.to_bytes(4), Box.of(b"data", _VALUE_HEADER.pack(value.type, value.locale), value.data))
        for number, value in enumerate(tags.values(), start=1)
    ]
    key_list = Box.of(b"keys", VERSION_AND_FLAGS, len(keys).to_bytes(4), *keys)
    return Box.of(b"meta", handler_box(_NAMESPACE), key_list, Box.of(b"ilst", *items))


def handler_box(handler_type: bytes) -> Box:
    """Builds the box that says what kind of tags a `meta` box holds."""
    return Box.of(b"hdlr", VERSION_AND_FLAGS, bytes(4), handler_type, bytes(12), b"\0\0")
