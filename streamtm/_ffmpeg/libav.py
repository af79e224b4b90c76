"""Calls the few public functions of FFmpeg that PyAV does not offer, in the libraries that PyAV has loaded."""

import ctypes
import sys
from ctypes import POINTER, byref, c_char_p, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path

import av
from av.error import err_check

from .versions import require_known_ffmpeg

_AVIO_FLAG_WRITE = 2
_AV_OPT_TYPE_CONST = 11  # Such an entry is not an option, but a named value for one.


class _IOContext(ctypes.Structure):
    """This is the start of AVIOContext."""

    _fields_ = (("pointers", c_void_p * 9), ("position", c_int64), ("has_ended", c_int), ("error", c_int))


class _InputFormat(ctypes.Structure):
    """This is the start of AVInputFormat."""

    _fields_ = (("pointers", c_void_p * 5), ("private_class", c_void_p))


class _Option(ctypes.Structure):
    """This is the start of AVOption."""

    _fields_ = (("name", c_char_p), ("help", c_char_p), ("offset", c_int), ("type", c_int))


@cache
def _library(name: str) -> ctypes.CDLL:
    """Returns a handle through which the functions of a library such as "avformat" can be called."""
    if sys.platform != "win32":
        return ctypes.CDLL(av._core.__file__)  # Symbols are also looked up in the libraries that it links to.
    bundled = (Path(av.__file__).parents[1] / "av.libs").glob(f"{name}-*.dll")
    major_version = av.library_versions[f"lib{name}"][0]
    return ctypes.CDLL(str(next(bundled, f"{name}-{major_version}.dll")))


class Connection:
    """Writes to a URL. PyAV would hold the GIL while it opens and closes one, which stops all threads and Ctrl-C."""

    def __init__(self, url: str, settings: dict[str, str]) -> None:
        self._context = POINTER(_IOContext)()
        require_known_ffmpeg("send to a network address")
        dictionary = c_void_p()
        for key, value in settings.items():
            _library("avutil").av_dict_set(byref(dictionary), key.encode(), value.encode(), 0)
        address = url.encode(errors="surrogateescape")
        status = _library("avformat").avio_open2(
            byref(self._context), address, _AVIO_FLAG_WRITE, None, byref(dictionary)
        )
        _library("avutil").av_dict_free(byref(dictionary))
        err_check(status)

    def write(self, data: bytes) -> None:
        if not self._context:
            raise BrokenPipeError
        _library("avformat").avio_write(self._context, data, len(data))
        _library("avformat").avio_flush(self._context)
        err_check(self._context.contents.error)

    def close(self) -> None:
        if self._context:
            _library("avformat").avio_closep(byref(self._context))

    __del__ = close  # A connection may finish opening after its owner has stopped waiting for it.


def demuxer_options(name: str | None) -> list[str]:
    """Lists the private options of a demuxer or device. For None, it lists the options that all of them take."""
    require_known_ffmpeg("check --device-option")
    avformat = _library("avformat")
    avutil = _library("avutil")
    avformat.av_find_input_format.restype = POINTER(_InputFormat)
    avformat.avformat_get_class.restype = c_void_p
    avutil.av_opt_next.restype = POINTER(_Option)
    if name:
        option_class = avformat.av_find_input_format(name.encode()).contents.private_class
    else:
        option_class = avformat.avformat_get_class()
    names = []
    option = None
    while option := avutil.av_opt_next(byref(c_void_p(option_class)), option):
        if option.contents.type != _AV_OPT_TYPE_CONST:
            names.append(option.contents.name.decode())
    return names
