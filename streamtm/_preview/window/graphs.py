"""Draws the two graphs: the histogram under the curve, and the adaptation over time."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..messages import HISTOGRAM_DECADES, Graphs
from . import painting
from .layout import Layout
from .painting import BLUE, DIM, GAP, GREEN, GREY, ORANGE, PANEL, RAISED, RED, Canvas, Colour, Rect

_MAX_WIDTH = 380
_MAX_HEIGHT = 170
_MIN_SIDE = 64
_TEXT_ROW_HEIGHT = 22
_PLOT_SECONDS = 10
_PLOT_DECADES = (-1.5, 3.0)  # of nits
# The scales of the key and of the window's length reach at least this high.
_MIN_TOP_KEY = 0.4
_MIN_TOP_FRAMES = 60


def graph_areas(layout: Layout) -> tuple[Rect, Rect]:
    """The graphs stand one above the other in a side panel, or else in the picture's two lower corners."""
    if panel := layout.side_panel:
        height = min((panel.height - 3 * GAP) // 2, _MAX_HEIGHT + 40)
        upper = Rect(panel.left + GAP, panel.top + GAP, panel.width - 2 * GAP, height)
        return upper, upper._replace(top=upper.bottom + GAP)
    room = layout.above_bar
    width = min((room.width - 3 * GAP) // 2, _MAX_WIDTH)
    height = min(room.height // 3, _MAX_HEIGHT)
    left = Rect(room.left + GAP, room.bottom - GAP - height, width, height)
    return left, left._replace(left=room.right - GAP - width)


def draw_graphs(canvas: Canvas, graphs: Graphs, layout: Layout) -> None:
    first, second = graph_areas(layout)
    if min(first.width, first.height) < _MIN_SIDE:
        return
    for area in (first, second):
        painting.fill_rounded(canvas, area, PANEL)
    _draw_histogram(first.part_of(canvas), graphs)
    _draw_history(second.part_of(canvas), graphs)


def _draw_histogram(panel: Canvas, graphs: Graphs) -> None:
    height, width, _ = panel.shape
    low, high = HISTOGRAM_DECADES
    for decade in range(low + 1, high):
        share = (decade - low) / (high - low)
        _draw_upright(panel, share, RAISED)
        column = GAP + round(share * (width - 2 * GAP))
        painting.write_centred(panel, f"{10.0**decade:g}", (column, height - _TEXT_ROW_HEIGHT // 2), GREY)
    across = np.linspace(0, 1, len(graphs.curve))
    counts = np.sqrt(graphs.histogram / max(graphs.histogram.max(), 1))
    cv2.fillPoly(panel, [_points(panel, np.r_[0, across, 1], np.r_[0, counts, 0])], DIM, cv2.LINE_AA)
    _draw_trace(panel, across, graphs.curve, ORANGE)
    _write_row(panel, _TEXT_ROW_HEIGHT // 2 + 1, [("input in nits", GREY), ("tone curve", ORANGE)])


def _draw_history(panel: Canvas, graphs: Graphs) -> None:
    recent = graphs.history[graphs.history[:, 0] >= graphs.history[-1, 0] - _PLOT_SECONDS]
    seconds, average_nits, adapted_nits, key, window_frames, is_cut = recent.T
    across = 1 + (seconds - seconds[-1]) / _PLOT_SECONDS
    _draw_trace(panel, np.array([0, 1]), np.zeros(2), RAISED)
    for share in across[is_cut > 0]:
        _draw_upright(panel, share, RED)
    _draw_trace(panel, across, _share_of_decades(average_nits), GREY)
    for up, colour in (
        (_share_of_decades(adapted_nits), ORANGE),
        (key / max(key.max(), _MIN_TOP_KEY), GREEN),
        (window_frames / max(window_frames.max(), _MIN_TOP_FRAMES), BLUE),
    ):
        _draw_trace(panel, across, up, colour)
        x, y = _points(panel, across, up)[-1].tolist()
        painting.disc(panel, (x, y), 2, colour)
    latest = [
        (f"adapted {adapted_nits[-1]:.3g} nits", ORANGE),
        (f"key {key[-1]:.3f}", GREEN),
        (f"window {window_frames[-1]:.0f}", BLUE),
    ]
    _write_row(panel, _TEXT_ROW_HEIGHT // 2 + 1, latest)
    _write_row(panel, len(panel) - _TEXT_ROW_HEIGHT // 2, [(f"average, last {_PLOT_SECONDS} s", GREY), ("cuts", RED)])


def _share_of_decades(nits: NDArray[Any]) -> NDArray[Any]:
    low, high = _PLOT_DECADES
    return np.asarray((np.log10(nits) - low) / (high - low))


def _write_row(panel: Canvas, middle: int, texts: Sequence[tuple[str, Colour]]) -> None:
    left = GAP
    for text, colour in texts:
        if left + painting.text_width(text) <= panel.shape[1]:
            left = painting.write(panel, text, left, middle, colour) + GAP + GAP // 2


def _points(panel: Canvas, across: NDArray[Any], up: NDArray[Any]) -> NDArray[np.int32]:
    """Turns shares from 0 to 1 into pixels, between the panel's two rows of text."""
    height, width, _ = panel.shape
    columns = GAP + across * (width - 2 * GAP)
    rows = height - _TEXT_ROW_HEIGHT - np.clip(up, 0, 1) * (height - 2 * _TEXT_ROW_HEIGHT - 2)
    return np.stack([columns, rows], axis=1).astype(np.int32)


def _draw_trace(panel: Canvas, across: NDArray[Any], up: NDArray[Any], colour: Colour) -> None:
    cv2.polylines(panel, [_points(panel, across, up)], isClosed=False, color=colour, lineType=cv2.LINE_AA)


def _draw_upright(panel: Canvas, share: float, colour: Colour) -> None:
    _draw_trace(panel, np.array([share, share]), np.array([0, 1]), colour)
