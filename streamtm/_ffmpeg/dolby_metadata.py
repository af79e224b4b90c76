"""Parses AVDOVIMetadata, the struct in which FFmpeg hands over a Dolby Vision RPU (libavutil/dovi_meta.h)."""

import struct
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._colour.dolby import BT2020_FROM_LMS, PiecewiseCurve, Polynomial, Regression, Reshaping
from .._simd.floats import as_matrix

_PART_OFFSETS = struct.Struct("3N")  # of the header, the mapping and the colour metadata

# In AVDOVIRpuDataHeader.
_HEADER = struct.Struct("4xB3xBxBB")  # vdr_rpu_profile, coef_log2_denom, bl_video_full_range_flag, bl_bit_depth
_DISABLE_RESIDUAL_OFFSET = 16

# In AVDOVIDataMapping.
_CURVES_OFFSET = 8
_CURVE_BYTES = 1672

# In AVDOVIReshapingCurve, which starts with its count of pivots. All but the pivots have an entry for each piece.
_PIVOTS_OFFSET = 2
_METHOD_OFFSET = 20
_POLYNOMIAL_ORDER_OFFSET = 52
_POLYNOMIAL_COEFFICIENTS_OFFSET = 64
_MMR_ORDER_OFFSET = 256
_MMR_CONSTANT_OFFSET = 264
_MMR_COEFFICIENTS_OFFSET = 328

# In AVDOVIColorMetadata, 21 rationals in a row: the YCC to RGB matrix, its three offsets, and the RGB to LMS matrix.
_RATIONALS_START = 4
_RATIONALS_END = 172

_METHOD_BYTES = 4
_COEFFICIENT_BYTES = 8
_POLYNOMIAL_METHOD = 0
_RESHAPED_RPU_PROFILE = 0  # With full range, this marks a base layer that is not ordinary YCbCr.
_MIN_PIVOTS = 2
_MAX_PIVOTS = 9
_MAX_POLYNOMIAL_ORDER = 2
_MAX_MMR_ORDER = 3
_MMR_TERMS = 7


@dataclass(frozen=True)
class DolbyVision:
    reshaping: Reshaping | None  # Profiles 5 and 10.0 have one, and their base layer is unwatchable without it.
    has_hlg_base: bool  # This is a guess, for use when the colour tags are missing.


@lru_cache(maxsize=4)
def parse_dolby_vision(data: bytes) -> DolbyVision:
    """Parses the struct. Damage raises ValueError, or the error of the lookup or the division that it breaks."""
    header_start, mapping_start, colour_start = _PART_OFFSETS.unpack_from(data)
    rpu_profile, log2_denominator, is_full_range, bits = _HEADER.unpack_from(data, header_start)
    curves_start = mapping_start + _CURVES_OFFSET
    if rpu_profile != _RESHAPED_RPU_PROFILE or not is_full_range:
        # An HDR10 base layer is left as it is or has a residual. Only an HLG one needs many pieces to become PQ.
        has_residual = not data[header_start + _DISABLE_RESIDUAL_OFFSET]
        has_hlg_base = not has_residual and data[curves_start] > _MIN_PIVOTS
        return DolbyVision(reshaping=None, has_hlg_base=has_hlg_base)
    if not (8 <= bits <= 16 and 13 <= log2_denominator <= 32):  # FFmpeg's own parser allows these ranges.
        raise ValueError
    curves = tuple(
        _curve(data, curves_start + component * _CURVE_BYTES, max_code=2**bits - 1, denominator=2**log2_denominator)
        for component in range(3)
    )
    rationals = struct.iter_unpack("2i", data[colour_start + _RATIONALS_START : colour_start + _RATIONALS_END])
    numbers = np.array([numerator / denominator for numerator, denominator in rationals])
    rgb_from_ycc = numbers[:9].reshape(3, 3)
    y_offset, cb_offset, cr_offset = (float(number) for number in numbers[9:12])
    lms_from_rgb = numbers[12:].reshape(3, 3)
    reshaping = Reshaping(
        curves=curves,
        offsets=(y_offset, cb_offset, cr_offset),
        to_signal=as_matrix(rgb_from_ycc),
        to_bt2020=as_matrix(BT2020_FROM_LMS @ lms_from_rgb),
    )
    return DolbyVision(reshaping, has_hlg_base=False)


def _curve(data: bytes, start: int, max_code: int, denominator: int) -> PiecewiseCurve:
    """Parses the reshaping curve of one component."""
    pivot_count = data[start]
    if not _MIN_PIVOTS <= pivot_count <= _MAX_PIVOTS:
        raise ValueError

    def coefficients(array_offset: int, first: int, count: int) -> tuple[float, ...]:
        numerators = struct.unpack_from(f"{count}q", data, start + array_offset + first * _COEFFICIENT_BYTES)
        return tuple(numerator / denominator for numerator in numerators)

    def piece(index: int) -> Polynomial | Regression:
        (method,) = struct.unpack_from("i", data, start + _METHOD_OFFSET + index * _METHOD_BYTES)
        if method == _POLYNOMIAL_METHOD:
            order = min(data[start + _POLYNOMIAL_ORDER_OFFSET + index], _MAX_POLYNOMIAL_ORDER)
            first = index * (_MAX_POLYNOMIAL_ORDER + 1)
            return Polynomial(coefficients(_POLYNOMIAL_COEFFICIENTS_OFFSET, first, count=order + 1))
        order = min(data[start + _MMR_ORDER_OFFSET + index], _MAX_MMR_ORDER)
        (constant,) = coefficients(_MMR_CONSTANT_OFFSET, index, count=1)
        weights = tuple(
            coefficients(_MMR_COEFFICIENTS_OFFSET, (index * _MAX_MMR_ORDER + power) * _MMR_TERMS, count=_MMR_TERMS)
            for power in range(order)
        )
        return Regression(constant, weights)

    pivot_codes = struct.unpack_from(f"{pivot_count}H", data, start + _PIVOTS_OFFSET)
    pivots = tuple(code / max_code for code in pivot_codes)
    return PiecewiseCurve(pivots, tuple(piece(index) for index in range(pivot_count - 1)))
