"""Moves `Floats` to and from samples that are interleaved, or are half floats. Nothing checks the bounds."""

import platform
from typing import Any

from llvmlite import ir

from .._compiled.jit import CPU_FEATURES
from .._compiled.lazy_numba import types
from .codes import CODES_TYPE, pack_bytes
from .floats import FLOATS_TYPE, INTEGERS_TYPE, LANES, MANTISSA_BITS
from .instructions import (
    INT8,
    concatenate,
    constant,
    deinterleave,
    element_address,
    interleave,
    load_vector,
    shuffle,
    splat,
    store_vector,
)
from .vectors import intrinsic

# On other processors, LLVM would convert half floats by calling a library function that Numba does not have.
CAN_LOAD_HALF_FLOATS = "+f16c" in CPU_FEATURES or platform.machine().lower() in ("arm64", "aarch64")

_EXPONENT_BIAS = 127
_BITS_OF_ONE = _EXPONENT_BIAS << MANTISSA_BITS


def _as_float32(builder: Any, vector: Any) -> Any:
    """Widens half floats. Numba has no arrays of them, so they come as uint16."""
    if vector.type == FLOATS_TYPE.llvm:
        return vector
    return builder.fpext(builder.bitcast(vector, ir.VectorType(ir.HalfType(), LANES)), FLOATS_TYPE.llvm)


@intrinsic
def load_plane(_: Any, samples: Any, start: Any) -> Any:
    """Loads `LANES` samples of one channel, which are float32 or half floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_float32(builder, load_vector(builder, element_address(context, builder, samples, *values), LANES))

    return FLOATS_TYPE(samples, types.intp), emit


@intrinsic
def load_pixels(_: Any, samples: Any, start: Any) -> Any:
    """Loads `LANES` pixels of three interleaved samples, and returns a vector for each channel."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pixels = load_vector(builder, element_address(context, builder, samples, *values), 3 * LANES)
        channels = [_as_float32(builder, channel) for channel in deinterleave(builder, pixels, 3)]
        return context.make_tuple(builder, signature.return_type, channels)

    return types.UniTuple(FLOATS_TYPE, 3)(samples, types.intp), emit


@intrinsic
def load_pairs(_: Any, row: Any, start: Any) -> Any:
    """Loads twice `LANES` float32 values, and returns the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = load_vector(builder, element_address(context, builder, row, *values), 2 * LANES)
        return context.make_tuple(builder, signature.return_type, deinterleave(builder, pairs, 2))

    return types.UniTuple(FLOATS_TYPE, 2)(row, types.intp), emit


@intrinsic
def store_pairs(_: Any, row: Any, start: Any, even: Any, odd: Any) -> Any:
    """Stores twice `LANES` float32 values, which are given as the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, even_vector, odd_vector = values
        address = element_address(context, builder, row, *destination)
        store_vector(builder, address, interleave(builder, even_vector, odd_vector))

    return types.none(row, types.intp, FLOATS_TYPE, FLOATS_TYPE), emit


def _interleaved_bytes(builder: Any, red: Any, green: Any, blue: Any) -> Any:
    """Packs each pixel into a little-endian word, and drops every fourth byte. That takes far fewer shuffles."""
    words = builder.or_(red, builder.shl(green, constant(INTEGERS_TYPE, 8)))
    words = builder.or_(words, builder.shl(blue, constant(INTEGERS_TYPE, 16)))
    as_bytes = builder.bitcast(words, ir.VectorType(INT8, 4 * LANES))
    return shuffle(builder, as_bytes, as_bytes, (4 * lane + channel for lane in range(LANES) for channel in range(3)))


def _interleaved_samples(builder: Any, red: Any, green: Any, blue: Any, bits: int) -> Any:
    picks = (channel * LANES + lane for lane in range(LANES) for channel in range(3))
    pixels = shuffle(builder, concatenate(builder, red, green), concatenate(builder, blue, blue), picks)
    return builder.trunc(pixels, ir.VectorType(ir.IntType(bits), 3 * LANES))


@intrinsic
def store_pixels(_: Any, row: Any, start: Any, red: Any, green: Any, blue: Any) -> Any:
    """Rounds three channels down, and interleaves them into a row of uint8 or uint16. The values must fit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row_value, start_value, *channels = values
        reds, greens, blues = (builder.fptosi(channel, INTEGERS_TYPE) for channel in channels)
        if row.dtype.bitwidth == 8:
            pixels = _interleaved_bytes(builder, reds, greens, blues)
        else:
            pixels = _interleaved_samples(builder, reds, greens, blues, row.dtype.bitwidth)
        store_vector(builder, element_address(context, builder, row, row_value, start_value), pixels)

    return types.none(row, types.intp, FLOATS_TYPE, FLOATS_TYPE, FLOATS_TYPE), emit


@intrinsic
def codes_from_bits(_: Any, floats: Any, dropped_bits: Any) -> Any:
    """Reads the bits of floats as fixed-point logarithms, in which 1.0 is zero, and drops their lowest bits.

    The floats must be at least 1, and the results must fit 16 bits.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, shift = values
        logarithms = builder.sub(builder.bitcast(vector, INTEGERS_TYPE), constant(INTEGERS_TYPE, _BITS_OF_ONE))
        return builder.trunc(builder.lshr(logarithms, splat(builder, shift, LANES)), CODES_TYPE.llvm)

    return CODES_TYPE(FLOATS_TYPE, types.int32), emit


@intrinsic
def store_code_pixels(_: Any, row: Any, start: Any, red: Any, green: Any, blue: Any) -> Any:
    """Interleaves three channels of codes below 256 into a row of bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, reds, greens, blues = values
        bytes_type = ir.VectorType(INT8, 2 * LANES)
        red_and_green = builder.bitcast(pack_bytes(builder, reds, greens), bytes_type)
        blue_and_zero = builder.bitcast(blues, bytes_type)
        channel_starts = (0, 1, 2 * LANES)
        picks = (channel_start + 2 * lane for lane in range(LANES) for channel_start in channel_starts)
        pixels = shuffle(builder, red_and_green, blue_and_zero, picks)
        store_vector(builder, element_address(context, builder, row, *destination), pixels)

    return types.none(row, types.intp, CODES_TYPE, CODES_TYPE, CODES_TYPE), emit
