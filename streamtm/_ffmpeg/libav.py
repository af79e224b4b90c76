"""The few of FFmpeg's public functions that PyAV does not offer, from the libraries that it has loaded."""

import ctypes
import sys
from ctypes import POINTER, byref, c_char_p, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path

import av
from av.error import err_check

_FOR_WRITING = 2
_NAMED_CONSTANT = 11  # the type of an entry that is a value for an option


class _IOContext(ctypes.Structure):
    """The start of AVIOContext."""

    _fields_ = (("pointers", c_void_p * 9), ("position", c_int64), ("has_ended", c_int), ("error", c_int))


class _InputFormat(ctypes.Structure):
    """The start of AVInputFormat."""

    _fields_ = (("pointers", c_void_p * 5), ("own_class", c_void_p))


class _Option(ctypes.Structure):
    """The start of AVOption."""

    _fields_ = (("name", c_char_p), ("help", c_char_p), ("offset", c_int), ("type", c_int))


@cache
def _library(name: str) -> ctypes.CDLL:
    if sys.platform != "win32":
        return ctypes.CDLL(av._core.__file__)  # what it is linked to is searched as well
    bundled = (Path(av.__file__).parents[1] / "av.libs").glob(f"{name}-*.dll")
    return ctypes.CDLL(str(next(bundled, f"{name}-{av.library_versions[f'lib{name}'][0]}.dll")))


class Connection:
    """A URL that is written to. PyAV would open and close it with every thread stopped, and deaf to Ctrl-C."""

    def __init__(self, url: str, settings: dict[str, str]) -> None:
        self._context, dictionary = POINTER(_IOContext)(), c_void_p()
        for key, value in settings.items():
            _library("avutil").av_dict_set(byref(dictionary), key.encode(), value.encode(), 0)
        address = url.encode(errors="surrogateescape")
        status = _library("avformat").avio_open2(byref(self._context), address, _FOR_WRITING, None, byref(dictionary))
        _library("avutil").av_dict_free(byref(dictionary))
        err_check(status)

    def write(self, data: bytes) -> None:
        if not self._context:
            raise BrokenPipeError
        _library("avformat").avio_write(self._context, data, len(data))
        _library("avformat").avio_flush(self._context)
        err_check(self._context.contents.error)

    def close(self) -> None:
        _library("avformat").avio_closep(byref(self._context))

    __del__ = close  # for one that opened after it was last waited for


def demuxer_options(name: str | None) -> list[str]:
    """The names of the options that are a demuxer's or device's own, or for None those that all of them take."""
    formats, utilities = _library("avformat"), _library("avutil")
    formats.av_find_input_format.restype, formats.avformat_get_class.restype = POINTER(_InputFormat), c_void_p
    utilities.av_opt_next.restype = POINTER(_Option)
    owner = formats.av_find_input_format(name.encode()).contents.own_class if name else formats.avformat_get_class()
    names, option = [], None
    while option := utilities.av_opt_next(byref(c_void_p(owner)), option):
        if option.contents.type != _NAMED_CONSTANT:
            names.append(option.contents.name.decode())
    return names
