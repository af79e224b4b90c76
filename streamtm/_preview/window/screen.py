"""Finds the size of the screen, which OpenCV does not tell."""

import ctypes
import os
import sys

from . import x11

_ASSUMED_SIZE = 1440, 900


def screen_size() -> tuple[int, int] | None:
    """Returns None if there is no display, in which case Qt would abort the process."""
    try:
        if sys.platform == "win32":
            return ctypes.windll.user32.GetSystemMetrics(0), ctypes.windll.user32.GetSystemMetrics(1)
        if sys.platform == "darwin":
            graphics = ctypes.CDLL("/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics")
            main = graphics.CGMainDisplayID()
            return graphics.CGDisplayPixelsWide(main), graphics.CGDisplayPixelsHigh(main)
        return x11.screen_size() if os.environ.get("DISPLAY") else None
    except OSError:
        return _ASSUMED_SIZE
