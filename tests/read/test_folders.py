"""A folder is an image sequence only if it is not a camera's mix of clips and photos."""

import pytest

import streamtm
from streamtm._read.pictures.sequence_files import find_frames


def folder_of(path, names):
    for name in names.split():
        (path / name).touch()
    return path


@pytest.mark.parametrize("pattern", ["", "*"])
@pytest.mark.parametrize(
    "names",
    [
        "IMG_0001.MOV IMG_0002.MOV IMG_0003.JPG",
        "IMG_0001.HEIC IMG_0001.MOV IMG_0002.HEIC IMG_0003.PNG",
        "IMG_0001.PNG IMG_0002.PNG IMG_0003.MOV",
        "GX010001.MP4 GOPR0002.JPG GOPR0003.JPG",
        "film.mkv poster.jpg",
        "film.mkv poster.jpg fanart.jpg",
    ],
)
def test_clips_among_photos_point_to_batch(tmp_path, names, pattern):
    with pytest.raises(streamtm.StreamtmError, match=r"holds videos.*streamtm batch"):
        streamtm.convert(folder_of(tmp_path, names) / pattern, tmp_path / "out.mp4")


@pytest.mark.parametrize("names", ["shot.1.exr shot.2.exr shot_v2.mov", "f1.jpg f2.jpg preview.mp4"])
def test_a_video_beside_a_sequence_is_named(tmp_path, caplog, names):
    assert list(find_frames(folder_of(tmp_path, names))) == [1, 2]
    assert names.split()[-1] in caplog.text


def test_a_pattern_picks_the_photos_of_a_camera(tmp_path, caplog):
    folder_of(tmp_path, "IMG_0001.JPG IMG_0002.JPG IMG_0003.MOV")
    assert sorted(find_frames(tmp_path / "IMG_####.JPG")) == sorted(find_frames(tmp_path / "*.JPG")) == [1, 2]
    assert not caplog.messages
