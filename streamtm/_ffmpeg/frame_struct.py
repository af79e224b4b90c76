"""Reads the fields of FFmpeg's AVFrame that PyAV does not expose."""

import ctypes
import struct
from fractions import Fraction

import av

from .versions import can_read_structs, require_known_ffmpeg

# Offsets in AVFrame (libavutil/frame.h), on a 64-bit machine.
_ASPECT_NUMERATOR_OFFSET = 124
_ASPECT_DENOMINATOR_OFFSET = 128
_SIDE_DATA_OFFSET = 264  # a pointer to the list of entries, and then their count
_FLAGS_OFFSET = 276
_COLOUR_TAGS_OFFSET = 280  # range, primaries, transfer and matrix
_CHROMA_LOCATION_OFFSET = 296
_ALPHA_MODE_OFFSET = 416

_FLAG_TOP_FIELD_FIRST = 1 << 4
_ALPHA_MODE_PREMULTIPLIED = 1

_INT = struct.Struct("i")
_SIDE_DATA_ENTRY = struct.Struct("iPN")  # AVFrameSideData starts with its type, its data and their size


def pixel_aspect(frame: av.VideoFrame) -> Fraction | None:
    """Returns a pixel's width over its height, or None if the frame does not state it."""
    numerator = _int_field(frame, _ASPECT_NUMERATOR_OFFSET)
    denominator = _int_field(frame, _ASPECT_DENOMINATOR_OFFSET)
    if numerator <= 0 or denominator <= 0:
        return None
    return Fraction(numerator, denominator)


def is_top_field_first(frame: av.VideoFrame) -> bool:
    require_known_ffmpeg("tell the top field of this interlaced video from the bottom one")
    return bool(_int_field(frame, _FLAGS_OFFSET) & _FLAG_TOP_FIELD_FIRST)


def chroma_location(frame: av.VideoFrame) -> int:
    """Returns the frame's AVChromaLocation, which is 0 if it is unknown."""
    return _int_field(frame, _CHROMA_LOCATION_OFFSET)


def is_premultiplied(frame: av.VideoFrame) -> bool:
    return _int_field(frame, _ALPHA_MODE_OFFSET) == _ALPHA_MODE_PREMULTIPLIED


def _int_field(frame: av.VideoFrame, offset: int) -> int:
    """Returns the int at an offset of the AVFrame, or 0 if it cannot be read."""
    copy = copy_of_struct(frame)
    if copy is None or copy.size < offset + _INT.size:
        return 0
    value: int = _INT.unpack_from(memoryview(copy), offset)[0]
    return value


def copy_of_struct(frame: av.VideoFrame) -> av.Packet | None:
    """Returns a packet whose bytes are the frame's AVFrame, or None if that is not laid out as expected.

    The `wrapped_avframe` encoder makes such a copy. What the copy points to lives as long as the packet does.
    """
    if not can_read_structs():
        return None
    encoder = av.CodecContext.create("wrapped_avframe", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    pts = frame.pts
    time_base = frame.time_base
    encoder.time_base = time_base or Fraction(1)
    try:
        copy = encoder.encode(frame)[0]
        tags = struct.unpack_from("4i", memoryview(copy), _COLOUR_TAGS_OFFSET)
    except (av.FFmpegError, struct.error):
        return None
    finally:
        # Encoding gives a timestamp to a frame that had none.
        frame.pts = pts
        frame.time_base = time_base or Fraction(0)
    # PyAV does expose the colour tags, so they confirm the layout.
    if tags != (frame.color_range, frame.color_primaries, frame.color_trc, frame.colorspace):
        return None
    return copy


def side_data_in(copy: av.Packet, wanted_type: int) -> bytes | None:
    """Returns the first side data of an AVFrameSideDataType, from a packet that `copy_of_struct` made."""
    list_address, count = struct.unpack_from("Pi", memoryview(copy), _SIDE_DATA_OFFSET)
    pointers = ctypes.string_at(list_address, count * struct.calcsize("P"))
    for entry_address in struct.unpack(f"{count}P", pointers):
        entry = ctypes.string_at(entry_address, _SIDE_DATA_ENTRY.size)
        entry_type, data_address, size = _SIDE_DATA_ENTRY.unpack(entry)
        if entry_type == wanted_type:
            return ctypes.string_at(data_address, size)
    return None
