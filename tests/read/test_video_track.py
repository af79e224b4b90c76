"""--video-track."""

import av
import media
import pytest

import streamtm


def two_videos(path):
    """The smaller one, in French, ends first."""
    films = media.panning(60), media.panning(40, height=48, width=64)
    with av.open(str(path), "w") as container:
        streams = [media.add_video(container, frames[0], "libx264", settings={"g": "10"}) for frames in films]
        streams[1].metadata["language"] = "fra"
        for stream, frames in zip(streams, films, strict=True):
            media.mux_frames(container, stream, frames)
    return path


@pytest.mark.parametrize(("name", "track"), [("in.mkv", "fra"), ("in.ts", 1)])
@pytest.mark.parametrize("more", [{}, {"segment_duration": 0.5}, {"crop": "auto"}])
def test_only_the_chosen_video_is_read(tmp_path, name, track, more):
    summary = streamtm.convert(two_videos(tmp_path / name), tmp_path / "out.mp4", video_track=track, **more)
    assert media.lumas(tmp_path / "out.mp4").shape == (40, 48, 64)
    assert not summary.damaged_frames


def test_info_describes_the_chosen_video(tmp_path):
    path = two_videos(tmp_path / "in.mkv")
    assert [streamtm.info(path, video_track=track)["width"] for track in (None, 0, 1)] == [128, 128, 64]


def test_a_track_that_is_not_there_is_refused(tmp_path):
    still = media.write_exr(tmp_path / "in.exr", media.scenery())
    for path in (two_videos(tmp_path / "in.mkv"), still):
        with pytest.raises(streamtm.StreamtmError, match="--video-track"):
            streamtm.info(path, video_track=2)
