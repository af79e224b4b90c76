"""The overlays' layout, which needs no window."""

import pytest

from streamtm._options.options import Options
from streamtm._preview.drawing import _fitted_labels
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
