"""Moves `Floats` to and from samples that are interleaved, or are half floats. Nothing checks the bounds."""

import platform
from typing import Any

from llvmlite import ir

from .._compiled.jit import CPU_FEATURES
from .._compiled.lazy_numba import types
from .codes import _CODES, _PAIRED
from .floats import _FLOATS, _INTEGERS, LANES
from .vectors import constant, element_address, intrinsic, load_vector, shuffle, splat, store_vector

# Elsewhere LLVM would call a library function that Numba does not have.
READS_HALVES = "+f16c" in CPU_FEATURES or platform.machine().lower() in ("arm64", "aarch64")


def _widened(builder: Any, vector: Any) -> Any:
    """Numba has no arrays of half floats, so they come as uint16."""
    if vector.type == _FLOATS.llvm:
        return vector
    return builder.fpext(builder.bitcast(vector, ir.VectorType(ir.HalfType(), LANES)), _FLOATS.llvm)


@intrinsic
def load_plane(_: Any, samples: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(builder, load_vector(builder, element_address(context, builder, samples, *values), LANES))

    return _FLOATS(samples, types.intp), emit


@intrinsic
def load_pixels(_: Any, samples: Any, start: Any) -> Any:
    """`LANES` pixels of three samples, as a vector for each channel."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mixed = load_vector(builder, element_address(context, builder, samples, *values), 3 * LANES)
        channels = [_widened(builder, shuffle(builder, mixed, mixed, range(own, 3 * LANES, 3))) for own in range(3)]
        return context.make_tuple(builder, signature.return_type, channels)

    return types.UniTuple(_FLOATS, 3)(samples, types.intp), emit


@intrinsic
def load_pairs(_: Any, row: Any, start: Any) -> Any:
    """Twice `LANES` float32 values, as the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = load_vector(builder, element_address(context, builder, row, *values), 2 * LANES)
        halves = [shuffle(builder, both, both, range(odd, 2 * LANES, 2)) for odd in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_FLOATS, 2)(row, types.intp), emit


@intrinsic
def store_pairs(_: Any, row: Any, start: Any, even: Any, odd: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = element_address(context, builder, row, *values[:2])
        store_vector(builder, address, shuffle(builder, values[2], values[3], _PAIRED))

    return types.none(row, types.intp, _FLOATS, _FLOATS), emit


@intrinsic
def store_pixels(_: Any, row: Any, start: Any, red: Any, green: Any, blue: Any) -> Any:
    """Interleaves three channels into a row of small unsigned integers, rounding down. They must fit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second, third = (builder.fptosi(channel, _INTEGERS) for channel in values[2:])
        if row.dtype.bitwidth == 8:  # a little-endian word for each pixel takes far fewer shuffles
            for channel, shift in ((second, 8), (third, 16)):
                first = builder.or_(first, builder.shl(channel, constant(_INTEGERS, shift)))
            words = builder.bitcast(first, ir.VectorType(ir.IntType(8), 4 * LANES))
            mixed = shuffle(builder, words, words, (place for place in range(4 * LANES) if place % 4 < 3))
        else:
            pairs = shuffle(builder, first, second, range(2 * LANES)), shuffle(builder, third, third, range(2 * LANES))
            mixed = shuffle(builder, *pairs, (place // 3 + place % 3 * LANES for place in range(3 * LANES)))
            mixed = builder.trunc(mixed, ir.VectorType(ir.IntType(row.dtype.bitwidth), 3 * LANES))
        store_vector(builder, element_address(context, builder, row, *values[:2]), mixed)

    return types.none(row, types.intp, _FLOATS, _FLOATS, _FLOATS), emit


@intrinsic
def codes_from_bits(_: Any, floats: Any, dropped_bits: Any) -> Any:
    """How far the bits of floats from 1 upwards are above those of 1, without the last few. It must fit 16 bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.sub(builder.bitcast(values[0], _INTEGERS), constant(_INTEGERS, 127 << 23))
        return builder.trunc(builder.lshr(above, splat(builder, values[1], LANES)), _CODES.llvm)

    return _CODES(_FLOATS, types.int32), emit


@intrinsic
def store_code_pixels(_: Any, row: Any, start: Any, red: Any, green: Any, blue: Any) -> Any:
    """Interleaves three channels of codes below 256 into a row of bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        as_bytes = ir.VectorType(ir.IntType(8), 2 * LANES)
        pairs = builder.bitcast(builder.or_(values[2], builder.shl(values[3], constant(_CODES.llvm, 8))), as_bytes)
        picks = (2 * lane + offset for lane in range(LANES) for offset in (0, 1, 2 * LANES))
        mixed = shuffle(builder, pairs, builder.bitcast(values[4], as_bytes), picks)
        store_vector(builder, element_address(context, builder, row, *values[:2]), mixed)

    return types.none(row, types.intp, _CODES, _CODES, _CODES), emit
