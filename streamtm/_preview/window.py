"""Shows views, and reports keys, clicks and its size."""

import sys
import time
import uuid
from collections import deque
from typing import IO

import cv2

from . import x11
from .drawing import SLIDER_HEIGHT, Canvas, bars_for, draw, draw_help, with_bars
from .messages import KEYS, View, received, send

_NAME = "streamtm"
_ACTIONS = {key: action for _, _, actions in KEYS for key, action in actions.items()}
# As X11, Windows and macOS report them.
_SPECIAL_KEYS = {
    **dict.fromkeys((65361, 2424832, 63234), "left"),
    **dict.fromkeys((65363, 2555904, 63235), "right"),
    **dict.fromkeys((65362, 2490368, 63232), "up"),
    **dict.fromkeys((65364, 2621440, 63233), "down"),
    **dict.fromkeys((65360, 2359296, 63273), "home"),
    27: "esc",
    32: "space",
}
_SLIDER_SECONDS = 2.0  # it shows this long after the mouse has moved
_MOST_WAITING = 3
_FINDING_SECONDS = 3.0  # a Qt that was built for Wayland has no X window to find


class Window:
    def __init__(self, events: IO[bytes], screen: tuple[int, int]) -> None:
        self._events, self._screen = events, screen
        self._waiting: deque[View | None] = deque()
        self._view: View | None = None
        self._shown_at: deque[float] = deque(maxlen=30)
        self._size = self._bars = 0, 0
        self._is_full_screen = self._shows_help = self._needs_drawing = self._shows_slider = False
        self._has_own_keyboard = False
        self._mouse_moved_at = 0.0
        self._dragged_from: tuple[int, int] | None = None  # None too while the slider is held

    def listen(self) -> None:
        for view in received(sys.stdin.buffer):
            self._waiting.append(view)
            while len(self._waiting) > _MOST_WAITING:  # which holds the player back, so that it drops frames
                time.sleep(0.002)
        self._waiting.append(None)

    def run(self) -> None:
        while True:
            if self._waiting:
                if not (view := self._waiting.popleft()):
                    return
                self._take(view)
            if not self._view:
                time.sleep(0.005)
                continue
            shows_slider = time.monotonic() - self._mouse_moved_at < _SLIDER_SECONDS
            if self._needs_drawing or shows_slider != self._shows_slider:
                self._needs_drawing, self._shows_slider, times = False, shows_slider, self._shown_at
                rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 and not self._view.is_paused else 0
                self._paint(draw(self._view, rate, shows_slider))
            for code in self._wait_for_keys(1 if self._waiting else 4):
                self._press(code)
            try:
                if cv2.getWindowProperty(_NAME, cv2.WND_PROP_VISIBLE) < 1:
                    return
                size = tuple(cv2.getWindowImageRect(_NAME)[2:])
            except cv2.error:  # which is how some back ends say that it was closed
                return
            if size != self._size and min(size) > 1:
                self._size, self._needs_drawing = size, True  # type: ignore[assignment]
                send(self._events, ("size", size))

    def _wait_for_keys(self, milliseconds: int) -> list[int]:
        """Our own are fetched first, so that the mouse's earlier moves are reported before them."""
        own = list(x11.pressed_keys()) if self._has_own_keyboard else None
        last = cv2.waitKeyEx(milliseconds)
        return [last] if own is None else own

    def _paint(self, canvas: Canvas) -> None:
        self._bars = bars_for(canvas.shape[1], canvas.shape[0], self._size)
        canvas = with_bars(canvas, *self._bars)
        if self._shows_help:
            draw_help(canvas)
        cv2.imshow(_NAME, canvas)
        if self._view and self._view.due_at is not None:
            send(self._events, ("lag", time.monotonic() - self._view.due_at))
            self._view.due_at = None

    def _take(self, view: View) -> None:
        if not self._view:
            self._open(view)
        if view.is_new_frame:
            self._shown_at.append(time.monotonic())
        self._view, self._needs_drawing = view, True

    def _open(self, view: View) -> None:
        cv2.namedWindow(_NAME, cv2.WINDOW_NORMAL | cv2.WINDOW_FREERATIO | cv2.WINDOW_GUI_NORMAL)
        cv2.imshow(_NAME, draw(view, 0, False))
        _, height, width = view.pixels.shape
        cv2.resizeWindow(_NAME, width, height)
        cv2.moveWindow(_NAME, (self._screen[0] - width) // 2, (self._screen[1] - height) // 3)
        cv2.setMouseCallback(_NAME, self._point)
        if sys.platform == "linux" and cv2.currentUIFramework().startswith("QT"):
            self._take_keyboard()
        cv2.setWindowTitle(_NAME, view.title)
        early_keys = self._wait_for_keys(1)
        send(self._events, ("opened", None))
        for code in early_keys:
            self._press(code)

    def _take_keyboard(self) -> None:
        """Of the keys that come during one turn of the loop, OpenCV's Qt window keeps only the last."""
        title, deadline = f"{_NAME} {uuid.uuid4().hex}", time.monotonic() + _FINDING_SECONDS
        cv2.setWindowTitle(_NAME, title)
        while not self._has_own_keyboard and time.monotonic() < deadline:
            cv2.waitKeyEx(1)
            self._has_own_keyboard = x11.listen_to_keys(title)

    def _press(self, code: int) -> None:
        action = _ACTIONS.get(_SPECIAL_KEYS.get(code) or (chr(code).lower() if 32 < code < 127 else ""))
        if action == "help":
            self._shows_help, self._needs_drawing = not self._shows_help, True
        elif action == "full_screen":
            self._is_full_screen = not self._is_full_screen
            cv2.setWindowProperty(_NAME, cv2.WND_PROP_FULLSCREEN, float(self._is_full_screen))
        elif action:
            send(self._events, (action, None))

    def _point(self, event: int, x: int, y: int, flags: int, _: object) -> None:
        self._mouse_moved_at = time.monotonic()
        x, y = x - self._bars[0] // 2, y - self._bars[1] // 2
        if not self._view:
            return
        _, height, width = self._view.pixels.shape
        if event == cv2.EVENT_LBUTTONDOWN:
            self._dragged_from = (x, y) if y < height - 2 * SLIDER_HEIGHT else None
        if event == cv2.EVENT_LBUTTONDOWN or (event == cv2.EVENT_MOUSEMOVE and flags & cv2.EVENT_FLAG_LBUTTON):
            if self._dragged_from:
                send(self._events, ("drag", (x - self._dragged_from[0], y - self._dragged_from[1])))
                self._dragged_from = x, y
            else:
                send(self._events, ("slide", min(max(x / width, 0), 1)))
        send(self._events, ("point", (x, y)))
