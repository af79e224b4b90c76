"""Puts the picture, the labels, the panels and the bar together into what the window shows."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..messages import Pair, View
from . import painting
from .bar import draw_bar
from .graphs import draw_graphs
from .help import draw_help
from .labels import Labels
from .layout import Layout
from .painting import BLUE, GAP, GREY, ORANGE, PANEL, Canvas, Rect

_TIPS = {
    "last_shot": "Last shot  [",
    "pause": "Play or pause  (space)",
    "next_shot": "Next shot  ]",
    "trim": "Trim this shot alone  (e)",
    "save_settings": "Save the settings file  (w)",
    "help": "All the keys  (h)",
}


@dataclass(frozen=True)
class Overlays:
    """The part of the window's state that the player knows nothing of."""

    shows_bar: bool = False
    shows_help: bool = False
    hovered: str | None = None  # the action of the button under the pointer
    frames_per_second: float = 0.0
    wait_text: str = ""


def compose(view: View, layout: Layout, overlays: Overlays) -> Canvas:
    canvas = _picture_on_black(view, layout)
    labels = Labels(canvas, layout)
    if view.split:
        labels.add_split(view.split)
    if view.is_false_colour:
        labels.add_legend()
    status = []
    if overlays.shows_bar:
        status = draw_bar(canvas, view, layout, overlays.hovered, overlays.shows_help)
    # The help takes the place of the graphs, which it would partly cover.
    if view.graphs and not overlays.shows_help:
        draw_graphs(canvas, view.graphs, layout)
    _add_texts(labels, view, overlays, status)
    if overlays.shows_help:
        draw_help(canvas, layout)
    if overlays.shows_bar and overlays.hovered in layout.buttons:
        _draw_tip(canvas, _TIPS[overlays.hovered], layout.buttons[overlays.hovered], layout.bar)
    return canvas


def waiting_screen(size: Pair, text: str) -> Canvas:
    """Returns what the window shows before there is a picture."""
    width, height = size
    canvas = painting.blank(width, height, PANEL)
    lines = painting.wrapped(text, width - 4 * GAP)
    for index, line in enumerate(lines):
        painting.write_centred(canvas, line, (width // 2, height // 2 + index * painting.LINE_HEIGHT))
    return canvas


def counters(view: View, frames_per_second: float) -> str:
    """Counters mean something only while playing, and dropped frames only if there are any."""
    if view.is_paused:
        return ""
    parts = []
    if view.graphs and frames_per_second:
        parts.append(f"{frames_per_second:.1f} frames/s")
    if view.dropped_frames and (view.graphs or view.is_dropping):
        parts.append(f"{view.dropped_frames} dropped")
    return ", ".join(parts)


def _picture_on_black(view: View, layout: Layout) -> Canvas:
    """The window's own background is often white, which spoils one's eye for a picture."""
    area = layout.picture
    picture = np.asarray(cv2.merge(list(view.pixels)), np.uint8)
    if layout.is_picture_scaled:
        method = cv2.INTER_AREA if area.width < picture.shape[1] else cv2.INTER_LINEAR
        picture = np.asarray(cv2.resize(picture, (area.width, area.height), interpolation=method), np.uint8)
    if picture.shape[1::-1] == layout.size:
        return picture
    window_width, window_height = layout.size
    canvas = np.zeros((window_height, window_width, 3), np.uint8)
    area.part_of(canvas)[:] = picture[: area.height, : area.width]
    return canvas


def _add_texts(labels: Labels, view: View, overlays: Overlays, status: list[str]) -> None:
    if overlays.wait_text:
        labels.add_text(overlays.wait_text, ORANGE)
    if view.trimming:
        labels.add_text(view.trimming, BLUE)
    if view.notice:
        labels.add_text(view.notice)
    if view.graphs and not view.split and not view.notice.startswith(view.settings):
        labels.add_text(view.settings, GREY)
    if text := counters(view, overlays.frames_per_second):
        labels.add_text(text, GREY)
    if overlays.shows_bar and view.reading and view.reading not in status:
        labels.add_text(view.reading, GREY)


def _draw_tip(canvas: Canvas, text: str, button: Rect, bar: Rect) -> None:
    width, height = painting.card_size([text])
    left = max(min(button.left, bar.right - GAP - width), bar.left)
    painting.draw_card(canvas, [text], left, bar.top - height - GAP // 2)
