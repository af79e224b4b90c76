"""Writes a kernel's entry: the function that Python calls, which unpacks the arguments and releases the GIL.

Numba's own entry relies on its dispatcher to check the arguments, and on its run-time library. This one needs only
Python. It is given two tuples. The first holds `NotImplemented` and then the Python types to expect, and the second
holds the arguments. If they are not of the kinds that it was compiled for, it returns `NotImplemented`.
"""

import sys
from itertools import count
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from .arguments import ArrayKind, Kind, TupleKind, UnsupportedError

_BYTE = ir.IntType(8)
_INT = ir.IntType(32)
_LONG = ir.IntType(64)
_SIZE = ir.IntType(types.intp.bitwidth)
_DOUBLE = ir.DoubleType()
_VOID = ir.VoidType()
_POINTER = _BYTE.as_pointer()

# A Python object starts with a header, which ends with the pointer to its type.
_HEADER_BYTES = object.__basicsize__
_TYPE_OFFSET_BYTES = _HEADER_BYTES - _SIZE.width // 8

# These fields follow the header in NumPy's PyArrayObject and PyArray_Descr. They are part of its binary interface.
_ARRAY_FIELDS = {
    "data": _POINTER,
    "nd": _INT,
    "dimensions": _SIZE.as_pointer(),
    "strides": _SIZE.as_pointer(),
    "base": _POINTER,
    "descr": _POINTER,
    "flags": _INT,
}
_DTYPE_FIELDS = {"typeobj": _POINTER, "kind": _BYTE, "type": _BYTE, "byteorder": _BYTE}
_CONTIGUOUS_FLAG = 0x1
_WRITABLE_FLAG = 0x400
_FOREIGN_BYTE_ORDER = ord(">" if sys.byteorder == "little" else "<")

_NOT_IMPLEMENTED_INDEX = 0


def numba_type(kind: Kind) -> Any:
    """Returns the Numba type for values of a kind."""
    if kind is None:
        return types.none
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([numba_type(member) for member in kind.members], kind.python_type)
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.is_contiguous else "A"
        return types.Array(numba_type(kind.code), kind.dimensions, layout, readonly=not kind.is_writable)
    return from_dtype(np.dtype(kind))


def entry_module(name: str, compiled: Any, kinds: TupleKind) -> ir.Module:
    """Returns a module that holds the entry. `compiled` is Numba's result for arguments of these kinds."""
    module = compiled.target_context.create_module(name)
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), name)
    _EntryWriter(compiled.target_context, function).write(compiled, kinds)
    return module


