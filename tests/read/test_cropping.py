"""Tests --crop and --max-size."""

import logging
import os
from fractions import Fraction

import media
import numpy as np
import pytest

import streamtm
from streamtm._errors import OptionError
from streamtm._options.options import Options
from streamtm._read.frames.geometry import size_for
from streamtm._read.frames.shaper import Shaper
from streamtm._read.frames.unpack import as_linear
from streamtm._read.opening import open_reader

HEIGHT, WIDTH = 96, 128


def shaped(path, keeps_tags=False, **options):
    options = Options(**options)
    with open_reader(str(path), options) as reader:
        return Shaper(reader.source, options, keeps_orientation=keeps_tags, keeps_pixel_aspect=keeps_tags)(
            reader.source.first
        )


def light(path, **options):
    return as_linear(shaped(path, **options)).visible_light


def found(path, **options):
    options = Options(crop="auto", **options)
    with open_reader(str(path), options) as reader:
        return str(reader.source.resolved(options).crop)


def scene(rows=12, columns=0, nits=20, seed=1):
    picture = np.zeros((HEIGHT, WIDTH, 3))
    area = np.s_[rows : HEIGHT - rows, columns : WIDTH - columns]
    picture[area] = media.scenery(nits, seed, HEIGHT, WIDTH)[area]
    return picture


def film(path, pictures, transfer="pq", **settings):
    frames = [media.frame_of(each / 200 if transfer == "sdr" else each, transfer=transfer) for each in pictures]
    return media.write_video(path, frames, **settings)


def turned(degrees, mirrors=False):
    return lambda stream: stream.set_display_rotation(degrees, hflip=mirrors)


@pytest.mark.parametrize("pixels", ["yuv420p10le", "yuv422p10le", "yuv444p10le", "gbrp10le"])
@pytest.mark.parametrize(("left", "top", "width", "height"), [(0, 12, 100, 70), (7, 5, 64, 40), (63, 45, 65, 51)])
def test_a_crop_is_exact_in_light_and_colour(tmp_path, pixels, left, top, width, height):
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    cb, cr = (plane[:: 1 + ("420" in pixels), :: 1 + ("42" in pixels)] for plane in (420 + 2 * rows, 400 + 2 * columns))
    luma = np.random.default_rng(1).integers(400, 600, (HEIGHT, WIDTH))
    path = media.write_video(tmp_path / "in.mkv", [media.frame_of_planes([luma, cb, cr], pixels)])
    part = light(path, crop=(width, height, left, top))
    whole = light(path)[:, top : top + height, left : left + width]
    assert part.shape == whole.shape
    assert np.allclose(part[:, 2:-2, 2:-2], whole[:, 2:-2, 2:-2], rtol=1e-3)


@pytest.mark.parametrize(("degrees", "mirrors"), [(90, False), (180, False), (270, False), (0, True), (90, True)])
def test_a_crop_is_in_the_picture_as_shown(tmp_path, degrees, mirrors):
    frame = media.frame_of(np.roll(scene(), 4, axis=0), "yuv444p10le")
    path = media.write_video(tmp_path / "in.mp4", [frame], prepare=turned(degrees, mirrors))
    assert np.allclose(light(path, crop="40:30:3:8"), light(path)[:, 8:38, 3:43])
    inside = light(path, crop=found(path))
    assert sorted(inside.shape[1:]) == [72, 128] and inside.max(axis=0).min() > 0


def test_a_crop_comes_before_scaling_and_measuring(tmp_path):
    frame = media.frame_of(media.painted(scene(0), np.s_[:16], 1000))
    whole = media.write_video(tmp_path / "whole.mkv", [frame])
    luma, cb, cr = media.planes(frame)
    cut = media.write_video(tmp_path / "cut.mkv", [media.frame_of_planes([luma[16:, 8:], cb[8:, 4:], cr[8:, 4:]])])
    for size in (None, "60x40", "90x60"):
        streamtm.convert(whole, tmp_path / "a.y4m", crop="120:80:8:16", size=size, overwrite=True)
        streamtm.convert(cut, tmp_path / "b.y4m", size=size, overwrite=True)
        assert np.abs(media.lumas(tmp_path / "a.y4m") - media.lumas(tmp_path / "b.y4m")).mean() < (
            0.3 if size else 1e-9
        )


def test_a_crop_that_does_not_fit_names_the_size_as_shown(tmp_path):
    path = film(tmp_path / "in.mp4", [scene()], prepare=turned(90))
    for crop in ("128:96", "90:100:7:0"):
        with pytest.raises(OptionError, match="96x128"):
            shaped(path, crop=crop)


