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

Entry = Callable[[tuple[Any, ...]], Any]  # returns NotImplemented for arguments of other kinds

_TAKES_ONE_OBJECT = 0x8  # METH_O


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)
_definitions: dict[str, _MethodDefinition] = {}  # Python keeps only their addresses
_lock = threading.Lock()


@cache
def _engine() -> Any:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))  # a thread may be in a kernel while the interpreter ends
    return engine


def _link(name: str, code: MachineCode) -> int:
    engine = _engine()
    for symbol in code.needed_symbols:
        if symbol.startswith("Py"):
            llvm.add_symbol(symbol, ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, symbol)))
    # On Windows, Numba also supplies routines that LLVM calls without declaring them.
    if sys.platform == "win32" or not all(map(llvm.address_of_symbol, code.needed_symbols)):
        from .compiler import install_numbas_symbols

        install_numbas_symbols()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def load(name: str, code: MachineCode, arguments: tuple[Any, ...]) -> Entry:
    """Links the code, and returns its entry called `name` for arguments like these."""
    with _lock:
        if name not in _definitions:
            _definitions[name] = _MethodDefinition(b"kernel", _link(name, code), _TAKES_ONE_OBJECT, None)
    entry: Entry = _new_function(ctypes.addressof(_definitions[name]), (NotImplemented, *python_types(arguments)), None)
    return entry
