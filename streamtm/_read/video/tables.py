"""Finds, by a transport stream's programme tables (ITU-T H.222.0), where its video takes another PID or codec."""

import re
import zlib
from bisect import bisect_left
from typing import NamedTuple

from ..._boxes import Bytes

# This begins a packet of the programme association table. Only the prefix is sought, so any size of packet will do.
_ASSOCIATION = re.compile(rb"\x47\x40\0[\x10-\x1f]\0\0")
_SYNC_BYTE = b"\x47"
_PAYLOAD_START = 0x4000
_HEADER_BYTES = 5
_PACKET_BYTES = 188
_PACKET_SIZES = (188, 192, 204)  # The longer ones have a time before each packet, or error correction after it.
_VIDEO_TYPES = (0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0x42, 0xD1, 0xD2, 0xD4, 0xEA)
_MAX_BYTES_BETWEEN_TABLES = 4_000_000  # Tables come at least twice a second.
_SMALL_FILE_BYTES = 50_000_000
_SAMPLES_IN_SMALL_FILE = 512
_SAMPLES_IN_LARGE_FILE = 64
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Table(NamedTuple):
    """A programme map table."""

    offset: int  # of the association table that leads to it
    pid: int
    stream_types: dict[int, int]  # by PID

    @property
    def videos(self) -> set[tuple[int, int]]:
        return {(pid, stream_type) for pid, stream_type in self.stream_types.items() if stream_type in _VIDEO_TYPES}

    def has_other_video_than(self, other: "_Table") -> bool:
        return self.videos.isdisjoint(other.videos)


def changes_of_video(data: Bytes) -> list[int]:
    """Returns the offsets at which the later recordings begin. A stream of several programmes has none.

    The tables are sampled, so a very short recording between two that are alike can be missed.
    """
    if not (known := _first_table(data, 0)):
        return []
    changes = []
    for offset in _sample_offsets(len(data)):
        while offset > known.offset and (found := _first_table(data, offset)):
            if found.has_other_video_than(known):
                found = _first_changed_table(data, known, offset) or found
                changes.append(_end_of_recording(data, known, found.offset))
            known = found
    return changes


def _sample_offsets(file_bytes: int) -> list[int]:
    """Returns offsets at even distances, and more that crowd towards the end."""
    samples = _SAMPLES_IN_SMALL_FILE if file_bytes < _SMALL_FILE_BYTES else _SAMPLES_IN_LARGE_FILE
    step = file_bytes // samples + 1
    near_the_end = (file_bytes - (step >> halvings) for halvings in range(step.bit_length()))
    return sorted({*range(step, file_bytes, step), *near_the_end})


def _first_changed_table(data: Bytes, known: _Table, stop: int) -> _Table | None:
    def has_changed(offset: int) -> bool:
        return (_first_table(data, offset) or known).has_other_video_than(known)

    return _first_table(data, bisect_left(range(stop), True, known.offset, key=has_changed))


def _end_of_recording(data: Bytes, old: _Table, offset: int) -> int:
    """Steps back from the next recording's first table, at this offset, since its packets may begin before that."""
    step = next((size for size in _PACKET_SIZES if _begins_packet(data, offset + size)), _PACKET_BYTES)
    old_pids = {old.pid, *old.stream_types}
    while (before := offset - step) > old.offset:
        if not _begins_packet(data, before) or _pid(data, before + 1) in old_pids:
            break
        offset = before
    return offset


def _first_table(data: Bytes, start: int) -> _Table | None:
    """Returns the first undamaged table from this offset on that lists a video."""
    stop = start + _MAX_BYTES_BETWEEN_TABLES
    while found := _ASSOCIATION.search(data, start, stop):
        start = found.end()
        map_pids = _map_pids(_section(data, found.start()))
        if len(map_pids) > 1:
            break
        if not map_pids:
            continue
        map_offset = data.find(_SYNC_BYTE + (_PAYLOAD_START | map_pids[0]).to_bytes(2), start, stop)
        if map_offset < 0:
            continue
        table = _Table(found.start(), map_pids[0], _stream_types(_section(data, map_offset)))
        if table.videos:
            return table
    return None


def _section(data: Bytes, offset: int) -> bytes:
    """Returns the body of the section in a packet. It is empty if that is damaged, or goes on in another packet."""
    section = data[offset + _HEADER_BYTES : offset + _PACKET_BYTES]
    section = section[: 3 + _length(section, 1)]
    # zlib's CRC takes the bits of each byte in the other order.
    is_whole = zlib.crc32(section.translate(_BITS_REVERSED)) == 0xFFFFFFFF
    return section[8:-4] if is_whole else b""


def _map_pids(association: bytes) -> list[int]:
    """Returns the PID of each programme's map. Programme 0 stands for the network's table, and is left out."""
    entries = [association[offset : offset + 4] for offset in range(0, len(association) - 3, 4)]
    return [_pid(entry, 2) for entry in entries if any(entry[:2])]


def _stream_types(programme_map: bytes) -> dict[int, int]:
    stream_types = {}
    offset = 4 + _length(programme_map, 2)
    while offset + 5 <= len(programme_map):
        stream_types[_pid(programme_map, offset + 1)] = programme_map[offset]
        offset += 5 + _length(programme_map, offset + 3)
    return stream_types


def _begins_packet(data: Bytes, offset: int) -> bool:
    return data[offset : offset + 1] == _SYNC_BYTE


def _pid(data: Bytes, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 2]) & 0x1FFF


def _length(data: Bytes, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 2]) & 0x0FFF
