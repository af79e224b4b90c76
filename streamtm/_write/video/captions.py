"""Writes closed captions into the video's own packets, as ATSC A/53 part 4 has them.

PyAV cannot attach them to a frame, so they are put into the encoder's packets.
"""

import re

import av

from ..._read.constant_rate import own_captions
from ..._read.reader import TimedImage

CODECS_WITH_CAPTIONS = ("h264", "hevc", "av1")
_TRIPLET_BYTES = 3
_MAX_BYTES_PER_FRAME = 31 * _TRIPLET_BYTES  # A message counts its triplets in five bits.
_VALID_FLAG = 4
_CEA_708_FLAG = 2
_WITHOUT_PARITY = 0x7F
_PROCESS_DATA_FLAG = 0x40
_ATSC_HEADER = b"\xb5\x00\x31GA94\x03"  # ITU-T T.35 country and provider, then the kind of data
_T35_PAYLOAD = 4  # the type of both an SEI message and AV1 metadata
_TRAILING_BITS = b"\x80"
_START_CODE = b"\0\0\0\1"
_SEI_HEADERS = {"h264": b"\x06", "hevc": b"\x4e\x01"}
_FIRST_SLICE = {
    "h264": re.compile(rb"\0?\0\0\x01[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(rb"\0?\0\0\x01[\x00-\x3f]"),
}
_OBU_FRAME_HEADER = 3
_OBU_METADATA = 5
_OBU_FRAME = 6
_OBU_HAS_EXTENSION = 4
_OBU_HAS_SIZE = 2


def captions_of(timed: TimedImage) -> bytes:
    """Returns a frame's captions as triplets: a byte that says which service, and two bytes of its data."""
    return own_captions(timed.image) if timed.captions is None else timed.captions


def without_padding(captions: bytes) -> bytes:
    triplets = (captions[start : start + _TRIPLET_BYTES] for start in range(0, len(captions) - 2, _TRIPLET_BYTES))
    return b"".join(triplet for triplet in triplets if not _is_padding(triplet))


def _is_padding(triplet: bytes) -> bool:
    flags, first, second = triplet
    if not flags & _VALID_FLAG:
        return True
    is_blank = not ((first | second) & _WITHOUT_PARITY)
    return is_blank and not flags & _CEA_708_FLAG


class Captioner:
    """Puts captions into packets. What does not fit in one frame, as after frames were dropped, goes into the next."""

    def __init__(self, codec_name: str) -> None:
        self._codec_name = codec_name
        self._waiting = b""
        self._by_pts: dict[int | None, bytes] = {}
        self._has_no_place = False

    @property
    def has_lost_some(self) -> bool:
        unwritten = self._waiting + b"".join(self._by_pts.values())
        return self._has_no_place or bool(without_padding(unwritten))

    def add(self, captions: bytes) -> None:
        if self._codec_name not in CODECS_WITH_CAPTIONS:
            self._has_no_place |= bool(without_padding(captions))
            return
        whole_bytes = len(captions) - len(captions) % _TRIPLET_BYTES
        self._waiting += captions[:whole_bytes]
        if len(self._waiting) > _MAX_BYTES_PER_FRAME:
            self._waiting = without_padding(self._waiting)

    def give_to_frame(self, pts: int | None) -> None:
        """Sets aside the waiting captions for the frame that is about to be encoded."""
        if self._waiting:
            self._by_pts[pts] = self._waiting[:_MAX_BYTES_PER_FRAME]
            self._waiting = self._waiting[_MAX_BYTES_PER_FRAME:]

    def captioned(self, packet: av.Packet) -> av.Packet:
        """Returns the packet with the captions that were set aside for its frame."""
        triplets = self._by_pts.pop(packet.pts, None)
        if not triplets:
            return packet
        count = len(triplets) // _TRIPLET_BYTES
        message = _ATSC_HEADER + bytes([_PROCESS_DATA_FLAG | count, 0xFF]) + triplets + b"\xff"
        if self._codec_name == "av1":
            return _with_data(packet, _with_metadata_obu(bytes(packet), message))
        return _with_data(packet, _with_sei(bytes(packet), message, self._codec_name))


def _with_sei(data: bytes, message: bytes, codec_name: str) -> bytes:
    """Inserts a message before the first slice of an H.264 or HEVC access unit."""
    first_slice = _FIRST_SLICE[codec_name].search(data)
    offset = first_slice.start() if first_slice else 0
    payload = bytes([_T35_PAYLOAD, len(message)]) + message
    escaped = re.sub(rb"\0\0(?=[\0-\x03])", b"\0\0\3", payload)  # Nothing in it may look like a start code.
    return data[:offset] + _START_CODE + _SEI_HEADERS[codec_name] + escaped + _TRAILING_BITS + data[offset:]


def _with_metadata_obu(data: bytes, message: bytes) -> bytes:
    """Inserts a message before the frame that an AV1 temporal unit shows, which is its last."""
    offset = _last_frame_offset(data)
    payload = bytes([_T35_PAYLOAD]) + message + _TRAILING_BITS
    header = bytes([(_OBU_METADATA << 3) | _OBU_HAS_SIZE, len(payload)])
    return data[:offset] + header + payload + data[offset:]


def _last_frame_offset(data: bytes) -> int:
    offset = 0
    frame_offset = 0
    while offset < len(data):
        header = data[offset]
        if (header >> 3) in (_OBU_FRAME_HEADER, _OBU_FRAME):
            frame_offset = offset
        header_bytes = 2 if header & _OBU_HAS_EXTENSION else 1
        size, offset = _read_leb128(data, offset + header_bytes)
        offset += size
    return frame_offset


def _read_leb128(data: bytes, offset: int) -> tuple[int, int]:
    """Returns a number that is stored seven bits to a byte, and the offset after it."""
    number = 0
    shift = 0
    while data[offset] & 0x80:
        number |= (data[offset] & 0x7F) << shift
        shift += 7
        offset += 1
    return number | (data[offset] << shift), offset + 1


def _with_data(packet: av.Packet, data: bytes) -> av.Packet:
    copy: av.Packet = av.Packet(len(data))
    copy.update(data)
    for name in ("stream", "time_base", "is_keyframe", "pts", "dts", "duration"):
        setattr(copy, name, getattr(packet, name))
    for side_data in packet.iter_sidedata():
        copy.set_sidedata(side_data)
    return copy
