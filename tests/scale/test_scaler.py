"""The scaler, against a float64 reference and against FFmpeg's bicubic."""

import os
import subprocess
import sys
import zlib
from dataclasses import replace

import av
import media
import numpy as np
import pytest

from streamtm._colour.encoding import Encoding
from streamtm._compiled.jit import CPU_FEATURES
from streamtm._picture import ChromaLayout, CodedPicture, SemiPlanar
from streamtm._read.frames.cropping import CropBox, cropped
from streamtm._scale.scaler import Area, Scaler

LAYOUTS = {
    "420": ChromaLayout(),
    "420 centred": ChromaLayout(columns_across=0.5),
    "420 top left": ChromaLayout(rows_down=0.0),
    "420 bottom": ChromaLayout(rows_down=1.0),
    "422": ChromaLayout(half_height=False),
    "444": ChromaLayout(half_width=False, half_height=False),
}


def positions(length, is_halved, site):
    """Returns where a plane's samples lie along a side, in pixels."""
    return np.arange(0, length, 2) + site if is_halved else np.arange(length)


def picture_of(function, width, height, layout=LAYOUTS["420"], bits=10):
    """Samples a function of x and y, which runs from 0 to 1, in all three planes."""
    luma = np.arange(width), np.arange(height)
    chroma = (
        positions(width, layout.half_width, layout.columns_across),
        positions(height, layout.half_height, layout.rows_down),
    )
    planes = [np.rint(function(*np.meshgrid(*places)) * (2**bits - 1)) for places in (luma, chroma, chroma)]
    planes = tuple(plane.astype(np.uint8 if bits == 8 else np.uint16) for plane in planes)
    return CodedPicture(planes, width, height, layout, Encoding("pq", bits=bits))


def noise(width, height, layout=LAYOUTS["420"], bits=10):
    random = np.random.default_rng(1)
    return picture_of(lambda x, _: random.uniform(0.2, 0.8, x.shape), width, height, layout, bits)


def keys_cubic(distance, a=-0.6):
    """Keys (1981), equation 4, with its parameter left free."""
    s = np.abs(distance)
    near = (a + 2) * s**3 - (a + 3) * s**2 + 1
    far = a * s**3 - 5 * a * s**2 + 8 * a * s - 4 * a
    return np.select([s < 1, s < 2], [near, far])


def reference_matrix(old_length, new_length, is_halved, old_site, new_site):
    ratio = old_length / new_length
    centres = (positions(new_length, is_halved, new_site) + 0.5) * ratio - 0.5
    if is_halved:
        centres = (centres - old_site) / 2
    old_samples = len(positions(old_length, is_halved, old_site))
    margin = int(4 * ratio) + 4
    places = np.arange(-margin, old_samples + margin)
    weights = keys_cubic((places - centres[:, None]) / max(ratio, 1))
    return weights / weights.sum(axis=1, keepdims=True) @ np.eye(old_samples)[places.clip(0, old_samples - 1)]


def reference_planes(picture, width, height):
    for index, plane in enumerate(picture.visible_planes):
        layout = picture.layout if index else LAYOUTS["444"]
        down = reference_matrix(picture.height, height, layout.half_height, layout.rows_down, 0.5)
        across = reference_matrix(picture.width, width, layout.half_width, layout.columns_across, 0.0)
        yield down @ plane @ across.T


def errors(picture, width, height):
    planes = Scaler(1).scaled(picture, width, height).visible_planes
    expected = list(reference_planes(picture, width, height))
    assert [plane.shape for plane in planes] == [plane.shape for plane in expected]
    return np.concatenate([(ours - theirs).ravel() for ours, theirs in zip(planes, expected, strict=True)])


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("bits", [8, 10, 12, 16])
@pytest.mark.parametrize("size", [(222, 120), (166, 90), (110, 60), (37, 21), (500, 270), (444, 180)])
@pytest.mark.slow
def test_it_is_keys_cubic_at_any_ratio_depth_and_layout(layout, bits, size):
    error = errors(noise(333, 180, layout, bits), *size)
    assert np.abs(error).max() < 0.5 + 2**bits / 8000  # The weights have 14 bits.
    assert abs(error.mean()) < 0.03


def test_tiny_and_odd_sizes_are_right():
    sides = 1, 2, 3, 5, 16, 31, 33, 67
    for width, height in zip(sides * 2, sides + sides[::-1], strict=True):
        for size in ((1, 1), (2, 2), (7, 3), (40, 70)):
            assert np.abs(errors(noise(width, height), *size)).max() < 0.7, (width, height, size)


@pytest.mark.parametrize("bits", [8, 10, 16])
@pytest.mark.parametrize("level", [0.0, 0.0626, 0.5, 1.0])
@pytest.mark.parametrize("size", [(2, 2), (14, 8), (426, 240), (700, 394)])
def test_a_flat_picture_keeps_its_code(bits, level, size):
    picture = picture_of(lambda x, _: np.full(x.shape, level), 640, 360, bits=bits)
    for plane in Scaler(1).scaled(picture, *size).visible_planes:
        assert (plane == picture.planes[0][0, 0]).all()