@pytest.mark.parametrize("transfer", ["pq", "hlg", "sdr"])
def test_bars_are_found_past_fades_dark_scenes_and_credits(tmp_path, transfer, caplog):
    black = np.zeros((HEIGHT, WIDTH, 3))
    pictures = [black, scene(30, nits=0.1), scene(), scene(seed=2), media.painted(black, np.s_[40:44, 50:80], 200)]
    path = film(tmp_path / "in.mkv", pictures, transfer)
    with caplog.at_level(logging.INFO, "streamtm"):
        assert found(path) == found(path, start=0.13) == found(path, duration=0.01) == "128:72:0:12"
    assert "--crop 128:72:0:12" in caplog.text


@pytest.mark.parametrize(
    ("pictures", "crop"),
    [
        ([scene(0, 20)], "88:96:20:0"),
        ([scene(13, 9)], "112:72:8:12"),
        ([scene(20)] * 9 + [scene(6)], "128:84:0:6"),
        ([scene(20)] * 9 + [scene(0, nits=0.05)], "None"),
        ([scene(20), media.painted(scene(20), np.s_[84:88, 44:84], 200)], "128:76:0:20"),
        ([media.painted(scene(48), np.s_[30:60, 50:80], 200)], "None"),
        ([scene(48)], "None"),
    ],
)
def test_nothing_that_is_shown_is_cut(tmp_path, pictures, crop):
    assert found(film(tmp_path / "in.mkv", pictures)) == crop


@pytest.mark.parametrize("name", ["in.mp4", "in.ts", "in.mkv"])
def test_noisy_bars_of_a_lossy_film_are_found_by_its_key_frames(tmp_path, name):
    frames, random = (
        [media.frame_of(scene(10 if index // 4 == 15 else 18)) for index in range(80)],
        np.random.default_rng(1),
    )
    for frame in frames:
        media.planes(frame)[0][:] += random.integers(0, 12, (HEIGHT, WIDTH), np.uint16)
    path = media.write_video(tmp_path / name, frames, "libx264", settings={"g": "4", "crf": "20"})
    assert found(path) == "128:76:0:10"


def test_ringing_does_not_hide_a_bar(tmp_path):
    frame = media.frame_of(scene(20))
    media.planes(frame)[0][14, 40:48] += 120
    assert found(media.write_video(tmp_path / "in.mkv", [frame])) == "128:62:0:14"


@pytest.mark.parametrize(
    ("area", "codes", "crop"),
    [
        (np.s_[0:2, 40:48], 25, "128:40:0:28"),  # a speck from coding
        (np.s_[12:16, 40:48], 25, "128:40:0:28"),
        (np.s_[80:84, 8:120:16], 100, "128:40:0:28"),
        (np.s_[12:16, 40:48], 150, "128:68:0:0"),  # a lamp
        (np.s_[12:28], 25, "128:56:0:12"),  # a dim part of the picture
    ],
)
def test_faint_specks_far_from_the_edge_do_not_hide_a_bar(tmp_path, area, codes, crop):
    frame = media.frame_of(scene(28))
    media.planes(frame)[0][area] += codes
    assert found(media.write_video(tmp_path / "in.mkv", [frame])) == crop


def test_stills_and_sequences_of_linear_light(tmp_path):
    for number, rows in enumerate((20, 10, 20)):
        media.write_exr(tmp_path / f"shot{number}.exr", scene(rows) / 5000)
    assert (found(tmp_path), found(tmp_path / "shot0.exr")) == ("128:76:0:10", "128:56:0:20")
    assert np.array_equal(light(tmp_path, crop="31:21:5:23"), light(tmp_path)[:, 23:44, 5:36])
    streamtm.convert(tmp_path / "shot0.exr", tmp_path / "out.png", crop="31:21:5:23")
    assert media.read_picture(tmp_path / "out.png").shape == (21, 31, 3)


def test_a_pipe_cannot_be_searched(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, live in ((tmp_path / "pipe", False), (media.DEMO, True)):
        with pytest.raises(OptionError, match="give the area"):
            found(name, live=live)


@pytest.mark.parametrize(
    ("size", "most", "result"),
    [
        ((3840, 2160), "1080p", (1920, 1080)),
        ((2160, 3840), "1080p", (1080, 1920)),
        ((1279, 719), "1080p", (1279, 719)),
        ((1080, 1920), "1080p", (1080, 1920)),
        ((101, 51), "101x200", (100, 50)),
    ],
)
def test_max_size_never_enlarges(size, most, result):
    assert size_for(*size, Options(max_size=most)) == result


def test_max_size_goes_by_the_picture_as_shown(tmp_path):
    def prepare(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(3, 2)
        stream.set_display_rotation(90)

    path = film(tmp_path / "in.mp4", [scene()], prepare=prepare)
    for most, stored in (("96x192", (128, 96)), ("200x160", (160, 80))):
        picture = shaped(path, keeps_tags=True, max_size=most)
        assert (picture.width, picture.height) == stored
