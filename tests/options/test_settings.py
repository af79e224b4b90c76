"""Looks, settings files as people type them, and the trims of shots."""

import codecs
import csv
import math
import tomllib

import media
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamtm
from streamtm import StreamtmError, ToneMapper
from streamtm._jobs.saving import save_settings
from streamtm._options.looks import LOOKS
from streamtm._options.options import FIELDS, FOR_CONVERT, Options
from streamtm._options.settings_file import FORBIDDEN
from streamtm._options.shots import Shot, Trim, clock_text

TEXT = """format_version = 1
look = "apple"  # as my phone shows it, voilà
max-size = "1080p"

# the kitchen
[[shot]]
start = "12:03.5"
end = "12:41"
exposure = 0.5
"""


def options_from(tmp_path, text, **keywords):
    path = tmp_path / "s.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Options.from_keywords({"settings": path, **keywords}, FOR_CONVERT)


@pytest.mark.parametrize("name", LOOKS)
def test_a_look_is_its_settings(name):
    frame = media.frame_of(media.scenery())
    named, spelt = (ToneMapper(**options).process(frame) for options in ({"look": name}, LOOKS[name].settings))
    assert np.array_equal(media.signal_of(named), media.signal_of(spelt))


def test_flags_override_the_file_which_overrides_the_look(tmp_path):
    text = 'look = "apple"\ncontrast = 1.5\nsaturation = 0.5\nsize = "720p"'
    options = options_from(tmp_path, text, saturation=0.7, max_size="360p")
    tone = options.tone
    assert (tone.exposure, tone.contrast, tone.saturation) == (LOOKS["apple"].settings["exposure"], 1.5, 0.7)
    assert (options.size, str(options.max_size)) == (None, "360p")
    assert options_from(tmp_path, text, exposure=0).tone.exposure == 0


def test_what_another_operator_lacks_of_a_look_is_named(caplog):
    ToneMapper(look="broadcast", operator="hable")
    assert "--white" in caplog.text and "hable" in caplog.text


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252") + b"\x1a",
        TEXT.replace("max-size", "Max_Size").replace("[[shot]]", "[Shot]").encode(),
        TEXT.replace('"apple"', "\u201capple\u201d").replace(" = ", "\u00a0= ").encode(),
        TEXT.replace('"12:03.5"', "00:12:03.5").replace('"12:41"', "761").replace("0.5\n", '"0,5"\n').encode(),
    ],
    ids=["Notepad", "CR", "PowerShell", "no mark", "ANSI", "spelling", "TextEdit", "other values"],
)
def test_it_is_read_as_editors_save_it(tmp_path, saved):
    options = options_from(tmp_path, saved)
    assert (options.look, str(options.max_size)) == ("apple", "1080p")
    assert options.shots == (Shot(723.5, 761, Trim(exposure=0.5)),)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"apple"', '"aple"', 2, "natural, apple, browser or broadcast"),
        ('"apple"', "apple", 2, 'look = "apple"'),
        ("max-size", "maxsize", 3, "did you mean max-size"),
        ("max-size", "zzz", 3, "look, operator"),
        ('max-size = "1080p"', 'look = "browser"', 3, "twice"),
        ('max-size = "1080p"', "phi = 3", 3, "not a parameter of reinhard"),
        ("[[shot]]", "[[shots]]", 6, "did you mean shot"),
        ('"12:03.5"', "12:03.5", 7, 'start = "12:03.5"'),
        ('"12:41"', '"11:00"', 8, "not after its start"),
        ("exposure = 0.5", "exposure = 50", 9, "from -10 to 10"),
        ("exposure = 0.5", "crf = 20", 9, "move it above"),
        ("exposure = 0.5", "brightness = 1", 9, "exposure, contrast or saturation"),
        ("exposure = 0.5", "[[shot]]\nstart = 750", 9, "overlaps"),
        ("version = 1", "version = 2", 1, "newer"),
    ],
)
def test_a_mistake_gets_its_line_and_the_choices(tmp_path, old, new, line, words):
    with pytest.raises(StreamtmError, match=f"^line {line} of ") as refusal:
        options_from(tmp_path, TEXT.replace(old, new))
    assert words in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", FORBIDDEN)
