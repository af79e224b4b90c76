"""The overlays' layout, which needs no window."""

import numpy as np
import pytest

from streamtm._options.options import Options
from streamtm._preview.drawing import _fitted_labels, _status, _width, _wrapped, draw, draw_help
from streamtm._preview.messages import View
from streamtm._preview.settings import describe


def test_labels_that_fit_are_whole():
    labels = [describe(Options(), True), describe(Options(temporal="ramsey"), True)]
    assert _fitted_labels(labels, 2000) == labels


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (describe(Options(operator="hable", contrast=1.5), True), ["reinhard", "hable"]),
        (describe(Options(temporal="ramsey"), True), ["smooth", "ramsey"]),
        (describe(Options(), True), ["the same", "the same"]),
        ("clipped", ["reinhard", "clipped"]),
    ],
)
def test_narrow_labels_lead_with_what_differs(other, expected):
    fitted = _fitted_labels([describe(Options(), True), other], 200)
    assert [label.split(", ")[0] for label in fitted] == expected
    assert all(label.count(",") <= 1 for label in fitted)


@pytest.mark.parametrize("size", [(1280, 720), (640, 360), (270, 480), (1200, 200), (160, 90)])
def test_the_whole_help_fits(size):
    canvas = np.zeros((*size[::-1], 3), np.uint8)
    draw_help(canvas)
    assert canvas.any() and not (canvas[[0, -1]].any() or canvas[:, [0, -1]].any())


def test_the_bar_has_the_time_and_the_length():
    view = View("", np.zeros(0), 59.999, 0, True, 0, False, end_seconds=3725.5, reading="203 nits")
    assert _status(view, 2000) == "1:00.00 / 1:02:05.50    203 nits    paused    h for help"
    assert _status(view, 100) == "1:00.00 / 1:02:05.50"


@pytest.mark.parametrize("room", [120, 310, 2000])
def test_a_long_line_is_wrapped_and_loses_no_word(room):
    text = f"{describe(Options(exposure=0.5), True)} | 30.0 frames/s"
    lines = _wrapped(text, room)
    assert max(map(_width, lines)) <= room and (len(lines) == 1) == (room == 2000)
    assert " ".join(lines).replace("|", "").split() == text.replace("|", "").split()


def test_an_upright_window_still_shows_the_reading():
    def shown(reading):
        view = View("", np.zeros((3, 612, 344), np.uint8), 1.0, 0, True, 0, False, end_seconds=2.5, reading=reading)
        return draw(view, 30, shows_slider=True)

    assert not np.array_equal(*(shown(f"53.4 nits  Y 125  RGB 141 124 {blue}") for blue in (116, 117)))
