"""Draws the split line and all that is written over the picture. No label crosses the line or another label."""

from dataclasses import dataclass

from ..messages import CLIPPED, NITS_COLOURS, OUT_OF_GAMUT, Split
from . import painting
from .layout import Layout
from .painting import CARD_PADDING, GAP, LINE_HEIGHT, PANEL, WHITE, Canvas, Colour, Rect

_HANDLE_RADIUS = 9
_MIN_TEXT_ROOM = 40
_MAX_DIFFERENCES = 2
_SWATCH_SIDE = 11
_LEGEND = (
    ("clipped", CLIPPED),
    ("out of gamut", OUT_OF_GAMUT),
    *((f"{nits:g} nits", rgb) for nits, rgb in reversed(NITS_COLOURS)),
)


def fitted_labels(left: str, right: str, left_room: int, right_room: int) -> tuple[str, str]:
    """Where the whole settings do not fit, the labels give only those in which the two sides differ."""
    if painting.text_width(left) <= left_room and painting.text_width(right) <= right_room:
        return left, right
    return _differences(left, right), _differences(right, left)


def _differences(label: str, other: str) -> str:
    differing = [part for part in label.split(", ") if part not in other.split(", ")]
    return ", ".join(differing[:_MAX_DIFFERENCES]) or "the same"


@dataclass
class _Column:
    """A strip of the picture that is filled with labels from the top."""

    left: int
    right: int
    top: int

    @property
    def width(self) -> int:
        return self.right - self.left


class Labels:
    """Places labels on one canvas. The split comes first, then the legend, and then any texts."""

    def __init__(self, canvas: Canvas, layout: Layout) -> None:
        self._canvas = canvas
        self._layout = layout
        room = layout.above_bar
        self._columns = [_Column(room.left + GAP, room.right - GAP, room.top + GAP)]
        self.areas: list[Rect] = []

    def add_split(self, split: Split) -> None:
        (whole,) = self._columns
        line = self._layout.split_column(split.share)
        self._draw_line(line)
        left = _Column(whole.left, line - _HANDLE_RADIUS - 2, whole.top)
        right = _Column(line + _HANDLE_RADIUS + 2, whole.right, whole.top)
        self._columns = [left, right]
        rooms = (column.width - 2 * CARD_PADDING for column in self._columns)
        left_label, right_label = fitted_labels(split.left_label, split.right_label, *rooms)
        self._place(left_label, left, WHITE, is_at_right=True)
        self._place(right_label, right, WHITE, is_at_right=False)

    def add_legend(self) -> None:
        """Explains the false colours, at the right if there is room there."""
        text_width, height = painting.card_size([text for text, _ in _LEGEND])
        width = text_width + _SWATCH_SIDE + GAP
        roomy = [column for column in self._columns if column.width >= width]
        if not roomy or roomy[-1].top + height > self._layout.bar.top:
            return
        column = roomy[-1]
        area = Rect(column.right - width, column.top, width, height)
        painting.fill_rounded(self._canvas, area, PANEL)
        for index, (text, rgb) in enumerate(_LEGEND):
            middle = area.top + (CARD_PADDING + LINE_HEIGHT) // 2 + index * LINE_HEIGHT
            swatch = Rect(area.left + CARD_PADDING, middle - _SWATCH_SIDE // 2, _SWATCH_SIDE, _SWATCH_SIDE)
            painting.fill(self._canvas, swatch, rgb[::-1])
            painting.write(self._canvas, text, swatch.right + GAP, middle)
        self.areas.append(area)
        if column.width >= 2 * width:
            column.right = area.left - GAP
        else:
            column.top = area.bottom + GAP // 2

    def add_text(self, text: str, colour: Colour = WHITE) -> None:
        """Writes a text left of the line, unless the other side is much wider."""
        first, last = self._columns[0], self._columns[-1]
        if last.width > 1.5 * first.width:
            self._place(text, last, colour, is_at_right=True)
        else:
            self._place(text, first, colour, is_at_right=False)

    def _place(self, text: str, column: _Column, colour: Colour, *, is_at_right: bool) -> None:
        room = column.width - 2 * CARD_PADDING
        if room < _MIN_TEXT_ROOM:
            return
        max_lines = max((self._layout.bar.top - column.top - CARD_PADDING) // LINE_HEIGHT, 0)
        if not (lines := painting.wrapped(text, room)[:max_lines]):
            return
        width, _ = painting.card_size(lines)
        area = painting.draw_card(
            self._canvas, lines, column.right - width if is_at_right else column.left, column.top, colour
        )
        column.top = area.bottom + GAP // 2
        self.areas.append(area)

    def _draw_line(self, x: int) -> None:
        picture = self._layout.picture
        _, y = picture.centre
        painting.fill(self._canvas, Rect(x, picture.top, 1, picture.height), WHITE)
        painting.disc(self._canvas, (x, y), _HANDLE_RADIUS, WHITE)
        for direction in (-1, 1):
            base = x + 2 * direction
            painting.polygon(self._canvas, [(base, y - 3), (base, y + 3), (x + 6 * direction, y)], PANEL)
