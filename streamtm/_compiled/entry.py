"""Writes a kernel's entry: the function that Python calls, which unpacks the arguments and releases the GIL.

Numba's own relies on its dispatcher to check the arguments, and on its run-time library. This one needs only Python.
It is given a tuple of `NotImplemented` and the Python types to expect, and the tuple of arguments. If they are not of
the kinds that it was compiled for, it returns `NotImplemented`.
"""

import sys
from itertools import count
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from .arguments import ArrayKind, Kind, TupleKind, UnsupportedError

_BYTE, _INT, _LONG, _SIZE = map(ir.IntType, (8, 32, 64, types.intp.bitwidth))
_OBJECT, _DOUBLE, _VOID = _BYTE.as_pointer(), ir.DoubleType(), ir.VoidType()

# What follows the object's header in NumPy's PyArrayObject and PyArray_Descr, which are part of its binary interface.
_ARRAY = ir.LiteralStructType([_OBJECT, _INT, _SIZE.as_pointer(), _SIZE.as_pointer(), _OBJECT, _OBJECT, _INT])
_DTYPE = ir.LiteralStructType([_OBJECT, _BYTE, _BYTE, _BYTE])
_CONTIGUOUS, _WRITABLE = 0x1, 0x400
_SWAPPED = ord(">" if sys.byteorder == "little" else "<")


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([numba_type(member) for member in kind.members], kind.python_type)
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.is_contiguous else "A"
        return types.Array(numba_type(kind.code), kind.dimensions, layout, readonly=not kind.is_writable)
    return from_dtype(np.dtype(kind)) if kind else types.none


def entry_module(name: str, compiled: Any, kinds: TupleKind) -> ir.Module:
    """`compiled` is Numba's result for arguments of these kinds."""
    module = compiled.target_context.create_module(name)
    function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT]), name)
    _Entry(compiled.target_context, function).write(compiled, kinds)
    return module


