"""The default keeps its maker's picture, `--adaptation` moves away from it, and looking ahead keeps highlights."""

import media
import numpy as np
import pytest
import reference
from media import painted, scenery
from runs import Run, alone

import streamtm
from streamtm import StreamtmError, ToneMapper
from streamtm._options.options import Options
from streamtm._options.registry import OPERATORS
from streamtm._pipeline.look_ahead import horizon_seconds
from streamtm._read.frames.unpack import Unpacker

SWATCHES = np.array([*np.ndindex(2, 2, 2), (1, 0.5, 0), (0, 0.47, 0.84), (0.5, 0.5, 0.5), (0.1, 0.1, 0.1)])
LEFT, CARD = np.s_[:, :100], np.s_[-24:, :24]


def lightness(code):
    return 116 * ((code - 16) / 219) ** 0.8 - 16


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
@pytest.mark.parametrize("options", [{}, {"adaptation": 0}, {"operator": "bt2390"}], ids=str)
def test_sdr_carried_in_hdr_comes_out_as_itself(transfer, options):
    signal = SWATCHES[None].repeat(32, 0).repeat(32, 1)
    frame = media.frame_of(203 * reference.converted(signal**2.4, "bt709", "bt2020"), transfer=transfer)
    shown = media.signal_of(ToneMapper(bit_depth=10, **options).process(frame))[16, 16::32] / 255
    wanted, got = (reference.colour.XYZ_to_Lab(each**2.4 @ reference.XYZ_FROM["bt709"].T) for each in (SWATCHES, shown))
    assert reference.colour.delta_E(wanted, got, "CIE 2000").max() < 1.5


def with_lamp(wall_nits, card_nits):
    lamp = np.geomspace(400, 900, 40)[:, None]
    return painted(painted(scenery(1) ** 0.1 * wall_nits, np.s_[10:50, 200:240], lamp), CARD, card_nits)


def test_a_face_hardly_follows_the_wall_behind_it_until_adaptation_says_so():
    def moves(adaptation):
        dark, white = (alone(with_lamp(nits, 60), area=CARD, adaptation=adaptation) for nits in (5, 150))
        return lightness(dark) - lightness(white)

    fixed, less, default, more, full = map(moves, (0, 0.25, None, 0.75, 1))
    assert abs(fixed) < 0.5 and fixed < less < default < 10 < more < full and full > 25


@pytest.mark.parametrize("scale", [0.02, 0.3, 4])
def test_without_adaptation_middle_grey_is_fixed(scale):
    pixels = ToneMapper(adaptation=0).process(painted(scenery(scale, peak=1e9), CARD, 0.18))
    assert pixels[CARD].mean() == pytest.approx(reference.srgb_codes(0.18), abs=0.6)
    run = Run([painted(scenery(100 * scale, peak=4000), CARD, 0.18 * 203)], area=CARD, adaptation=0)
    assert run.levels[0] == pytest.approx(16 + 219 * 0.18 ** (1 / 2.4), abs=0.6) and run.grades[0].gain == 1 / 203


@pytest.mark.parametrize(
    "named", [{"key": 0.3}, {"key": "auto"}, {"white": 4}, {"alpha": 0.1}, {"temporal": "ramsey"}, {"operator": "auto"}]
)
def test_a_setting_that_is_named_is_followed_in_full(named):
    frame = media.frame_of(scenery(3))
    plain, full = (media.planes(ToneMapper(**named, **more).process(frame))[0] for more in ({}, {"adaptation": 1}))
    assert np.array_equal(plain, full)


def test_linear_light_adapts_in_full():
    assert np.array_equal(ToneMapper().process(scenery(0.01)), ToneMapper(adaptation=1).process(scenery(0.01)))


def test_a_coloured_title_on_black_keeps_its_colour():
    colours = reference.converted(2 * SWATCHES[1:7] + 0.05, "bt709", "bt2020")
    picture = painted(np.zeros((144, 256, 3)), np.s_[60:84, 32:224], 203 * colours.repeat(32, 0))
    shown = (media.signal_of(ToneMapper().process(media.frame_of(picture)))[72, 48:224:32] / 255) ** 2.4
    assert np.abs(reference.ipt_opponent(shown, "bt709") / reference.ipt_opponent(colours, "bt2020")).min() > 0.7


def test_small_highlights_get_room_in_a_dark_scene():
    random, night = np.random.default_rng(0), scenery(2, peak=60).copy()
    night[random.integers(0, 144, 300), random.integers(0, 256, 300)] = random.uniform(200, 800, (300, 1))
    assert 500 < Run([night]).whites[0] < 850


ROOM, VIEW = scenery(12, peak=150), np.geomspace(500, 2000, 48)[:, None, None]


def test_room_is_made_before_a_window_slides_in():
    frames = [painted(ROOM, np.s_[20:68, 256 - width :], VIEW) for width in [0] * 20 + list(range(3, 70, 3))]
    seeing, blind = (Run(frames, area=LEFT, look_ahead=seconds) for seconds in (1 / 3, 0))
    assert seeing.whites[:10].max() == 203 and seeing.whites[25] > 1700 and np.abs(np.diff(seeing.levels)).max() < 1
    assert blind.whites[:22].max() == 203 and blind.whites[36] > 1700


