"""Reads the C structs that FFmpeg attaches to a frame."""

import ctypes
import struct
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import av
import numpy as np
from av.sidedata.sidedata import Type

from ..._colour.dolby import BT2020_FROM_LMS, PiecewiseCurve, Polynomial, Regression, Reshaping
from ..._compiled.floats import as_matrix

_CURVE_BYTES, _MOST_PIVOTS = 1672, 9
_COLOUR_TAGS_OFFSET = 280  # in AVFrame: range, primaries, transfer, matrix, then the chroma location
_SIDE_DATA_OFFSET = 264  # a pointer to its list, then the length of that
_ALPHA_MODE_OFFSET, _PREMULTIPLIED = 416, 1


def bytes_of(frame: av.VideoFrame, name: str) -> bytes | None:
    """PyAV's `side_data` frees the name of a PNG's ICC profile at every use, and crashes. So only YCbCr may use it."""
    pixels = frame.format
    if not pixels.is_rgb and len(pixels.components) >= 3:
        data = frame.side_data.get(name)
        return None if data is None else bytes(data)
    if (copy := _struct_of(frame)) is None:
        return None
    entries, count = struct.unpack_from("Pi", memoryview(copy), _SIDE_DATA_OFFSET)
    for entry in struct.unpack(f"{count}P", ctypes.string_at(entries, count * struct.calcsize("P"))):
        kind, start, length = struct.unpack("iPN", ctypes.string_at(entry, struct.calcsize("iPN")))
        if kind == Type[name].value:
            return ctypes.string_at(start, length)
    return None


def has(frame: av.VideoFrame, name: str) -> bool:
    return bytes_of(frame, name) is not None


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    data = bytes_of(frame, "DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data and len(data) >= 36 else None


def mastering_nits(frame: av.VideoFrame) -> tuple[float, float] | None:
    """The black and the peak of the mastering display."""
    data = bytes_of(frame, "MASTERING_DISPLAY_METADATA")
    if not data or len(data) < 88:
        return None
    least, per_least, most, per_most, _, has_luminance = struct.unpack_from("6i", data, 64)
    return (least / per_least, most / per_most) if has_luminance and per_least and per_most else None


def content_light_nits(frame: av.VideoFrame) -> tuple[int, ...] | None:
    """MaxCLL and MaxFALL."""
    data = bytes_of(frame, "CONTENT_LIGHT_LEVEL")
    return struct.unpack_from("2I", data) if data and len(data) >= 8 else None


def icc_profile(frame: av.VideoFrame) -> bytes | None:
    return bytes_of(frame, "ICC_PROFILE")


def chroma_location(frame: av.VideoFrame) -> int:
    """FFmpeg's AVChromaLocation, or 0 if unknown."""
    return _hidden_field(frame, _COLOUR_TAGS_OFFSET + 16)


def is_premultiplied(frame: av.VideoFrame) -> bool:
    return _hidden_field(frame, _ALPHA_MODE_OFFSET) == _PREMULTIPLIED


def _hidden_field(frame: av.VideoFrame, offset: int) -> int:
    """An enum of AVFrame, or 0 if unknown."""
    copy = _struct_of(frame)
    return 0 if copy is None or copy.size < offset + 4 else struct.unpack_from("i", memoryview(copy), offset)[0]


def _struct_of(frame: av.VideoFrame) -> av.Packet | None:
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


@dataclass(frozen=True)
class DolbyVision:
    reshaping: Reshaping | None  # for profiles 5 and 10.0, whose base layer is no picture without it
    has_hlg_base: bool  # a guess, for when the tags are missing


def dolby_vision(frame: av.VideoFrame) -> DolbyVision | None:
    data = bytes_of(frame, "DOVI_METADATA")
    try:
        return _parse_dolby_vision(data) if data else None
    except (struct.error, ValueError, IndexError, ZeroDivisionError, OverflowError):
        return None


@lru_cache(maxsize=4)
def _parse_dolby_vision(data: bytes) -> DolbyVision:
    """Follows libavutil/dovi_meta.h."""
    header, mapping, colour = struct.unpack_from("3N", data)
    profile, log2_denominator, is_full_range, bits = struct.unpack_from("4xB3xBxBB", data, header)
    if profile != 0 or not is_full_range:
        # An HDR10 base layer is left as it is or has a residual; only an HLG one needs many pieces to become PQ.
        has_no_residual = struct.unpack_from("16xB", data, header)[0]
        return DolbyVision(None, bool(has_no_residual) and struct.unpack_from("B", data, mapping + 8)[0] > 2)
    if not (8 <= bits <= 16 and 13 <= log2_denominator <= 32):  # the ranges that FFmpeg's own parser allows
        raise ValueError
    curves = tuple(
        _curve(data, mapping + 8 + part * _CURVE_BYTES, 2**bits - 1, 2**log2_denominator) for part in range(3)
    )
    numbers = np.array([top / bottom for top, bottom in struct.iter_unpack("2i", data[colour + 4 : colour + 172])])
    to_signal, (first, second, third), to_lms = numbers[:9].reshape(3, 3), numbers[9:12], numbers[12:].reshape(3, 3)
    offsets = float(first), float(second), float(third)
    return DolbyVision(Reshaping(curves, offsets, as_matrix(to_signal), as_matrix(BT2020_FROM_LMS @ to_lms)), False)


def _curve(data: bytes, start: int, top_code: int, denominator: int) -> PiecewiseCurve:
    count = struct.unpack_from("B", data, start)[0]
    if not 2 <= count <= _MOST_PIVOTS:
        raise ValueError

    def fixed_point(offset: int, length: int) -> tuple[float, ...]:
        return tuple(number / denominator for number in struct.unpack_from(f"{length}q", data, start + offset))

    def piece(index: int) -> Polynomial | Regression:
        if struct.unpack_from("i", data, start + 20 + 4 * index)[0] == 0:
            return Polynomial(fixed_point(64 + 24 * index, min(data[start + 52 + index], 2) + 1))
        powers = range(min(data[start + 256 + index], 3))
        weights = tuple(fixed_point(328 + 168 * index + 56 * power, 7) for power in powers)
        return Regression(fixed_point(264 + 8 * index, 1)[0], weights)

    pivots = tuple(code / top_code for code in struct.unpack_from(f"{count}H", data, start + 2))
    return PiecewiseCurve(pivots, tuple(piece(index) for index in range(count - 1)))
