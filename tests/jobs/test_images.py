"""`streamtm.images` gives the pictures that `convert` writes."""

import media
import numpy as np
import pytest

import streamtm
from streamtm import StreamtmError


@pytest.fixture(scope="module")
def sideways(tmp_path_factory):
    path = tmp_path_factory.mktemp("images") / "in.mp4"
    frames = media.panning(40)
    return media.write_video(path, frames, "libx264", rate=10, prepare=lambda video: video.set_display_rotation(-90))


def test_every_frame_is_upright_srgb(sideways, tmp_path):
    streamtm.convert(sideways, tmp_path / "%02d.png")
    images = list(streamtm.images(sideways))
    assert images[0].shape == (128, 72, 3) and images[0].dtype == np.uint8
    assert np.array_equal(images, [media.read_picture(path) for path in sorted(tmp_path.glob("*.png"))])


def test_times_are_sought_in_any_order(sideways, tmp_path):
    times = [3.95, 0, "0:01.5", np.float32(2)]
    for seconds, image in zip(times, streamtm.images(sideways, times, max_size="64x64"), strict=True):
        streamtm.convert(sideways, tmp_path / "one.png", start=seconds, max_size="64x64", overwrite=True)
        assert np.array_equal(image, media.read_picture(tmp_path / "one.png"))


def test_deep_images_use_the_whole_of_uint16(sideways):
    deep, plain = (next(streamtm.images(sideways, [1], bit_depth=bits)) for bits in (10, 8))
    assert deep.dtype == np.uint16 and np.abs(deep / 257 - plain).max() < 1.5


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [([1, 9], {}, "no frame at 9"), (2, {}, "a list"), ([-1], {}, "a time"), ([1], {"start": 1}, "drop one")],
)
def test_a_mistake_is_raised_at_the_call(sideways, times, options, words):
    with pytest.raises(StreamtmError, match=words):
        streamtm.images(sideways, times, **options)
