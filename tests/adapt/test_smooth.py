"""What `--temporal smooth` promises, on scenes made for the purpose."""

import media
import numpy as np
import pytest
from media import painted, scenery
from runs import Run, alone, pan

from streamtm._measure.measurement import PEAK

LEFT = np.s_[:, :100]  # which no overlay touches


@pytest.fixture(
    autouse=True, params=[(0.5, 0), (0.5, 1 / 3), (1, 0), (1, 1 / 3)], ids=lambda pair: "{}-{:.1f}s".format(*pair)
)
def every_manner(request, monkeypatch):
    """Each promise holds for the default and for full adaptation, with and without looking ahead."""
    monkeypatch.setattr(Run, "defaults", dict(zip(("adaptation", "look_ahead"), request.param, strict=True)))


@pytest.mark.parametrize("bars", [((24, 24), (0, 0)), ((0, 0), (200, 200)), ((16, 16), (40, 40))])
def test_noisy_black_bars_change_nothing(bars):
    room, ((top, _), (left, _)) = scenery(15), bars
    boxed = media.frame_of(np.pad(room, (*bars, (0, 0))))
    luma, random = media.planes(boxed)[0], np.random.default_rng(0)
    luma[:] = np.where(luma == 64, random.normal(65, 2.5, luma.shape), luma)
    assert alone(boxed, area=np.s_[top : top + 144, left : left + 256]) == pytest.approx(alone(room), abs=1)


def test_captions_in_the_bars_change_nothing():
    boxed = np.pad(scenery(10), ((28, 28), (0, 0), (0, 0)))
    text = painted(boxed, np.s_[168:190, 110:250:2], 300)
    assert np.ptp(Run([boxed] * 10 + [text] * 60, area=LEFT).levels) < 0.7


@pytest.mark.parametrize("nits", [2, 15])
@pytest.mark.parametrize(
    "overlay",
    [np.s_[10:34, 200:244], np.s_[120:136, 110:250:3], np.s_[60:63, 200:203]],
    ids=["logo", "caption", "glint"],
)
@pytest.mark.slow
def test_overlays_do_not_move_the_exposure(nits, overlay):
    room = scenery(nits, peak=150)
    assert np.ptp(Run([room] * 10 + [painted(room, overlay, 1500)] * 90, area=LEFT).levels) < 1.2


def test_credits_roll_at_one_brightness():
    text = np.zeros((400, 256, 3))
    for line in range(150, 380, 20):
        text[line : line + 8, 60 + line % 50 : 200 : 3] = 100
    run = Run(text[shift : shift + 144] for shift in range(20, 200, 3))
    assert np.ptp(run.stops) < 0.02
    assert np.ptp([each.levels[PEAK] for each in run.adaptations]) < 0.5


@pytest.mark.parametrize("rate", [24, 30, 60])
@pytest.mark.parametrize(("before", "after"), [(2, 60), (60, 2), (20, 40)])
@pytest.mark.slow
def test_a_light_switch_settles_within_5_frames(rate, before, after):
    run = Run([scenery(before)] * 10 + [scenery(after)] * 20, rate)
    assert np.abs(run.levels[15:] - alone(scenery(after))).max() < 1
    assert run.cuts == []


def test_a_cut_is_right_at_once_between_shots_of_one_mean_and_different_peaks():
    dull, bright = scenery(20, 1, peak=110), scenery(20, 2, peak=4000)
    run = Run([dull] * 10 + [bright] * 25 + [dull] * 5)
    assert run.cuts == [10, 35]
    np.testing.assert_allclose(run.levels, [alone(dull)] * 10 + [alone(bright)] * 25 + [alone(dull)] * 5, atol=0.05)


def test_quick_cutting_is_right_in_every_shot():
    shots = [scenery(nits, seed) for seed, nits in enumerate((3, 80, 20), start=3)]
    order = [0, 1, 0, 1, 2, 0, 2, 1]
    run = Run(shots[shot] for shot in order for _ in range(4))
    np.testing.assert_allclose(run.levels, np.repeat([alone(shots[shot]) for shot in order], 4), atol=0.05)


