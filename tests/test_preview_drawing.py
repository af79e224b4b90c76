"""The overlays' layout, which needs no window."""

import pytest

from streamtm._options.options import Options
from streamtm._preview.drawing import _fitted_labels
from streamtm._preview.settings import describe


def test_labels_that_fit_are_whole():
    labels = [describe(Options()), describe(Options(temporal="ramsey"))]
    assert _fitted_labels(labels, 2000) == labels


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (describe(Options(operator="hable", contrast=1.5)), ["reinhard", "hable"]),
        (describe(Options(temporal="ramsey")), ["smooth", "ramsey"]),
        (describe(Options()), ["the same", "the same"]),
        ("clipped", ["reinhard", "clipped"]),
    ],
)
def test_narrow_labels_lead_with_what_differs(other, expected):
    fitted = _fitted_labels([describe(Options()), other], 200)
    assert [label.split(", ")[0] for label in fitted] == expected
    assert all(label.count(",") <= 1 for label in fitted)
