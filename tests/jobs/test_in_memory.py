"""Bytes and file objects stand in for files, and lead to none."""

import io
import subprocess
import tempfile

import av
import films
import media
import numpy as np
import photos
import pytest

import streamtm
from streamtm import StreamtmError


class OneWay(io.RawIOBase):
    """Like a socket, it cannot seek, and it takes or gives only a little at a time."""

    def __init__(self, data=b""):
        self.inner = io.BytesIO(data)

    def readable(self):
        return True

    def writable(self):
        return True

    def readinto(self, buffer):
        return self.inner.readinto(memoryview(buffer)[:999])

    def write(self, data):
        return self.inner.write(bytes(data)[:999])


def after_a_header(data):
    stream = io.BytesIO(b"header" + data)
    stream.seek(6)
    return stream


FORMS = pytest.mark.parametrize("form", [bytes, memoryview, io.BytesIO, OneWay, after_a_header])


@FORMS
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
@pytest.mark.slow
def test_a_video_gives_the_frames_of_its_file(tmp_path, monkeypatch, form, name):
    path = media.write_video(tmp_path / name, media.panning(12), "libx264")
    wanted = [frame.to_ndarray() for frame in streamtm.frames(path, start=0.1)]
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "nowhere"))
    assert np.array_equal([frame.to_ndarray() for frame in streamtm.frames(form(path.read_bytes()), start=0.1)], wanted)
    assert streamtm.info(form(path.read_bytes()))["transfer"] == "pq"


def write_still(path):
    if path.suffix == ".exr":
        media.write_exr(path, media.scenery())
    elif path.suffix == ".heic":
        photos.write_heic(path)
    elif path.suffix == ".pfm":
        path.write_bytes(b"PF\n256 144\n-1.0\n" + media.scenery().astype("<f4").tobytes())
    else:
        streamtm.convert(media.write_exr(path.with_suffix(".exr"), media.scenery()), path)


@pytest.mark.parametrize("form", [bytes, OneWay])
@pytest.mark.parametrize("name", ["in.exr", "in.heic", "in.pfm", "in.png", "in.jpg", "in.tif"])
def test_a_picture_is_told_by_its_content(tmp_path, form, name):
    write_still(tmp_path / name)
    streamtm.convert(tmp_path / name, tmp_path / "out.png", crop="auto")
    streamtm.convert(form((tmp_path / name).read_bytes()), output := io.BytesIO(), format="png", crop="auto")
    assert output.getvalue() == (tmp_path / "out.png").read_bytes()


@pytest.mark.parametrize("output_class", [io.BytesIO, OneWay])
@pytest.mark.parametrize("ending", ["mp4", "mkv", "ts", "y4m"])
@pytest.mark.slow
def test_a_video_is_written_to_a_file_object(tmp_path, output_class, ending):
    film = films.write_film(tmp_path / "in.mkv", 1, [("aac", "stereo")])
    streamtm.convert(film, tmp_path / f"out.{ending}", threads=1)
    with film.open("rb") as source:
        streamtm.convert(source, output := output_class(), format=ending, threads=1)
        assert not (source.closed or output.closed)
    (tmp_path / f"copy.{ending}").write_bytes(getattr(output, "inner", output).getvalue())
    assert np.array_equal(media.lumas(tmp_path / f"copy.{ending}"), media.lumas(tmp_path / f"out.{ending}"))
    with av.open(str(tmp_path / f"copy.{ending}")) as container:
        assert len(container.streams.audio) == (ending != "y4m")


def test_stored_data_can_be_read_again(clip, tmp_path):
    data = clip.read_bytes()
    assert np.array_equal(list(streamtm.images(data, [0.2, 0])), list(streamtm.images(clip, [0.2, 0])))
    streamtm.convert(data, tmp_path / "small.mp4", max_bytes=5000, crf=0)
    assert (tmp_path / "small.mp4").stat().st_size <= 5000
    streamtm.convert(data, poster := io.BytesIO(), format="jpeg", max_bytes=3000)
    assert 1500 < len(poster.getvalue()) <= 3000


@pytest.mark.parametrize("ending", ["jpg", "png"])
@pytest.mark.slow
def test_a_picture_goes_down_a_pipe(clip, tmp_path, ending):
    streamtm.convert(clip, tmp_path / f"out.{ending}")
    piped = subprocess.run([*media.COMMAND, "convert", clip, "-", "--format", ending], capture_output=True, check=True)
    assert piped.stdout == (tmp_path / f"out.{ending}").read_bytes()


@FORMS
@pytest.mark.parametrize(
    "text",
    ["#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:{}\n#EXT-X-ENDLIST\n", "ffconcat version 1.0\nfile in.ts\n"],
    ids=["hls", "concat"],
)
def test_a_playlist_in_memory_leads_to_no_file(tmp_path, monkeypatch, form, text):
    monkeypatch.chdir(tmp_path)
    path = media.write_video(tmp_path / "in.ts", media.panning(4), "libx264")
    with pytest.raises(StreamtmError):
        streamtm.info(form(text.format(path).encode()))


@pytest.mark.parametrize(
    ("source", "target", "options", "words"),
    [
        (b"", "out.mp4", {}, "empty"),
        (b"not a film", "out.mp4", {}, "not a video"),
        (io.StringIO("text"), "out.mp4", {}, "'rb'"),
        (None, None, {}, "give a target"),
        (None, io.BytesIO(), {}, "format="),
        (None, io.StringIO(), {"format": "mp4"}, "'wb'"),
        (None, "out.mp4", {"resume": True}, "from a file"),
    ],
)
def test_a_mistake_gets_its_remedy(clip, tmp_path, monkeypatch, source, target, options, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StreamtmError, match=words):
        streamtm.convert(clip.read_bytes() if source is None else source, target, **options)


def test_an_output_that_fails_is_reported(clip):
    class Full(OneWay):
        def write(self, data):
            raise OSError(28, "No space left on device")

    with pytest.raises(StreamtmError, match=r"file object.*No space"):
        streamtm.convert(clip, Full(), format="mp4")
