"""Y4M and pictures hold only frames, and say what they leave behind."""

from fractions import Fraction

import films
import media
import pytest

import streamtm
from streamtm._read.reader import ReadReport
from streamtm._read.source import Source


def test_y4m_names_a_rate_that_varies_and_its_remedy_works(tmp_path, caplog):
    stamps = [*range(8), *range(20, 24)]
    source = media.write_video(tmp_path / "in.mkv", films.frames(12), rate=25, stamps=stamps, time_base=Fraction(1, 25))
    assert streamtm.convert(source, tmp_path / "even.y4m", output_fps=25).frames == 24 and not caplog.messages
    streamtm.convert(source, tmp_path / "out.y4m")
    assert len(caplog.messages) == 1 and "up to 0.48 s from their own times" in caplog.text


def test_numbered_pictures_name_the_sound_and_captions_unless_those_are_unwanted(tmp_path, caplog):
    source = films.write_film(tmp_path / "in.mp4", 0.3, [("aac", "stereo")], edit=films.with_captions)
    streamtm.convert(source, tmp_path / "quiet%02d.png", audio="none", subtitles="none")
    assert not caplog.messages
    streamtm.convert(source, tmp_path / "%02d.png")
    assert "skipping audio track 1" in caplog.messages[0] and "closed captions are lost" in caplog.messages[1]


@pytest.mark.parametrize("name", ["out.y4m", "%02d.jpg"])
def test_what_the_reader_left_out_is_named(clip, tmp_path, caplog, monkeypatch, name):
    monkeypatch.setattr("streamtm._read.reader.ReadReport", lambda: ReadReport(late_tracks=("it",)))
    streamtm.convert(clip, tmp_path / name)
    assert caplog.messages == ["the output differs from the input: left out it"]


def test_pictures_that_overwrote_each_other_are_missed(clip, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(Source, "number_of", lambda self, pts, index: index // 2)
    streamtm.convert(clip, tmp_path / "%02d.png")
    assert "lost 6 of its 12" in caplog.text
