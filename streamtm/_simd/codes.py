"""Defines `Codes`, a register's worth of 16-bit samples, with the few operations that a table look-up needs.

Everything here is integer arithmetic, so every processor gives the same result.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir

from .._compiled.jit import CPU_FEATURES, REGISTER_BITS
from .._compiled.lazy_numba import types
from .instructions import (
    INT8,
    INT16,
    INT32,
    call_intrinsic,
    constant,
    deinterleave,
    element_address,
    interleave,
    load_vector,
    shuffle,
    splat,
    store_vector,
)
from .vectors import VectorType, intrinsic, operation, overload

Codes: TypeAlias = Any

LANES = REGISTER_BITS // 16

# A weight is in Q15 fixed point, that is in 32768ths.
WEIGHT_BITS = 15
MAX_WEIGHT = (1 << WEIGHT_BITS) - 1

CODES_TYPE = VectorType("codes", INT16, LANES)
WIDE_TYPE = ir.VectorType(INT32, LANES)

# LLVM does not recognise the portable form of the rounding multiply, so it is named where x86 has it.
_ROUNDING_MULTIPLY = {
    512: "llvm.x86.avx512.pmul.hr.sw.512",
    256: "llvm.x86.avx2.pmul.hr.sw",
    128: "llvm.x86.ssse3.pmul.hr.sw.128" if "+ssse3" in CPU_FEATURES else None,
}[REGISTER_BITS]

_operation = operation(CODES_TYPE, "uint16")
_predicate = operation(CODES_TYPE, "uint16", result_type="boolean")


def _overload_operator(function: Any, instruction: str) -> None:
    overload(function, lambda builder, a, b: getattr(builder, instruction)(a, b), CODES_TYPE, "uint16")


_overload_operator(operator.add, "add")
_overload_operator(operator.sub, "sub")
_overload_operator(operator.mul, "mul")
_overload_operator(operator.and_, "and_")
_overload_operator(operator.or_, "or_")
_overload_operator(operator.xor, "xor")
_overload_operator(operator.lshift, "shl")
_overload_operator(operator.rshift, "lshr")


def _rounding_multiply(builder: Any, value: Any, weight: Any) -> Any:
    if _ROUNDING_MULTIPLY:
        return call_intrinsic(builder, _ROUNDING_MULTIPLY, value, weight)
    product = builder.mul(builder.sext(value, WIDE_TYPE), builder.sext(weight, WIDE_TYPE))
    half = constant(WIDE_TYPE, 1 << (WEIGHT_BITS - 1))
    rounded = builder.ashr(builder.add(product, half), constant(WIDE_TYPE, WEIGHT_BITS))
    return builder.trunc(rounded, CODES_TYPE.llvm)


@_operation
def multiply_q15(builder: Any, value: Any, weight: Any) -> Any:
    """Multiplies a signed value by a signed weight, and rounds the result."""
    return _rounding_multiply(builder, value, weight)


@_operation
def mix(builder: Any, start: Any, end: Any, weight: Any) -> Any:
    """Interpolates from `start` to `end`, which must differ by less than 32768."""
    return builder.add(start, _rounding_multiply(builder, builder.sub(end, start), weight))


@_operation
def average(builder: Any, a: Any, b: Any) -> Any:
    """Returns the mean of unsigned lanes, rounded up."""
    one = constant(WIDE_TYPE, 1)
    total = builder.add(builder.zext(a, WIDE_TYPE), builder.zext(b, WIDE_TYPE))
    return builder.trunc(builder.lshr(builder.add(total, one), one), CODES_TYPE.llvm)


@_operation
def clamp(builder: Any, codes: Any, low: Any, high: Any) -> Any:
    """Limits signed lanes to a range."""
    codes = builder.select(builder.icmp_signed("<", codes, low), low, codes)
    return builder.select(builder.icmp_signed(">", codes, high), high, codes)


@_operation
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """Returns the smaller of each pair of signed lanes."""
    return call_intrinsic(builder, f"llvm.smin.v{LANES}i16", a, b)


@_operation
def saturating_add(builder: Any, a: Any, b: Any) -> Any:
    """Adds signed lanes. A sum that would overflow stops at the limit."""
    return call_intrinsic(builder, f"llvm.sadd.sat.v{LANES}i16", a, b)


def _is_true_of_no_lane(builder: Any, codes: Any, comparison_with_zero: str) -> Any:
    results = builder.icmp_unsigned(comparison_with_zero, codes, constant(codes.type, 0))
    bits = builder.bitcast(results, ir.IntType(LANES))
    return builder.icmp_unsigned("==", bits, bits.type(0))


@_predicate
def is_all_zero(builder: Any, codes: Any) -> Any:
    return _is_true_of_no_lane(builder, codes, "!=")


@_predicate
def has_zero(builder: Any, codes: Any) -> Any:
    return builder.not_(_is_true_of_no_lane(builder, codes, "=="))


def _widened_to_16_bits(builder: Any, vector: Any) -> Any:
    if vector.type.element == INT16:
        return vector
    return builder.zext(vector, ir.VectorType(INT16, vector.type.count))


@intrinsic
def load(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Loads `LANES` samples from a plane of uint8 or uint16."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = element_address(context, builder, plane, *values)
        return _widened_to_16_bits(builder, load_vector(builder, address, LANES))

    return CODES_TYPE(plane, types.intp, types.intp), emit


@intrinsic
def load_pairs(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Loads twice `LANES` samples, and returns the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = load_vector(builder, element_address(context, builder, plane, *values), 2 * LANES)
        even_and_odd = [_widened_to_16_bits(builder, half) for half in deinterleave(builder, pairs, 2)]
        return context.make_tuple(builder, signature.return_type, even_and_odd)

    return types.UniTuple(CODES_TYPE, 2)(plane, types.intp, types.intp), emit


@intrinsic
def store(_: Any, plane: Any, row: Any, column: Any, codes: Any) -> Any:
    """Stores `LANES` samples in a plane of uint8 or uint16."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, vector = values
        address = element_address(context, builder, plane, *destination)
        if plane.dtype.bitwidth == 8:
            vector = builder.trunc(vector, ir.VectorType(INT8, LANES))
        store_vector(builder, address, vector)

    return types.none(plane, types.intp, types.intp, CODES_TYPE), emit