def test_a_file_cannot_name_a_path_or_lower_a_guard(tmp_path, name):
    with pytest.raises(StreamtmError, match="cannot set"):
        options_from(tmp_path, f'{name.upper()} = "a=b"')


def test_every_option_that_names_a_file_is_forbidden():
    assert {name for name, field in FIELDS.items() if "FILE" in field.metadata["kind"].metavar} <= set(FORBIDDEN)


@given(st.integers(0, len(TEXT)), st.text(max_size=6) | st.sampled_from(["[", "]]", "=", "\n", "inf", "{}", "[1]"]))
@pytest.mark.slow
def test_no_slip_of_the_hand_gives_a_traceback(tmp_path_factory, place, slip):
    try:
        options = options_from(
            tmp_path_factory.mktemp("slip"), (TEXT[:place] + slip + TEXT[place:]).encode(errors="ignore")
        )
    except StreamtmError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert len(options.shots) <= 1


def test_saved_settings_read_back_the_same(tmp_path):
    given = {
        "look": "browser",
        "exposure": 0,
        "size": "-2:720",
        "crop": "640:360",
        "output_fps": 29.97,
        "audio": "eng,2",
    }
    given |= {"bitrate": "2M", "bit_depth": 10, "strip_metadata": True, "white": "inf", "look_ahead": 0.5}
    options = Options(shots=(Shot(0, 1.5, Trim(1, 1.1, 0)), Shot(3725.25, math.inf, Trim(-1))), **given)
    save_settings(tmp_path / "a.toml", options)
    assert tomllib.loads((tmp_path / "a.toml").read_text())["format_version"] == 1
    assert Options.from_keywords({"settings": tmp_path / "a.toml"}, FOR_CONVERT) == Options(
        shots=options.shots, settings=tmp_path / "a.toml", **given
    )


@pytest.mark.slow
def test_saving_over_the_file_in_use_keeps_its_comments(tmp_path, clip):
    (tmp_path / "s.toml").write_text(TEXT, "utf-8")
    flags = "--settings", "s.toml", "--contrast", "1.1", "--duration", "0.1", "--save-settings"
    assert media.streamtm("convert", clip, "a.mp4", *flags, "s.toml", cwd=tmp_path).returncode == 0
    assert (tmp_path / "s.toml").read_text("utf-8").split() == TEXT.replace("# the", "contrast = 1.1 # the").split()
    (tmp_path / "other.toml").write_text("precious")
    assert "exists" in media.streamtm("convert", clip, "b.mp4", *flags, "other.toml", cwd=tmp_path).stderr
    assert not (tmp_path / "b.mp4").exists()


@given(st.integers(0, 10**8))
def test_a_time_is_written_as_it_is_read(milliseconds):
    assert FIELDS["start"].metadata["kind"].parse(clock_text(milliseconds / 1000)) == pytest.approx(milliseconds / 1000)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Three still shots at 30 frames a second, with cuts at 1 s and at 3 s."""
    shots = [media.frame_of(media.scenery(nits, seed, 72, 128)) for nits, seed in ((10, 1), (40, 2), (20, 3))]
    frames = [shots[(index >= 30) + (index >= 90)] for index in range(120)]
    return media.write_video(tmp_path_factory.mktemp("film") / "film.mkv", frames)


def lift(film, tmp_path, shot, **options):
    """Returns how much lighter each frame is with this shot's trim."""
    (tmp_path / "s.toml").write_text(f"[[shot]]\n{shot}\nexposure = 1")
    for name, more in (("plain", {}), ("trimmed", {"settings": tmp_path / "s.toml"})):
        streamtm.convert(film, tmp_path / f"{name}.mkv", codec="ffv1", overwrite=True, **options, **more)
    plain, trimmed = (np.array(media.lumas(tmp_path / f"{name}.mkv"), float) for name in ("plain", "trimmed"))
    return np.abs(trimmed - plain).mean(axis=(1, 2))


