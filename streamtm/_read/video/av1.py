"""Mends Dolby Vision metadata in AV1 packets that dav1d would drop."""

from collections.abc import Iterator
from fractions import Fraction

import av

_METADATA, _HAS_EXTENSION, _HAS_SIZE = 5, 0x04, 0x02
_DOLBY_T35 = bytes.fromhex("04 b5 003b")  # ITU-T T.35 metadata, country, provider
_TRAILING_BITS = b"\x80"


def _units(data: memoryview) -> Iterator[tuple[memoryview, memoryview]]:
    """The header and payload of each open bitstream unit. Raises IndexError where the packet is damaged."""
    place = 0
    while place < len(data):
        header = data[place : place + (2 if data[place] & _HAS_EXTENSION else 1)]
        if not header[0] & _HAS_SIZE:
            raise IndexError
        place += len(header)
        size = shift = 0
        while shift == 0 or data[place - 1] & 0x80:
            if shift == 56:  # a size has eight bytes at most
                raise IndexError
            size |= (data[place] & 0x7F) << shift
            place, shift = place + 1, shift + 7
        yield header, data[place : place + size]
        place += size


def _lacks_trailing_bits(header: memoryview, payload: memoryview) -> bool:
    is_dolby = header[0] >> 3 & 15 == _METADATA and payload[:4] == _DOLBY_T35
    return is_dolby and not bytes(payload).rstrip(b"\0").endswith(_TRAILING_BITS)


def _leb128(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _leb128(number >> 7)


def with_dolby_metadata_mended(packet: av.Packet) -> av.Packet:
    """Some profile 10 encoders leave off the trailing bits that must end a metadata unit."""
    try:
        units = list(_units(memoryview(packet)))
    except IndexError:
        return packet
    if not any(_lacks_trailing_bits(*unit) for unit in units):
        return packet
    data = bytearray()
    for header, payload in units:
        whole = bytes(payload) + _TRAILING_BITS * _lacks_trailing_bits(header, payload)
        data += bytes(header) + _leb128(len(whole)) + whole
    mended: av.Packet = av.Packet(len(data))
    mended.update(bytes(data))
    mended.pts, mended.dts, mended.time_base = packet.pts, packet.dts, packet.time_base or Fraction(0)
    mended.duration, mended.is_keyframe = packet.duration, packet.is_keyframe
    return mended
