"""Frames such as NV12 and P010 are read as they are, and give what their planar twins give."""

import av
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import Options
from streamtm._read.frames.pixel_formats import SEMI_PLANAR_FORMATS, planar_format
from streamtm._read.frames.unpack import Unpacker, planes_of


def semi_planar_twin(frame, name):
    """Packs a frame as FFmpeg's pixfmt.h describes: P formats fill their high bits, and NV21 and NV42 put Cr first."""
    luma, cb, cr = media.planes(frame)
    shift = 16 - frame.format.components[0].bits if name.startswith("p") else 0
    pairs = np.stack([cr, cb] if name in ("nv21", "nv42") else [cb, cr], axis=-1).reshape(len(cb), -1)
    twin = av.VideoFrame(frame.width, frame.height, name)
    for plane, codes in zip(planes_of(twin), (luma, pairs), strict=True):
        plane[:, : codes.shape[1]] = codes << shift
    for tag in ("color_trc", "color_primaries", "colorspace", "color_range"):
        setattr(twin, tag, getattr(frame, tag))
    return twin


def assert_same_frames(ours, theirs):
    for our_plane, their_plane in zip(media.planes(ours), media.planes(theirs), strict=True):
        assert np.array_equal(our_plane, their_plane)


def assert_mapped_alike(name, shape=(200, 72), colours=None, **options):
    light = media.scenery(width=shape[0], height=shape[1])
    planar = media.frame_of(light, planar_format(name)[0], **colours or {})
    frames = planar, semi_planar_twin(planar, name)
    assert_same_frames(*(streamtm.ToneMapper(**options).process(frame) for frame in frames))


@pytest.mark.parametrize("name", SEMI_PLANAR_FORMATS)
@pytest.mark.parametrize("options", [{}, {"size": "130x130"}], ids=["whole", "scaled"])
def test_each_format_gives_the_same_picture_as_its_planar_twin(name, options):
    assert_mapped_alike(name, **options)


@pytest.mark.parametrize(
    "case",
    [
        {"shape": (20, 12)},
        {"shape": (131, 73)},
        {"colours": {"transfer": "hlg"}},
        {"colours": {"is_full": True}},
        {"colours": {"transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}, "bit_depth": 10},
        {"operator": "reinhard-local"},
        {"threads": 3, "shape": (200, 144)},
    ],
    ids=str,
)
def test_p010_gives_the_same_picture_on_every_path(case):
    assert_mapped_alike("p010le", **case)


def test_the_frame_is_not_copied():
    frame = semi_planar_twin(media.frame_of(media.scenery()), "p010le")
    luma, cb, _ = Unpacker(Options()).picture(frame).planes
    assert [luma.ctypes.data, cb.ctypes.data] == [plane.buffer_ptr for plane in frame.planes]


@pytest.mark.parametrize(
    "options",
    [{"crop": "100:40:0:8"}, {"crop": "100:40:0:9"}, {"crop": "100:40:7:8"}, {"crop": "100:40:7:9", "size": "64x64"}],
    ids=str,
)
def test_a_crop_gives_the_same_picture(tmp_path, options):
    planar = media.frame_of(media.scenery(width=128, height=72), "yuv420p")
    results = []
    for frame in (planar, semi_planar_twin(planar, "nv12")):
        source = media.write_video(tmp_path / f"{frame.format.name}.nut", [frame, frame], "rawvideo")
        assert media.read_frames(source)[0].format.name == frame.format.name
        streamtm.convert(source, source.with_suffix(".y4m"), input_transfer="pq", **options)
        results.append(media.read_frames(source.with_suffix(".y4m"))[0])
    assert_same_frames(*results)
