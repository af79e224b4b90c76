"""Starts the window's process. PyAV and OpenCV each bring an XCB that hangs the other's; macOS wants a main thread."""

import os
import re
import sys
import threading
from contextlib import suppress

from . import x11
from .messages import send
from .screen import screen_size


def _obstacle() -> str | None:
    try:
        import cv2
    except ImportError as error:
        return f"OpenCV cannot be loaded ({error}); install opencv-python, and on Linux libgl1 and libglib2.0-0"
    if re.search(r"GUI:\s*NONE", cv2.getBuildInformation()):
        return "this OpenCV is headless and has no windows; replace opencv-python-headless with opencv-python"
    return None


def main() -> None:
    events = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever Qt prints must not fall among the messages
    if sys.platform == "linux":
        x11.prefer_system_bridge()
    screen = screen_size()
    obstacle = (
        _obstacle() if screen else "there is no display to open a window on; use streamtm convert, or set DISPLAY"
    )
    with suppress(BrokenPipeError):
        send(events, ("error", obstacle) if obstacle else ("screen", screen))
        if screen and not obstacle:
            from .window import Window

            window = Window(events, screen)
            threading.Thread(target=window.listen, daemon=True).start()
            window.run()
            send(events, ("quit", None))
    os._exit(0)
