"""Defines `Sums`, a register's worth of 32-bit totals, with the operations that a filter needs.

A pair is two neighbouring lanes of `Codes`. A group is 128 bits: eight codes, four pairs or four sums. Lanes move only
within their groups, which is cheap on x86. All is integer arithmetic, so every processor gives the same result.
"""

from typing import Any, TypeAlias

from llvmlite import ir

from .._compiled.jit import CPU_FEATURES, REGISTER_BITS
from .._compiled.lazy_numba import cgutils, types
from .codes import CODES_TYPE, LANES, WIDE_TYPE
from .gather import unpack
from .instructions import (
    INT8,
    INT32,
    call_intrinsic,
    constant,
    deinterleave,
    element_address,
    shuffle,
    splat,
    store_vector,
)
from .vectors import VectorType, intrinsic

Sums: TypeAlias = Any

SUM_LANES = LANES // 2
GROUP_CODES = 8
GROUP_SUMS = 4

_SUMS_TYPE = VectorType("sums", INT32, SUM_LANES)
_MAX_INT16 = 32767
_GROUP_STARTS = range(0, LANES, GROUP_CODES)

# LLVM makes slow code of the portable forms of two operations, so they are named where x86 has them.
_IS_X86 = "+sse2" in CPU_FEATURES or REGISTER_BITS > 128
_MULTIPLY_PAIRS = {512: "avx512.pmaddw.d.512", 256: "avx2.pmadd.wd", 128: "sse2.pmadd.wd"}[REGISTER_BITS]
_PACK = {512: "avx512.packssdw.512", 256: "avx2.packssdw", 128: "sse2.packssdw.128"}[REGISTER_BITS]


def _call_x86(builder: Any, name: str, result_type: ir.VectorType, a: Any, b: Any) -> Any:
    signature = ir.FunctionType(result_type, [a.type, b.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}"), [a, b])


@intrinsic
def sums_of(_: Any, value: Any) -> Any:
    """Returns sums that all have one value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return splat(builder, values[0], SUM_LANES)

    return _SUMS_TYPE(types.int32), emit


def _multiplied_pairs(builder: Any, pairs: Any, weights: Any) -> Any:
    if _IS_X86:
        return _call_x86(builder, _MULTIPLY_PAIRS, _SUMS_TYPE.llvm, pairs, weights)
    products = builder.mul(builder.sext(pairs, WIDE_TYPE), builder.sext(weights, WIDE_TYPE))
    return builder.add(*deinterleave(builder, products, 2))


@intrinsic
def add_weighted(_: Any, sums: Any, pairs: Any, weight_pair: Any) -> Any:
    """Adds each pair of signed codes to its sum, weighted by the two int16 values that `weight_pair` holds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        totals, codes, weight_bits = values
        weights = builder.bitcast(splat(builder, weight_bits, SUM_LANES), CODES_TYPE.llvm)
        return builder.add(totals, _multiplied_pairs(builder, codes, weights))

    return _SUMS_TYPE(_SUMS_TYPE, CODES_TYPE, types.int32), emit


@intrinsic
def paired(_: Any, first: Any, second: Any) -> Any:
    """Pairs each lane of `first` with that of `second`. Returns the low half of each group, and then the high half."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        return context.make_tuple(builder, signature.return_type, unpack(builder, a, b, run_lanes=1))

    return types.UniTuple(CODES_TYPE, 2)(CODES_TYPE, CODES_TYPE), emit


def _packed(builder: Any, low: Any, high: Any) -> Any:
    if _IS_X86:
        return _call_x86(builder, _PACK, CODES_TYPE.llvm, low, high)
    picks: list[int] = []
    for start in range(0, SUM_LANES, GROUP_SUMS):
        picks += range(start, start + GROUP_SUMS)
        picks += range(SUM_LANES + start, SUM_LANES + start + GROUP_SUMS)
    sums = shuffle(builder, low, high, picks)
    sums = call_intrinsic(builder, f"llvm.smin.v{LANES}i32", sums, constant(WIDE_TYPE, _MAX_INT16))
    sums = call_intrinsic(builder, f"llvm.smax.v{LANES}i32", sums, constant(WIDE_TYPE, -_MAX_INT16 - 1))
    return builder.trunc(sums, CODES_TYPE.llvm)


@intrinsic
def narrowed(_: Any, low: Any, high: Any, shift: Any) -> Any:
    """Shifts sums down, and limits them to signed 16 bits. Each group gets four from `low`, and four from `high`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low_sums, high_sums, bits = values
        shifts = splat(builder, bits, SUM_LANES)
        return _packed(builder, builder.ashr(low_sums, shifts), builder.ashr(high_sums, shifts))

    return CODES_TYPE(_SUMS_TYPE, _SUMS_TYPE, types.int32), emit


def _reordering(order: tuple[int, ...]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[0], (start + lane for start in _GROUP_STARTS for lane in order))

    return CODES_TYPE(CODES_TYPE), emit


@intrinsic
def halves_paired(_: Any, codes: Any) -> Any:
    """Pairs each lane in the low half of a group with that in its high half."""
    return _reordering((0, 4, 1, 5, 2, 6, 3, 7))


@intrinsic
def channels_paired(_: Any, codes: Any) -> Any:
    """Takes two channels whose samples alternate, and makes their pairs alternate."""
    return _reordering((0, 2, 1, 3, 4, 6, 5, 7))


@intrinsic
def transposed_pairs(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Takes four vectors, and transposes the four by four pairs that they hold in each group."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first_two = unpack(builder, values[0], values[1], run_lanes=2)
        last_two = unpack(builder, values[2], values[3], run_lanes=2)
        results = []
        for first, last in zip(first_two, last_two, strict=True):
            results += unpack(builder, first, last, run_lanes=4)
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(CODES_TYPE, 4)(CODES_TYPE, CODES_TYPE, CODES_TYPE, CODES_TYPE), emit


@intrinsic
def store_groups(_: Any, plane: Any, row: Any, column: Any, step: Any, codes: Any) -> Any:
    """Stores the groups of a vector `step` samples apart, in a plane of uint8 or uint16."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, step_value, vector = values
        address = element_address(context, builder, plane, *destination)
        for start in _GROUP_STARTS:
            group = shuffle(builder, vector, vector, range(start, start + GROUP_CODES))
            if plane.dtype.bitwidth == 8:
                group = builder.trunc(group, ir.VectorType(INT8, GROUP_CODES))
            store_vector(builder, address, group)
            address = builder.gep(address, [step_value])

    return types.none(plane, types.intp, types.intp, types.intp, CODES_TYPE), emit
