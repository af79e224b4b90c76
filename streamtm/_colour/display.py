"""From display light to the signals that an SDR file holds."""

import numpy as np

from .._compiled.floats import (
    LANES,
    FloatArray,
    Matrix,
    Row,
    as_matrix,
    load,
    load_three,
    store,
    store_three,
    transform,
)
from .._compiled.jit import kernel
from .encoding import CODE_BITS, ycbcr_from_rgb
from .transfer import light_from_sdr, sdr_from_light

_STEP = 2.0 ** (CODE_BITS - 8)
# Limited-range BT.709, in 15-bit codes.
VIDEO_FROM_SIGNAL: Matrix = as_matrix(ycbcr_from_rgb("bt709") * np.array([[219], [224], [224]]) * _STEP)
VIDEO_OFFSETS: Row = (16 * _STEP, 128 * _STEP, 128 * _STEP)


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
