"""Defines `Floats`, a short vector of float32 values that kernels compute with as if it were one number.

Plain Numba would widen each literal to float64 and call libm for each power. Here `+ - * / **` and the functions below
are always vector instructions, and every lane gives the same result wherever in an array it lies. Rows of an array
must be padded to a multiple of `LANES`. The only comparison is `<`.
"""

import math
import operator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from .._compiled.jit import REGISTER_BITS, inlined
from .._compiled.lazy_numba import types
from .instructions import INT32, call_intrinsic, constant, element_address, load_vector, store_vector
from .memory import CACHE_LINE_BYTES
from .vectors import VectorType, intrinsic, operation, overload

Floats: TypeAlias = Any
FloatArray: TypeAlias = NDArray[np.float32]
Row: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Row, Row, Row]

LANES = 2 * REGISTER_BITS // 32  # A vector is two registers, so that one can be worked on while the other waits.
TINY = 1e-30  # This stands in for zero under a logarithm or a division.
MANTISSA_BITS = 23
FLOATS_PER_CACHE_LINE = CACHE_LINE_BYTES // np.dtype(np.float32).itemsize

FLOATS_TYPE = VectorType("floats", ir.FloatType(), LANES)
INTEGERS_TYPE = ir.VectorType(INT32, LANES)
_MASK_TYPE = VectorType("mask", ir.IntType(1), LANES)

_MAY_FUSE = ("contract",)  # This flag lets LLVM make one instruction of a multiplication and an addition.
_MAX_EXP2_POWER = 100
# These are minimax fits, each within 1e-7. The lowest power comes first.
_LOG2_SERIES = 2.88539129, 0.96147081, 0.59897392
_EXP2_SERIES = 1.0, 0.69314698, 0.24022242, 0.05550734, 0.00967151, 0.00132647

_float = partial(constant, FLOATS_TYPE.llvm)
_integer = partial(constant, INTEGERS_TYPE)
_operation = operation(FLOATS_TYPE, "float32")


def padded(count: int) -> int:
    """Rounds a count up to whole vectors."""
    return (count + LANES - 1) // LANES * LANES


def aligned_zeros(*shape: int) -> FloatArray:
    """Returns zeros that start on a cache line, so that no vector lies across two."""
    size = math.prod(shape)
    oversized = np.zeros(size + FLOATS_PER_CACHE_LINE, np.float32)
    start = _bytes_to_next_cache_line(oversized) // oversized.itemsize
    return oversized[start : start + size].reshape(shape)


def aligned_empty(*shape: int) -> FloatArray:
    """Returns an uninitialised array that starts on a cache line."""
    oversized = np.empty(math.prod(shape) + FLOATS_PER_CACHE_LINE, np.float32)
    return np.ndarray(shape, np.float32, oversized.data, _bytes_to_next_cache_line(oversized))


def _bytes_to_next_cache_line(array: FloatArray) -> int:
    return -array.ctypes.data % CACHE_LINE_BYTES


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _multiply_add(builder: Any, a: Any, b: Any, addend: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_MAY_FUSE), addend, flags=_MAY_FUSE)


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    """Evaluates a polynomial by Estrin's scheme, whose steps wait for each other less than Horner's."""
    terms = [_float(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        combined = [_multiply_add(builder, high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        if len(terms) % 2:
            combined.append(terms[-1])
        terms = combined
        x = builder.fmul(x, x)
    return terms[0]


def _log2(builder: Any, x: Any) -> Any:
    """Splits off the exponent so that the mantissa is within a factor of root two of 1, and sums its atanh series."""
    bits = builder.bitcast(_larger(builder, x, _float(TINY)), INTEGERS_TYPE)
    bits_of_root_half = int(np.float32(0.5**0.5).view(np.int32))
    exponent = builder.ashr(builder.sub(bits, _integer(bits_of_root_half)), _integer(MANTISSA_BITS))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _integer(MANTISSA_BITS))), FLOATS_TYPE.llvm)
    ratio = builder.fdiv(builder.fsub(mantissa, _float(1)), builder.fadd(mantissa, _float(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), _LOG2_SERIES)
    log_mantissa = builder.fmul(ratio, series, flags=_MAY_FUSE)
    return builder.fadd(log_mantissa, builder.sitofp(exponent, FLOATS_TYPE.llvm), flags=_MAY_FUSE)


def _exp2(builder: Any, x: Any) -> Any:
    """Sums a series about the nearest whole power, and adds that power to the exponent bits of the result."""
    x = _smaller(builder, _larger(builder, x, _float(-_MAX_EXP2_POWER)), _float(_MAX_EXP2_POWER))
    rounder = _float(1.5 * 2**MANTISSA_BITS)  # Adding this leaves the nearest integer in the low bits.
    shifted = builder.fadd(x, rounder)
    fraction = builder.fsub(x, builder.fsub(shifted, rounder))
    series = _polynomial(builder, fraction, _EXP2_SERIES)
    exponent_bits = builder.shl(builder.bitcast(shifted, INTEGERS_TYPE), _integer(MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, INTEGERS_TYPE), exponent_bits), FLOATS_TYPE.llvm)


def _power(builder: Any, base: Any, exponent: Any) -> Any:
    return _exp2(builder, builder.fmul(_log2(builder, base), exponent))


def _overload_arithmetic(function: Any, in_place_function: Any, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_MAY_FUSE)

    overload(function, emit, FLOATS_TYPE, "float32")
    overload(in_place_function, emit, FLOATS_TYPE, "float32")


_overload_arithmetic(operator.add, operator.iadd, "fadd")
_overload_arithmetic(operator.sub, operator.isub, "fsub")
_overload_arithmetic(operator.mul, operator.imul, "fmul")
_overload_arithmetic(operator.truediv, operator.itruediv, "fdiv")
overload(operator.pow, _power, FLOATS_TYPE, "float32")
overload(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), FLOATS_TYPE, "float32", _MASK_TYPE)
overload(operator.and_, lambda builder, a, b: builder.and_(a, b), _MASK_TYPE, "float32")


