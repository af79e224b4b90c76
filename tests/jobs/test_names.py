"""Names that are as long as may be, are not UTF-8, look like patterns, or hold control codes."""

import os
import shutil

import media
import pytest

import streamtm
from streamtm._jobs.naming import targets_in
from streamtm._options.options import Options
from streamtm._text import printable

LONGEST_STEMS = ["n" * 251, "映" * 83, "\udce9" * 251]


@pytest.mark.parametrize("stem", LONGEST_STEMS, ids=["ascii", "japanese", "not utf-8"])
def test_the_longest_names(clip, tmp_path, stem):
    source = clip.rename(tmp_path / f"{stem}.mkv")
    original = source.read_bytes()
    streamtm.convert(source, tmp_path / f"{stem}.mp4", segment_duration=0.2, stats=tmp_path / f"{stem}.csv")
    streamtm.convert(source)
    (named,) = tmp_path.glob("*-sdr.mkv")
    assert named.name.startswith(stem[:70]) and len(media.read_frames(named)) == 12
    streamtm.convert(named, source, overwrite=True)
    (moved,) = tmp_path.glob("*-hdr.mkv")
    assert moved.read_bytes() == original and len(list(tmp_path.iterdir())) == 5


def test_a_batch_keeps_or_cuts_the_longest_names(clip, tmp_path):
    (source := tmp_path / "in").mkdir()
    for name in (f"{'n' * 251}.mkv", f"{'n' * 251}.mov", f"{'n' * 250}a.mkv"):
        shutil.copy(clip, source / name)
    for options in ({}, {"format": "webm"}):
        target = tmp_path / f"out{len(options)}"
        outcomes = streamtm.batch(source, target, **options)
        assert [each.state for each in outcomes] == ["converted"] * 3 and len(list(target.glob("n*"))) == 3
        assert options or all(each.target.name == each.source.name for each in outcomes)
        assert {each.state for each in streamtm.batch(source, target, **options)} == {"finished"}


def test_long_names_that_differ_only_at_the_end_stay_apart(tmp_path):
    sources = [tmp_path / name for name in (f"{'n' * 250}a.mkv", f"{'n' * 250}b.mkv", f"{'n' * 250}B.mkv")]
    for path in sources:
        path.touch()
    targets = targets_in(tmp_path, list(map(str, sources)), Options())
    assert len({name.casefold() for name in targets}) == 3
    assert all(len(name.rpartition(os.sep)[2]) <= 255 for name in targets)


@pytest.mark.parametrize("stem", ["shot.%04d", "take ##", "100%d"])
def test_a_name_that_we_make_is_never_a_pattern(tmp_path, stem):
    (source := tmp_path / "in").mkdir()
    still = media.write_exr(tmp_path / "still.exr", media.scenery()).rename(source / f"{stem}.exr")
    (outcome,) = streamtm.batch(source, tmp_path / "out", photos=True)
    assert outcome.state == "converted" and (tmp_path / "out" / f"{stem}.png").is_file()
    streamtm.convert(still)
    assert (source / f"{stem}-sdr.png").is_file()


def test_control_codes_are_spelt_out():
    assert printable("a\x1b[2J\n\x9b\u202eb\x7f é 映") == r"a\x1b[2J\n\x9b\u202eb\x7f é 映"


@pytest.mark.slow
def test_no_command_prints_a_control_code(clip, tmp_path):
    (source := tmp_path / "in").mkdir()
    odd = clip.rename(source / "a\x1b]0;title\a\nb.mkv")
    for words in (["info", odd], ["batch", source, tmp_path / "out"], ["convert", odd, odd]):
        run = media.streamtm(*words)
        said = run.stdout + run.stderr
        assert r"a\x1b]0;title\x07\nb.mkv" in said and not {"\x1b", "\a"} & set(said)
