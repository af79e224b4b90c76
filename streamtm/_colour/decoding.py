"""The kernels that turn three rows of 15-bit codes into light. There is one for each kind of transfer curve."""

from typing import NamedTuple

from .._compiled.jit import kernel
from .._simd.floats import LANES, FloatArray, Matrix, Row, clamp, load_three, maximum, store, store_three, transform
from .camera_logs import LogSegment, Toe
from .transfer import light_from_log, light_from_sdr, nits_from_hlg, nits_from_pq


class Decoding(NamedTuple):
    """The constants that are applied before and after the transfer curve."""

    offsets: Row  # These are subtracted from the codes.
    to_signal: Matrix  # This then gives the three signals that go through the curve.
    to_rgb: Matrix  # This turns the curve's three results into RGB. Usually they are RGB already.
    luminance_weights: Row  # of the curve's three results


@kernel
def decode_pq(codes: FloatArray, decoding: Decoding, nits: FloatArray) -> None:
    offsets, to_signal, to_rgb, _ = decoding
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        red, green, blue = transform(to_rgb, nits_from_pq(a), nits_from_pq(b), nits_from_pq(c))
        store_three(nits, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


@kernel
def decode_hlg(codes: FloatArray, decoding: Decoding, nits: FloatArray) -> None:
    offsets, to_signal, to_rgb, luminance_weights = decoding
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        a, b, c = nits_from_hlg(luminance_weights, a, b, c)
        red, green, blue = transform(to_rgb, a, b, c)
        store_three(nits, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


@kernel
def decode_log(
    codes: FloatArray, decoding: Decoding, cut: float, upper: LogSegment, toe: Toe, light: FloatArray
) -> None:
    offsets, to_signal, to_rgb, _ = decoding
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        a = light_from_log(a, cut, upper, toe)
        b = light_from_log(b, cut, upper, toe)
        c = light_from_log(c, cut, upper, toe)
        red, green, blue = transform(to_rgb, a, b, c)
        store_three(light, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


@kernel
def decode_sdr(codes: FloatArray, decoding: Decoding, is_linear: bool, is_srgb: bool, light: FloatArray) -> None:
    """Applies the display's curve, or none if `is_linear`. Unlike the other kernels, it does not apply `to_rgb`."""
    offsets, to_signal, _, _ = decoding
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        signals = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        for channel in range(3):
            signal = clamp(signals[channel], 0.0, 1.0)
            store(light[channel], at, signal if is_linear else light_from_sdr(signal, is_srgb))
