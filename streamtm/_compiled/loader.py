"""Makes a kernel's object file callable, with LLVM's linker and without Numba."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding as llvm

from .arguments import python_types
from .cache import MachineCode
from .processor import target_machine

Entry = Callable[[tuple[Any, ...]], Any]  # It returns NotImplemented for arguments of other kinds.

_METH_O = 0x8  # This flag says that a C function takes one Python object.


class _MethodDefinition(ctypes.Structure):
    """This is Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_NewFunction = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
_new_function = _NewFunction(("PyCFunction_NewEx", ctypes.pythonapi))
_definitions: dict[str, _MethodDefinition] = {}  # These are kept alive here, because Python keeps only their addresses.
_lock = threading.Lock()


@cache
def _engine() -> Any:
    """Returns the one linker, which is never freed, because a thread may be in a kernel while the interpreter ends."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine


def _link(name: str, code: MachineCode) -> int:
    """Links an object file into this process, and returns the address of the function called `name`."""
    engine = _engine()
    for symbol in code.needed_symbols:
        if symbol.startswith("Py"):
            llvm.add_symbol(symbol, ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, symbol)))
    # On Windows, Numba also supplies routines that LLVM calls without declaring them.
    if sys.platform == "win32" or not all(llvm.address_of_symbol(symbol) for symbol in code.needed_symbols):
        from .compiler import install_numbas_symbols

        install_numbas_symbols()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def load(name: str, code: MachineCode, arguments: tuple[Any, ...]) -> Entry:
    """Links the code, and returns its entry called `name` for arguments like these."""
    with _lock:
        if name not in _definitions:
            _definitions[name] = _MethodDefinition(name=b"kernel", function=_link(name, code), flags=_METH_O, doc=None)
    expected = (NotImplemented, *python_types(arguments))  # Python passes this to the entry as its `self`.
    entry: Entry = _new_function(ctypes.addressof(_definitions[name]), expected, None)
    return entry
