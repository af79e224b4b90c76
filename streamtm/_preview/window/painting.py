"""The colours, shapes and text from which everything in the window is drawn."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Canvas = NDArray[np.uint8]
Colour = tuple[int, int, int]  # blue, green and red

WHITE = (245, 245, 245)
GREY = (165, 160, 158)
DIM = (92, 87, 85)
RAISED = (60, 55, 53)
PANEL = (27, 24, 23)
ORANGE = (50, 165, 255)
BLUE = (255, 180, 90)
GREEN = (130, 220, 120)
RED = (90, 90, 245)

GAP = 8
LINE_HEIGHT = 19
CARD_PADDING = 8
_CORNER_RADIUS = 6
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_FONT_SCALE = 0.46
_HALF_LETTER_HEIGHT = 5


class Rect(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def centre(self) -> tuple[int, int]:
        return self.left + self.width // 2, self.top + self.height // 2

    def holds(self, x: int, y: int) -> bool:
        return self.left <= x < self.right and self.top <= y < self.bottom

    def part_of(self, canvas: Canvas) -> Canvas:
        """Returns the canvas's own pixels within this rectangle."""
        return canvas[max(self.top, 0) : max(self.bottom, 0), max(self.left, 0) : max(self.right, 0)]


def blank(width: int, height: int, colour: Colour = (0, 0, 0)) -> Canvas:
    canvas = np.empty((height, width, 3), np.uint8)
    cv2.rectangle(canvas, (0, 0), (width, height), colour, cv2.FILLED)  # NumPy fills three channels slowly.
    return canvas


def fill(canvas: Canvas, area: Rect, colour: Colour) -> None:
    if area.width > 0 and area.height > 0:
        cv2.rectangle(canvas, (area.left, area.top), (area.right - 1, area.bottom - 1), colour, cv2.FILLED)


def fill_rounded(canvas: Canvas, area: Rect, colour: Colour) -> None:
    radius = max(min(_CORNER_RADIUS, (area.width - 1) // 2, (area.height - 1) // 2), 0)
    for x in (area.left + radius, area.right - 1 - radius):
        for y in (area.top + radius, area.bottom - 1 - radius):
            disc(canvas, (x, y), radius, colour)
    fill(canvas, Rect(area.left + radius, area.top, area.width - 2 * radius, area.height), colour)
    fill(canvas, Rect(area.left, area.top + radius, area.width, area.height - 2 * radius), colour)


def shade(canvas: Canvas, area: Rect) -> None:
    """Darkens an area, so that text can be read on it while the picture still shows through."""
    if (part := area.part_of(canvas)).size:
        part[:] = cv2.convertScaleAbs(part, alpha=0.2, beta=12)


def disc(canvas: Canvas, centre: tuple[int, int], radius: int, colour: Colour) -> None:
    cv2.circle(canvas, centre, radius, colour, cv2.FILLED, cv2.LINE_AA)


def polygon(canvas: Canvas, corners: Sequence[tuple[int, int]], colour: Colour) -> None:
    cv2.fillConvexPoly(canvas, np.array(corners, np.int32), colour, cv2.LINE_AA)


def write(canvas: Canvas, text: str, left: int, middle: int, colour: Colour = WHITE) -> int:
    """Writes a line whose letters are centred on the row `middle`. Returns the column at which it ends."""
    cv2.putText(canvas, text, (left, middle + _HALF_LETTER_HEIGHT), _FONT, _FONT_SCALE, colour, 1, cv2.LINE_AA)
    return left + text_width(text)


def write_centred(canvas: Canvas, text: str, centre: tuple[int, int], colour: Colour = WHITE) -> None:
    x, y = centre
    write(canvas, text, x - text_width(text) // 2, y, colour)


@lru_cache(maxsize=512)
def text_width(text: str) -> int:
    (width, _), _ = cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)
    return int(width)


def wrapped(text: str, room: int) -> list[str]:
    """Breaks a text into lines that fit. A break falls between phrases, or else words, or else letters."""
    lines = [""]
    for piece in _pieces(text, room, (r"(?<=[,;:] )|(?<=  )", r"(?<= )", r"(?<=.)")):
        if lines[-1] and text_width((lines[-1] + piece).strip()) > room:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines if line.strip()]


def _pieces(text: str, room: int, breaks: Sequence[str]) -> list[str]:
    if not breaks or text_width(text.strip()) <= room:
        return [text]
    return [piece for part in re.split(breaks[0], text) for piece in _pieces(part, room, breaks[1:])]


def card_size(lines: Sequence[str]) -> tuple[int, int]:
    return max(map(text_width, lines)) + 2 * CARD_PADDING, len(lines) * LINE_HEIGHT + CARD_PADDING


def draw_card(canvas: Canvas, lines: Sequence[str], left: int, top: int, colour: Colour = WHITE) -> Rect:
    """Writes lines on a dark ground of their own. Returns the area that it covers."""
    area = Rect(left, top, *card_size(lines))
    fill_rounded(canvas, area, PANEL)
    for index, line in enumerate(lines):
        write(canvas, line, left + CARD_PADDING, top + (CARD_PADDING + LINE_HEIGHT) // 2 + index * LINE_HEIGHT, colour)
    return area


def scaled_to_fit(canvas: Canvas, width: int, height: int) -> Canvas:
    """Returns the canvas as large as it can be within a size, with its own shape."""
    rows, columns, _ = canvas.shape
    scale = min(width / columns, height / rows)
    size = max(round(columns * scale), 1), max(round(rows * scale), 1)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(canvas, size, interpolation=method), np.uint8)
