"""Turns presses and moves of the mouse into the events that the player acts on."""

from enum import Enum, auto

from ..messages import Event, Pair, View
from .layout import Layout

_SPLIT_GRIP_PIXELS = 10


class _Held(Enum):
    NOTHING = auto()
    SLIDER = auto()
    SPLIT = auto()
    PICTURE = auto()


class Mouse:
    """Places are given in the window's pixels, and are reported in the view's."""

    def __init__(self) -> None:
        self.hovered: str | None = None  # the action of the button under the pointer
        self._held = _Held.NOTHING
        self._last_point: Pair = (0, 0)

    def press(self, x: int, y: int, view: View, layout: Layout) -> list[Event]:
        self._held = _Held.NOTHING
        self._last_point = _point_in_view(x, y, view, layout)
        if action := _button_at(x, y, layout):
            return [Event(action)]
        if layout.bar.holds(x, y):
            if y >= layout.slider.top:
                self._held = _Held.SLIDER
        elif view.split and abs(x - layout.split_column(view.split.share)) <= _SPLIT_GRIP_PIXELS:
            self._held = _Held.SPLIT
        else:
            self._held = _Held.PICTURE
        return self.move(x, y, view, layout, is_pressed=True)

    def move(self, x: int, y: int, view: View, layout: Layout, *, is_pressed: bool) -> list[Event]:
        if not is_pressed:
            self._held = _Held.NOTHING
        self.hovered = _button_at(x, y, layout) if self._held is _Held.NOTHING else None
        point = _point_in_view(x, y, view, layout)
        events = []
        if self._held is _Held.SLIDER and view.timeline:
            events.append(Event("slide", _share(x - layout.slider.left, layout.slider.width)))
        elif self._held is _Held.SPLIT:
            events.append(Event("split", _share(x - layout.picture.left, layout.picture.width)))
        elif self._held is _Held.PICTURE:
            events.append(Event("drag", (point[0] - self._last_point[0], point[1] - self._last_point[1])))
        self._last_point = point
        return [*events, Event("point", point if layout.above_bar.holds(x, y) else None)]


def _button_at(x: int, y: int, layout: Layout) -> str | None:
    return next((action for action, area in layout.buttons.items() if area.holds(x, y)), None)


def _share(pixels: int, whole_pixels: int) -> float:
    return min(max(pixels / max(whole_pixels, 1), 0.0), 1.0)


def _point_in_view(x: int, y: int, view: View, layout: Layout) -> Pair:
    area = layout.picture
    scale = view.pixels.shape[2] / area.width if layout.is_picture_scaled else 1
    return int((x - area.left) * scale), int((y - area.top) * scale)
