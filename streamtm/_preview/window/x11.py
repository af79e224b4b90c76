"""Asks the X server for what OpenCV does not tell: the screen's size, and every key that is pressed."""

import ctypes
from collections.abc import Iterator
from contextlib import suppress
from ctypes import POINTER, byref, c_char_p, c_int, c_long, c_uint, c_ulong, c_void_p
from functools import cache

_KEY_PRESS = 2
_KEY_PRESS_MASK = 1
_MAPPING_NOTIFY = 34
_IGNORE_ERROR = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)(lambda *_: 0)


class _Event(ctypes.Union):
    _fields_ = (("type", c_int), ("room", c_long * 24))


@cache
def _connection() -> tuple[ctypes.CDLL, c_void_p]:
    """Returns Xlib and the display. It is never closed, because a server may reset when its last client goes."""
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.restype = c_void_p
    xlib.XDefaultRootWindow.restype = c_ulong
    xlib.XSetErrorHandler(_IGNORE_ERROR)  # Another program's window may go while it is being looked at.
    return xlib, c_void_p(xlib.XOpenDisplay(None))


def prefer_system_bridge() -> None:
    """Loads the system's libX11-xcb. Call it before Qt loads.

    OpenCV's own copy does not fit a newer Xlib, which then takes events that were meant for Qt. On a busy machine
    the window would miss being shown, and stay blank.
    """
    with suppress(OSError):
        ctypes.CDLL("libX11-xcb.so.1", ctypes.RTLD_GLOBAL)


def screen_size() -> tuple[int, int] | None:
    xlib, display = _connection()
    if not display:
        return None
    screen = xlib.XDefaultScreen(display)
    return xlib.XDisplayWidth(display, screen), xlib.XDisplayHeight(display, screen)


def listen_to_keys(title: str) -> bool:
    """Asks for the key presses of the window that has this title. Returns False if there is no such window."""
    try:
        xlib, display = _connection()
    except OSError:
        return False
    windows = [xlib.XDefaultRootWindow(display)] if display else []
    for window in windows:
        if _title_of(window) == title.encode():
            xlib.XSelectInput(display, c_ulong(window), c_long(_KEY_PRESS_MASK))
            xlib.XSync(display, False)
            return True
        windows += _children_of(window)
    return False


def pressed_keys() -> Iterator[int]:
    """Yields the keys since the last call, as `cv2.waitKeyEx` would: a character's code, or else the key's symbol."""
    xlib, display = _connection()
    event = _Event()
    text = ctypes.create_string_buffer(8)
    symbol = c_ulong()
    while xlib.XPending(display):
        xlib.XNextEvent(display, byref(event))
        if event.type == _KEY_PRESS:
            length = xlib.XLookupString(byref(event), text, len(text), byref(symbol), None)
            yield text.raw[0] if length == 1 else symbol.value
        elif event.type == _MAPPING_NOTIFY:
            xlib.XRefreshKeyboardMapping(byref(event))


def _title_of(window: int) -> bytes | None:
    xlib, display = _connection()
    name = c_char_p()
    xlib.XFetchName(display, c_ulong(window), byref(name))
    title = name.value
    xlib.XFree(name)
    return title


def _children_of(window: int) -> list[int]:
    xlib, display = _connection()
    unwanted = c_ulong()
    listed = POINTER(c_ulong)()
    count = c_uint()
    xlib.XQueryTree(display, c_ulong(window), byref(unwanted), byref(unwanted), byref(listed), byref(count))
    children = listed[: count.value]
    xlib.XFree(listed)
    return children
