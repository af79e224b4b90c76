"""Finds, by a transport stream's programme tables (ITU-T H.222.0), where its video takes another number or codec."""

import re
import zlib
from bisect import bisect_left
from typing import NamedTuple

from ..._exif import Bytes

# A packet that begins the programme association table. Only its prefix is sought, so any size of packet will do.
_ASSOCIATION = re.compile(rb"\x47\x40\0[\x10-\x1f]\0\0")
_HEADER_BYTES, _PACKET_BYTES = 5, 188
_VIDEO_TYPES = (0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0x42, 0xD1, 0xD2, 0xD4, 0xEA)
_MOST_BYTES_APART = 4_000_000  # tables come at least twice a second
_SMALL_BYTES, _PLACES_IF_SMALL, _PLACES = 50_000_000, 512, 64
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Table(NamedTuple):
    place: int
    videos: frozenset[tuple[int, int]]  # each one's number and type


def changes_of_video(data: Bytes) -> list[int]:
    """The bytes at which each later recording begins. A stream of several programmes has none.

    The tables are sampled, so a very short recording between two that are alike can be missed.
    """
    if not (known := _table_from(data, 0)):
        return []
    step = len(data) // (_PLACES_IF_SMALL if len(data) < _SMALL_BYTES else _PLACES) + 1
    near_the_end = (len(data) - (step >> halvings) for halvings in range(step.bit_length()))
    changes = []
    for place in sorted({*range(step, len(data), step), *near_the_end}):
        while place > known.place and (found := _table_from(data, place)):
            if found.videos.isdisjoint(known.videos):
                found = _first_unlike(data, known, place) or found
                changes.append(found.place)
            known = found
    return changes


def _first_unlike(data: Bytes, known: _Table, stop: int) -> _Table | None:
    def is_unlike(place: int) -> bool:
        return (_table_from(data, place) or known).videos.isdisjoint(known.videos)

    return _table_from(data, bisect_left(range(stop), True, known.place, key=is_unlike))


def _table_from(data: Bytes, start: int) -> _Table | None:
    """The first that is whole."""
    stop = start + _MOST_BYTES_APART
    while found := _ASSOCIATION.search(data, start, stop):
        start, entries = found.end(), _section(data, found.start())
        maps = [entries[at + 2 : at + 4] for at in range(0, len(entries) - 3, 4) if any(entries[at : at + 2])]
        if len(maps) > 1:
            break
        place = data.find(bytes([0x47, 0x40 | maps[0][0] & 0x1F, maps[0][1]]), start, stop) if maps else -1
        if place >= 0 and (videos := _videos(_section(data, place))):
            return _Table(found.start(), videos)
    return None


def _section(data: Bytes, place: int) -> bytes:
    """What follows its header. Nothing if it is damaged, or goes on in another packet."""
    section = data[place + _HEADER_BYTES : place + _PACKET_BYTES]
    section = section[: 3 + (int.from_bytes(section[1:3]) & 0xFFF)]
    is_whole = zlib.crc32(section.translate(_BITS_REVERSED)) == 0xFFFFFFFF  # zlib's runs from the other end of a byte
    return section[8:-4] if is_whole else b""


def _videos(programme_map: bytes) -> frozenset[tuple[int, int]]:
    def number(place: int, bits: int) -> int:
        return int.from_bytes(programme_map[place : place + 2]) % (1 << bits)

    place, videos = 4 + number(2, 12), set()
    while place + 5 <= len(programme_map):
        if programme_map[place] in _VIDEO_TYPES:
            videos.add((number(place + 1, 13), programme_map[place]))
        place += 5 + number(place + 3, 12)
    return frozenset(videos)
