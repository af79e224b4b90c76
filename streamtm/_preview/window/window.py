"""Shows the player's views, and reports keys, clicks and the room that there is for the picture."""

import sys
import time
from collections import deque
from typing import IO

import cv2

from ..messages import Event, Pair, View, Wait, received, send
from .compose import Overlays, compose, waiting_screen
from .keyboard import Keyboard
from .layout import SIDE_PANEL_WIDTH, Layout, layout_for, room_for_picture
from .mouse import Mouse

_NAME = "streamtm"
_BAR_SECONDS = 2.5  # The bar shows for this long after the window opens, the mouse moves or a key is pressed.
_MAX_QUEUED_MESSAGES = 3
_RATE_FRAMES = 30  # The rate that is shown is the mean over this many frames.
_RESIZE_SECONDS = 0.5  # A window manager has this long to give the window the size that we ask for.


class Window:
    def __init__(self, events: IO[bytes], screen: Pair) -> None:
        self._events = events
        self._screen = screen
        self._messages: deque[View | Wait | None] = deque()  # None says that the player has gone.
        self._keyboard = Keyboard()
        self._mouse = Mouse()
        self._is_open = False
        self._view: View | None = None
        self._wait_text = ""
        self._size: Pair = (0, 0)
        self._reported_room: Pair | None = None
        self._drawn: Overlays | None = None  # None if the window must be drawn again.
        self._frame_times: deque[float] = deque(maxlen=_RATE_FRAMES)
        self._used_at = 0.0
        self._resized_at = 0.0
        self._added_width = 0  # for the side panel
        self._has_side_panel = False
        self._is_full_screen = False
        self._shows_help = False

    def listen(self) -> None:
        """Receives the player's messages, in a thread of its own."""
        for message in received(sys.stdin.buffer):
            self._messages.append(message)
            while len(self._messages) > _MAX_QUEUED_MESSAGES:  # This holds the player back, so that it drops frames.
                time.sleep(0.002)
        self._messages.append(None)

    def run(self) -> None:
        """Returns when the window has been closed, or the player has gone."""
        while True:
            if self._messages:
                if not (message := self._messages.popleft()):
                    return
                self._take(message)
            if not self._is_open:
                time.sleep(0.005)
                continue
            self._make_room_for_panel()
            self._draw_if_changed()
            for action in self._keyboard.wait(1 if self._messages else 4):
                self._used_at = time.monotonic()
                self._mouse.hovered = None
                self._act(Event(action))
            if not (size := _window_size()):
                return
            self._follow_size(size)

    def _take(self, message: View | Wait) -> None:
        self._drawn = None
        if isinstance(message, Wait):
            self._wait_text = message.text
            size = message.size
        else:
            if message.is_paused:
                self._frame_times.clear()
            elif message.is_new_frame:
                self._frame_times.append(time.monotonic())
            if not self._view:
                self._used_at = time.monotonic()
            self._view = message
            self._wait_text = ""
            _, height, width = message.pixels.shape
            size = width, height
        if not self._is_open:
            self._open(message.title, size)

    def _open(self, title: str, size: Pair) -> None:
        self._is_open = True
        self._size = size
        cv2.namedWindow(_NAME, cv2.WINDOW_NORMAL | cv2.WINDOW_FREERATIO | cv2.WINDOW_GUI_NORMAL)
        self._draw_if_changed()
        width, height = size
        cv2.resizeWindow(_NAME, width, height)
        cv2.moveWindow(_NAME, (self._screen[0] - width) // 2, (self._screen[1] - height) // 3)
        cv2.setMouseCallback(_NAME, self._on_mouse)
        self._keyboard.attach(_NAME)
        cv2.setWindowTitle(_NAME, title)
        early_actions = self._keyboard.wait(1)
        send(self._events, Event("opened"))
        for action in early_actions:
            self._act(Event(action))

    def _layout(self, view: View) -> Layout:
        return layout_for(view, self._size, self._has_side_panel)

    def _overlays(self) -> Overlays:
        view = self._view
        is_in_use = time.monotonic() - self._used_at < _BAR_SECONDS
        stays = view is not None and not view.is_still and bool(view.is_paused or view.trimming or view.graphs)
        times = self._frame_times
        return Overlays(
            shows_bar=is_in_use or self._shows_help or stays,
            shows_help=self._shows_help,
            hovered=self._mouse.hovered if is_in_use else None,
            frames_per_second=(len(times) - 1) / (times[-1] - times[0]) if times and times[-1] > times[0] else 0.0,
            wait_text=self._wait_text,
        )

    def _draw_if_changed(self) -> None:
        overlays = self._overlays()
        if overlays == self._drawn:
            return
        self._drawn = overlays
        if not (view := self._view):
            cv2.imshow(_NAME, waiting_screen(self._size, self._wait_text))
            return
        cv2.imshow(_NAME, compose(view, self._layout(view), overlays))
        if view.due_at is not None:
            send(self._events, Event("lag", time.monotonic() - view.due_at))
            view.due_at = None

    def _make_room_for_panel(self) -> None:
        """Widens the window while the help or the graphs stand beside a portrait picture, and narrows it again."""
        view = self._view
        if not view:
            return
        needs_panel = view.is_portrait and (self._shows_help or view.graphs is not None)
        if needs_panel == self._has_side_panel:
            return
        width, height = self._size
        if needs_panel:
            lacking_width = self._layout(view).picture.width + SIDE_PANEL_WIDTH - width
            self._added_width = 0 if self._is_full_screen else max(min(lacking_width, self._screen[0] - width), 0)
            width += self._added_width
        elif not self._is_full_screen:
            width = max(width - self._added_width, 1)
        self._has_side_panel = needs_panel
        self._drawn = None
        if width != self._size[0]:
            self._size = width, height
            self._resized_at = time.monotonic()
            cv2.resizeWindow(_NAME, width, height)

    def _follow_size(self, size: Pair) -> None:
        if min(size) <= 1 or time.monotonic() - self._resized_at < _RESIZE_SECONDS:
            return
        if size != self._size:
            self._size = size
            self._drawn = None
        room = room_for_picture(size, self._has_side_panel)
        if room != self._reported_room:
            self._reported_room = room
            send(self._events, Event("size", room))

    def _act(self, event: Event) -> None:
        if event.action == "help":
            self._shows_help = not self._shows_help
        elif event.action == "full_screen":
            self._is_full_screen = not self._is_full_screen
            cv2.setWindowProperty(_NAME, cv2.WND_PROP_FULLSCREEN, float(self._is_full_screen))
        else:
            send(self._events, event)

    def _on_mouse(self, kind: int, x: int, y: int, flags: int, _: object) -> None:
        self._used_at = time.monotonic()
        if not (view := self._view):
            return
        layout = self._layout(view)
        # The second of two quick clicks is reported as a double click.
        if kind in (cv2.EVENT_LBUTTONDOWN, cv2.EVENT_LBUTTONDBLCLK):
            events = self._mouse.press(x, y, view, layout)
        else:
            is_pressed = kind == cv2.EVENT_MOUSEMOVE and bool(flags & cv2.EVENT_FLAG_LBUTTON)
            events = self._mouse.move(x, y, view, layout, is_pressed=is_pressed)
        for event in events:
            self._act(event)


def _window_size() -> Pair | None:
    """Returns None once the window has been closed."""
    try:
        if cv2.getWindowProperty(_NAME, cv2.WND_PROP_VISIBLE) < 1:
            return None
        _, _, width, height = cv2.getWindowImageRect(_NAME)
    except cv2.error:  # This is how some back ends say that it was closed.
        return None
    return width, height
