"""Says where each part of the window lies. Drawing and the mouse both go by this."""

from dataclasses import dataclass

from ..messages import Pair, View
from .painting import GAP, Rect

BAR_HEIGHT = 48
SIDE_PANEL_WIDTH = 330
_SLIDER_HEIGHT = 18
_SLIDER_MARGIN = 12
_BUTTON_HEIGHT = 24
_ICON_WIDTH = 28
_WORD_WIDTH = 50
_MIN_PICTURE_WIDTH = 120
_ROUNDING_PIXELS = 3  # A picture that misses its area by no more than this is not scaled, which would blur it.


@dataclass(frozen=True)
class Layout:
    """All areas are in the window's pixels."""

    size: Pair
    picture: Rect
    is_picture_scaled: bool
    side_panel: Rect | None  # Beside a portrait picture, the help and the graphs go here.
    bar: Rect
    slider: Rect
    buttons: dict[str, Rect]  # by action

    @property
    def above_bar(self) -> Rect:
        """This is the part of the picture that the bar leaves free."""
        return self.picture._replace(height=max(self.bar.top - self.picture.top, 0))

    def split_column(self, share: float) -> int:
        return self.picture.left + round(share * self.picture.width)


def room_for_picture(window: Pair, has_side_panel: bool) -> Pair:
    width, height = window
    if has_side_panel:
        width = max(width - SIDE_PANEL_WIDTH, min(_MIN_PICTURE_WIDTH, width))
    return width, height


def layout_for(view: View, window: Pair, has_side_panel: bool) -> Layout:
    """Centres the picture in the window, with the side panel beside it and the bar along the foot of both."""
    window_width, window_height = window
    room_width, room_height = room_for_picture(window, has_side_panel)
    _, height, width = view.pixels.shape
    is_scaled = abs(min(room_width - width, room_height - height)) > _ROUNDING_PIXELS
    scale = min(room_width / width, room_height / height) if is_scaled else 1
    width = max(min(round(width * scale), room_width), 1)
    height = max(min(round(height * scale), room_height), 1)
    picture = Rect((room_width - width) // 2, (window_height - height) // 2, width, height)
    panel_width = window_width - room_width
    bar = Rect(picture.left, picture.bottom - BAR_HEIGHT, width + panel_width, BAR_HEIGHT)
    panel = Rect(picture.right, picture.top, panel_width, height - BAR_HEIGHT)
    slider = Rect(
        bar.left + _SLIDER_MARGIN, bar.bottom - _SLIDER_HEIGHT, bar.width - 2 * _SLIDER_MARGIN, _SLIDER_HEIGHT
    )
    return Layout(window, picture, is_scaled, panel if has_side_panel else None, bar, slider, _buttons(view, bar))


def _buttons(view: View, bar: Rect) -> dict[str, Rect]:
    """The buttons for playing start from the left, and the others from the right for as long as there is room."""
    top = bar.top + 5 if view.timeline else bar.top + (bar.height - _BUTTON_HEIGHT) // 2
    buttons = {}
    left = bar.left + GAP
    others = [("help", _ICON_WIDTH), ("save_settings", _WORD_WIDTH)]
    if not view.is_still:
        others.append(("trim", _WORD_WIDTH))
        for action in ("last_shot", "pause", "next_shot"):
            buttons[action] = Rect(left, top, _ICON_WIDTH, _BUTTON_HEIGHT)
            left += _ICON_WIDTH
    right = bar.right - GAP
    for action, width in others:
        if right - width >= left:
            buttons[action] = Rect(right - width, top, width, _BUTTON_HEIGHT)
            right -= width + GAP // 2
    return buttons