class _EntryWriter:
    """Emits the body of an entry. Each method adds instructions, and its values are LLVM's, not Python's."""

    def __init__(self, context: Any, function: ir.Function) -> None:
        self._context = context
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._expected, self._arguments = function.args
        self._expected_indices = count(_NOT_IMPLEMENTED_INDEX + 1)
        self._mismatch_block = function.append_basic_block()

    def write(self, compiled: Any, kinds: TupleKind) -> None:
        context = self._context
        builder = self._builder
        signature = compiled.signature
        self._require_next_type(self._arguments)
        values = self._unbox_members(self._arguments, kinds)
        has_failed = cgutils.is_not_null(builder, self._call_python("PyErr_Occurred", _POINTER))
        with builder.if_then(has_failed, likely=False):
            builder.ret(_POINTER(None))

        kernel = context.declare_function(builder.module, compiled.fndesc)
        thread_state = self._call_python("PyEval_SaveThread", _POINTER)
        status, result = context.call_conv.call_function(builder, kernel, signature.return_type, signature.args, values)
        self._call_python("PyEval_RestoreThread", _VOID, thread_state)
        with builder.if_then(status.is_error, likely=False):
            error_type = builder.load(ir.GlobalVariable(builder.module, _POINTER, "PyExc_RuntimeError"))
            message = self._c_string(f"the kernel {compiled.fndesc.qualname} failed")
            self._call_python("PyErr_SetString", _VOID, error_type, message)
            builder.ret(_POINTER(None))
        builder.ret(self._box(result, signature.return_type))

        builder.position_at_end(self._mismatch_block)
        builder.ret(self._build_value("O", self._tuple_item(self._expected, _NOT_IMPLEMENTED_INDEX)))

    def _call_python(self, name: str, result_type: ir.Type, *arguments: Any) -> Any:
        """Calls a function of Python's C API."""
        signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, signature, name), arguments)

    def _c_string(self, text: str) -> Any:
        return self._context.insert_const_string(self._builder.module, text)

    def _build_value(self, format_string: str, *values: Any) -> Any:
        """Makes a Python object with Py_BuildValue."""
        signature = ir.FunctionType(_POINTER, [_POINTER], var_arg=True)
        build_value = cgutils.get_or_insert_function(self._builder.module, signature, "Py_BuildValue")
        return self._builder.call(build_value, [self._c_string(format_string), *values])

    def _tuple_item(self, items: Any, index: int) -> Any:
        return self._call_python("PyTuple_GetItem", _POINTER, items, _SIZE(index))

    def _read(self, python_object: Any, value_type: ir.Type, offset_bytes: int) -> Any:
        address = self._builder.gep(python_object, [_SIZE(offset_bytes)])
        return self._builder.load(self._builder.bitcast(address, value_type.as_pointer()))

    def _read_fields(self, python_object: Any, fields: dict[str, ir.Type]) -> dict[str, Any]:
        """Reads the fields that follow an object's header."""
        struct = self._read(python_object, ir.LiteralStructType(list(fields.values())), _HEADER_BYTES)
        return dict(zip(fields, cgutils.unpack_tuple(self._builder, struct, len(fields)), strict=True))

    def _require(self, found: Any, comparison: str, wanted: Any) -> None:
        """Makes the entry return NotImplemented unless the comparison holds."""
        next_block = self._builder.append_basic_block()
        self._builder.cbranch(self._builder.icmp_unsigned(comparison, found, wanted), next_block, self._mismatch_block)
        self._builder.position_at_end(next_block)

    def _require_next_type(self, python_object: Any) -> None:
        """Checks an object against the next expected type. Objects must be visited in the order of `python_types`."""
        found_type = self._read(python_object, _POINTER, _TYPE_OFFSET_BYTES)
        self._require(found_type, "==", self._tuple_item(self._expected, next(self._expected_indices)))

    def _unbox_members(self, items: Any, kind: TupleKind) -> list[Any]:
        self._require(self._call_python("PyTuple_Size", _SIZE, items), "==", _SIZE(len(kind.members)))
        return [self._unbox(self._tuple_item(items, index), member) for index, member in enumerate(kind.members)]

    def _unbox(self, python_object: Any, kind: Kind) -> Any:
        """Checks a Python object, and converts it to the value that the kernel takes."""
        context = self._context
        builder = self._builder
        wanted_type = numba_type(kind)
        self._require_next_type(python_object)
        if kind is None:
            return context.get_dummy_value()
        if isinstance(kind, TupleKind):
            return context.make_tuple(builder, wanted_type, self._unbox_members(python_object, kind))
        if isinstance(kind, ArrayKind):
            return self._unbox_array(python_object, kind)
        if isinstance(wanted_type, types.Float):
            double = self._call_python("PyFloat_AsDouble", _DOUBLE, python_object)
            return context.cast(builder, double, types.float64, wanted_type)
        if wanted_type == types.boolean:
            return cgutils.is_not_null(builder, self._call_python("PyObject_IsTrue", _INT, python_object))
        converter = "PyLong_AsLongLong" if wanted_type.signed else "PyLong_AsUnsignedLongLongMask"
        return context.cast(builder, self._call_python(converter, _LONG, python_object), types.int64, wanted_type)

    def _unbox_array(self, python_object: Any, kind: ArrayKind) -> Any:
        builder = self._builder
        fields = self._read_fields(python_object, _ARRAY_FIELDS)
        dtype_fields = self._read_fields(fields["descr"], _DTYPE_FIELDS)
        self._require(fields["nd"], "==", _INT(kind.dimensions))
        self._require(dtype_fields["type"], "==", _BYTE(ord(kind.code)))
        self._require(dtype_fields["byteorder"], "!=", _BYTE(_FOREIGN_BYTE_ORDER))
        wanted_flags = 0
        if kind.is_contiguous:
            wanted_flags |= _CONTIGUOUS_FLAG
        if kind.is_writable:
            wanted_flags |= _WRITABLE_FLAG
        self._require(builder.and_(fields["flags"], _INT(_CONTIGUOUS_FLAG | _WRITABLE_FLAG)), "==", _INT(wanted_flags))

        def load_for_each_axis(sizes: Any) -> list[Any]:
            return [builder.load(builder.gep(sizes, [_SIZE(axis)])) for axis in range(kind.dimensions)]

        array = self._context.make_array(numba_type(kind))(self._context, builder)
        self._context.populate_array(
            array,
            shape=load_for_each_axis(fields["dimensions"]),
            strides=load_for_each_axis(fields["strides"]),
            data=builder.bitcast(fields["data"], array.data.type),
            itemsize=np.dtype(kind.code).itemsize,
            meminfo=None,
        )
        return array._getvalue()

    def _box(self, value: Any, value_type: Any) -> Any:
        """Converts the kernel's result to a new Python object. In a format, "N" hands over an object that we own."""
        builder = self._builder
        value_type = types.unliteral(value_type)
        if value_type == types.none:
            return self._build_value("")
        if value_type == types.boolean:
            return self._build_value("N", self._call_python("PyBool_FromLong", _POINTER, builder.zext(value, _LONG)))
        if isinstance(value_type, types.Float):
            return self._build_value("d", self._context.cast(builder, value, value_type, types.float64))
        if isinstance(value_type, types.Integer):
            wide_value = self._context.cast(builder, value, value_type, types.int64)
            return self._build_value("L" if value_type.signed else "K", wide_value)
        if isinstance(value_type, types.BaseAnonymousTuple):
            members = [self._box(builder.extract_value(value, index), each) for index, each in enumerate(value_type)]
            return self._build_value(f"({'N' * len(members)})", *members)
        raise UnsupportedError(value_type)
