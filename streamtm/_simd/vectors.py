"""Registers vector types and their operations with Numba. LLVM keeps such vectors in SSE, AVX or NEON registers."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

from llvmlite import ir

from .._compiled.lazy_numba import before_compiling, extending, types
from .instructions import splat

Emit = Callable[..., Any]  # It takes LLVM's builder and the operands, and returns the result's LLVM value.


class _LazyVectorType:
    """Stands for a Numba type, and turns into it in place, because modules hold it long before Numba is imported."""

    def __init__(self, name: str, element: ir.Type, lanes: int) -> None:
        self.llvm = ir.VectorType(element, lanes)
        before_compiling(partial(self._become_numba_type, f"{name}{lanes}"))

    def _become_numba_type(self, name: str) -> None:
        self._real_type = _numba_vector_class()(name, self.llvm)
        vars(self).update(vars(self._real_type))
        self.__class__ = type(self._real_type)


VectorType: Any = _LazyVectorType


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
    """Does what Numba's `intrinsic` decorator does, but does not import Numba until a kernel is compiled.

    The function is given a typing context and the Numba types of its arguments. It returns its signature, and an
    `emit` function that is given the arguments' LLVM values. Kernels call it without the context.
    """

    def register() -> None:
        from numba.core.typing.templates import infer, infer_global, make_intrinsic_template

        template = infer(make_intrinsic_template(typer, typer, typer.__name__, prefer_literal=False, kwargs={}))
        infer_global(typer, types.Function(template))

    before_compiling(register)
    return typer


def operation(vector_type: Any, scalar_type: str, result_type: Any = None) -> Callable[[Emit], Callable[..., Any]]:
    """Returns a decorator that turns an `Emit` function into one that kernels call on vectors, without the builder."""

    def decorate(emit: Emit) -> Callable[..., Any]:
        def placeholder(*_: Any) -> Any:
            raise TypeError(f"{emit.__name__} works only inside a kernel")

        placeholder.__name__ = placeholder.__qualname__ = emit.__name__
        placeholder.__doc__ = emit.__doc__
        operand_count = emit.__code__.co_argcount - 1
        overload(placeholder, emit, vector_type, scalar_type, result_type, operand_count)
        return placeholder

    return decorate


def overload(
    function: Any, emit: Emit, vector_type: Any, scalar_type: str, result_type: Any = None, operand_count: int = 2
) -> None:
    """Makes a function or an operator work on vectors. A plain number among the operands fills every lane.

    Such a number is first cast to `scalar_type`. Numba's own types are given by name, such as "float32". Without a
    `result_type`, the result is a vector like the operands.
    """

    def register() -> None:
        _register_typing(function, vector_type, _numba_type(result_type or vector_type), operand_count)
        _register_lowering(function, emit, vector_type, _numba_type(scalar_type), operand_count)

    before_compiling(register)


def _numba_type(type_or_name: Any) -> Any:
    return getattr(types, type_or_name) if isinstance(type_or_name, str) else type_or_name


def _register_typing(function: Any, vector_type: Any, result_type: Any, operand_count: int) -> None:
    """Tells Numba that the function accepts any mix of vectors and numbers that has at least one vector."""

    def typed(*operand_types: Any) -> Any:
        are_accepted = all(each == vector_type or isinstance(each, types.Number) for each in operand_types)
        return result_type if are_accepted and vector_type in operand_types else None

    # Numba counts the parameters of a typer, so it cannot be given `typed` itself.
    typers = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 3: lambda a, b, c: typed(a, b, c)}
    extending.type_callable(function)(lambda _: typers[operand_count])


def _register_lowering(function: Any, emit: Emit, vector_type: Any, scalar_type: Any, operand_count: int) -> None:
    """Tells Numba what code to emit for each of those mixes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def as_vector(operand_type: Any, value: Any) -> Any:
            if operand_type == vector_type:
                return value
            return splat(builder, context.cast(builder, value, operand_type, scalar_type), vector_type.llvm.count)

        return emit(builder, *map(as_vector, signature.args, values))

    for operand_types in product((types.Number, vector_type), repeat=operand_count):
        if vector_type in operand_types:
            extending.lower_builtin(function, *operand_types)(lower)
