"""Collects the keys that are pressed in the window, as actions."""

import sys
import time
import uuid

import cv2

from ..keys import ACTIONS
from . import x11

# Each key has three codes, as X11, Windows and macOS report it.
_SPECIAL_KEYS = {
    **dict.fromkeys((65361, 2424832, 63234), "left"),
    **dict.fromkeys((65363, 2555904, 63235), "right"),
    **dict.fromkeys((65362, 2490368, 63232), "up"),
    **dict.fromkeys((65364, 2621440, 63233), "down"),
    **dict.fromkeys((65360, 2359296, 63273), "home"),
    **dict.fromkeys((65365, 2162688, 63276), "page up"),
    **dict.fromkeys((65366, 2228224, 63277), "page down"),
    27: "esc",
    32: "space",
}
_PRINTABLE_CODES = range(33, 127)
_MAX_SEARCH_SECONDS = 3.0  # A Qt that was built for Wayland has no X window to find.


class Keyboard:
    def __init__(self) -> None:
        self._listens_to_x11 = False

    def attach(self, window_name: str) -> None:
        """Of the keys that come in one turn of its loop, OpenCV's Qt window keeps only the last. So we ask X11.

        The window is given a unique title to find it by, which the caller must replace.
        """
        if sys.platform != "linux" or not cv2.currentUIFramework().startswith("QT"):
            return
        title = f"{window_name} {uuid.uuid4().hex}"
        cv2.setWindowTitle(window_name, title)
        deadline = time.monotonic() + _MAX_SEARCH_SECONDS
        while not self._listens_to_x11 and time.monotonic() < deadline:
            cv2.waitKeyEx(1)
            self._listens_to_x11 = x11.listen_to_keys(title)

    def wait(self, milliseconds: int) -> list[str]:
        """Lets the window run for a moment, and returns the actions of the keys that were pressed."""
        if self._listens_to_x11:
            # These are fetched first, so that the mouse's earlier moves are reported before them.
            codes = list(x11.pressed_keys())
            cv2.waitKeyEx(milliseconds)
        else:
            codes = [cv2.waitKeyEx(milliseconds)]
        return [ACTIONS[name] for name in map(_key_name, codes) if name in ACTIONS]


def _key_name(code: int) -> str:
    return chr(code).lower() if code in _PRINTABLE_CODES else _SPECIAL_KEYS.get(code, "")
