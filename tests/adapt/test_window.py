"""Ramsey's window and key, against sequences worked out from the paper."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtm._adapt.adapter import Adapter
from streamtm._adapt.policy import policy_for
from streamtm._measure.measurement import AVERAGE, OPERATORS_OWN, Measurement
from streamtm._options.options import Options


def measured(nits):
    return Measurement(np.full(OPERATORS_OWN, math.log2(nits)), np.full((18, 32), math.log2(nits), np.float32))


def adapted(luminances, rate=30, temporal="ramsey", **options):
    adapter = Adapter(policy_for(Options(temporal=temporal, **options).tone))
    return [adapter.add(measured(nits), round(index / rate, 3)) for index, nits in enumerate(luminances)]


def lengths(*arguments, **options):
    return [frame.window_frames for frame in adapted(*arguments, **options)]


def test_steady_light_reaches_60_frames():
    assert lengths([10] * 700) == [*range(1, 61), *[60] * 640]


def test_a_step_falls_to_5_frames_and_grows_again():
    assert lengths([10] * 70 + [100] * 8)[70:] == [5, 5, 5, 5, 5, 6, 7, 8]


def test_the_mean_is_geometric_and_arrives_in_5_frames():
    levels = [2 ** frame.levels[AVERAGE] for frame in adapted([10] * 70 + [1000] * 5)[70:]]
    np.testing.assert_allclose(levels, [10 * 100 ** (n / 5) for n in range(1, 6)])


@pytest.mark.parametrize(("earlier", "length"), [(109.9, 60), (110.1, 5), (90.1, 60), (89.9, 5)])
def test_the_tolerance_is_a_tenth_of_the_current_frame(earlier, length):
    assert lengths([earlier] * 70 + [100])[-1] == length


def test_the_window_stops_at_the_first_unlike_frame():
    assert lengths([10] * 30 + [20] + [10] * 12)[-1] == 12


@pytest.mark.parametrize(("rate", "shortest", "longest"), [(24, 4, 48), (60, 10, 120), (1, 1, 2)])
def test_the_limits_are_times(rate, shortest, longest):
    assert lengths([10] * 3 * rate + [100], rate)[-2:] == [longest, shortest]


def test_kang_is_fixed_and_off_is_single():
    assert lengths([10] * 70 + [100] * 5, temporal="kang")[60:] == [60] * 15
    assert lengths([10] * 9, temporal="off") == [1] * 9


@pytest.mark.parametrize(("nits", "key"), [(10, 0.30303), (3, 3139.774), (4, 500 * math.pi)])
def test_equation_6_with_the_papers_constants(nits, key):
    frame = adapted([nits], alpha=1000, beta=550, gamma=4)[0]
    assert frame.key == pytest.approx(key, rel=1e-4)
    assert frame.gain == pytest.approx(key / nits, rel=1e-4)


@given(st.lists(st.sampled_from([10, 10.5, 11.2, 30]), min_size=1, max_size=150))
def test_against_the_algorithms_written_out(luminances):
    keys = []
    for i, frame in enumerate(adapted(luminances, alpha=0.2, beta=0.1, gamma=15)):
        count = 1
        while count < min(60, i + 1) and (count < 5 or abs(luminances[i - count] / luminances[i] - 1) < 0.1):
            count += 1
        level = math.exp(np.log(luminances[i - count + 1 : i + 1]).mean())
        keys.append(-0.2 * math.atan(0.1 * (level - 15)) + 0.2 * math.pi / 2)
        assert frame.window_frames == count
        assert frame.gain == pytest.approx(np.mean(keys[-count:]) / level)


def test_the_keys_ring_wraps_round():
    assert [frame.key for frame in adapted([10] * 600, key=0.3)] == pytest.approx([0.3] * 600)


def test_going_back_in_time_starts_afresh():
    adapter = Adapter(policy_for(Options(temporal="kang").tone))
    for index in range(30):
        adapter.add(measured(10), 5 + index / 30)
    assert 2 ** adapter.add(measured(80), 1.0).levels[AVERAGE] == pytest.approx(80)


def test_a_pickled_adapter_goes_on_alike():
    adapter = Adapter(policy_for(Options().tone))
    for index in range(40):
        adapter.add(measured(10 + index / 4), index / 30)
    twin = pickle.loads(pickle.dumps(adapter))
    assert twin.add(measured(21), 1.4).gain == adapter.add(measured(21), 1.4).gain
