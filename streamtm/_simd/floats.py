"""`Floats`: a short vector of float32 values that kernels compute with as if it were one number.

Plain Numba would widen each literal to float64 and call libm for each power. Here `+ - * / **` and the functions below
are always vector instructions, and every lane gives the same result wherever in an array it lies. Rows of an array
must be padded to a multiple of `LANES`.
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
    store_vector,
)

Floats: TypeAlias = Any
FloatArray: TypeAlias = NDArray[np.float32]
Row: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Row, Row, Row]

LANES = 2 * REGISTER_BITS // 32  # two registers, so that one can be worked on while the other waits
TINY = 1e-30  # stands in for zero under a logarithm or a division

_FLOATS = VectorType("floats", ir.FloatType(), LANES)
_MASK = VectorType("mask", ir.IntType(1), LANES)
_INTEGERS = ir.VectorType(INT32, LANES)
_FUSE = ("contract",)
# Minimax fits, each within 1e-7.
_LOG2_SERIES = 2.88539129, 0.96147081, 0.59897392
_EXP2_SERIES = 1.0, 0.69314698, 0.24022242, 0.05550734, 0.00967151, 0.00132647
_float, _integer = partial(constant, _FLOATS.llvm), partial(constant, _INTEGERS)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> FloatArray:
    """Starts on a cache line, so that no vector lies across two."""
    whole = np.zeros(math.prod(shape) + 16, np.float32)
    return whole[-whole.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


def aligned_empty(*shape: int) -> FloatArray:
    whole = np.empty(math.prod(shape) + 16, np.float32)
    return np.ndarray(shape, np.float32, whole.data, -whole.ctypes.data % 64)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    """By Estrin's scheme, whose steps wait for each other less than Horner's."""
    terms = [_float(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs, odd_one = zip(terms[::2], terms[1::2], strict=False), terms[len(terms) // 2 * 2 :]
        terms = [builder.fadd(builder.fmul(high, x, flags=_FUSE), low, flags=_FUSE) for low, high in pairs] + odd_one
        x = builder.fmul(x, x)
    return terms[0]


def _log2(builder: Any, x: Any) -> Any:
    """The exponent, plus the atanh series of a mantissa brought within a factor of root two of 1."""
    bits = builder.bitcast(_larger(builder, x, _float(TINY)), _INTEGERS)
    root_half = int(np.float32(0.5**0.5).view(np.int32))
    exponent = builder.ashr(builder.sub(bits, _integer(root_half)), _integer(23))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _integer(23))), _FLOATS.llvm)
    ratio = builder.fdiv(builder.fsub(mantissa, _float(1)), builder.fadd(mantissa, _float(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), _LOG2_SERIES)
    return builder.fadd(builder.fmul(ratio, series, flags=_FUSE), builder.sitofp(exponent, _FLOATS.llvm), flags=_FUSE)


def _exp2(builder: Any, x: Any) -> Any:
    """A series about the nearest whole power, which is added to the result's exponent bits."""
    x = _smaller(builder, _larger(builder, x, _float(-100)), _float(100))
    rounder = _float(1.5 * 2**23)  # adding this leaves the nearest integer in the low bits
    shifted = builder.fadd(x, rounder)
    rest = builder.fsub(x, builder.fsub(shifted, rounder))
    series = _polynomial(builder, rest, _EXP2_SERIES)
    power = builder.shl(builder.bitcast(shifted, _INTEGERS), _integer(23))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), power), _FLOATS.llvm)


_define = partial(define, operands=_FLOATS, scalar="float32")
for _function, _in_place, _instruction in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    for _form in (_function, _in_place):
        _define(_form, emit=lambda builder, a, b, name=_instruction: getattr(builder, name)(a, b, flags=_FUSE))
_define(operator.pow, emit=lambda builder, base, power: _exp2(builder, builder.fmul(_log2(builder, base), power)))
_define(operator.lt, emit=lambda builder, a, b: builder.fcmp_ordered("<", a, b), result=_MASK)
_define(operator.and_, operands=_MASK, emit=lambda builder, a, b: builder.and_(a, b))

maximum, minimum, magnitude, sqrt, log2, exp2 = map(
    only_in_kernels, ("maximum", "minimum", "magnitude", "sqrt", "log2", "exp2")
)
_define(magnitude, emit=lambda builder, x: call(builder, f"llvm.fabs.v{LANES}f32", x), count=1)
_define(maximum, emit=_larger)
_define(minimum, emit=_smaller)
_define(sqrt, emit=lambda builder, x: call(builder, f"llvm.sqrt.v{LANES}f32", x), count=1)
_define(log2, emit=_log2, count=1)
_define(exp2, emit=_exp2, count=1)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return _FLOATS(_MASK, _FLOATS, _FLOATS), lambda context, builder, signature, values: builder.select(*values)


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(_MASK), emit


@intrinsic
def zeros(_: Any) -> Any:
    return _FLOATS(), lambda *_: _float(0)


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """`LANES` values of a row of float32, or of unsigned integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = load_vector(builder, element_address(context, builder, row, *values), LANES)
        if row.dtype == types.float32:
            return vector
        return builder.sitofp(builder.zext(vector, _INTEGERS), _FLOATS.llvm)

    return _FLOATS(row, types.intp), emit


@intrinsic
def store(_: Any, row: Any, start: Any, floats: Any) -> Any:
    """Into a row of float32, or of small unsigned integers, rounding down."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[2]
        if row.dtype != types.float32:
            narrow = ir.VectorType(ir.IntType(row.dtype.bitwidth), LANES)
            vector = builder.trunc(builder.fptosi(vector, _INTEGERS), narrow)
        store_vector(builder, element_address(context, builder, row, *values[:2]), vector)

    return types.none(row, types.intp, _FLOATS), emit


@intrinsic
def take(_: Any, table: Any, positions: Any) -> Any:
    """The entries of a float32 table at whole positions that lie inside it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices, taken = builder.fptosi(values[1], _INTEGERS), _float(0)
        for lane in map(INT32, range(LANES)):
            index = builder.zext(builder.extract_element(indices, lane), ir.IntType(types.intp.bitwidth))
            entry = builder.load(element_address(context, builder, table, values[0], index))
            taken = builder.insert_element(taken, entry, lane)
        return taken

    return _FLOATS(table, _FLOATS), emit


@inlined
def clamp(x: Floats, low: float, high: float) -> Floats:
    """NaN comes out as `low`."""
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
    return dot(matrix[0], a, b, c), dot(matrix[1], a, b, c), dot(matrix[2], a, b, c)


def as_matrix(array: NDArray[Any]) -> Matrix:
    """Kernels take small matrices as tuples, which stay in registers."""
    first, second, third = array.tolist()
    return tuple(first), tuple(second), tuple(third)