@pytest.mark.parametrize("step", [4, 20, 45, 64])
@pytest.mark.slow
def test_a_pan_is_not_a_cut(step):
    frames = pan(step)
    run = Run(frames[:1] * 10 + frames + frames[-1:] * 10)
    assert run.cuts == []
    assert np.abs(np.diff(run.stops)).max() < 0.06


@pytest.mark.slow
def test_a_cut_is_found_between_moving_shots():
    assert Run(pan(3, 20) + pan(3, 20, seed=2)).cuts == [20]


FLASHES = {
    "one frame": lambda room: [room * 10],
    "dying away": lambda room: [room * 12, room * 4, room * 1.6],
    "long": lambda room: [room * 10] * 8,
    "rolling shutter": lambda room: [painted(room, np.s_[:60], 900), painted(room, np.s_[60:], 900)],
    "foreground": lambda room: [painted(room, np.s_[40:, 90:150], room[40:, 90:150] * 30)],
    "white-out": lambda room: [room * 0 + 1000] * 2,
}


@pytest.mark.parametrize("flash", FLASHES)
@pytest.mark.slow
def test_a_flash_leaves_no_tail(flash):
    room = scenery(12)
    lit = FLASHES[flash](room)
    levels = Run([room] * 20 + lit + [room] * 30).levels
    assert np.abs(levels[20 + len(lit) :] - levels[19]).max() < 0.1


def test_a_flash_in_a_moving_shot_leaves_no_tail():
    frames = pan(3)
    flashed = [frame * 8 if index == 20 else frame for index, frame in enumerate(frames)]
    assert np.abs(Run(flashed).levels - Run(frames).levels)[21:].max() < 0.6


@pytest.mark.parametrize(("on", "off"), [(1, 1), (1, 5), (2, 2), (3, 3), (6, 6), (2, 20)])
@pytest.mark.slow
def test_a_strobe_does_not_pump(on, off):
    dark, lit = scenery(8), scenery(90)
    run = Run([dark] * 10 + ([lit] * on + [dark] * off) * 8)
    assert np.ptp(run.stops[10 + on :]) < 0.01


@pytest.mark.parametrize("seconds", [0.5, 2])
@pytest.mark.parametrize("power", [1, 2.4])
@pytest.mark.slow
def test_a_fade_stays_a_fade(seconds, power):
    room, down = scenery(40), np.linspace(1, 0, round(30 * seconds)) ** power
    levels = Run(room * share for share in [*[1] * 10, *down, *[0] * 15, *down[::-1], *[1] * 45]).levels
    bottom = 10 + len(down) + 7
    assert np.diff(levels[:bottom]).max() < 0.3 and levels[bottom] == 16
    assert np.diff(levels[bottom : bottom + 8 + len(down)]).min() > -0.3
    assert levels[bottom:].max() - levels[0] < 3


def test_a_clip_that_fades_in_does_not_overshoot():
    room = scenery(40)
    levels = Run(room * share for share in [*np.linspace(0, 1, 45) ** 2.4, *[1] * 60]).levels
    assert levels.max() - alone(room) < 5


def test_the_picture_after_black_is_right_at_once():
    black, day = scenery(0), scenery(90, 2)
    assert Run([scenery(3)] * 5 + [black] * 30 + [day]).levels[-1] == pytest.approx(alone(day), abs=0.05)


def test_brighter_scenes_stay_brighter():
    levels = [alone(scenery(nits, peak=10000)) for nits in (0.3, 1, 3, 10, 30, 100, 300)]
    assert (np.diff(levels) > 0).all()
    assert levels[1] - 16 < 0.5 * (levels[5] - 16)


def test_a_white_frame_is_white_and_a_grey_one_grey():
    assert alone(np.full((36, 64, 3), 1000.0)) > 230
    assert 90 < alone(np.full((36, 64, 3), 26.0)) < 140