def pack_bytes(builder: Any, first: Any, second: Any) -> Any:
    """Interleaves codes below 256 as bytes, by making a little-endian word of each pair."""
    return builder.or_(first, builder.shl(second, constant(CODES_TYPE.llvm, 8)))


@intrinsic
def store_pairs(_: Any, plane: Any, row: Any, column: Any, even: Any, odd: Any) -> Any:
    """Stores twice `LANES` samples, which are given as the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, even_vector, odd_vector = values
        if plane.dtype.bitwidth == 8:
            pairs = pack_bytes(builder, even_vector, odd_vector)
        else:
            pairs = interleave(builder, even_vector, odd_vector)
        store_vector(builder, element_address(context, builder, plane, *destination), pairs)

    return types.none(plane, types.intp, types.intp, CODES_TYPE, CODES_TYPE), emit


@intrinsic
def left_neighbours(_: Any, codes: Any, before_first: Any) -> Any:
    """Returns each lane's left neighbour. The first lane has none, and gets `before_first`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, outside = values
        return shuffle(builder, vector, splat(builder, outside, LANES), [LANES, *range(LANES - 1)])

    return CODES_TYPE(CODES_TYPE, types.uint16), emit


@intrinsic
def right_neighbours(_: Any, codes: Any, after_last: Any) -> Any:
    """Returns each lane's right neighbour. The last lane has none, and gets `after_last`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, outside = values
        return shuffle(builder, vector, splat(builder, outside, LANES), range(1, LANES + 1))

    return CODES_TYPE(CODES_TYPE, types.uint16), emit
