"""Reads the C structs that FFmpeg attaches to a frame."""

import ctypes
import struct
from dataclasses import dataclass
from functools import lru_cache

import av
import numpy as np
from av.sidedata.sidedata import Type

from .._colour.dolby import BT2020_FROM_LMS, PiecewiseCurve, Polynomial, Regression, Reshaping
from .._simd.floats import as_matrix
from .frame_struct import struct_of

_CURVE_BYTES, _MOST_PIVOTS = 1672, 9
_SIDE_DATA_OFFSET = 264  # in AVFrame: a pointer to its list, then the length of that


def bytes_of(frame: av.VideoFrame, name: str) -> bytes | None:
    """Not by PyAV's `side_data`, which crashes on a PNG's ICC profile and keeps a frame until it is collected."""
    if (copy := struct_of(frame)) is None:  # an FFmpeg that is laid out otherwise
        data = frame.side_data.get(name)
        return None if data is None else bytes(data)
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
