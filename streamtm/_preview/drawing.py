"""Draws the overlays on a view's pixels."""

import re
from functools import cache
from typing import Any, cast

import cv2
import numpy as np
from numpy.typing import NDArray

from .messages import CLIPPED, HISTOGRAM_DECADES, KEYS, NITS_COLOURS, OUT_OF_GAMUT, Figures, View

Canvas = NDArray[np.uint8]
Colour = tuple[int, int, int]  # BGR

SLIDER_HEIGHT = 24
_LONGEST_BARS = 16384
_LINE, _GAP, _PLOT_SECONDS = 20, 8, 10
_LABEL_STEP, _LEAST_PANEL_WIDTH = _LINE + 6, 300
_WHITE, _GREY, _ORANGE, _BLUE, _GREEN = (
    (255, 255, 255),
    (150, 150, 150),
    (40, 160, 255),
    (255, 190, 90),
    (120, 230, 120),
)
_FONT = cv2.FONT_HERSHEY_SIMPLEX, 0.5


def _shade(canvas: Canvas, left: int, top: int, width: int, height: int) -> Canvas:
    panel = canvas[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
    panel >>= 2
    return panel


def _write(canvas: Canvas, text: str, left: int, baseline: int, colour: Colour = _WHITE) -> int:
    """Returns where the text ends."""
    cv2.putText(canvas, text, (left, baseline), *_FONT, colour, 1, cv2.LINE_AA)
    return left + _width(text)


def _width(text: str) -> int:
    return int(cv2.getTextSize(text, *_FONT, 1)[0][0])


def _label(canvas: Canvas, text: str, left: int, top: int) -> None:
    _shade(canvas, left, top, _width(text) + 2 * _GAP, _LINE + 4)
    _write(canvas, text, left + _GAP, top + _LINE - 3)


def _wrapped(text: str, room: int) -> list[str]:
    """Broken after a comma or a bar, or at a wide gap; and between words if that is not enough."""
    lines = [""]
    for phrase in re.split(r"(?<=, )|(?<=\| )|(?<=  )", text):
        for piece in re.split(r"(?<= )", phrase) if _width(phrase.strip()) > room else [phrase]:
            if lines[-1] and _width((lines[-1] + piece).strip(" |")) > room:
                lines.append("")
            lines[-1] += piece
    return [*filter(None, (line.strip(" |") for line in lines))]


def _fitted_labels(labels: list[str], room: int) -> list[str]:
    """In a narrow window, only the settings in which the two halves differ."""
    if max(map(_width, labels)) <= room:
        return labels
    left, right = (label.split(", ") for label in labels)
    differing = ([part for part in own if part not in other] for own, other in ((left, right), (right, left)))
    return [", ".join(parts[:2]) or "the same" for parts in differing]


def draw(view: View, frames_a_second: float, shows_slider: bool) -> Canvas:
    canvas = cast(Canvas, cv2.merge(list(view.pixels)))
    height, width, _ = canvas.shape
    lines = [] if view.figures and view.notice == view.settings else [view.notice]
    if view.figures:
        lines.insert(0, f"{view.settings} | {frames_a_second:.1f} frames/s | {view.dropped_frames} dropped")
        _draw_figures(canvas, view.figures)
    elif view.dropped_frames:
        lines.append(f"{view.dropped_frames} dropped")
    lines = [line for text in lines for line in _wrapped(text, width - 4 * _GAP)]
    for place, line in enumerate(lines):
        _label(canvas, line, _GAP, _GAP + place * _LABEL_STEP)
    if view.labels:
        canvas[:, width // 2 : width // 2 + 1] = 255
        ours, other = _fitted_labels(view.labels, width // 2 - 3 * _GAP)
        top = _GAP + max(len(lines), 2) * _LABEL_STEP + 4
        _label(canvas, ours, width // 2 - _width(ours) - 3 * _GAP, top)
        _label(canvas, other, width // 2 + _GAP, top)
    if view.is_false_colour:
        _draw_legend(canvas)
    if shows_slider or view.is_paused:
        _shade(canvas, 0, height - SLIDER_HEIGHT, width, SLIDER_HEIGHT)
        if view.position is not None:
            canvas[-SLIDER_HEIGHT : 4 - SLIDER_HEIGHT, : round(view.position * width)] = _ORANGE
        status = _status(view, width - 2 * _GAP)
        _write(canvas, status, _GAP, height - 5)
        if view.reading not in status:  # as in the window of an upright phone clip
            for place, line in enumerate(reversed(_wrapped(view.reading, width - 2 * _GAP)), start=1):
                _label(canvas, line, 0, height - SLIDER_HEIGHT - place * (_LINE + 4))
    return canvas


def _clock(seconds: float) -> str:
    minutes, hundredths = divmod(round(max(seconds, 0) * 100), 6000)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{lead}:{hundredths / 100:05.2f}"


def _status(view: View, room: int) -> str:
    """In a narrow window, the last parts are left out."""
    times = " / ".join(_clock(each) for each in (view.seconds, view.end_seconds) if each is not None)
    parts = [*filter(None, (times, view.reading, "100%" * view.is_zoomed, "paused" * view.is_paused, "h for help"))]
    while parts[1:] and _width("    ".join(parts)) > room:
        parts.pop()
    return "    ".join(parts)


@cache
def _help_in(columns: int) -> Canvas:
    rows = -(-len(KEYS) // columns)
    indent = max(_width(keys) for keys, _, _ in KEYS) + 2 * _GAP
    column_width = indent + max(_width(text) for _, text, _ in KEYS) + 2 * _GAP
    sheet = np.zeros((_LINE * (rows + 1), columns * column_width + 2 * _GAP, 3), np.uint8)
    for place, (keys, text, _) in enumerate(KEYS):
        left, baseline = 2 * _GAP + place // rows * column_width, 4 + (place % rows + 1) * _LINE
        _write(sheet, keys, left, baseline, _ORANGE)
        _write(sheet, text, left + indent, baseline)
    return sheet


def draw_help(canvas: Canvas) -> None:
    """In as many columns as let it be largest, and shrunk if it must be."""
    height, width, _ = canvas.shape

    def scale_of(sheet: Canvas) -> float:
        return min(height / sheet.shape[0], width / sheet.shape[1], 1.0)

    sheet = max(map(_help_in, (1, 2, 3)), key=scale_of)
    rows, columns = (max(int(side * scale_of(sheet)), 1) for side in sheet.shape[:2])
    panel = _shade(canvas, (width - columns) // 2, (height - rows) // 2, columns, rows)
    np.maximum(panel, cv2.resize(sheet, (columns, rows), interpolation=cv2.INTER_AREA), out=panel)


def bars_for(width: int, height: int, window: tuple[int, int]) -> tuple[int, int]:
    """The columns and rows that a picture lacks of the window's shape. A mere rounding error is stretched away."""
    if min(window) < 2:
        return 0, 0
    columns, rows = round(height * window[0] / window[1]) - width, round(width * window[1] / window[0]) - height
    return (0, 0) if max(columns, rows) < 3 else (min(max(columns, 0), _LONGEST_BARS), min(max(rows, 0), _LONGEST_BARS))


def with_bars(canvas: Canvas, columns: int, rows: int) -> Canvas:
    """The window's own bars are often white, which spoils one's eye for a picture."""
    sides = rows // 2, rows - rows // 2, columns // 2, columns - columns // 2
    return (
        cast(Canvas, cv2.copyMakeBorder(canvas, *sides, cv2.BORDER_CONSTANT, value=(0, 0, 0))) if any(sides) else canvas
    )


def _draw_legend(canvas: Canvas) -> None:
    entries = [
        *((f"{nits:g} nits", rgb) for nits, rgb in NITS_COLOURS),
        ("out of gamut", OUT_OF_GAMUT),
        ("clipped", CLIPPED),
    ]
    left = canvas.shape[1] - 140 - _GAP
    _shade(canvas, left, _GAP, 140, _LINE * len(entries) + _GAP)
    for place, (text, rgb) in enumerate(reversed(entries), start=1):
        baseline = _GAP + place * _LINE
        cv2.rectangle(canvas, (left + _GAP, baseline - 12), (left + _GAP + 14, baseline + 2), rgb[::-1], -1)
        _write(canvas, text, left + 30, baseline)


def _trace(panel: Canvas, across: NDArray[Any], up: NDArray[Any], colour: Colour, is_filled: bool = False) -> None:
    """Both run from 0 to 1 over the panel, between its two lines of text."""
    height, width, _ = panel.shape
    points = np.stack([across * (width - 1), height - _LINE - np.clip(up, 0, 1) * (height - 2 * _LINE - 4)], 1).astype(
        np.int32
    )
    if is_filled:
        cv2.fillPoly(panel, [np.concatenate([points, [[width - 1, height - _LINE], [0, height - _LINE]]])], colour)
    else:
        cv2.polylines(panel, [points], False, colour, 1, cv2.LINE_AA)


def _draw_figures(canvas: Canvas, figures: Figures) -> None:
    """Two panels, side by side; or in an upright window, one above the other."""
    rows, columns, _ = canvas.shape
    width, height = min((columns - 3 * _GAP) // 2, 460), min(rows // 3, 170)
    if is_stacked := width < _LEAST_PANEL_WIDTH and rows > columns:
        width, height = min(columns - 2 * _GAP, 460), min(rows // 5, 170)
    top = rows - SLIDER_HEIGHT - _GAP - height - _LABEL_STEP * is_stacked  # there the reading needs a line
    if min(width, height) < 3 * _LINE or not len(figures.history):
        return
    low, high = HISTOGRAM_DECADES
    panel, across = (
        _shade(canvas, _GAP, top - (height + _GAP) * is_stacked, width, height),
        np.linspace(0, 1, len(figures.curve)),
    )
    _trace(panel, across, np.sqrt(figures.histogram / max(figures.histogram.max(), 1)), _GREY, is_filled=True)
    _trace(panel, across, figures.curve, _ORANGE)
    _write(panel, "curve", _write(panel, "nits", _GAP, 16, _GREY) + _GAP, 16, _ORANGE)
    for decade in range(low + 1, high):
        _write(panel, f"{10.0**decade:g}", round((decade - low) / (high - low) * width) - _GAP, height - 4, _GREY)

    panel = _shade(canvas, columns - _GAP - width, top, width, height)
    seconds, average, adapted, key, frames, is_cut = figures.history.T
    across, left = 1 + (seconds - seconds[-1]) / _PLOT_SECONDS, _GAP
    for place in across[is_cut > 0]:
        _trace(panel, np.array([place, place]), np.array([0, 1]), (80, 80, 255))
    _trace(panel, across, (np.log10(average) + 1.5) / 4.5, _GREY)
    for text, values, colour in (
        (f"adapted {adapted[-1]:.3g} nits", (np.log10(adapted) + 1.5) / 4.5, _ORANGE),
        (f"key {key[-1]:.3f}", key / max(key.max(), 0.4), _GREEN),
        (f"window {frames[-1]:.0f}", frames / max(frames.max(), 60), _BLUE),
    ):
        _trace(panel, across, values, colour)
        left = _write(panel, text, left, 16, colour) + 2 * _GAP
    _write(
        panel,
        "cuts",
        _write(panel, f"last {_PLOT_SECONDS} s: log-average", _GAP, height - 4, _GREY) + _GAP,
        height - 4,
        (80, 80, 255),
    )
