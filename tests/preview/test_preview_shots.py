"""Finding, trimming and saving shots, with no window."""

import logging
import math
import os
import queue
import shlex
import tempfile
import threading
import time
import tomllib
from contextlib import closing
from pathlib import Path

import media
import numpy as np
import pytest

import streamtm
from streamtm._compiled.watchers import tell_watchers
from streamtm._options.looks import LOOKS
from streamtm._options.options import FOR_PREVIEW, Options
from streamtm._options.shots import Shot, Trim
from streamtm._preview import preview
from streamtm._preview.cuts import Bounds, Cuts
from streamtm._preview.framing import Framing
from streamtm._preview.saver import Saver
from streamtm._preview.session import Session
from streamtm._preview.trims import Trims
from streamtm._read.opening import open_reader

pytestmark = pytest.mark.slow

RATE = 20
CUT_FRAMES = (20, 120)  # The second shot is longer than one part of the search.
FRAMES = 160
PAUSE = ("step", "rewind")


def write_film(path, **settings):
    shots = [media.frame_of(media.scenery(nits, seed, 72, 128)) for nits, seed in ((10, 1), (40, 2), (20, 3))]
    frames = [shots[sum(index >= cut for cut in CUT_FRAMES)] for index in range(FRAMES)]
    return str(media.write_video(path, frames, rate=RATE, **settings))


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("film") / "film.mkv")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "streamtm")


def open_session(name, **keywords):
    options = Options.from_keywords(keywords, FOR_PREVIEW)
    reader = open_reader(name, options.input)
    framing = Framing(reader.source, options, (1000, 1000))
    framing.toggle_zoom(None)  # Then the frames are mapped at their own size.
    return closing(Session(name, reader, options, framing, Saver(name, options), None))


def luma_of(session):
    renderer = session.viewer.renderer
    return renderer.main.pixels(renderer.framing.shaped(session.head.frame.image))[3]


def converted(film, **options):
    streamtm.convert(film, "out.mkv", codec="ffv1", overwrite=True, **options)
    return media.lumas("out.mkv")


def search_until(session, is_done):
    deadline = time.monotonic() + 120
    while not is_done():
        assert time.monotonic() < deadline
        session.search(has_time_to_spare=True)
        time.sleep(0.01)


class KeyedWindow(preview.WindowLink):
    """Presses all its keys as soon as it has opened. A function among them is called in its turn."""

    def __init__(self, steps):
        self.events = queue.SimpleQueue()
        self.views = []
        self.waits = []
        self.events.put(("screen", (320, 200)))
        for step in ("opened", *steps, "quit"):
            self.events.put((step, None))

    def next_event(self, timeout_seconds):
        while (event := super().next_event(timeout_seconds)) and callable(event.action):
            event.action()
        return event

    def show(self, view):
        self.views.append(view)

    def explain(self, wait):
        self.waits.append(wait)

    def close(self):
        pass


@pytest.fixture
def run(monkeypatch):
    """Returns the words of the printed command after the input's name. `run.window` is the window."""

    def run(name, *steps, **keywords):
        run.window = KeyedWindow(steps)
        monkeypatch.setattr(preview, "WindowLink", lambda: run.window)
        with closing(preview.Preview(str(name), Options.from_keywords(keywords, FOR_PREVIEW), False, None)) as playing:
            playing.play()
        return shlex.split(playing.command())[3:]

    return run


def saved(name):
    return tomllib.loads(Path(name).read_text())


def test_an_end_of_a_shot_is_known_only_within_one_searched_span():
    cuts = Cuts()
    cuts.add(0, 4, (1.0,))
    cuts.add(8, math.inf, (9.0,))
    assert cuts.bounds_at(0.5) == Bounds(0, 1, True, True)
    assert cuts.bounds_at(1.0) == Bounds(1, 4, True, False)
    assert cuts.bounds_at(8.5) == Bounds(8, 9, False, True)
    assert (cuts.describe(2), cuts.describe(8.5)) == ("shot 2", "")
    cuts.add(4, 8.5, (1.0005,))
    assert cuts.bounds_at(8.5) == Bounds(1, 9, True, True)
    assert cuts.describe(9) == "shot 3 of 3"


def test_a_trim_changes_a_typed_shot_and_never_overlaps_it():
    cuts = Cuts()
    cuts.add(0, math.inf, (1.0, 3.0, 6.0))
    trims = Trims((Shot(1.2, 3.2, Trim(1)), Shot(5, 5.5, Trim(2))), cuts)
    trims.set(1.0, Trim(0.5))
    trims.set(3.0, Trim(-1))
    trims.set(7.0, Trim(1))
    trims.set(6.0, Trim())
    assert trims.for_saving() == (Shot(1.2, 3.2, Trim(0.5)), Shot(3.2, 5, Trim(-1)), Shot(5, 5.5, Trim(2)))


