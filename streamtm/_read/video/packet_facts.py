"""Reads from a video packet's headers, without decoding it, what depends on it and what it carries."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import av

from . import av1, nal_units

_CAPTIONS_T35 = b"\xb5\x00\x31GA94\x03"  # ITU-T T.35 country and provider, then the kind of data
_DOLBY_VISION = "Dolby Vision"

_SEI_PICTURE_TIMING = 1
_SEI_T35 = 4
_LASTING_SEI = {
    19: "film grain",
    45: "frame packing",
    47: "orientation",
    137: "mastering display",
    144: "content light",
    147: "alternative transfer",
    148: "ambient light",
}


@dataclass
class PacketFacts:
    is_entry: bool = False  # True if a decoder may start here, and then gives the same frames as one that ran on.
    is_leading: bool = False  # True if it follows an entry, is shown before it, and no later frame refers to it.
    is_disposable: bool = False  # True if no other frame refers to it.
    has_new_headers: bool = False  # True if it has parameter sets that the decoder must not miss.
    has_captions: bool = False
    may_be_interlaced: bool = False
    lasting_metadata: set[str] = field(default_factory=set)  # The decoder gives these kinds to later frames too.


class PacketParser(ABC):
    """Parses the packets of one recording, in order."""

    @abstractmethod
    def facts_of(self, packet: av.Packet) -> PacketFacts:
        """Raises IndexError if the packet is damaged."""


def parser_for(video: av.VideoStream, is_decoder_new: bool) -> PacketParser | None:
    """Returns None for a codec whose packets are not understood. A decoder that is not new may hold any headers."""
    context = video.codec_context
    name = context.codec.canonical_name if context else "av1"  # FFmpeg knows no codec for Dolby Vision's `dav1` tag.
    try:
        if name == "hevc":
            return _HevcParser(context.extradata or b"", is_decoder_new)
        if name == "h264":
            return _H264Parser(context.extradata or b"", is_decoder_new)
    except IndexError:
        return None
    return {"av1": _Av1Parser(), "vp9": _Vp9Parser(), "prores": _ProResParser()}.get(name)


class _NalParser(PacketParser):
    """Holds what H.264 and HEVC have in common."""

    _IS_HEVC: bool

    def __init__(self, extradata: bytes, is_decoder_new: bool) -> None:
        self._length_bytes = nal_units.length_bytes(extradata, self._IS_HEVC)
        self._allows_fields = False
        self._new_sets: set[bytes] = set()  # the parameter sets of the packet that is being parsed
        for unit in nal_units.units_in_extradata(extradata, self._IS_HEVC):
            self._read_unit(unit, PacketFacts())
        self._last_sets = self._new_sets if is_decoder_new else set()

    def facts_of(self, packet: av.Packet) -> PacketFacts:
        facts = PacketFacts()
        self._new_sets = set()
        for unit in nal_units.units_in_packet(memoryview(packet), self._length_bytes):
            self._read_unit(unit, facts)
        if not self._new_sets <= self._last_sets:
            facts.has_new_headers = True
            self._last_sets = self._new_sets
        facts.may_be_interlaced |= self._allows_fields
        return facts

    @abstractmethod
    def _read_unit(self, unit: memoryview, facts: PacketFacts) -> None: ...

    def _read_sei(self, payload: memoryview, facts: PacketFacts) -> None:
        for message_type, content in nal_units.sei_messages(nal_units.unescaped(payload)):
            if message_type in _LASTING_SEI:
                facts.lasting_metadata.add(_LASTING_SEI[message_type])
            elif message_type == _SEI_T35:
                facts.has_captions |= content.startswith(_CAPTIONS_T35)
            elif message_type == _SEI_PICTURE_TIMING and not self._IS_HEVC:
                facts.may_be_interlaced = True  # It can call a frame two fields, however that was coded.


class _H264Parser(_NalParser):
    """The unit types are those of ITU-T H.264, table 7-1."""

    _IS_HEVC = False
    _SLICE = 1
    _IDR_SLICE = 5
    _SEI = 6
    _SPS = 7
    _PPS = 8

    def _read_unit(self, unit: memoryview, facts: PacketFacts) -> None:
        unit_type = unit[0] & 0x1F
        if unit_type == self._SLICE:
            facts.is_disposable = not unit[0] & 0x60  # nal_ref_idc
        elif unit_type == self._IDR_SLICE:
            facts.is_entry = True  # After any other key frame, the numbering of references depends on earlier frames.
        elif unit_type == self._SEI:
            self._read_sei(unit[1:], facts)
        elif unit_type in (self._SPS, self._PPS):
            parameters = nal_units.unescaped(unit)
            self._new_sets.add(parameters)
            if unit_type == self._SPS:
                self._allows_fields |= nal_units.h264_allows_fields(parameters)


class _HevcParser(_NalParser):
    """The unit types are those of ITU-T H.265, table 7-1."""

    _IS_HEVC = True
    _NOT_REFERRED_TO_IN_LAYER = (0, 2, 4, 6, 8)
    _LEADING = range(6, 10)
    _RANDOM_ACCESS = range(16, 22)
    _PARAMETER_SETS = range(32, 35)
    _SPS = 33
    _ENDS_OF_SEQUENCE = (36, 37)
    _SEI = (39, 40)
    _DOLBY_RPU = 62
    _SOURCE_FLAGS_OFFSET = 8
    _INTERLACED_SOURCE_FLAG = 0x40

    _temporal_layers = 0  # the most that any sequence has had

    def _read_unit(self, unit: memoryview, facts: PacketFacts) -> None:
        unit_type = (unit[0] >> 1) & 0x3F
        is_base_layer = not (unit[0] & 1 or unit[1] >> 3)
        if not is_base_layer:
            return  # The other eye's view, or transparency, is not decoded.
        if unit_type < self._PARAMETER_SETS.start:
            is_top_layer = (unit[1] & 7) == self._temporal_layers
            facts.is_entry = unit_type in self._RANDOM_ACCESS
            facts.is_leading = unit_type in self._LEADING
            facts.is_disposable = is_top_layer and unit_type in self._NOT_REFERRED_TO_IN_LAYER
        elif unit_type in self._PARAMETER_SETS:
            parameters = nal_units.unescaped(unit)
            self._new_sets.add(parameters)
            if unit_type == self._SPS:
                self._temporal_layers = max(self._temporal_layers, ((parameters[2] >> 1) & 7) + 1)
                self._allows_fields |= bool(parameters[self._SOURCE_FLAGS_OFFSET] & self._INTERLACED_SOURCE_FLAG)
        elif unit_type in self._ENDS_OF_SEQUENCE:
            facts.has_new_headers = True
        elif unit_type in self._SEI:
            self._read_sei(unit[2:], facts)
        elif unit_type == self._DOLBY_RPU:
            facts.lasting_metadata.add(_DOLBY_VISION)


class _Av1Parser(PacketParser):
    """The unit types are those of the AV1 specification, 6.2.2."""

    _SEQUENCE_HEADER = 1
    _FRAME_HEADERS = (3, 6)
    _SHOWN_KEY_FRAME = 0b0001  # show_existing_frame, frame_type and show_frame

    def facts_of(self, packet: av.Packet) -> PacketFacts:
        facts = PacketFacts()
        has_sequence_header = False
        for unit in av1.units_in(memoryview(packet)):
            if unit.type == self._SEQUENCE_HEADER:
                has_sequence_header = True
            elif unit.type in self._FRAME_HEADERS:
                facts.is_entry |= has_sequence_header and (unit.payload[0] >> 4) == self._SHOWN_KEY_FRAME
            elif unit.is_dolby_vision:
                facts.lasting_metadata.add(_DOLBY_VISION)
            elif unit.type == av1.METADATA_TYPE:
                self._read_metadata(bytes(unit.payload), facts)
        return facts

    def _read_metadata(self, payload: bytes, facts: PacketFacts) -> None:
        if kind := {1: "content light", 2: "mastering display"}.get(payload[0]):
            facts.lasting_metadata.add(kind)
        facts.has_captions |= payload[1:].startswith(_CAPTIONS_T35)


class _Vp9Parser(PacketParser):
    def facts_of(self, packet: av.Packet) -> PacketFacts:
        first_byte = memoryview(packet)[0]
        is_profile_3 = (first_byte & 0x30) == 0x30  # It has one more bit before these two.
        is_key_frame = not first_byte & (0x06 if is_profile_3 else 0x0C)  # show_existing_frame and frame_type
        return PacketFacts(is_entry=is_key_frame)


class _ProResParser(PacketParser):
    _FLAGS_OFFSET = 20
    _INTERLACE_MODE = 0x0C

    def facts_of(self, packet: av.Packet) -> PacketFacts:
        is_interlaced = bool(memoryview(packet)[self._FLAGS_OFFSET] & self._INTERLACE_MODE)
        return PacketFacts(is_entry=True, is_disposable=True, may_be_interlaced=is_interlaced)
