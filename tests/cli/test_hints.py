"""A command line from another habit is told ours."""

from importlib.resources import files

import media
import pytest

import streamtm
from streamtm._cli import main


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-i a.mov out.mp4", "streamtm convert IN OUT"),
        ("convert -i a.mov out.mp4", "streamtm convert IN OUT"),
        ("convert a.mov out.mp4 -ss 1", "-ss; use --start"),
        ("convert a.mov out.mp4 -y -t 1", "-t; use --duration"),
        ("convert a.mov out.mp4 -to 1", "-to; use --end"),
        ("convert a.mov out.mp4 --exposure -1 -vf scale=2:2", "-vf; use --size"),
        ("convert a.mov out.mp4 -c:v libx264", "-c:v; use --codec"),
        ("convert a.mov out.mp4 -c:a copy", "use --audio-codec"),
        ("convert a.mov out.mp4 -crf 20", "use --crf"),
        ("convert a.mov out.mp4 -hide_banner", "use --quiet"),
        ("convert a.mov out.mp4 \N{EM DASH}crf 20", "as in --crf"),
        ("batch a b --start 1", "batch takes no --start"),
        ("convert a.mov b.mov c.mov", "3 names; for several videos, add --into DIR"),
        ("convert 1.exr 2.exr out.mp4", "'*.exr'"),
        ("convert my clip.mov out.mp4", "quotes"),
    ],
)
def test_hints(tmp_path, monkeypatch, capsys, line, words):
    for name in ("a.mov", "b.mov", "c.mov", "1.exr", "2.exr"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["streamtm", *line.split()])
    with pytest.raises(SystemExit, match="2"):
        main.main()
    (said,) = capsys.readouterr().err.splitlines()
    assert words in said


def test_british_flags():
    group = main.commands.make_context("streamtm", ["convert"])
    given = main.convert.make_context("convert", ["a", "b", "--colour=own", "--colour_exponent", "1"], group).params
    assert (given["color"], given["color_exponent"]) == ("own", "1")


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [("http://127.0.0.1:1", {"format": "ts"}, "cannot be written to"), ("out.mp4", {"stats": "-"}, "only to a file")],
)
def test_outputs_that_are_no_files(clip, tmp_path, monkeypatch, target, options, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(streamtm.StreamtmError, match=words):
        streamtm.convert(clip, target, **options)
    assert list(tmp_path.iterdir()) == [clip]


def test_editors_and_type_checkers_see_the_api():
    assert [name for name in dir(streamtm) if name[0] != "_"] == streamtm.__all__
    assert files(streamtm).joinpath("py.typed").is_file()


@pytest.mark.parametrize("words", ["convert a.mov b.mp4", "batch a"])
@pytest.mark.slow
@pytest.mark.network
def test_a_refusal_shows_no_secret(words):
    run = media.streamtm(*words.split(), "rtmp://me:sesame@127.0.0.1/live/sesame")
    assert run.returncode and "rtmp://" in run.stderr and "sesame" not in run.stderr
