"""The window's layout and its mouse, which need no screen."""

from itertools import combinations

import numpy as np
import pytest

from streamtm._options.options import Options
from streamtm._preview.messages import Event, Graphs, Split, Timeline, View
from streamtm._preview.settings import describe
from streamtm._preview.window.bar import status_parts
from streamtm._preview.window.compose import Overlays, compose, counters
from streamtm._preview.window.help import draw_help
from streamtm._preview.window.labels import Labels, fitted_labels
from streamtm._preview.window.layout import SIDE_PANEL_WIDTH, layout_for
from streamtm._preview.window.mouse import Mouse
from streamtm._preview.window.painting import BLUE, WHITE, text_width, wrapped

SIZES = [(1280, 720), (640, 360), (270, 480), (1200, 200), (160, 90)]
GRAPHS = Graphs(np.ones(128), np.linspace(0, 1, 128), np.array([[0, 5, 5, 0.1, 9, 0], [1, 9, 7, 0.1, 1, 1]]))
SETTINGS = describe(Options(), True)


def view_of(width, height, **fields):
    fields.setdefault("timeline", Timeline(0, 10))
    return View("", np.full((3, height, width), 128, np.uint8), **fields)


def laid_out(view):
    return layout_for(view, view.pixels.shape[:0:-1], has_side_panel=False)


def test_labels_that_fit_are_whole():
    labels = SETTINGS, describe(Options(temporal="ramsey"), True)
    assert fitted_labels(*labels, 2000, 2000) == labels


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (describe(Options(operator="hable", contrast=1.5), True), ["reinhard", "hable"]),
        (describe(Options(temporal="ramsey"), True), ["smooth", "ramsey"]),
        (SETTINGS, ["the same", "the same"]),
        ("clipped", ["reinhard", "clipped"]),
    ],
)
def test_narrow_labels_lead_with_what_differs(other, expected):
    fitted = fitted_labels(SETTINGS, other, 200, 200)
    assert [label.split(", ")[0] for label in fitted] == expected
    assert all(label.count(",") <= 1 for label in fitted)


@pytest.mark.parametrize("size", SIZES[:3])
@pytest.mark.parametrize("share", [0, 0.1, 0.3, 0.5, 0.8, 1])
def test_no_label_crosses_the_split_or_another_label(size, share):
    layout = laid_out(view_of(*size))
    labels = Labels(np.zeros((*size[::-1], 3), np.uint8), layout)
    labels.add_split(Split(share, SETTINGS, "clipped"))
    labels.add_legend()
    labels.add_text(f"saved the settings in {'long' * 20}.toml")
    line = layout.split_column(share)
    assert len(labels.areas) >= 2
    assert all(area.right < line or area.left > line for area in labels.areas)
    assert all(area.bottom <= layout.bar.top for area in labels.areas)
    for one, other in combinations(labels.areas, 2):
        assert one.right <= other.left or other.right <= one.left or one.bottom <= other.top or other.bottom <= one.top


@pytest.mark.parametrize("size", SIZES)
def test_the_whole_help_fits_above_the_bar(size):
    canvas = np.zeros((*size[::-1], 3), np.uint8)
    layout = laid_out(view_of(*size))
    draw_help(canvas, layout)
    assert canvas.any() and not (canvas[0].any() or canvas[layout.bar.top :].any() or canvas[:, [0, -1]].any())


@pytest.mark.parametrize("size", [*SIZES, (40, 30), (2, 2)])
def test_graphs_leave_the_bar_alone(size):
    plain = view_of(*size)
    with_graphs = view_of(*size, graphs=GRAPHS, settings=SETTINGS)
    layout = laid_out(plain)
    bars = [layout.bar.part_of(compose(view, layout, Overlays(shows_bar=True))) for view in (plain, with_graphs)]
    assert np.array_equal(*bars)


@pytest.mark.parametrize("shows_help", [False, True])
def test_help_and_graphs_stand_beside_a_portrait_picture(shows_help):
    view = view_of(360, 640, graphs=GRAPHS, is_portrait=True)
    layout = layout_for(view, (360 + SIDE_PANEL_WIDTH, 640), has_side_panel=True)
    canvas = compose(view, layout, Overlays(shows_bar=True, shows_help=shows_help))
    assert (canvas[: layout.bar.top, :360] == 128).all()
    assert layout.side_panel.part_of(canvas).std() > 10


def test_the_bar_has_the_time_and_the_length():
    view = view_of(8, 8, seconds=59.999, end_seconds=3725.5, reading="203 nits", shot="shot 2")
    assert status_parts(view, 2000) == ["1:00.00 / 1:02:05.50", "shot 2", "203 nits"]
    assert status_parts(view, text_width("1:00.00 / 1:02:05.50")) == ["1:00.00 / 1:02:05.50"]
    assert status_parts(view, 100) == ["1:00.00"]


def test_the_slider_marks_cuts_and_trimmed_shots():
    view = view_of(1024, 360, timeline=Timeline(0, 10, cuts=(2, 7), trimmed=((7, np.inf),)))
    layout = laid_out(view)
    row = compose(view, layout, Overlays(shows_bar=True))[layout.slider.centre[1] - 4, layout.slider.left :]
    assert np.flatnonzero((row == WHITE).all(axis=1)).tolist() == [199, 200, 699, 700]
    assert np.flatnonzero((row == BLUE).all(axis=1)).tolist() == list(range(701, 1000))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ""),
        ({"dropped_frames": 3}, ""),
        ({"dropped_frames": 3, "is_dropping": True}, "3 dropped"),
        ({"graphs": GRAPHS}, "30.0 frames/s"),
        ({"graphs": GRAPHS, "is_paused": True}, ""),
    ],
)
def test_counters_show_only_when_they_mean_something(fields, expected):
    assert counters(view_of(8, 8, **fields), 30) == expected


@pytest.mark.parametrize("room", [120, 310, 2000])
def test_a_long_line_is_wrapped_and_loses_no_word(room):
    text = f"{describe(Options(exposure=0.5), True)}  30.0 frames/s"
    lines = wrapped(text, room)
    assert max(map(text_width, lines)) <= room and (len(lines) == 1) == (room == 2000)
    assert " ".join(lines).split() == text.split()


def test_an_upright_window_still_shows_the_reading():
    def shown(reading):
        view = view_of(344, 612, seconds=1.0, end_seconds=2.5, reading=reading)
        return compose(view, laid_out(view), Overlays(shows_bar=True))

    assert not np.array_equal(*(shown(f"53.4 nits  Y 125  RGB 141 124 {blue}") for blue in (116, 117)))


def test_each_button_can_be_clicked():
    view = view_of(344, 612)
    layout = laid_out(view)
    assert set(layout.buttons) == {"last_shot", "pause", "next_shot", "trim", "save_settings", "help"}
    for action, area in layout.buttons.items():
        assert Mouse().press(*area.centre, view, layout) == [Event(action)]


def test_a_drag_moves_what_it_began_on():
    view = view_of(640, 360, split=Split(0.5, "", ""))
    layout = laid_out(view)
    for start, expected in (((324, 100), ("split", 0.75)), ((100, 100), ("drag", (380, 0))), ((30, 352), "slide")):
        mouse = Mouse()
        mouse.press(*start, view, layout)
        event = mouse.move(480, 100, view, layout, is_pressed=True)[0]
        assert expected in (event, event.action)
        assert mouse.move(490, 100, view, layout, is_pressed=False) == [Event("point", (490, 100))]
