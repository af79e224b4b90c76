"""Takes apart the packets and headers of H.264 and HEVC, as far as is needed to tell what may be skipped.

Whatever is damaged raises IndexError.
"""

import re
from collections.abc import Iterator

_START_CODE = re.compile(b"\0\0\1")
_AVCC_LENGTH_OFFSET = 4
_HVCC_LENGTH_OFFSET = 21
_H264_PROFILES_WITH_CHROMA_FORMAT = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244)
_CHROMA_444 = 3


def length_bytes(extradata: bytes, is_hevc: bool) -> int:
    """Returns the size of the length that comes before each unit, or 0 if start codes part the units."""
    if not extradata or extradata.startswith((b"\0\0\1", b"\0\0\0\1")):
        return 0
    return (extradata[_HVCC_LENGTH_OFFSET if is_hevc else _AVCC_LENGTH_OFFSET] & 3) + 1


def units_in_packet(data: memoryview, length_bytes: int) -> Iterator[memoryview]:
    if not length_bytes:
        starts = [match.end() for match in _START_CODE.finditer(data)]
        stops = [start - 3 for start in starts[1:]]
        yield from (data[start:stop] for start, stop in zip(starts, [*stops, len(data)], strict=False))
        return
    offset = 0
    while offset < len(data):
        unit, offset = _unit_at(data, offset, length_bytes)
        yield unit


def units_in_extradata(extradata: bytes, is_hevc: bool) -> Iterator[memoryview]:
    """Yields the units of a track's header: an `avcC` or `hvcC` record (ISO/IEC 14496-15), or plain start codes."""
    data = memoryview(extradata)
    if not length_bytes(extradata, is_hevc):
        yield from units_in_packet(data, 0)
        return
    offset = _HVCC_LENGTH_OFFSET + 2 if is_hevc else _AVCC_LENGTH_OFFSET + 1
    for array in range(data[offset - 1] if is_hevc else 2):
        if is_hevc:
            count = int.from_bytes(data[offset + 1 : offset + 3])
            offset += 3
        else:
            count = data[offset] if array else data[offset] & 0x1F
            offset += 1
        for _ in range(count):
            unit, offset = _unit_at(data, offset, 2)
            yield unit


def _unit_at(data: memoryview, offset: int, length_bytes: int) -> tuple[memoryview, int]:
    """Returns the unit whose length is at this offset, and the offset after it."""
    start = offset + length_bytes
    stop = start + int.from_bytes(data[offset:start])
    if stop > len(data):
        raise IndexError
    return data[start:stop], stop


def unescaped(unit: memoryview) -> bytes:
    """Returns a unit without the bytes that keep it from looking like a start code, and without padding."""
    return bytes(unit).rstrip(b"\0").replace(b"\0\0\3", b"\0\0")


def sei_messages(payload: bytes) -> Iterator[tuple[int, bytes]]:
    """Yields the type and the content of each message in an SEI unit, which is given without its header."""
    offset = 0
    while offset < len(payload) - 1:  # The last byte holds the trailing bits.
        message_type, offset = _sei_number(payload, offset)
        size, offset = _sei_number(payload, offset)
        yield message_type, payload[offset : offset + size]
        offset += size


def _sei_number(payload: bytes, offset: int) -> tuple[int, int]:
    number = 0
    while payload[offset] == 0xFF:
        number += 0xFF
        offset += 1
    return number + payload[offset], offset + 1


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def flag(self) -> int:
        byte, bit = divmod(self._position, 8)
        self._position += 1
        return (self._data[byte] >> (7 - bit)) & 1

    def unsigned(self) -> int:
        """Reads an Exp-Golomb code."""
        zeros = 0
        while not self.flag():
            zeros += 1
        number = 1
        for _ in range(zeros):
            number = 2 * number + self.flag()
        return number - 1

    def signed(self) -> int:
        code = self.unsigned()
        return (code + 1) // 2 if code % 2 else -code // 2


def h264_allows_fields(sps: bytes) -> bool:
    """Reads a sequence parameter set as far as frame_mbs_only_flag (ITU-T H.264, 7.3.2.1.1)."""
    bits = _Bits(sps[4:])
    bits.unsigned()  # seq_parameter_set_id
    if sps[1] in _H264_PROFILES_WITH_CHROMA_FORMAT:
        _skip_sample_format(bits)
    bits.unsigned()  # log2_max_frame_num_minus4
    _skip_picture_order(bits)
    bits.unsigned()  # max_num_ref_frames
    bits.flag()  # gaps_in_frame_num_value_allowed_flag
    bits.unsigned()  # pic_width_in_mbs_minus1
    bits.unsigned()  # pic_height_in_map_units_minus1
    return not bits.flag()


def _skip_sample_format(bits: _Bits) -> None:
    is_444 = bits.unsigned() == _CHROMA_444
    if is_444:
        bits.flag()  # separate_colour_plane_flag
    bits.unsigned()  # bit_depth_luma_minus8
    bits.unsigned()  # bit_depth_chroma_minus8
    bits.flag()  # qpprime_y_zero_transform_bypass_flag
    if not bits.flag():  # seq_scaling_matrix_present_flag
        return
    for index in range(12 if is_444 else 8):
        if bits.flag():
            _skip_scaling_list(bits, 16 if index < 6 else 64)


def _skip_scaling_list(bits: _Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        scale = (scale + bits.signed()) % 256
        if not scale:
            return


def _skip_picture_order(bits: _Bits) -> None:
    order_type = bits.unsigned()
    if order_type == 0:
        bits.unsigned()  # log2_max_pic_order_cnt_lsb_minus4
    elif order_type == 1:
        bits.flag()  # delta_pic_order_always_zero_flag
        bits.signed()  # offset_for_non_ref_pic
        bits.signed()  # offset_for_top_to_bottom_field
        for _ in range(bits.unsigned()):
            bits.signed()  # offset_for_ref_frame
