"""On an FFmpeg of another major version, no memory is read by offset, and what is lost is named."""

import ctypes
import struct

import av
import numpy as np
import pytest
from PIL import Image

from streamtm import StreamtmError
from streamtm._errors import collected_warnings
from streamtm._ffmpeg import frame_struct, libav, side_data, subtitle_palette, versions


def forget_versions():
    versions._mismatch.cache_clear()
    versions.can_read_structs.cache_clear()


@pytest.fixture
def pretend(monkeypatch):
    def pretend(library="libavutil", major_step=1):
        major, minor, micro = av.library_versions[library]
        monkeypatch.setitem(av.library_versions, library, (major + major_step, minor + 1, micro))
        forget_versions()
        if major_step:
            monkeypatch.setattr(ctypes, "string_at", lambda *_: pytest.fail("memory was read by offset"))

    yield pretend
    forget_versions()


def blank_frame():
    return av.VideoFrame(64, 48, "yuv420p10le")


def test_a_later_minor_version_is_accepted(pretend, caplog):
    pretend(major_step=0)
    assert frame_struct.copy_of_struct(blank_frame()) is not None
    assert not caplog.messages


@pytest.mark.parametrize("library", ["libavutil", "libavcodec", "libavformat"])
@pytest.mark.parametrize("major_step", [-1, 1])
def test_one_warning_names_what_is_lost(pretend, caplog, library, major_step):
    pretend(library, major_step)
    frame = blank_frame()
    with collected_warnings():  # a caller that discards its warnings must not swallow this one
        assert frame_struct.chroma_location(frame) == 0
    assert frame_struct.pixel_aspect(frame) is None
    assert not side_data.has(frame, "A53_CC")
    (message,) = caplog.messages
    for words in (library, "Dolby Vision", "chroma siting", "subtitle palettes", "pip install"):
        assert words in message


def test_orientation_is_still_read_beside_an_icc_profile(pretend, tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.zeros((8, 16, 3), np.uint8)).save(tmp_path / "a.png", icc_profile=bytes(200), exif=exif)
    with av.open(tmp_path / "a.png") as container:
        frame = next(container.decode(video=0))
    matrix = side_data.display_matrix(frame)
    assert matrix and side_data.icc_profile(frame)
    pretend()
    assert side_data.display_matrix(frame) == matrix
    assert side_data.icc_profile(frame) is None


def test_typed_readers_follow_the_structs_only_on_a_known_ffmpeg(pretend, monkeypatch):
    structs = {
        "STEREO3D": struct.pack("3i", 2, 1, 0),
        "SPHERICAL": struct.pack("4i5I", 1, 90 << 16, -10 << 16, 1 << 15, 1, 2, 3, 4, 5),
        "CONTENT_LIGHT_LEVEL": struct.pack("2I", 1000, 400),
        "MASTERING_DISPLAY_METADATA": bytes(64) + struct.pack("6i", 1, 100, 4000, 1, 0, 1),
    }
    monkeypatch.setattr(side_data, "bytes_of", lambda _, name: structs[name])
    readers = side_data.stereo_3d, side_data.spherical_mapping, side_data.content_light_nits, side_data.mastering_nits
    assert [read(blank_frame()) for read in readers] == [
        side_data.Stereo3D(side_data.StereoLayout.TOP_BOTTOM, is_right_eye_first=True),
        side_data.SphericalMapping(side_data.Projection.CUBEMAP, (90, -10, 0.5), 1, 2, 3, 4, 5),
        (1000, 400),
        (0.01, 4000),
    ]
    pretend()
    assert [read(blank_frame()) for read in readers] == [None] * 4


def test_dolby_vision_is_refused_unless_its_base_layer_stands_alone(pretend, monkeypatch):
    monkeypatch.setattr(side_data, "bytes_of", lambda *_: bytes(8000))
    pretend()
    frame = blank_frame()
    with pytest.raises(StreamtmError, match=r"Dolby Vision.*pip install"):
        side_data.dolby_vision(frame)
    frame.colorspace = 9
    frame.color_range = 1
    assert side_data.dolby_vision(frame) is None


def test_indispensable_functions_give_one_clear_error(pretend, tmp_path):
    pretend()
    calls = {
        "top field": lambda: frame_struct.is_top_field_first(blank_frame()),
        "subtitle palettes": lambda: subtitle_palette.rgba_palette(object()),
        "--device-option": lambda: libav.demuxer_options(None),
        "send": lambda: libav.Connection(str(tmp_path / "out.ts"), {}),
    }
    for words, call in calls.items():
        with pytest.raises(StreamtmError, match=f"libavutil 61 in place of 60.*{words}.*pip install"):
            call()
    assert not (tmp_path / "out.ts").exists()
