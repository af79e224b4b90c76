"""A programmer's own curve, and the paper's key by itself."""

import math

import media
import numpy as np
import pytest

import streamtm
from streamtm import AdaptiveKey, StreamtmError, ToneMapper


def simple(exposed):
    return exposed / (1 + exposed)


@pytest.mark.parametrize("nits", [0.5, 36.54, 203, 2000])
def test_a_curve_is_given_exposed_luminance_and_gives_the_displays(nits):
    frame = media.frame_of(np.full((64, 64, 3), nits))
    luma = media.planes(ToneMapper(curve=simple, adaptation=0, exposure=1, bit_depth=10).process(frame))[0]
    assert luma.mean() == pytest.approx(64 + 876 * simple(2 * nits / 203) ** (1 / 2.4), abs=1.5)


def test_a_curve_gets_the_steady_exposure_and_the_gamut_of_our_own():
    light = media.scenery(0.3, peak=50)
    own, ours = (
        ToneMapper(**options).process(light) for options in ({"curve": simple}, {"white": "inf", "contrast": 1})
    )
    assert np.abs(own.astype(int) - ours).max() <= 1


@pytest.mark.network
def test_a_curve_is_called_once_and_serves_files_and_segments(clip, tmp_path):
    calls = []

    def curve(exposed):
        calls.append(exposed.shape)
        return np.minimum(exposed, 0.25)

    streamtm.convert(clip, tmp_path / "out.mkv", codec="ffv1", curve=curve, segment_duration=0.2)
    assert len(calls) == 1
    lumas = [media.planes(frame)[0] for frame in streamtm.frames(clip, curve=curve)]
    assert np.array_equal(lumas, media.lumas(tmp_path / "out.mkv"))
    assert np.max(lumas) == pytest.approx(16 + 219 * 0.25 ** (1 / 2.4), abs=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"curve": lambda x: 1 / 0}, "raised ZeroDivisionError"),
        ({"curve": math.sqrt}, "raised TypeError"),
        ({"curve": lambda x: np.sqrt(1 - x)}, "NaN for 1"),
        ({"curve": lambda x: x[:-1]}, "shape"),
        ({"curve": lambda x: None}, "shape"),
        ({"curve": "hable"}, "give a function"),
        ({"curve": simple, "operator": "hable"}, "drop one"),
        ({"curve": simple, "white": 4}, "drop one"),
    ],
)
def test_a_bad_curve_gets_a_clear_error(options, words):
    with pytest.raises(StreamtmError, match=words):
        ToneMapper(**options)


def test_the_key_alone_is_the_products_own():
    key, mapper = AdaptiveKey(), ToneMapper(temporal="ramsey")
    for index, nits in enumerate([10] * 8 + [10.5] * 4 + [80] * 8):
        mapper.process(media.frame_of(media.scenery(nits)), time=index / 24)
        wanted = vars(mapper.statistics)
        got = vars(key.add(wanted["log_average"], time=index / 24))
        assert got == pytest.approx({name: wanted[name] for name in got})


def test_the_key_alone_follows_the_papers_equations():
    key = AdaptiveKey(alpha=1000, beta=550, gamma=4)
    steady = [key.add(4.001) for _ in range(100)][-1]
    assert steady.key == pytest.approx(1000 * (math.pi / 2 - math.atan(550 * 0.001))) and steady.window_length == 60
    jumped = key.add(128.032)
    assert (jumped.window_length, jumped.adapted_luminance) == (5, pytest.approx(2 * 4.001))
    assert key.add(1.0, time=0).window_length == 1


@pytest.mark.parametrize("arguments", [(-1,), (math.nan,), ("bright",), (1, math.inf)])
def test_the_key_refuses_what_is_no_measurement(arguments):
    with pytest.raises(StreamtmError):
        AdaptiveKey().add(*arguments)
