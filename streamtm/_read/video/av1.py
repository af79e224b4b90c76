"""Takes AV1 packets apart, and mends the Dolby Vision metadata in them that dav1d would drop."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import av

METADATA_TYPE = 5
_HAS_EXTENSION = 0x04
_HAS_SIZE = 0x02
_MORE_BYTES = 0x80  # In a LEB128 number, this bit says that another byte follows.
_MAX_SIZE_BYTES = 8
_DOLBY_T35 = bytes.fromhex("04 b5 003b")  # ITU-T T.35 metadata, country, provider
_TRAILING_BITS = b"\x80"


class Unit(NamedTuple):
    """An open bitstream unit (OBU), without its size field."""

    header: memoryview
    payload: memoryview

    @property
    def type(self) -> int:
        return (self.header[0] >> 3) & 0x0F

    @property
    def is_dolby_vision(self) -> bool:
        return self.type == METADATA_TYPE and self.payload[:4] == _DOLBY_T35

    @property
    def lacks_trailing_bits(self) -> bool:
        return self.is_dolby_vision and not bytes(self.payload).rstrip(b"\0").endswith(_TRAILING_BITS)


def with_dolby_metadata_mended(packet: av.Packet) -> av.Packet:
    """Returns the packet with the trailing bits that some profile 10 encoders leave off their metadata units."""
    try:
        units = list(units_in(memoryview(packet)))
    except IndexError:
        return packet
    if not any(unit.lacks_trailing_bits for unit in units):
        return packet
    data = bytearray()
    for unit in units:
        payload = bytes(unit.payload)
        if unit.lacks_trailing_bits:
            payload += _TRAILING_BITS
        data += bytes(unit.header) + _leb128(len(payload)) + payload
    mended: av.Packet = av.Packet(len(data))
    mended.update(bytes(data))
    mended.pts = packet.pts
    mended.dts = packet.dts
    mended.time_base = packet.time_base or Fraction(0)
    mended.duration = packet.duration
    mended.is_keyframe = packet.is_keyframe
    return mended


def units_in(data: memoryview) -> Iterator[Unit]:
    """Yields the units of a packet. Raises IndexError where the packet is damaged."""
    offset = 0
    while offset < len(data):
        header_bytes = 2 if data[offset] & _HAS_EXTENSION else 1
        header = data[offset : offset + header_bytes]
        if not header[0] & _HAS_SIZE:
            raise IndexError
        size, offset = _read_leb128(data, offset + len(header))
        yield Unit(header, data[offset : offset + size])
        offset += size


def _read_leb128(data: memoryview, offset: int) -> tuple[int, int]:
    """Returns the number at this offset, and the offset after it."""
    number = 0
    for index in range(_MAX_SIZE_BYTES):
        byte = data[offset + index]
        number |= (byte & 0x7F) << (7 * index)
        if not byte & _MORE_BYTES:
            return number, offset + index + 1
    raise IndexError


def _leb128(number: int) -> bytes:
    if number < _MORE_BYTES:
        return bytes([number])
    return bytes([(number & 0x7F) | _MORE_BYTES]) + _leb128(number >> 7)
