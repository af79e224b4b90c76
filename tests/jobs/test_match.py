"""`match` finds a reference in the input, and recovers the settings that made it."""

import tomllib

import av
import media
import numpy as np
import pytest
import reference

import streamtm
from streamtm import StreamtmError
from streamtm._jobs.match.difference import ciede2000, lab_from_light

pytestmark = pytest.mark.slow

KNOWN = {"exposure": -0.8, "contrast": 1.2, "saturation": 0.7}


def test_the_colour_difference_is_colour_sciences():
    first, second = np.random.default_rng(1).random((2, 3, 500)) ** 3
    labs = (reference.colour.XYZ_to_Lab(each.T @ reference.XYZ_FROM["bt709"].T) for each in (first, second))
    ours = ciede2000(lab_from_light(first), lab_from_light(second))
    assert ours == pytest.approx(reference.colour.delta_E(*labs, "CIE 2000"), abs=0.02)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Twenty shots of a second each, inside black bars."""
    shots = [np.pad(media.scenery(10 + 3 * seed, seed, 108, 256), ((18, 18), (0, 0), (0, 0))) for seed in range(20)]
    frames = [frame for shot in map(media.frame_of, shots) for frame in [shot] * 4]
    return media.write_video(tmp_path_factory.mktemp("film") / "film.mkv", frames, rate=4)


def assert_known(found):
    assert {name: getattr(found, name) for name in KNOWN} == pytest.approx(KNOWN, abs=0.06)
    assert found.difference_after < 1.2 < 4 < found.difference_before


@pytest.mark.parametrize("framing", [{}, {"crop": "256:108"}, {"crop": "144:108", "size": "320x240"}], ids=str)
@pytest.mark.parametrize("name", ["still.png", "clip.mkv"])
def test_the_settings_that_made_a_reference_are_found(film, tmp_path, name, framing):
    lossless = {"codec": "ffv1"} if name == "clip.mkv" else {}
    streamtm.convert(film, tmp_path / name, start=12, duration=2, **KNOWN, **framing, **lossless)
    found = streamtm.match(film, tmp_path / name, start=9)
    assert_known(found)
    assert all(12 <= seconds < 14 for seconds in found.times)


def test_a_screenshot_with_bars_of_its_own_is_compared_code_for_code(film, tmp_path):
    frame = next(streamtm.frames(film, start=3, crop="256:108", **KNOWN))
    codes = np.pad(media.signal_of(frame).round().astype(np.uint8), ((40, 46), (20, 20), (0, 0)))
    av.VideoFrame.from_ndarray(codes, "rgb24").save(tmp_path / "screenshot.png")
    run = media.streamtm("match", film, "screenshot.png", "look.toml", cwd=tmp_path)
    assert run.returncode == 0 and "before" in run.stdout and "warning" not in run.stderr
    saved = tomllib.loads((tmp_path / "look.toml").read_text())
    assert saved == pytest.approx({"format_version": 1, **KNOWN}, abs=0.06)


@pytest.mark.parametrize(
    ("light", "words"), [(media.scenery(20, 99), "does not show"), (np.full((144, 256, 3), 20.0), "blank")]
)
def test_a_reference_of_something_else_is_refused(film, tmp_path, light, words):
    streamtm.convert(media.write_video(tmp_path / "other.mkv", [media.frame_of(light)]), tmp_path / "other.png")
    with pytest.raises(StreamtmError, match=words):
        streamtm.match(film, tmp_path / "other.png", tmp_path / "look.toml")
    assert not (tmp_path / "look.toml").exists()


def test_names_in_the_wrong_order_are_refused(film, tmp_path):
    streamtm.convert(film, tmp_path / "still.png")
    for source, other, words in ((tmp_path / "still.png", film, "is SDR"), (film, film, "is HDR")):
        with pytest.raises(StreamtmError, match=words):
            streamtm.match(source, other)