@pytest.mark.parametrize("shot", ["start = 0.8\nend = 6.2", "start = 2.5\nend = 4", "start = 6\nend = 7.9"])
@pytest.mark.parametrize("options", [{}, {"look_ahead": 0}, {"temporal": "ramsey"}], ids=str)
@pytest.mark.exhaustive
def test_playing_gives_the_frames_of_a_conversion(film, shot, options):
    Path("s.toml").write_text(f"[[shot]]\n{shot}\nexposure = 1")
    expected = converted(film, settings="s.toml", **options)
    with open_session(film, settings="s.toml", **options) as session:
        for index in range(FRAMES):
            assert np.array_equal(luma_of(session), expected[index]), index
            assert session.step() == (index < FRAMES - 1)
        assert session.shots.cuts.times == (1, 6)


@pytest.mark.parametrize("shot", ["start = 0.8\nend = 6.2", "start = 1.2\nend = 5.8", "start = 2.5\nend = 4"])
def test_a_seek_to_a_cut_or_into_an_ease_gives_the_frames_of_a_conversion(film, shot):
    Path("s.toml").write_text(f"[[shot]]\n{shot}\nexposure = 1")
    expected = converted(film, settings="s.toml")
    with open_session(film, settings="s.toml") as session:
        for first in (19, 20, 21, 44, 48, 52, 78, 83, 119, 120):
            assert session.seek(first / RATE)
            for index in range(first, first + 12):
                assert np.array_equal(luma_of(session), expected[index]), (first, index)
                session.step()


def test_a_seek_gives_the_frame_of_a_conversion_at_another_rate():
    film = str(media.write_video("pan.mkv", media.panning(30), rate=24))
    expected = converted(film, output_fps=30, temporal="off")
    with open_session(film, output_fps=30, temporal="off") as session:
        for index in range(10):
            assert session.seek(index / 30)
            assert np.array_equal(luma_of(session), expected[index]), index


def test_a_shot_is_trimmed_at_once_and_gets_its_cuts_later(film):
    with open_session(film, start=4.5) as session:
        plain = luma_of(session)
        for action in ("trim", "exposure_up", "exposure_up", "save_settings"):
            session.do(action)
        shown = luma_of(session)
        assert shown.mean() > plain.mean() + 5
        search_until(session, lambda: not session.shots.is_settling)
        assert saved("film.toml")["shot"] == [{"start": "0:01", "end": "0:06", "exposure": 0.5}]
        expected = converted(film, settings="film.toml")
        assert np.array_equal(shown, expected[90])
        for index in range(90, 130):
            assert np.array_equal(luma_of(session), expected[index]), index
            session.step()
    has_changed = (expected != converted(film)).any(axis=(1, 2))
    assert np.flatnonzero(has_changed).tolist() == list(range(*CUT_FRAMES))


@pytest.mark.parametrize("ending", ["mkv", "mp4", "ts"])
def test_the_shot_keys_land_on_cuts_that_have_not_been_played(ending):
    with open_session(write_film(f"film.{ending}", codec="libx264")) as session:
        for shots, expected in (((1, 1), 6), ((1,), 6), ((-1,), 1), ((-1,), 0), ((-1,), 0)):
            for step in shots:
                session.ask_for_jump(step, session.seconds)
            search_until(session, session.follow_jump)
            assert session.seconds == pytest.approx(expected, abs=0.001)


def test_when_the_search_fails_playing_still_finds_the_cuts(film, caplog):
    name = write_film("gone.mkv")
    with open_session(name) as session:
        Path(name).unlink()
        session.ask_for_jump(1, 0)
        search_until(session, session.follow_jump)
        assert session.seconds == 0 and "search for cuts has stopped" in caplog.text
        while session.step():
            pass
        assert session.shots.status(session.seconds) == "shot 3 of 3"


def test_keys_pressed_before_a_cut_is_found_trim_the_shot_after_it(run, film, caplog):
    words = run(film, *PAUSE, "next_shot", "trim", "contrast_up", "saturation_down", "trim", "exposure_up", "rewind")
    assert run.window.views[-1].seconds == 0
    assert words == ["film-sdr.mkv", "--settings", "film.toml"] and "unsaved trims in film.toml" in caplog.text
    shot = {"start": "0:01", "end": "0:06", "contrast": 1.05, "saturation": 0.9}
    assert saved("film.toml") == {"format_version": 1, "exposure": 0.25, "shot": [shot]}


def test_saves_take_one_free_name_and_later_changes_become_flags(run, film):
    Path("film.toml").write_text("precious")
    words = run(film, *PAUSE, "look", "save_settings", "look", "save_settings", "saturation_up")
    saturation = LOOKS["browser"].settings["saturation"] + 0.1
    assert words == ["film-sdr.mkv", "--settings", "film-2.toml", "--saturation", f"{saturation:g}"]
    assert sorted(path.name for path in Path().iterdir()) == ["film-2.toml", "film.toml"]
    assert Path("film.toml").read_text() == "precious" and saved("film-2.toml")["look"] == "browser"
    assert "saved the settings in film-2.toml" in [view.notice for view in run.window.views]


