"""Linear pictures give one result, however their samples are stored and whichever thread maps them."""

import threading

import media
import numpy as np
import pytest
import reference

import streamtm
from streamtm import ToneMapper
from streamtm._colour.gamut import Fit, fit_to_bt709
from streamtm._colour.primaries import BT709
from streamtm._options.options import Options
from streamtm._picture import LinearPicture
from streamtm._pipeline.processor import Processor
from streamtm._simd.floats import LANES
from streamtm._write.pictures import images

LAYOUTS = {
    "half": lambda light: light.astype(np.float16),
    "double": lambda light: light.astype(np.float64),
    "big-endian": lambda light: light.astype(">f4"),
    "planar": lambda light: light.transpose(2, 0, 1).copy().transpose(1, 2, 0),
    "planar half": lambda light: light.transpose(2, 0, 1).astype(np.float16, order="C").transpose(1, 2, 0),
    "by columns": np.asfortranarray,
    "bottom up": lambda light: light[::-1].copy()[::-1],
    "BGR": lambda light: light[..., ::-1].copy()[..., ::-1],
    "RGBA": lambda light: np.dstack([light, light[..., 0]])[..., :3],
    "cropped": lambda light: np.pad(light, ((1, 1), (3, 2), (0, 0)))[1:-1, 3:-2],
    "unaligned": lambda light: np.frombuffer(b"\0" + light.tobytes(), np.float32, offset=1).reshape(light.shape),
}


def scene(height, width):
    """In values that a half float holds."""
    return media.scenery(0.2, peak=1e4, height=height, width=width).astype(np.float16).astype(np.float32, order="C")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("width", [5, 64, 77])
def test_any_layout_and_any_value(layout, width):
    clean = scene(21, width)
    spoilt = clean.copy()
    spoilt[3, -4:, 1], clean[3, -4:, 1] = (np.nan, -np.inf, -2, np.inf), (0, 0, 0, 0)
    clean[3, -1, 1] = clean.max()
    given = LAYOUTS[layout](spoilt)
    assert np.array_equal(LinearPicture(given.transpose(2, 0, 1), BT709).visible_light, clean.transpose(2, 0, 1))
    assert np.array_equal(*(ToneMapper(dither="none").process(light) for light in (given, clean)))
    assert np.array_equal(given, spoilt, equal_nan=True)


def test_eight_bits_are_the_exact_result_rounded():
    light = scene(90, 333)
    exact = ToneMapper(bit_depth=10).process(light) / 257
    assert np.abs(ToneMapper(dither="none").process(light) - exact).max() < 0.53
    assert abs((ToneMapper().process(light) - exact).mean()) < 0.02


@pytest.mark.parametrize(("height", "width"), [(301, 333), (64, 128), (3, 1)])
def test_video_is_the_same_picture_for_any_number_of_threads(height, width):
    picture = LinearPicture(scene(301, 333)[:height, :width].transpose(2, 0, 1), BT709)
    processors = [Processor(Options(threads=count).tone) for count in (1, 3)]
    adaptation = processors[0].adapt(picture, 0)
    one, three = (media.planes(each.to_video(picture, adaptation, 10)) for each in processors)
    assert all(map(np.array_equal, one, three))
    assert np.array_equal(*(each.to_srgb(picture, adaptation, 8) for each in processors))

    shader = processors[0].shader
    light = shader.shade(shader.graded(picture.light_of(picture.samples).reshape(3, -1)))
    signal = light.reshape(3, height, -1)[:, :, :width].transpose(1, 2, 0) ** (1 / 2.4)
    luma, *chroma = reference.codes_from_signal(signal, "bt709", 10).transpose(2, 0, 1)
    assert np.abs(one[0] - luma).max() <= 1
    for ours, full in zip(one[1:], chroma, strict=True):
        full = np.pad(full, ((0, height % 2), (1, width % 2)), "edge")
        full = full[::2] + full[1::2]
        assert np.abs(ours - (full[:, :-1:2] + 2 * full[:, 1::2] + full[:, 2::2]) / 8).max() <= 1


@pytest.mark.parametrize("room", [0.0, 1.0])
def test_a_colour_that_skips_the_gamut_mapping_would_not_have_moved(room):
    colours = np.random.default_rng(0).random((3, 1000 * LANES), np.float32)
    quick, shuffled, thorough = colours.copy(), colours[:, ::-1].copy(), colours.copy()
    for each, saturation in ((quick, 1.0), (shuffled, 1.0), (thorough, 1 - 1e-7)):
        fit_to_bt709(each, BT709.to_bt709, Fit(saturation, room, room, room))
    assert np.abs(quick - thorough).max() < 5e-4
    assert np.array_equal(quick, shuffled[:, ::-1])


@pytest.mark.parametrize("failing", [0, 11])
def test_a_picture_that_cannot_be_written_stops_the_job(clip, tmp_path, monkeypatch, failing):
    def encode(frame, *_, calls=iter(range(12))):  # noqa: B008
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return b""

    monkeypatch.setattr(images, "encode_image", encode)
    (tmp_path / "out").mkdir()
    with pytest.raises(streamtm.StreamtmError, match="space"):
        streamtm.convert(clip, tmp_path / "out" / "%d.png")
    assert not list((tmp_path / "out").iterdir())
    for thread in threading.enumerate():
        if thread.name == "streamtm-picture":
            thread.join(1)
            assert not thread.is_alive()
