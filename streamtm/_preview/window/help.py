"""Draws the list of keys."""

from functools import cache, lru_cache

from ..keys import SECTIONS
from . import painting
from .layout import Layout
from .painting import GAP, LINE_HEIGHT, ORANGE, PANEL, RAISED, Canvas, Rect

_CAP_HEIGHT = 17
_CAP_GAP = 3
# The sheet has one column or two. Each is given by the sections that it holds.
_ARRANGEMENTS = (
    (("Play", "Shots"), ("Picture", "View")),
    (("Play", "Shots", "Picture", "View"),),
)


def draw_help(canvas: Canvas, layout: Layout) -> Rect:
    """Puts the list in the side panel, or else over the picture and above the bar. Returns the area that it covers."""
    room = layout.side_panel or layout.above_bar
    sheet = _sheet_within(max(room.width - 3 * GAP, 1), max(room.height - 3 * GAP, 1))
    height, width, _ = sheet.shape
    top = room.top + GAP + GAP // 2 if layout.side_panel else room.top + (room.height - height) // 2
    area = Rect(room.left + (room.width - width) // 2, top, width, height)
    card = Rect(area.left - GAP // 2, area.top - GAP // 2, width + GAP, height + GAP)
    if area.part_of(canvas).shape == sheet.shape:
        painting.fill_rounded(canvas, card, PANEL)
        area.part_of(canvas)[:] = sheet
    return card


@lru_cache(maxsize=2)
def _sheet_within(width: int, height: int) -> Canvas:
    """Returns the arrangement that must be shrunk least."""

    def scale_of(sheet: Canvas) -> float:
        return float(min(height / sheet.shape[0], width / sheet.shape[1], 1.0))

    sheet = max(map(_sheet, _ARRANGEMENTS), key=scale_of)
    return sheet if scale_of(sheet) == 1 else painting.scaled_to_fit(sheet, width, height)


@cache
def _sheet(columns: tuple[tuple[str, ...], ...]) -> Canvas:
    lines = [line for section in SECTIONS.values() for line in section]
    indent = max(sum(_cap_width(key) + _CAP_GAP for key in line.keys.split()) for line in lines) + GAP
    column_width = indent + max(painting.text_width(line.text) for line in lines) + 2 * GAP
    height = max(sum((len(SECTIONS[name]) + 1) * LINE_HEIGHT + GAP for name in column) for column in columns)
    sheet = painting.blank(len(columns) * column_width, height, PANEL)
    for index, column in enumerate(columns):
        left = GAP + index * column_width
        middle = (GAP + LINE_HEIGHT) // 2
        for name in column:
            painting.write(sheet, name, left, middle, ORANGE)
            for line in SECTIONS[name]:
                middle += LINE_HEIGHT
                _draw_caps(sheet, line.keys.split(), left, middle)
                painting.write(sheet, line.text, left + indent, middle)
            middle += LINE_HEIGHT + GAP
    return sheet


def _cap_width(key: str) -> int:
    return max(painting.text_width(key) + GAP, _CAP_HEIGHT + 2)


def _draw_caps(sheet: Canvas, keys: list[str], left: int, middle: int) -> None:
    for key in keys:
        cap = Rect(left, middle - _CAP_HEIGHT // 2, _cap_width(key), _CAP_HEIGHT)
        painting.fill_rounded(sheet, cap, RAISED)
        painting.write_centred(sheet, key, cap.centre)
        left = cap.right + _CAP_GAP
