"""`Codes`: a register's worth of 16-bit samples, and the few operations that the table look-up needs.

Everything here is integer arithmetic, so every processor gives the same result.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir

from .._compiled.jit import CPU_FEATURES, REGISTER_BITS
from .._compiled.lazy_numba import types
from .vectors import (
    INT32,
    VectorType,
    call,
    constant,
    define,
    element_address,
    intrinsic,
    load_vector,
    only_in_kernels,
    shuffle,
    splat,
    store_vector,
)

Codes: TypeAlias = Any

LANES = REGISTER_BITS // 16

_INT16 = ir.IntType(16)
_CODES = VectorType("codes", _INT16, LANES)
_WIDE = ir.VectorType(INT32, LANES)
_GROUP = 8  # lanes in 128 bits, within which x86 shuffles are cheap
_PAIRED = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]  # of two vectors, a lane from each in turn

# LLVM does not find the rounding multiply in the portable form below, so it is named where x86 has it.
_ROUNDING_MULTIPLY = {
    512: "llvm.x86.avx512.pmul.hr.sw.512",
    256: "llvm.x86.avx2.pmul.hr.sw",
    128: "llvm.x86.ssse3.pmul.hr.sw.128" if "+ssse3" in CPU_FEATURES else None,
}[REGISTER_BITS]


def _share_of(builder: Any, value: Any, share: Any) -> Any:
    """Both are signed, and the share is in 32768ths. The result is rounded."""
    if _ROUNDING_MULTIPLY:
        return call(builder, _ROUNDING_MULTIPLY, value, share)
    product = builder.mul(builder.sext(value, _WIDE), builder.sext(share, _WIDE))
    rounded = builder.ashr(builder.add(product, constant(_WIDE, 1 << 14)), constant(_WIDE, 15))
    return builder.trunc(rounded, _CODES.llvm)


def _mix(builder: Any, start: Any, end: Any, share: Any) -> Any:
    """`share` of the way from `start` to `end`. The two must differ by less than 32768."""
    return builder.add(start, _share_of(builder, builder.sub(end, start), share))


def _average(builder: Any, a: Any, b: Any) -> Any:
    total = builder.add(builder.add(builder.zext(a, _WIDE), builder.zext(b, _WIDE)), constant(_WIDE, 1))
    return builder.trunc(builder.lshr(total, constant(_WIDE, 1)), _CODES.llvm)


_define = partial(define, operands=_CODES, scalar="uint16")
for _function, _instruction in (
    (operator.add, "add"),
    (operator.sub, "sub"),
    (operator.mul, "mul"),
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.xor, "xor"),
    (operator.lshift, "shl"),
    (operator.rshift, "lshr"),
):
    _define(_function, emit=lambda builder, a, b, name=_instruction: getattr(builder, name)(a, b))


def _clamp(builder: Any, codes: Any, low: Any, high: Any) -> Any:
    """Of lanes taken as signed."""
    codes = builder.select(builder.icmp_signed("<", codes, low), low, codes)
    return builder.select(builder.icmp_signed(">", codes, high), high, codes)


def _is_never(relation: str, builder: Any, codes: Any) -> Any:
    """Whether no lane stands so to zero."""
    lanes = builder.bitcast(builder.icmp_unsigned(relation, codes, constant(codes.type, 0)), ir.IntType(LANES))
    return builder.icmp_unsigned("==", lanes, lanes.type(0))


mix, share_of, average, clamp, least, saturating_add, is_zero, has_zero = map(
    only_in_kernels, ("mix", "share_of", "average", "clamp", "least", "saturating_add", "is_zero", "has_zero")
)
_define(mix, emit=_mix, count=3)
_define(share_of, emit=_share_of)
_define(average, emit=_average)
_define(clamp, emit=_clamp, count=3)
_define(least, emit=lambda builder, a, b: call(builder, f"llvm.smin.v{LANES}i16", a, b))
_define(saturating_add, emit=lambda builder, a, b: call(builder, f"llvm.sadd.sat.v{LANES}i16", a, b))
_define(is_zero, emit=partial(_is_never, "!="), count=1, result="boolean")
_define(has_zero, emit=lambda builder, codes: builder.not_(_is_never("==", builder, codes)), count=1, result="boolean")


def _widened(builder: Any, vector: Any) -> Any:
    return vector if vector.type.element == _INT16 else builder.zext(vector, ir.VectorType(_INT16, vector.type.count))


def _narrowed(builder: Any, vector: Any, plane: Any) -> Any:
    if plane.dtype.bitwidth == 16:
        return vector
    return builder.trunc(vector, ir.VectorType(ir.IntType(8), vector.type.count))


@intrinsic
def load(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(builder, load_vector(builder, element_address(context, builder, plane, *values), LANES))

    return _CODES(plane, types.intp, types.intp), emit


@intrinsic
def load_pairs(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Twice `LANES` samples, as the even ones and the odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = load_vector(builder, element_address(context, builder, plane, *values), 2 * LANES)
        halves = [_widened(builder, shuffle(builder, both, both, range(odd, 2 * LANES, 2))) for odd in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_CODES, 2)(plane, types.intp, types.intp), emit


@intrinsic
def store(_: Any, plane: Any, row: Any, column: Any, codes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = element_address(context, builder, plane, *values[:3])
        store_vector(builder, address, _narrowed(builder, values[3], plane))

    return types.none(plane, types.intp, types.intp, _CODES), emit


@intrinsic
def store_pairs(_: Any, plane: Any, row: Any, column: Any, even: Any, odd: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if plane.dtype.bitwidth == 8:  # two bytes are one little-endian word
            both = builder.or_(values[3], builder.shl(values[4], constant(_CODES.llvm, 8)))
        else:
            both = shuffle(builder, values[3], values[4], _PAIRED)
        store_vector(builder, element_address(context, builder, plane, *values[:3]), both)

    return types.none(plane, types.intp, types.intp, _CODES, _CODES), emit


@intrinsic
def after(_: Any, first: Any, codes: Any) -> Any:
    """Each lane's left neighbour: `first`, then all of `codes` but the last."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[1], splat(builder, values[0], LANES), [LANES, *range(LANES - 1)])

    return _CODES(types.uint16, _CODES), emit


