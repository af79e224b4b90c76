"""The two steps of the smooth mode, each without the other."""

import math

import numpy as np
import pytest

from streamtm._adapt.changes import ChangeFinder
from streamtm._adapt.events import Event, EventFinder, State
from streamtm._adapt.headroom import Headroom
from streamtm._adapt.policy import policy_for
from streamtm._adapt.smooth import SmoothExposure
from streamtm._measure.measurement import OPERATORS_OWN, Measurement
from streamtm._options.options import Options

LETTERS = dict(zip(State, ".CfSRio", strict=True))


def observations(shots):
    """From pairs of a view's number and its nits."""
    finder = ChangeFinder()
    for index, (view, nits) in enumerate(shots):
        level = math.log2(max(nits, 0.05))
        cells = np.random.default_rng(view).normal(0, 1, (18, 32)) * bool(nits) + level
        yield finder.observe(
            Measurement(np.full(OPERATORS_OWN, level), cells.astype(np.float32), True, not nits), index / 30
        )


def story(shots, frames_ahead):
    seen, finder = list(observations(shots)), EventFinder()
    return "".join(LETTERS[finder.classify(now, seen[at + 1 :][:frames_ahead]).state] for at, now in enumerate(seen))


def lit(*nits):
    return [(1, each) for each in nits]


@pytest.mark.parametrize(
    ("shots", "blind", "seeing"),
    [
        (lit(9, 9.1, 9.2, 9.3), "C...", "C..."),
        ([*lit(9, 9), (2, 9), (2, 9)], "C.C.", "C.C."),
        (lit(9, 9, 90, 9, 9), "C.fR.", "C.fR."),
        (lit(9, 9, *[90] * 6, 9, 9), "C.fffSS.R.", "C.ffffffR."),
        (lit(9, 9, *[90] * 8), "C.fffSS...", "C.S......."),
        (lit(90, 90, 40, 18, 8, *[8] * 7), "C.fooSSS....", "C.ooS......."),
        (lit(9, 9, 18, 36, 72, 72, 72), "C.fii..", "C.Sii.."),
        (lit(0, 0, 2, 4, 8, 8), "CoCii.", "CoCii."),
    ],
    ids=["steady", "cut", "flash", "long flash", "switch", "quick fade out", "lamp warming up", "from black"],
)
def test_what_is_happening_is_named_and_sooner_with_frames_ahead(shots, blind, seeing):
    assert (story(shots, 0), story(shots, 10)) == (blind, seeing)


def test_the_filter_does_what_each_event_says():
    dim, bright, again = observations(lit(10, 80, 10))
    smooth = SmoothExposure(policy_for(Options(adaptation=1).tone))

    def divisor(now, state, **details):
        return smooth.add(now, Event(state, now.frame, now.lasting_peak, **details)).log_divisor

    old = divisor(dim, State.CUT, is_unrelated=True)
    assert divisor(bright, State.FLASH, is_new_jump=True) == old
    half_way, new = divisor(bright, State.SWITCH, progress=0.5), divisor(bright, State.SWITCH)
    assert new > old + 1 and half_way == pytest.approx((old + new) / 2)
    assert divisor(again, State.FADE_IN) == new  # never brighter than it was
    assert divisor(again, State.RETURN) == old
    assert old <= divisor(bright, State.STEADY) < old + 0.05


@pytest.mark.parametrize("rate", [24, 60])
def test_headroom_rises_evenly_holds_and_then_falls(rate):
    room = Headroom(0.0, 0.25)
    rising = [2 ** -room.follow(0.0, 2.0, 1 / rate, 1.0) for _ in range(rate // 4)]
    np.testing.assert_allclose(rising, np.linspace(1, 0.25, rate // 4 + 1)[1:])
    room.follow(2.0, 2.0, 1 / rate, 1.0)
    after = [room.follow(0.0, 0.0, 1 / rate, 1.0) for _ in range(8 * rate)]
    assert after[round(0.9 * rate)] == pytest.approx(2) and np.diff(after).max() < 1e-9 and after[-1] < 0.01
