"""Emits the LLVM instructions that the vector types are built from. These functions run only while compiling."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

from .._compiled.lazy_numba import cgutils

INT8 = ir.IntType(8)
INT16 = ir.IntType(16)
INT32 = ir.IntType(32)


def constant(vector_type: ir.VectorType, value: float) -> ir.Constant:
    """Returns a constant vector that has the value in every lane."""
    return ir.Constant(vector_type, [value] * vector_type.count)


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    """Returns a vector that has a run-time value in every lane."""
    undefined = ir.VectorType(scalar.type, lanes)(ir.Undefined)
    in_first_lane = builder.insert_element(undefined, scalar, INT32(0))
    return shuffle(builder, in_first_lane, in_first_lane, [0] * lanes)


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    """Returns a vector of the picked lanes. The lanes of `second` are numbered after those of `first`."""
    order = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, len(order)), order))


def concatenate(builder: Any, first: Any, second: Any) -> Any:
    return shuffle(builder, first, second, range(2 * first.type.count))


def alternating_lanes(lanes: int) -> list[int]:
    """Returns the picks with which `shuffle` takes a lane from each of two vectors in turn."""
    return [source + lane for lane in range(lanes) for source in (0, lanes)]


def interleave(builder: Any, even: Any, odd: Any) -> Any:
    return shuffle(builder, even, odd, alternating_lanes(even.type.count))


def deinterleave(builder: Any, vector: Any, channels: int) -> list[Any]:
    """Splits interleaved samples into a vector for each channel."""
    lanes = vector.type.count
    return [shuffle(builder, vector, vector, range(channel, lanes, channels)) for channel in range(channels)]


def call_intrinsic(builder: Any, name: str, *arguments: Any) -> Any:
    """Calls an LLVM intrinsic whose result has the type of its first argument."""
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def element_address(context: Any, builder: Any, array_type: Any, array: Any, *indices: Any) -> Any:
    """Returns the address of one element of an array. Nothing checks the bounds."""
    array_struct = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, array_struct, list(indices))


def load_vector(builder: Any, address: Any, lanes: int) -> Any:
    vector_type = ir.VectorType(address.type.pointee, lanes)
    return builder.load(builder.bitcast(address, vector_type.as_pointer()), align=1)


def store_vector(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)
