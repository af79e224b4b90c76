"""Says what kind of values a kernel is given. Each combination of kinds has machine code of its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_NUMBER_CODES = "?bBhHiIlLqQfd"  # NumPy's codes for booleans, integers, and single and double floats


class UnsupportedError(Exception):
    """Only Numba's own dispatcher can pass such a value."""


class ArrayKind(NamedTuple):
    code: str
    dimensions: int
    is_contiguous: bool
    is_writable: bool


class TupleKind(NamedTuple):
    python_type: type
    members: tuple["Kind", ...]


Kind = ArrayKind | TupleKind | str | None  # The kind of a number is its NumPy code.


def kind_of(value: Any) -> Kind:
    if value is None:
        return None
    if isinstance(value, tuple):
        return TupleKind(type(value), tuple(map(kind_of, value)))
    if isinstance(value, np.ndarray | np.generic | int | float):
        dtype = np.dtype(np.int64) if type(value) is int else np.asarray(value).dtype
        if dtype.char in _NUMBER_CODES and dtype.isnative:
            if isinstance(value, np.ndarray):
                return ArrayKind(dtype.char, value.ndim, value.flags.c_contiguous, value.flags.writeable)
            return dtype.char
    raise UnsupportedError(type(value))


def has_kind(value: Any, kind: Kind) -> bool:
    try:
        return kind_of(value) == kind
    except UnsupportedError:
        return False


def python_types(value: Any) -> Iterator[type]:
    """Yields the types of the value and of all that it holds, in the order in which an entry checks them."""
    yield type(value)
    if isinstance(value, tuple):
        for member in value:
            yield from python_types(member)
