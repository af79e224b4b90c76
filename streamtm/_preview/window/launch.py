"""The start of the window's process.

The window needs a process of its own, because PyAV and OpenCV each bring an XCB library that hangs the other's, and
because macOS wants a window to run in a main thread.
"""

import os
import re
import sys
import threading
from contextlib import suppress
from typing import IO

from ..messages import Event, send
from . import x11
from .screen import screen_size


def main() -> None:
    events = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever Qt prints must not fall among the messages.
    if sys.platform == "linux":
        x11.prefer_system_bridge()
    with suppress(BrokenPipeError):
        send(events, _run(events))
    os._exit(0)


def _run(events: IO[bytes]) -> Event:
    """Runs the window, and returns the last event to send."""
    if not (screen := screen_size()):
        return Event("error", "there is no display to open a window on; use streamtm convert, or set DISPLAY")
    if fault := _fault_in_opencv():
        return Event("error", fault)
    send(events, Event("screen", screen))
    from .window import Window

    window = Window(events, screen)
    threading.Thread(target=window.listen, daemon=True).start()
    window.run()
    return Event("quit")


def _fault_in_opencv() -> str | None:
    try:
        import cv2
    except ImportError as error:
        return f"OpenCV cannot be loaded ({error}); install opencv-python, and on Linux libgl1 and libglib2.0-0"
    if re.search(r"GUI:\s*NONE", cv2.getBuildInformation()):
        return "this OpenCV is headless and has no windows; replace opencv-python-headless with opencv-python"
    return None