@_operation
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """Returns the larger of each pair of lanes, or `b` if either is NaN."""
    return _larger(builder, a, b)


@_operation
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """Returns the smaller of each pair of lanes, or `b` if either is NaN."""
    return _smaller(builder, a, b)


@_operation
def absolute(builder: Any, x: Any) -> Any:
    return call_intrinsic(builder, f"llvm.fabs.v{LANES}f32", x)


@_operation
def sqrt(builder: Any, x: Any) -> Any:
    return call_intrinsic(builder, f"llvm.sqrt.v{LANES}f32", x)


@_operation
def log2(builder: Any, x: Any) -> Any:
    """Returns the base-2 logarithm. Zero, a negative value and NaN all count as `TINY`."""
    return _log2(builder, x)


@_operation
def exp2(builder: Any, x: Any) -> Any:
    return _exp2(builder, x)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Takes each lane from `chosen` where the condition holds, and from `otherwise` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*values)

    return FLOATS_TYPE(_MASK_TYPE, FLOATS_TYPE, FLOATS_TYPE), emit


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    """Says whether the condition holds in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (mask,) = values
        bits = builder.bitcast(mask, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_MASK_TYPE), emit


@intrinsic
def zeros(_: Any) -> Any:
    return FLOATS_TYPE(), lambda *_: _float(0)


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """Loads `LANES` values from a row of float32, or of small unsigned integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = load_vector(builder, element_address(context, builder, row, *values), LANES)
        if row.dtype == types.float32:
            return vector
        return builder.sitofp(builder.zext(vector, INTEGERS_TYPE), FLOATS_TYPE.llvm)

    return FLOATS_TYPE(row, types.intp), emit


@intrinsic
def store(_: Any, row: Any, start: Any, floats: Any) -> Any:
    """Stores `LANES` values in a row of float32, or rounds them down into a row of small unsigned integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *destination, vector = values
        if row.dtype != types.float32:
            narrow_type = ir.VectorType(ir.IntType(row.dtype.bitwidth), LANES)
            vector = builder.trunc(builder.fptosi(vector, INTEGERS_TYPE), narrow_type)
        store_vector(builder, element_address(context, builder, row, *destination), vector)

    return types.none(row, types.intp, FLOATS_TYPE), emit


@intrinsic
def take(_: Any, table: Any, positions: Any) -> Any:
    """Returns an entry of a float32 table for each lane. The positions must be whole numbers that lie inside it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table_value, positions_value = values
        indices = builder.fptosi(positions_value, INTEGERS_TYPE)
        entries = _float(0)
        for lane in map(INT32, range(LANES)):
            index = builder.zext(builder.extract_element(indices, lane), ir.IntType(types.intp.bitwidth))
            entry = builder.load(element_address(context, builder, table, table_value, index))
            entries = builder.insert_element(entries, entry, lane)
        return entries

    return FLOATS_TYPE(table, FLOATS_TYPE), emit


@inlined
def clamp(x: Floats, low: float, high: float) -> Floats:
    """Limits each lane to a range. NaN comes out as `low`."""
    return minimum(maximum(x, low), high)


@inlined
def load_three(rows: FloatArray, start: int) -> tuple[Floats, Floats, Floats]:
    return load(rows[0], start), load(rows[1], start), load(rows[2], start)


@inlined
def store_three(rows: NDArray[Any], start: int, first: Floats, second: Floats, third: Floats) -> None:
    store(rows[0], start, first)
    store(rows[1], start, second)
    store(rows[2], start, third)


@inlined
def dot(weights: Row, first: Floats, second: Floats, third: Floats) -> Floats:
    return weights[0] * first + weights[1] * second + weights[2] * third


@inlined
def transform(matrix: Matrix, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """Multiplies the column (a, b, c) by a matrix."""
    return dot(matrix[0], a, b, c), dot(matrix[1], a, b, c), dot(matrix[2], a, b, c)


def as_matrix(array: NDArray[Any]) -> Matrix:
    """Turns a three by three array into tuples, which a kernel can keep in registers."""
    first, second, third = array.tolist()
    return tuple(first), tuple(second), tuple(third)
