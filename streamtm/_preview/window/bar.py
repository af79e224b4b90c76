"""Draws the status bar: its buttons, the time, and the slider with its cuts and trimmed shots."""

from ..messages import Timeline, View
from . import painting
from .layout import Layout
from .painting import BLUE, DIM, GAP, GREY, ORANGE, PANEL, RAISED, WHITE, Canvas, Colour, Rect

_WORDS = {"trim": "Trim", "save_settings": "Save", "help": "?"}
_TRACK_HEIGHT = 4
_TRIMMED_HEIGHT = 10
_CUT_HEIGHT = 12
_KNOB_RADIUS = 5
_SEARCHED = (135, 130, 128)
_MIN_PIXELS_PER_TALL_CUT = 6


def clock(seconds: float) -> str:
    minutes, hundredths = divmod(round(max(seconds, 0) * 100), 6000)
    hours, minutes = divmod(minutes, 60)
    lead = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{lead}:{hundredths / 100:05.2f}"


def status_parts(view: View, room: int) -> list[str]:
    """Returns the texts between the buttons. In a narrow window, the length and the last texts are left out."""
    parts = [view.shot, "100%" if view.is_zoomed else "", view.reading]
    if not view.is_still:
        times = clock(view.seconds)
        if view.end_seconds is not None:
            with_length = f"{times} / {clock(view.end_seconds)}"
            times = with_length if painting.text_width(with_length) <= room else times
        parts.insert(0, times)
    parts = [part for part in parts if part]
    while parts and sum(painting.text_width(part) + 2 * GAP for part in parts) - 2 * GAP > room:
        parts.pop()
    return parts


def draw_bar(canvas: Canvas, view: View, layout: Layout, hovered: str | None, shows_help: bool) -> list[str]:
    """Returns the texts for which there was room."""
    painting.shade(canvas, layout.bar)
    lit = {"trim": bool(view.trimming), "help": shows_help}
    for action, area in layout.buttons.items():
        if action in _WORDS:
            _draw_word_button(canvas, area, _WORDS[action], is_lit=lit.get(action, False), is_hovered=action == hovered)
        else:
            _draw_icon_button(canvas, area, action, view, is_hovered=action == hovered)
    if view.has_unsaved_trims and (save := layout.buttons.get("save_settings")):
        painting.disc(canvas, (save.right - 3, save.top + 3), 3, BLUE)
    if view.timeline:
        _draw_slider(canvas, layout.slider, view.timeline, view.seconds)
    return _write_status(canvas, view, layout)


def _write_status(canvas: Canvas, view: View, layout: Layout) -> list[str]:
    if not layout.buttons:
        return []
    icons = [area.right for action, area in layout.buttons.items() if action not in _WORDS]
    words = [area.left for action, area in layout.buttons.items() if action in _WORDS]
    left = max(icons, default=layout.bar.left + GAP) + GAP
    parts = status_parts(view, min(words, default=layout.bar.right) - GAP // 2 - left)
    _, middle = next(iter(layout.buttons.values())).centre
    for index, part in enumerate(parts):
        left = painting.write(canvas, part, left, middle, GREY if index else WHITE) + 2 * GAP
    return parts


def _draw_word_button(canvas: Canvas, area: Rect, word: str, *, is_lit: bool, is_hovered: bool) -> None:
    ground = DIM if is_hovered else RAISED
    painting.fill_rounded(canvas, area, BLUE if is_lit else ground)
    painting.write_centred(canvas, word, area.centre, PANEL if is_lit else WHITE)


def _draw_icon_button(canvas: Canvas, area: Rect, action: str, view: View, *, is_hovered: bool) -> None:
    if is_hovered:
        painting.fill_rounded(canvas, area, DIM)
    x, y = area.centre
    if action != "pause":
        _draw_skip_icon(canvas, x, y, 1 if action == "next_shot" else -1, WHITE if view.can_seek else DIM)
    elif view.is_paused:
        painting.polygon(canvas, [(x - 5, y - 7), (x - 5, y + 7), (x + 7, y)], WHITE)
    else:
        painting.fill(canvas, Rect(x - 6, y - 7, 4, 15), WHITE)
        painting.fill(canvas, Rect(x + 2, y - 7, 4, 15), WHITE)


def _draw_skip_icon(canvas: Canvas, x: int, y: int, direction: int, colour: Colour) -> None:
    base = x - 5 * direction
    painting.polygon(canvas, [(base, y - 5), (base, y + 5), (x + 3 * direction, y)], colour)
    painting.fill(canvas, Rect(x + 5 * direction - 1, y - 5, 2, 11), colour)


def _draw_slider(canvas: Canvas, area: Rect, timeline: Timeline, seconds: float) -> None:
    _, middle = area.centre

    def column_at(seconds: float) -> int:
        return area.left + round(timeline.share_at(seconds) * area.width)

    def draw_span(start_seconds: float, end_seconds: float, height: int, colour: Colour) -> None:
        if start_seconds < timeline.end_seconds and end_seconds > timeline.start_seconds:
            left = column_at(start_seconds)
            width = max(column_at(end_seconds) - left, 2)
            painting.fill(canvas, Rect(left, middle - height // 2, width, height), colour)

    for span in timeline.trimmed:
        draw_span(*span, _TRIMMED_HEIGHT, BLUE)
    draw_span(timeline.start_seconds, timeline.end_seconds, _TRACK_HEIGHT, RAISED)
    for span in timeline.searched:
        draw_span(*span, _TRACK_HEIGHT, _SEARCHED)
    draw_span(timeline.start_seconds, seconds, _TRACK_HEIGHT, ORANGE)

    columns = {column_at(cut) for cut in timeline.cuts if timeline.start_seconds < cut < timeline.end_seconds}
    # The many cuts of a long film would hide the track, so they shrink to marks above it.
    is_crowded = len(columns) * _MIN_PIXELS_PER_TALL_CUT > area.width
    width, height = (1, 3) if is_crowded else (2, _CUT_HEIGHT)
    for column in columns:
        painting.fill(canvas, Rect(column - 1, middle - _CUT_HEIGHT // 2, width, height), WHITE)
    painting.disc(canvas, (column_at(seconds), middle), _KNOB_RADIUS + 1, PANEL)
    painting.disc(canvas, (column_at(seconds), middle), _KNOB_RADIUS, ORANGE)