@intrinsic
def before(_: Any, codes: Any, last: Any) -> Any:
    """Each lane's right neighbour: all of `codes` but the first, then `last`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], splat(builder, values[1], LANES), range(1, LANES + 1))

    return _CODES(_CODES, types.uint16), emit


@intrinsic
def store_indices(_: Any, indices: Any, row: Any, major: Any, major_step: Any, minor: Any, minor_step: Any) -> Any:
    """Writes `major * major_step + minor * minor_step` to a row of uint32. All four must be below 32768."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # In this form x86 does each half in one instruction.
        steps = shuffle(builder, splat(builder, values[3], LANES), splat(builder, values[5], LANES), _PAIRED[:LANES])
        halves = []
        for pairs in _interleaved(builder, values[2], values[4], 1):
            products = builder.mul(builder.sext(pairs, _WIDE), builder.sext(steps, _WIDE))
            halves.append(builder.add(*(shuffle(builder, products, products, range(odd, LANES, 2)) for odd in (0, 1))))
        in_order = (lane % _GROUP // 4 * LANES // 2 + lane // _GROUP * 4 + lane % 4 for lane in range(LANES))
        address = element_address(context, builder, indices, values[0], values[1], values[1].type(0))
        store_vector(builder, address, shuffle(builder, halves[0], halves[1], in_order))

    return types.none(indices, types.intp, _CODES, types.uint16, _CODES, types.uint16), emit


def _interleaved(builder: Any, a: Any, b: Any, run: int) -> list[Any]:
    """The low and the high halves of each 128 bits of two vectors, merged in runs of `run` lanes."""
    return [
        shuffle(
            builder,
            a,
            b,
            (
                source + group + half + start + lane
                for group in range(0, LANES, _GROUP)
                for start in range(0, _GROUP // 2, run)
                for source in (0, LANES)
                for lane in range(run)
            ),
        )
        for half in (0, _GROUP // 2)
    ]


def _row_finder(context: Any, builder: Any, signature: Any, values: Any) -> Callable[[int], Any]:
    """From a lane to its row's address. The arguments begin with the table, the indices, and which row of those."""
    (table, indices), intp = signature.args[:2], values[2].type
    first_index = element_address(context, builder, indices, values[1], values[2], intp(0))
    first_row = element_address(context, builder, table, values[0], intp(0), intp(0))

    def address(lane: int) -> Any:
        # Atomic, or LLVM would pick the index out of the register it was stored from, which is slower.
        index = builder.load_atomic(builder.gep(first_index, [intp(lane)]), "monotonic", 4)
        return builder.gep(first_row, [builder.mul(builder.zext(index, intp), intp(4))])

    return address


@intrinsic
def gather_eights(_: Any, table: Any, indices: Any, row: Any) -> Any:
    """For each index in a row of `indices`, the eight values that start at that row of `table`; as eight vectors.

    One plain 128-bit load a lane and a transposition cost far less than eight gather instructions, and need none.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_finder(context, builder, signature, values)

        def eight(lane: int) -> Any:
            return load_vector(builder, address(lane), _GROUP)

        def joined(parts: list[Any]) -> Any:
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            return parts[0]

        vectors = [joined([eight(lane) for lane in range(first, LANES, _GROUP)]) for first in range(_GROUP)]
        for run in (1, 2, 4):
            vectors = [
                merged
                for block in range(0, _GROUP, 2 * run)
                for place in range(block, block + run)
                for merged in _interleaved(builder, vectors[place], vectors[place + run], run)
            ]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(_CODES, _GROUP)(table, indices, types.intp), emit


@intrinsic
def scatter_fours(_: Any, table: Any, indices: Any, row: Any, fours: Any) -> Any:
    """Writes a lane of each of four vectors to the row of `table` that the lane's index names."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_value(values[3], place) for place in range(4))
        pairs = zip(_interleaved(builder, a, b, 1), _interleaved(builder, c, d, 1), strict=True)
        quarters = [quarter for first, second in pairs for quarter in _interleaved(builder, first, second, 2)]
        address = _row_finder(context, builder, signature, values)
        for lane in range(LANES):
            vector, start = quarters[lane % _GROUP // 2], lane // _GROUP * _GROUP + lane % 2 * 4
            four = shuffle(builder, vector, vector, range(start, start + 4))
            store_vector(builder, address(lane), four)

    return types.none(table, indices, types.intp, fours), emit