class _Entry:
    def __init__(self, context: Any, function: ir.Function) -> None:
        self._context, self._builder = context, ir.IRBuilder(function.append_basic_block())
        self._expected, self._arguments = function.args
        self._places, self._refusal = count(1), function.append_basic_block()

    def write(self, compiled: Any, kinds: TupleKind) -> None:
        context, builder, signature = self._context, self._builder, compiled.signature
        self._require_type(self._arguments)
        values = self._members(self._arguments, kinds)
        with builder.if_then(cgutils.is_not_null(builder, self._python("PyErr_Occurred", _OBJECT)), likely=False):
            builder.ret(_OBJECT(None))
        kernel = context.declare_function(builder.module, compiled.fndesc)
        thread = self._python("PyEval_SaveThread", _OBJECT)
        status, result = context.call_conv.call_function(builder, kernel, signature.return_type, signature.args, values)
        self._python("PyEval_RestoreThread", _VOID, thread)
        with builder.if_then(status.is_error, likely=False):
            error = builder.load(ir.GlobalVariable(builder.module, _OBJECT, "PyExc_RuntimeError"))
            self._python("PyErr_SetString", _VOID, error, self._text(f"the kernel {compiled.fndesc.qualname} failed"))
            builder.ret(_OBJECT(None))
        builder.ret(self._boxed(result, signature.return_type))
        builder.position_at_end(self._refusal)
        builder.ret(self._built("O", self._item(self._expected, 0)))

    def _python(self, name: str, result: ir.Type, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, signature, name), arguments)

    def _text(self, text: str) -> Any:
        return self._context.insert_const_string(self._builder.module, text)

    def _built(self, form: str, *values: Any) -> Any:
        signature = ir.FunctionType(_OBJECT, [_OBJECT], var_arg=True)
        build = cgutils.get_or_insert_function(self._builder.module, signature, "Py_BuildValue")
        return self._builder.call(build, [self._text(form), *values])

    def _item(self, items: Any, place: int) -> Any:
        return self._python("PyTuple_GetItem", _OBJECT, items, _SIZE(place))

    def _read(self, value: Any, layout: ir.Type, offset_bytes: int = object.__basicsize__) -> Any:
        address = self._builder.gep(value, [_SIZE(offset_bytes)])
        return self._builder.load(self._builder.bitcast(address, layout.as_pointer()))

    def _require(self, found: Any, relation: str, wanted: Any) -> None:
        onward = self._builder.append_basic_block()
        self._builder.cbranch(self._builder.icmp_unsigned(relation, found, wanted), onward, self._refusal)
        self._builder.position_at_end(onward)

    def _require_type(self, value: Any) -> None:
        its_type = self._read(value, _OBJECT, object.__basicsize__ - _SIZE.width // 8)  # the header ends with it
        self._require(its_type, "==", self._item(self._expected, next(self._places)))

    def _members(self, value: Any, kind: TupleKind) -> list[Any]:
        self._require(self._python("PyTuple_Size", _SIZE, value), "==", _SIZE(len(kind.members)))
        return [self._unboxed(self._item(value, place), member) for place, member in enumerate(kind.members)]

    def _unboxed(self, value: Any, kind: Kind) -> Any:
        context, builder, wanted = self._context, self._builder, numba_type(kind)
        self._require_type(value)
        if kind is None:
            return context.get_dummy_value()
        if isinstance(kind, TupleKind):
            return context.make_tuple(builder, wanted, self._members(value, kind))
        if isinstance(kind, ArrayKind):
            return self._array(value, kind)
        if isinstance(wanted, types.Float):
            return context.cast(builder, self._python("PyFloat_AsDouble", _DOUBLE, value), types.float64, wanted)
        if wanted == types.boolean:
            return cgutils.is_not_null(builder, self._python("PyObject_IsTrue", _INT, value))
        reader = "PyLong_AsLongLong" if wanted.signed else "PyLong_AsUnsignedLongLongMask"
        return context.cast(builder, self._python(reader, _LONG, value), types.int64, wanted)

    def _array(self, value: Any, kind: ArrayKind) -> Any:
        builder, item_bytes = self._builder, np.dtype(kind.code).itemsize
        data, dimensions, shape, strides, _, dtype, flags = cgutils.unpack_tuple(builder, self._read(value, _ARRAY), 7)
        _, _, code, byte_order = cgutils.unpack_tuple(builder, self._read(dtype, _DTYPE), 4)
        self._require(dimensions, "==", _INT(kind.dimensions))
        self._require(code, "==", _BYTE(ord(kind.code)))
        self._require(byte_order, "!=", _BYTE(_SWAPPED))
        wanted_flags = _CONTIGUOUS * kind.is_contiguous | _WRITABLE * kind.is_writable
        self._require(builder.and_(flags, _INT(_CONTIGUOUS | _WRITABLE)), "==", _INT(wanted_flags))
        array = self._context.make_array(numba_type(kind))(self._context, builder)
        shape, strides = (
            [builder.load(builder.gep(sizes, [_SIZE(axis)])) for axis in range(kind.dimensions)]
            for sizes in (shape, strides)
        )
        data = builder.bitcast(data, array.data.type)
        self._context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None)
        return array._getvalue()

    def _boxed(self, value: Any, its_type: Any) -> Any:
        builder, its_type = self._builder, types.unliteral(its_type)
        if its_type == types.none:
            return self._built("")
        if its_type == types.boolean:
            return self._built("N", self._python("PyBool_FromLong", _OBJECT, builder.zext(value, _LONG)))
        if isinstance(its_type, types.Float):
            return self._built("d", self._context.cast(builder, value, its_type, types.float64))
        if isinstance(its_type, types.Integer):
            wide = self._context.cast(builder, value, its_type, types.int64)
            return self._built("L" if its_type.signed else "K", wide)
        if isinstance(its_type, types.BaseAnonymousTuple):
            members = [self._boxed(builder.extract_value(value, at), member) for at, member in enumerate(its_type)]
            return self._built(f"({'N' * len(members)})", *members)
        raise UnsupportedError(its_type)
