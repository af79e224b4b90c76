"""Fields of FFmpeg's AVFrame that PyAV does not show."""

import struct
from fractions import Fraction

import av

_ASPECT_OFFSET, _FLAGS_OFFSET, _TOP_FIELD_FIRST = 124, 276, 1 << 4
_COLOUR_TAGS_OFFSET = 280  # range, primaries, transfer, matrix, then the chroma location
_ALPHA_MODE_OFFSET, _PREMULTIPLIED = 416, 1


def pixel_aspect(frame: av.VideoFrame) -> Fraction | None:
    across, down = _hidden_field(frame, _ASPECT_OFFSET), _hidden_field(frame, _ASPECT_OFFSET + 4)
    return Fraction(across, down) if min(across, down) > 0 else None


def is_top_field_first(frame: av.VideoFrame) -> bool:
    return bool(_hidden_field(frame, _FLAGS_OFFSET) & _TOP_FIELD_FIRST)


def chroma_location(frame: av.VideoFrame) -> int:
    """FFmpeg's AVChromaLocation, or 0 if unknown."""
    return _hidden_field(frame, _COLOUR_TAGS_OFFSET + 16)


def is_premultiplied(frame: av.VideoFrame) -> bool:
    return _hidden_field(frame, _ALPHA_MODE_OFFSET) == _PREMULTIPLIED


def _hidden_field(frame: av.VideoFrame, offset: int) -> int:
    """An int of AVFrame, or 0 if unknown."""
    copy = struct_of(frame)
    return 0 if copy is None or copy.size < offset + 4 else struct.unpack_from("i", memoryview(copy), offset)[0]


def struct_of(frame: av.VideoFrame) -> av.Packet | None:
    """PyAV does not show every field, but a packet from the `wrapped_avframe` encoder is a copy of the whole AVFrame.

    What it points to lives as long as the packet. The four colour tags confirm the layout.
    """
    wrapper = av.CodecContext.create("wrapped_avframe", "w")
    assert isinstance(wrapper, av.VideoCodecContext)
    wrapper.width, wrapper.height, wrapper.pix_fmt = frame.width, frame.height, frame.format.name
    pts, time_base = frame.pts, frame.time_base
    wrapper.time_base = time_base or Fraction(1)
    try:
        copy = wrapper.encode(frame)[0]
        tags = struct.unpack_from("4i", memoryview(copy), _COLOUR_TAGS_OFFSET)
    except (av.FFmpegError, struct.error):
        return None
    finally:  # encoding gives a frame the time that it lacked
        frame.pts, frame.time_base = pts, time_base or Fraction(0)
    return copy if tags == (frame.color_range, frame.color_primaries, frame.color_trc, frame.colorspace) else None