@pytest.mark.parametrize("bits", [8, 10, 16])
def test_ringing_stops_at_the_ends_of_the_range(bits):
    picture = picture_of(lambda x, y: (x < 60) ^ (y < 30), 120, 60, bits=bits)
    luma = Scaler(1).scaled(picture, 160, 80).visible_planes[0]
    assert (luma[:39, :79] == 0).all()
    assert (luma[41:, :79] >= 0.98 * 2**bits).all()
    assert luma.max() == 2**bits - 1


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("area", [Area(0, 0, 240, 144), Area(31, 17, 181, 101)])
@pytest.mark.parametrize("size", [(160, 96), (60, 36)])
def test_luma_and_chroma_lie_where_the_layout_says(layout, area, size):
    """On a slope, a sample's value gives its position."""
    for axis in (0, 1):
        picture = picture_of(lambda *place, axis=axis: place[axis] / 256, 240, 144, layout, bits=16)
        small = Scaler(1).scaled(picture, *size, area)
        start, length = (area.top, area.height) if axis else (area.left, area.width)
        places = picture_of(lambda *place, axis=axis: place[axis] / 256, *size, small.layout, bits=16)
        for plane, place in zip(small.visible_planes, places.planes, strict=True):
            expected = start + (place / 256 + 0.5) * length / size[axis] - 0.5
            error_pixels = (plane / 256 - expected)[3:-3, 3:-3]
            assert abs(error_pixels.mean()) < 0.02


@pytest.mark.parametrize("size", [(640, 360), (480, 270), (320, 180), (214, 120), (854, 480)])
def test_a_zone_plate_is_as_sharp_as_ffmpegs_and_has_no_more_aliasing(size):
    width, height = 960, 540
    ratio = width / size[0]

    def radius(x, y):
        return np.hypot(x - width / 2, y - height / 2)

    def zone_plate(x, y):
        return 0.5 + 0.35 * np.cos(np.pi * radius(x, y) ** 2 / width)

    picture = picture_of(zone_plate, width, height)
    ours = Scaler(1).scaled(picture, *size).visible_planes[0]
    frame = media.frame_of_planes(picture.planes)
    theirs = media.planes(frame.reformat(*size, interpolation=av.video.reformatter.Interpolation.BICUBIC))[0]

    x, y = np.meshgrid((np.arange(size[0]) + 0.5) * ratio - 0.5, (np.arange(size[1]) + 0.5) * height / size[1] - 0.5)
    share_of_nyquist = 2 * radius(x, y) / width * ratio
    is_detail = share_of_nyquist < 0.8
    is_alias = share_of_nyquist > 1.1

    def lost_detail(plane):
        return np.std((plane - 1023 * zone_plate(x, y))[is_detail])

    assert lost_detail(ours) < 1.01 * lost_detail(theirs)
    assert ours[is_alias].std() < 1.01 * theirs[is_alias].std()


def test_nothing_outside_an_area_shows():
    picture = noise(300, 200)
    box = CropBox(70, 20, 180, 150, 300, 200)
    at_once = Scaler(1).scaled(picture, 100, 84, Area(*box[:4]))
    in_turn = Scaler(1).scaled(cropped(picture, box), 100, 84)
    for ours, theirs in zip(at_once.visible_planes, in_turn.visible_planes, strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_any_number_of_threads_gives_the_same_picture(threads):
    picture = noise(1280, 720)
    alone, together = (Scaler(count).scaled(picture, 854, 480).visible_planes for count in (1, threads))
    for ours, theirs in zip(alone, together, strict=True):
        assert np.array_equal(ours, theirs)


def checksum():
    """Scales planes of each kind that has a kernel of its own."""
    total = 0
    for bits in (8, 10, 16):
        picture = noise(333, 180, bits=bits)
        luma, cb, cr = picture.planes
        pairs = np.stack([cb, cr], axis=-1).reshape(len(cb), -1)
        picture = replace(picture, planes=(luma, pairs, pairs), semi_planar=SemiPlanar(shift=0))
        for plane in Scaler(1).scaled(picture, 140, 76).visible_planes:
            total = zlib.crc32(plane.tobytes(), total)
    return total


@pytest.mark.parametrize(("processor", "features"), [("generic", ""), ("haswell", "+avx,+avx2")])
@pytest.mark.slow
def test_other_processors_give_the_same_samples(processor, features):
    """`generic` takes the portable path, as ARM64 does."""
    if features and "+avx2" not in CPU_FEATURES:
        pytest.skip("needs AVX2")
    environment = {**os.environ, "NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features}
    code = f"import runpy, sys; sys.path[:] = {sys.path!r}; print(runpy.run_path({__file__!r})['checksum']())"
    result = subprocess.run([sys.executable, "-c", code], env=environment, check=True, capture_output=True)
    assert int(result.stdout) == checksum()
