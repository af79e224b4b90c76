"""Closed captions that ride in the video's own packets, as ATSC A/53 part 4 has them.

PyAV cannot attach them to a frame, so they are put into the encoder's packets.
"""

import re

import av

from ..._read.constant_rate import own_captions
from ..._read.reader import TimedImage

CODECS_WITH_CAPTIONS = ("h264", "hevc", "av1")
_MOST_TRIPLETS = 31  # a message counts them in five bits
_ATSC = b"\xb5\x00\x31GA94\x03"  # ITU-T T.35 country and provider, then the kind of data
_SEI_HEADERS = {"h264": b"\x06", "hevc": b"\x4e\x01"}
_FIRST_SLICE = {
    "h264": re.compile(rb"\0?\0\0\x01[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(rb"\0?\0\0\x01[\x00-\x3f]"),
}
_OBU_FRAME_HEADER, _OBU_METADATA, _OBU_FRAME = 3, 5, 6


def captions_of(timed: TimedImage) -> bytes:
    """Triplets: a byte that says which service, and two of its data."""
    return own_captions(timed.image) if timed.captions is None else timed.captions


def without_padding(captions: bytes) -> bytes:
    triplets = (captions[place : place + 3] for place in range(0, len(captions) - 2, 3))
    return b"".join(each for each in triplets if each[0] & 4 and (each[0] & 2 or (each[1] | each[2]) & 0x7F))


class Captioner:
    """What does not fit in one frame, as after frames were dropped, goes into the next."""

    def __init__(self, codec_name: str) -> None:
        self._codec_name, self._waiting = codec_name, b""
        self._by_pts: dict[int | None, bytes] = {}
        self._has_no_place = False

    @property
    def has_lost_some(self) -> bool:
        return self._has_no_place or bool(without_padding(self._waiting + b"".join(self._by_pts.values())))

    def add(self, captions: bytes) -> None:
        if self._codec_name not in CODECS_WITH_CAPTIONS:
            self._has_no_place |= bool(without_padding(captions))
            return
        self._waiting += captions[: len(captions) // 3 * 3]
        if len(self._waiting) > 3 * _MOST_TRIPLETS:
            self._waiting = without_padding(self._waiting)

    def give_to_frame(self, pts: int | None) -> None:
        if self._waiting:
            self._by_pts[pts], self._waiting = self._waiting[: 3 * _MOST_TRIPLETS], self._waiting[3 * _MOST_TRIPLETS :]

    def captioned(self, packet: av.Packet) -> av.Packet:
        triplets = self._by_pts.pop(packet.pts, None)
        if not triplets:
            return packet
        message, data = _ATSC + bytes([0x40 | len(triplets) // 3, 0xFF]) + triplets + b"\xff", bytes(packet)
        if self._codec_name == "av1":
            place, unit = _shown_frame_place(data), bytes([_OBU_METADATA << 3 | 2, len(message) + 2, 4]) + message
        else:
            first_slice = _FIRST_SLICE[self._codec_name].search(data)
            escaped = re.sub(rb"\0\0(?=[\0-\x03])", b"\0\0\3", bytes([4, len(message)]) + message)
            place = first_slice.start() if first_slice else 0
            unit = b"\0\0\0\1" + _SEI_HEADERS[self._codec_name] + escaped
        whole = b"".join((data[:place], unit, b"\x80", data[place:]))
        longer: av.Packet = av.Packet(len(whole))
        longer.update(whole)
        longer.stream, longer.time_base, longer.is_keyframe = packet.stream, packet.time_base, packet.is_keyframe
        longer.pts, longer.dts, longer.duration = packet.pts, packet.dts, packet.duration
        for side_data in packet.iter_sidedata():
            longer.set_sidedata(side_data)
        return longer


def _shown_frame_place(data: bytes) -> int:
    """In an AV1 temporal unit, the frame that is shown is the last."""
    place = found = 0
    while place < len(data):
        if data[place] >> 3 in (_OBU_FRAME_HEADER, _OBU_FRAME):
            found = place
        place += 2 if data[place] & 4 else 1
        size = shift = 0
        while data[place] & 0x80:
            size, shift, place = size | (data[place] & 0x7F) << shift, shift + 7, place + 1
        place += 1 + (size | data[place] << shift)
    return found