def test_the_users_file_keeps_its_comments_and_other_options(run, film):
    text = (
        '# mine\nformat_version = 1\ncrf = 20\ncrop = "auto"\n\n[[shot]]\nstart = 0\nend = 1.1 # rough\nexposure = 1\n'
    )
    Path("s.toml").write_text(text)
    words = run(film, *PAUSE, "trim", "exposure_up", "save_settings", settings="s.toml")
    assert words == ["film-sdr.mkv", "--settings", "s.toml"]
    assert Path("s.toml").read_text() == text.replace("exposure = 1", "exposure = 1.25")


def test_what_no_flag_can_undo_goes_to_a_new_file(run, film):
    Path("s.toml").write_text("white = 6\ncrf = 20\n")
    assert run(film, *["operator"] * 3, settings="s.toml")[1:] == ["--settings", "film.toml"]
    assert saved("film.toml") == {"format_version": 1, "operator": "photoreceptor", "crf": 20}
    assert saved("s.toml") == {"white": 6, "crf": 20}


def test_a_file_that_was_edited_meanwhile_is_not_replaced(run, film):
    Path("s.toml").write_text("exposure = 1\n")
    words = run(film, lambda: Path("s.toml").write_text("exposure = 2\n"), "save_settings", settings="s.toml")
    assert (saved("s.toml")["exposure"], saved("s-2.toml")["exposure"], words[2]) == (2, 1, "s-2.toml")


def test_save_settings_is_checked_first_and_written_on_quitting(run, film):
    assert run(film, "save_settings", "exposure_up", save_settings="to.toml")[1:] == ["--settings", "to.toml"]
    assert saved("to.toml")["exposure"] == 0.25
    with pytest.raises(streamtm.StreamtmError, match="exists"):
        run(film, save_settings="to.toml")
    assert not run.window.views


def test_trims_are_saved_when_the_window_fails(run, film):
    def fail():
        raise streamtm.StreamtmError("the window failed")

    with pytest.raises(streamtm.StreamtmError, match="the window failed"):
        run(film, *PAUSE, "trim", "exposure_up", fail)
    assert saved("film.toml")["shot"][0]["exposure"] == 0.25


def test_trims_are_saved_elsewhere_if_the_current_folder_has_gone(run, film, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    words = run(film, *PAUSE, "trim", "exposure_up", "rewind", (tmp_path / "gone").rmdir)
    assert saved(words[2])["shot"][0]["exposure"] == 0.25


def test_sdr_has_no_shots_to_trim(run):
    sdr = media.write_video("sdr.mkv", media.panning(3, transfer="sdr", primaries="bt709", matrix="bt709"))
    assert run(sdr, "graphs", "false_colour", "next_shot", "trim", "step") == ["sdr-sdr.mkv"]
    assert "SDR already" in run.window.views[-1].notice


def test_reset_keeps_the_trims_unless_a_shot_is_being_trimmed(run, film):
    assert run(film, *PAUSE, "trim", "exposure_up", "reset") == ["film-sdr.mkv"]
    assert run(film, *PAUSE, "look", "trim", "exposure_up", "trim", "reset")[1:] == ["--settings", "film.toml"]
    assert saved("film.toml").keys() == {"format_version", "shot"}


def test_start_is_in_the_command_only_with_an_end(run, film):
    assert run(film, start=2) == ["film-sdr.mkv"]
    assert run(film, start=2, end=3) == ["film-sdr.mkv", "--start", "2", "--duration", "1"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
@pytest.mark.parametrize(("steps", "end", "is_warned"), [(110, "0:06", False), (20, "0:02.55", True)])
def test_on_a_pipe_a_trim_lasts_until_the_next_cut_is_played(run, film, caplog, steps, end, is_warned):
    os.mkfifo("pipe")
    sender = threading.Thread(target=lambda: send(film, "pipe"), daemon=True)
    sender.start()
    words = run("pipe", *["step"] * 30, "next_shot", "trim", "exposure_up", *["step"] * steps)
    assert words == ["pipe-sdr.mkv", "--settings", "pipe.toml"]
    assert saved("pipe.toml")["shot"] == [{"start": "0:01", "end": end, "exposure": 0.25}]
    assert ("a cut was not found for" in caplog.text) == is_warned


def send(source, pipe):
    try:
        Path(pipe).write_bytes(Path(source).read_bytes())
    except BrokenPipeError:
        return


def test_a_still_has_no_shots_and_the_keys_change_all_of_it(run):
    still = media.write_exr(Path("in.exr"), media.scenery())
    assert run(still, "next_shot", "trim", "exposure_up") == ["in-sdr.png", "--exposure", "0.25"]
    assert "a still has no shots" in [view.notice for view in run.window.views]


def test_a_wait_for_compiling_is_said_in_the_window(run, film):
    run(film, tell_watchers)
    assert "Compiling" in run.window.waits[-1].text