@pytest.mark.parametrize("shot", ["start = 0.76\nend = 3.24", "start = 1.24\nend = 2.76"])
@pytest.mark.parametrize("options", [{}, {"segment_duration": 0.4}, {"look_ahead": 0}, {"temporal": "ramsey"}], ids=str)
@pytest.mark.slow
def test_a_shot_changes_exactly_at_its_cuts(film, tmp_path, shot, options):
    lifted = lift(film, tmp_path, shot, **options)
    assert not lifted[:30].any() and not lifted[90:].any() and lifted[30:90].min() > 15


@pytest.mark.slow
def test_with_no_cut_a_trim_eases_and_segments_agree(film, tmp_path):
    lifted = lift(film, tmp_path, "start = 1.5\nend = 2.4")
    assert not lifted[:38].any() and not lifted[80:].any() and lifted[53:64].min() > 15
    assert np.abs(np.diff(lifted)).max() < lifted.max() / 10
    assert np.array_equal(lifted, lift(film, tmp_path, "start = 1.5\nend = 2.4", segment_duration=0.4))


def test_times_are_the_inputs_own_and_its_ends_are_cuts(film, tmp_path):
    assert (lift(film, tmp_path, "start = 3\nend = 4", start=2) > 0).tolist() == [False] * 30 + [True] * 30
    assert np.ptp(lift(film, tmp_path, "start = 1\nend = 3", start=1, duration=1)) == 0


def test_a_trim_goes_on_top_of_the_rest(tmp_path):
    (tmp_path / "s.toml").write_text("[[shot]]\nstart = 0\nexposure = 0.5\ncontrast = 1.25\nsaturation = 0.5")
    frame = media.frame_of(media.scenery())
    trimmed = ToneMapper(settings=tmp_path / "s.toml", exposure=-1, contrast=0.8, saturation=1.5).process(frame)
    plain = ToneMapper(exposure=-0.5, contrast=1, saturation=0.75).process(frame)
    assert np.array_equal(media.signal_of(trimmed), media.signal_of(plain))


@pytest.mark.slow
def test_a_shot_beyond_the_end_and_options_on_sdr_are_named(film, tmp_path, caplog):
    lift(film, tmp_path, 'start = "1:00"')
    assert "so a shot from 1:00" in caplog.text and "any later shots have no effect" in caplog.text
    streamtm.convert(tmp_path / "plain.mkv", tmp_path / "again.png", look="apple", exposure=1)
    assert "SDR already" in caplog.text and "--look, --exposure" in caplog.text


def test_a_batch_notices_a_changed_trim(film, tmp_path):
    def states(stops):
        (tmp_path / "s.toml").write_text(f"[[shot]]\nstart = 1\nexposure = {stops}")
        outcomes = streamtm.batch(film.parent, tmp_path / "out", settings=tmp_path / "s.toml", overwrite=True)
        return [outcome.state for outcome in outcomes]

    first, same, changed = states(1), states(1), states(2)
    assert first == changed == ["converted"] != same


def test_statistics_give_the_inputs_time_the_peak_the_clipping_and_the_exposure(tmp_path):
    light = media.painted(np.full((72, 128, 3), 20.0), np.s_[:, :32], np.geomspace(500, 600, 32)[:, None])
    clip = media.write_video(tmp_path / "in.mkv", [media.frame_of(light)] * 40)
    (tmp_path / "s.toml").write_text("[[shot]]\nstart = 0\nexposure = 0.25")
    options = {"adaptation": 0, "white": 1, "exposure": -1, "start": 1, "settings": tmp_path / "s.toml"}
    streamtm.convert(clip, tmp_path / "out.mkv", stats=tmp_path / "s.csv", **options)
    with (tmp_path / "s.csv").open() as stream:
        row = {name: float(value) for name, value in next(csv.DictReader(stream)).items()}
    assert (row["time"], row["input_time"], row["exposure_stops"], row["format_version"]) == (0, 1, -0.75, 2)
    assert row["peak"] == pytest.approx(600, rel=0.1) and row["clipped_share"] == pytest.approx(0.25, abs=0.01)
