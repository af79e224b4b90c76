"""Converts between display light and the signals that an SDR file holds."""

import numpy as np

from .._compiled.jit import inlined, kernel
from .._simd.floats import (
    LANES,
    FloatArray,
    Floats,
    Matrix,
    as_matrix,
    clamp,
    load,
    load_three,
    sqrt,
    store,
    store_three,
    transform,
    where,
)
from .encoding import ycbcr_from_rgb
from .ranges import BLACK_CODE, CHROMA_RANGE_CODES, LUMA_RANGE_CODES, NEUTRAL_CHROMA_CODE
from .transfer import SRGB_TOE_LIGHT, SRGB_TOE_SLOPE, light_from_sdr, sdr_from_light

_RANGES = np.array([[LUMA_RANGE_CODES], [CHROMA_RANGE_CODES], [CHROMA_RANGE_CODES]])
_VIDEO_FROM_SIGNAL: Matrix = as_matrix(ycbcr_from_rgb("bt709") * _RANGES)
# This is a least-squares fit of sRGB's curved part, in powers of the light's fourth root.
_SRGB_SERIES = (-0.0655383, 0.2031036, 1.1044264, -0.3154975, 0.0735059)


@inlined
def rough_srgb_from_light(light: Floats) -> Floats:
    """Approximates the sRGB curve to within a fortieth of an 8-bit code. That is much quicker than a power."""
    light = clamp(light, 0.0, 1.0)
    root = sqrt(sqrt(light))
    a, b, c, d, e = _SRGB_SERIES
    return where(light < SRGB_TOE_LIGHT, light * SRGB_TOE_SLOPE, a + root * (b + root * (c + root * (d + root * e))))


def signal_from_light(light: FloatArray, is_srgb: bool) -> FloatArray:
    """Encodes display light with the sRGB curve, or else with that of BT.1886."""
    signal = np.empty_like(light)
    _encode(light.reshape(-1), is_srgb, signal.reshape(-1))
    return signal


def light_from_signal(signal: FloatArray, is_srgb: bool) -> FloatArray:
    """Decodes a signal with the sRGB curve, or else with that of BT.1886."""
    light = np.empty_like(signal)
    _decode(signal.reshape(-1), is_srgb, light.reshape(-1))
    return light


@kernel
def _encode(light: FloatArray, is_srgb: bool, signal: FloatArray) -> None:
    for at in range(0, light.size, LANES):
        store(signal, at, sdr_from_light(load(light, at), is_srgb))


@kernel
def _decode(signal: FloatArray, is_srgb: bool, light: FloatArray) -> None:
    for at in range(0, signal.size, LANES):
        store(light, at, light_from_sdr(load(signal, at), is_srgb))


@kernel
def video_codes_from_light(colours: FloatArray) -> None:
    """Turns linear BT.709 into limited-range YCbCr in 15-bit codes, in place."""
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red = sdr_from_light(red, is_srgb=False)
        green = sdr_from_light(green, is_srgb=False)
        blue = sdr_from_light(blue, is_srgb=False)
        luma, cb, cr = transform(_VIDEO_FROM_SIGNAL, red, green, blue)
        store_three(colours, at, luma + BLACK_CODE, cb + NEUTRAL_CHROMA_CODE, cr + NEUTRAL_CHROMA_CODE)


@kernel
def change_primaries(colours: FloatArray, matrix: Matrix) -> None:
    """Multiplies three rows of light by a matrix, in place."""
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(matrix, red, green, blue)
        store_three(colours, at, red, green, blue)
