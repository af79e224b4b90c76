"""Gives kernels two memory instructions that Numba lacks: a prefetch, and an atomic addition."""

from typing import Any

from llvmlite import ir

from .._compiled.lazy_numba import cgutils, types
from .instructions import INT32, element_address
from .vectors import intrinsic

CACHE_LINE_BYTES = 64

# These are the arguments of llvm.prefetch.
_FOR_READING = INT32(0)
_INTO_NEAREST_CACHE = INT32(3)
_AS_DATA = INT32(1)


@intrinsic
def prefetch(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Starts fetching a sample's cache line. A position outside the plane does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(element_address(context, builder, plane, *values), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _FOR_READING, _INTO_NEAREST_CACHE, _AS_DATA])

    return types.none(plane, types.intp, types.intp), emit


@intrinsic
def fetch_and_add(_: Any, counter: Any, amount: Any) -> Any:
    """Adds to `counter[0]` atomically, and returns the value that it had before."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter_value, amount_value = values
        address = element_address(context, builder, counter, counter_value, amount_value.type(0))
        return builder.atomic_rmw("add", address, amount_value, "monotonic")

    return types.intp(counter, types.intp), emit
