"""What it takes to teach Numba a vector type. LLVM turns such vectors into SSE, AVX or NEON registers."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from llvmlite import ir

from .._compiled.lazy_numba import before_compiling, cgutils, extending, types

INT32 = ir.IntType(32)

Emit = Callable[..., Any]  # (builder, *LLVM values) -> LLVM value


class _Vector:
    """Turns into a Numba type in place, since modules hold it by name long before Numba is imported."""

    def __init__(self, name: str, element: ir.Type, lanes: int) -> None:
        self.llvm = ir.VectorType(element, lanes)
        before_compiling(partial(self._become_numba_type, f"{name}{lanes}"))

    def _become_numba_type(self, name: str) -> None:
        self._twin = _numba_vector_class()(name, self.llvm)
        vars(self).update(vars(self._twin))
        self.__class__ = type(self._twin)


VectorType: Any = _Vector


@cache
def _numba_vector_class() -> Any:
    class NumbaVector(types.Type):
        def __init__(self, name: str, llvm: ir.VectorType) -> None:
            self.llvm = llvm
            super().__init__(name=name)

    model = extending.models.PrimitiveModel
    extending.register_model(NumbaVector)(lambda manager, vector: model(manager, vector, vector.llvm))
    return NumbaVector


def intrinsic(typer: Callable[..., Any]) -> Any:
    """As Numba's decorator of this name."""

    def lesson() -> None:
        from numba.core.typing.templates import infer, infer_global, make_intrinsic_template

        template = infer(make_intrinsic_template(typer, typer, typer.__name__, prefer_literal=False, kwargs={}))
        infer_global(typer, types.Function(template))

    before_compiling(lesson)
    return typer


def constant(like: ir.VectorType, value: float) -> ir.Constant:
    return ir.Constant(like, [value] * like.count)


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    order = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, len(order)), order))


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, lanes)(ir.Undefined), scalar, INT32(0))
    return shuffle(builder, single, single, [0] * lanes)


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """Calls an LLVM intrinsic whose result has the type of its first argument."""
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def element_address(context: Any, builder: Any, array_type: Any, array: Any, *indices: Any) -> Any:
    """The address of one element. Nothing checks the bounds."""
    return cgutils.get_item_pointer(
        context, builder, array_type, context.make_array(array_type)(context, builder, array), list(indices)
    )


def load_vector(builder: Any, address: Any, lanes: int) -> Any:
    vector = ir.VectorType(address.type.pointee, lanes)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)


def store_vector(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


@intrinsic
def prefetch(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Starts fetching a sample's cache line. A place outside the plane does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(element_address(context, builder, plane, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT32(0), INT32(3), INT32(1)])

    return types.none(plane, types.intp, types.intp), emit


@intrinsic
def claim(_: Any, counter: Any, amount: Any) -> Any:
    """Adds to `counter[0]`, which other threads may be adding to, and returns what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = element_address(context, builder, counter, values[0], values[1].type(0))
        return builder.atomic_rmw("add", address, values[1], "monotonic")

    return types.intp(counter, types.intp), emit


def define(function: Any, operands: Any, scalar: Any, emit: Emit, count: int = 2, result: Any = None) -> None:
    """Makes `function` work on `count` vectors. A plain number among them is cast to `scalar` and fills every lane.

    Numba's own types are given by name, such as "float32".
    """
    before_compiling(lambda: _define(function, operands, _named(scalar), emit, count, _named(result)))


def _named(kind: Any) -> Any:
    return getattr(types, kind) if isinstance(kind, str) else kind


def _define(function: Any, operands: Any, scalar: Any, emit: Emit, count: int, result: Any) -> None:
    def returns(*arguments: Any) -> Any:
        fits = all(kind == operands or isinstance(kind, types.Number) for kind in arguments)
        return (result or operands) if fits and operands in arguments else None

    typers = {1: lambda a: returns(a), 2: lambda a, b: returns(a, b), 3: lambda a, b, c: returns(a, b, c)}
    extending.type_callable(function)(lambda _: typers[count])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widened(kind: Any, value: Any) -> Any:
            if kind == operands:
                return value
            return splat(builder, context.cast(builder, value, kind, scalar), operands.llvm.count)

        return emit(builder, *map(widened, signature.args, values))

    for vectors in range(1, 2**count):
        kinds = (operands if vectors >> place & 1 else types.Number for place in range(count))
        extending.lower_builtin(function, *kinds)(lower)


def only_in_kernels(name: str) -> Callable[..., Any]:
    """A name for `define` to give a meaning to."""

    def placeholder(*_: Any) -> Any:
        raise TypeError(f"{name} works only inside a kernel")

    placeholder.__name__ = placeholder.__qualname__ = name
    return placeholder
