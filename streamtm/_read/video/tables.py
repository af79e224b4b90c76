"""Finds, by a transport stream's programme tables (ITU-T H.222.0), where its video takes another number or codec."""

import re
import zlib
from bisect import bisect_left
from typing import NamedTuple

from ..._boxes import Bytes

# A packet that begins the programme association table. Only its prefix is sought, so any size of packet will do.
_ASSOCIATION = re.compile(rb"\x47\x40\0[\x10-\x1f]\0\0")
_HEADER_BYTES, _PACKET_BYTES = 5, 188
_PACKET_SIZES = 188, 192, 204  # with a time before each, or a check after
_VIDEO_TYPES = (0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0x42, 0xD1, 0xD2, 0xD4, 0xEA)
_MOST_BYTES_APART = 4_000_000  # tables come at least twice a second
_SMALL_BYTES, _PLACES_IF_SMALL, _PLACES = 50_000_000, 512, 64
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Table(NamedTuple):
    place: int
    number: int  # of the packets that hold the programme's map
    types: dict[int, int]  # of the tracks, by their numbers

    @property
    def videos(self) -> set[tuple[int, int]]:
        return {(number, kind) for number, kind in self.types.items() if kind in _VIDEO_TYPES}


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
                changes.append(_end_of(data, known, found.place))
            known = found
    return changes


def _first_unlike(data: Bytes, known: _Table, stop: int) -> _Table | None:
    def is_unlike(place: int) -> bool:
        return (_table_from(data, place) or known).videos.isdisjoint(known.videos)

    return _table_from(data, bisect_left(range(stop), True, known.place, key=is_unlike))


def _end_of(data: Bytes, old: _Table, place: int) -> int:
    """The next recording may have begun a little before its first table, which is at this place."""
    step = next((size for size in _PACKET_SIZES if data[place + size : place + size + 1] == b"\x47"), _PACKET_BYTES)
    numbers = {old.number, *old.types}
    while place - step > old.place and data[place - step] == 0x47 and _number(data, place - step + 1) not in numbers:
        place -= step
    return place


def _table_from(data: Bytes, start: int) -> _Table | None:
    """The first that is whole."""
    stop = start + _MOST_BYTES_APART
    while found := _ASSOCIATION.search(data, start, stop):
        start, entries = found.end(), _section(data, found.start())
        maps = [_number(entries, at + 2) for at in range(0, len(entries) - 3, 4) if any(entries[at : at + 2])]
        if len(maps) > 1:
            break
        place = data.find(b"\x47" + (0x4000 | maps[0]).to_bytes(2), start, stop) if maps else -1
        if place >= 0 and (table := _Table(found.start(), maps[0], _types(_section(data, place)))).videos:
            return table
    return None


def _section(data: Bytes, place: int) -> bytes:
    """What follows its header. Nothing if it is damaged, or goes on in another packet."""
    section = data[place + _HEADER_BYTES : place + _PACKET_BYTES]
    section = section[: 3 + _number(section, 1, 12)]
    is_whole = zlib.crc32(section.translate(_BITS_REVERSED)) == 0xFFFFFFFF  # zlib's runs from the other end of a byte
    return section[8:-4] if is_whole else b""


def _types(programme_map: bytes) -> dict[int, int]:
    place, types = 4 + _number(programme_map, 2, 12), {}
    while place + 5 <= len(programme_map):
        types[_number(programme_map, place + 1)] = programme_map[place]
        place += 5 + _number(programme_map, place + 3, 12)
    return types


def _number(data: Bytes, place: int, bits: int = 13) -> int:
    return int.from_bytes(data[place : place + 2]) % (1 << bits)
