"""Holds a box of an MP4 or MOV header in memory, so that the boxes inside it can be found and replaced."""

import struct
from dataclasses import dataclass

from .._boxes import boxes

HEADER_BYTES = 8
VERSION_AND_FLAGS = bytes(4)  # A "full box" begins with these.

# These boxes have some bytes of their own before their children.
_BYTES_BEFORE_CHILDREN = {b"meta": 4, b"stsd": 8, b"keys": 8}


@dataclass(frozen=True)
class Box:
    type: bytes
    content: bytes = b""

    @classmethod
    def of(cls, box_type: bytes, *parts: "Box | bytes") -> "Box":
        return cls(box_type, b"".join(map(bytes, parts)))

    def __bytes__(self) -> bytes:
        return struct.pack(">I4s", HEADER_BYTES + len(self.content), self.type) + self.content

    def children(self, box_type: bytes | None = None) -> list["Box"]:
        """Returns the boxes inside this one, or those of one type."""
        found = boxes(self.content, self._children_offset)
        return [Box(kind, self.content[start:end]) for kind, start, end in found if box_type in (None, kind)]

    def find(self, *path: bytes) -> "Box":
        """Follows a path of types downwards. A box that is missing is returned as an empty one."""
        box = self
        for box_type in path:
            box = next(iter(box.children(box_type)), Box(box_type))
        return box

    def with_children(self, children: list["Box"]) -> "Box":
        return Box.of(self.type, self.content[: self._children_offset], *children)

    def with_box(self, new: "Box", *path: bytes) -> "Box":
        """Puts a box at the end of a path, in place of any of its type. An empty box only removes the old one."""
        if path:
            return self.with_box(self.find(path[0]).with_box(new, *path[1:]))
        children = self.children()
        position = next((index for index, child in enumerate(children) if child.type == new.type), len(children))
        children[position : position + 1] = [new] if new.content else []
        return self.with_children(children)

    def overwritten(self, offset: int, data: bytes) -> "Box":
        return Box(self.type, self.content[:offset] + data + self.content[offset + len(data) :])

    @property
    def _children_offset(self) -> int:
        if self.type == b"meta" and self.content[4:8] == b"hdlr":  # QuickTime's meta box is not a full box.
            return 0
        return _BYTES_BEFORE_CHILDREN.get(self.type, 0)


def offset_after_times(header: Box) -> int:
    """A tkhd or mdhd box begins with two dates, whose size depends on its version."""
    return 20 if header.content[:1] == b"\1" else 12


def track_id(track: Box) -> int:
    header = track.find(b"tkhd")
    offset = offset_after_times(header)
    return int.from_bytes(header.content[offset : offset + 4])


def sample_entry(track: Box) -> Box:
    """Returns the box that describes a track's samples. Its type is the codec's four-letter tag."""
    return next(iter(track.find(b"mdia", b"minf", b"stbl", b"stsd").children()), Box(b""))
