"""Keeps the latest packets of a video, so that they can be decoded again."""

from collections import deque

import av

_MAX_PACKETS_IN_THREADS = 40


class RecentPackets:
    """Keeps enough whole groups of pictures to decode again whatever the decoder's threads may still hold."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._groups: deque[list[av.Packet]] = deque()
        self._bytes = 0

    def add(self, packet: av.Packet) -> None:
        if packet.is_keyframe:
            self._groups.append([])
        if self._groups:
            self._groups[-1].append(packet)
            self._bytes += packet.size
        while self._groups and self._can_drop_oldest_group():
            self._bytes -= sum(each.size for each in self._groups.popleft())

    def _can_drop_oldest_group(self) -> bool:
        later_packets = sum(map(len, self._groups)) - len(self._groups[0])
        return self._bytes > self._max_bytes or later_packets > _MAX_PACKETS_IN_THREADS

    @property
    def packets(self) -> list[av.Packet]:
        """These start with a key frame."""
        return [packet for group in self._groups for packet in group]

    def take(self) -> list[av.Packet]:
        packets = self.packets
        self._groups.clear()
        self._bytes = 0
        return packets