@pytest.mark.parametrize("frames", [1, 3, 6])
@pytest.mark.parametrize(
    "flash", [ROOM * 8, painted(ROOM, np.s_[20:116, 150:], VIEW.repeat(2, 0))], ids=["all", "part"]
)
def test_a_short_flash_is_known_to_be_one(flash, frames):
    run = Run([ROOM] * 15 + [flash] * frames + [ROOM] * 15)
    assert np.ptp(run.stops) == 0 and np.ptp(run.whites) == 0


@pytest.mark.parametrize("after", [scenery(90, 2, peak=4000), ROOM * 12], ids=["cut", "switch"])
def test_nothing_moves_ahead_of_a_sudden_change_and_nothing_after_it(after):
    levels = Run([ROOM] * 15 + [after] * 15).levels
    assert np.ptp(levels[:15]) == 0 and np.abs(levels[15:] - alone(after)).max() < 0.05


@pytest.mark.parametrize("look_ahead", [0, 1 / 3])
@pytest.mark.parametrize(("frames", "power"), [(6, 1), (24, 1), (24, 2.4), (72, 1)])
@pytest.mark.parametrize("units", [0.01, 0.3, 5000])
@pytest.mark.slow
def test_linear_light_fades_in_without_a_flash(look_ahead, frames, power, units):
    room = scenery(units, height=72, width=128, peak=1e9)
    shares = [*np.linspace(0, 1, frames) ** power, *[1] * 24]
    levels = Run([room * share for share in shares], 24, is_linear=True, look_ahead=look_ahead).levels
    assert np.diff(levels).min() > -1 and levels[-1] == pytest.approx(alone(room, is_linear=True), abs=1)
    assert not look_ahead or levels[1] - 16 < 0.6 * (levels[-1] - 16)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("bars", [((38, 38), (0, 0)), ((0, 0), (50, 50))])
def test_black_bars_move_no_operator(operator, bars):
    room, ((top, _), (left, _)) = scenery(15, 3), bars
    boxed = np.pad(room, (*bars, (0, 0)))
    inside = alone(boxed, area=np.s_[top : top + 144, left : left + 256], operator=operator)
    assert inside == pytest.approx(alone(room, operator=operator), abs=0.5)


def test_a_conversion_looks_ahead_unless_told_not_to(tmp_path):
    frames = [
        media.frame_of(painted(ROOM, np.s_[20:68, 256 - width :], VIEW)) for width in [0] * 9 + [*range(3, 40, 3)]
    ]
    source = media.write_video(tmp_path / "in.mkv", frames)
    mapper = ToneMapper()
    blind = [media.planes(mapper.process(frame))[0] for frame in media.read_frames(source)]
    for options, is_blind in (({}, False), ({"look_ahead": 0}, True)):
        streamtm.convert(source, tmp_path / "out.mkv", codec="ffv1", overwrite=True, **options)
        assert np.array_equal(media.lumas(tmp_path / "out.mkv")[:12], blind[:12]) == is_blind
    with pytest.raises(StreamtmError, match="cannot look ahead"):
        streamtm.convert(source, tmp_path / "live.mkv", live=True, look_ahead=1)


@pytest.mark.parametrize(
    ("size", "rate", "frames"), [((1920, 1080), 30, 10), ((3840, 2160), 24, 8), ((3840, 2160), 120, 14)]
)
def test_the_default_holds_a_bounded_number_of_frames(size, rate, frames):
    frame = media.av.VideoFrame(*size, "yuv420p10le")
    frame.color_trc, frame.color_primaries = 16, 9
    picture, source = Unpacker(Options()).picture(frame), type("Source", (), {"rate": rate})
    assert horizon_seconds(Options().tone, source.rate, picture) * rate == pytest.approx(frames)
    assert horizon_seconds(Options(live=True).tone, source.rate, picture) == 0


def test_the_glow_round_a_sun_keeps_getting_lighter():
    glow = np.geomspace(100, 2500, 256)[:, None] * reference.converted(np.array([1.9, 0.8, 0.25]), "bt709", "bt2020")
    luma = Run([painted(scenery(40), np.s_[:50], glow)]).lumas[0, :48].mean(0)
    assert luma[-8:].mean() - luma[150:158].mean() > 12


@pytest.mark.parametrize("adaptation", [0.25, 0.5, 0.75, 1])
def test_the_gain_is_a_share_of_the_papers(adaptation):
    run = Run([with_lamp(30, 30)], adaptation=adaptation, alpha=0.11)
    half = Run([with_lamp(30, 30)], adaptation=adaptation, alpha=0.055)
    assert run.adaptations[0].key == pytest.approx(2 * half.adaptations[0].key)
    assert run.stops[0] - half.stops[0] == pytest.approx(adaptation**2, abs=0.01)


def tilt_from_floor_to_sky():
    """The sky comes in at a twentieth of the picture a frame, and a shaded grey card stays in the corner."""
    floor, sky = scenery(8, 1, height=400, peak=60), scenery(400, 2, height=400, peak=4000)
    world, card = np.concatenate([sky, floor]), np.geomspace(22, 40, 24 * 24).reshape(24, 24, 1)
    tops = np.interp(np.arange(90), [5, 15, 55, 65], [560, 530, 230, 200]).astype(int)
    return [painted(world[top : top + 144], CARD, card) for top in tops]


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.slow
def test_a_fast_tilt_to_the_sky_moves_a_grey_card_gently(operator):
    run = Run(tilt_from_floor_to_sky(), area=np.s_[-20:-4, 4:20], operator=operator)
    assert np.abs(np.diff(run.levels)).max() <= 1.5
