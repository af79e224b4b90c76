"""From display light to the signals that an SDR file holds."""

import numpy as np

from .._compiled.jit import inlined, kernel
from .._simd.floats import (
    LANES,
    FloatArray,
    Floats,
    Matrix,
    Row,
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
from .encoding import CODE_BITS, ycbcr_from_rgb
from .transfer import light_from_sdr, sdr_from_light

_STEP = 2.0 ** (CODE_BITS - 8)
# Limited-range BT.709, in 15-bit codes.
VIDEO_FROM_SIGNAL: Matrix = as_matrix(ycbcr_from_rgb("bt709") * np.array([[219], [224], [224]]) * _STEP)
VIDEO_OFFSETS: Row = (16 * _STEP, 128 * _STEP, 128 * _STEP)
# A least-squares fit of sRGB's curved part, in powers of the light's fourth root.
_SRGB_SERIES = (-0.0655383, 0.2031036, 1.1044264, -0.3154975, 0.0735059)


@inlined
def rough_srgb_from_light(light: Floats) -> Floats:
    """Within a fortieth of an 8-bit code, and much quicker than a power."""
    light = clamp(light, 0.0, 1.0)
    root, (a, b, c, d, e) = sqrt(sqrt(light)), _SRGB_SERIES
    return where(light < 0.0031308, light * 12.92, a + root * (b + root * (c + root * (d + root * e))))


def signal_from_light(light: FloatArray, is_srgb: bool) -> FloatArray:
    signal = np.empty_like(light)
    _encode(light.reshape(-1), is_srgb, signal.reshape(-1))
    return signal


def light_from_signal(signal: FloatArray, is_srgb: bool) -> FloatArray:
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
    """Turns linear BT.709 into 15-bit YCbCr, in place."""
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = sdr_from_light(red, False), sdr_from_light(green, False), sdr_from_light(blue, False)
        luma, cb, cr = transform(VIDEO_FROM_SIGNAL, red, green, blue)
        store_three(colours, at, luma + VIDEO_OFFSETS[0], cb + VIDEO_OFFSETS[1], cr + VIDEO_OFFSETS[2])


@kernel
def change_primaries(colours: FloatArray, matrix: Matrix) -> None:
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        red, green, blue = transform(matrix, red, green, blue)
        store_three(colours, at, red, green, blue)
