"""The real window, under Xvfb, driven by xdotool and judged by its pixels."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import time
import tomllib
from contextlib import contextmanager

import media
import numpy as np
import pytest

import streamtm
from streamtm._preview.messages import Timeline, View
from streamtm._preview.window.layout import layout_for
from streamtm._preview.window.painting import BLUE

pytestmark = pytest.mark.slow

TOOLS = ("Xvfb", "xdotool", "xwd", "openbox")
needs_x = pytest.mark.skipif(not all(map(shutil.which, TOOLS)) and not os.environ.get("CI"), reason=f"needs {TOOLS}")
SCREEN, WIDTH, HEIGHT, FRAMES = (1024, 768), 640, 360, 80
MIDDLE = np.s_[100:220, 20:480]  # clear of the overlays


def eventually(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


@pytest.fixture(scope="module")
def display(tmp_path_factory):
    """Without auto-repeat (-r): on a busy machine xdotool may be held up with a key down."""
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-r", "-noreset", "-screen", "0", "{}x{}x24".format(*SCREEN)],
        stdout=subprocess.PIPE,
        text=True,
    )
    environment = {**os.environ, "DISPLAY": f":{server.stdout.readline().strip()}"}
    # Openbox can miss a window that opens while it starts. Once it has run this command, it is in its event loop.
    ready = tmp_path_factory.mktemp("display") / "ready"
    manager = subprocess.Popen(["openbox", "--startup", shlex.join(["touch", str(ready)])], env=environment)
    eventually(ready.exists)
    yield environment
    for process in (manager, server):
        process.terminate()
        process.wait()


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Eight seconds: a dim shot and a bright one, with a mark that moves 8 pixels a frame."""
    shots = [media.planes(media.frame_of(media.scenery(nits, seed, HEIGHT, WIDTH))) for nits, seed in ((4, 1), (90, 2))]
    frames = []
    for index in range(FRAMES):
        luma, cb, cr = (plane.copy() for plane in shots[index >= FRAMES // 2])
        luma[240:256], cb[118:130], cr[118:130] = 64, 512, 512
        luma[240:256, 8 * index : 8 * index + 8] = 600
        frames.append(media.frame_of_planes([luma, cb, cr]))
    return media.write_video(tmp_path_factory.mktemp("film") / "a film.mkv", frames, rate=10)


class Preview:
    def __init__(self, process, environment, folder):
        self.process, self._environment, self._folder = process, environment, folder
        self.window = eventually(lambda: self.xdotool("search", "--onlyvisible", "--name", "^streamtm: ").split())[0]
        eventually(lambda: self.xdotool("getactivewindow").strip() == self.window and self._is_painted())

    def _is_painted(self):
        pixels = self.pixels()
        return pixels.std() > 5 and len(np.unique(pixels)) > 2  # an unpainted window is black and white

    def xdotool(self, *words):
        assert self.process.poll() is None, self.process.stderr.read()
        return subprocess.run(
            ["xdotool", *map(str, words)], env=self._environment, capture_output=True, text=True
        ).stdout

    def press(self, *keys):
        self.xdotool("key", *keys)

    def pixels(self):
        subprocess.run(
            ["xwd", "-silent", "-nobdrs", "-id", self.window, "-out", self._folder / "shot.xwd"], env=self._environment
        )
        return media.read_picture(self._folder / "shot.xwd")

    def frame(self):
        return int(self.pixels()[248, 4::8, 1].argmax())

    def pause_at_start(self):
        self.press("period", "Home")
        eventually(lambda: self.frame() == 0)

    def comes_to_show(self, expected, area=MIDDLE):
        return eventually(lambda: np.abs(self.pixels()[area] - expected[area]).mean() < 0.8)

    def result(self):
        command, messages = self.process.communicate(timeout=10)
        assert self.process.returncode == 0 and "Traceback" not in messages
        eventually(
            lambda: (
                not subprocess.run(
                    ["xdotool", "search", "--name", "^streamtm: "], env=self._environment, capture_output=True
                ).stdout
            )
        )
        return shlex.split(command), messages


@pytest.fixture
def preview(display, tmp_path):
    @contextmanager
    def start(*words, **settings):
        command = [*media.COMMAND, "preview", *map(str, words)]
        process = subprocess.Popen(
            command, env=display, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **settings,
        )  # fmt: skip
        try:
            yield Preview(process, display, tmp_path)
        finally:
            process.terminate()
            process.wait()

    return start


def mapped(film, index=0, **options):
    return media.signal_of(streamtm.ToneMapper(**options).process(media.read_frames(film)[index]))


@needs_x
def test_it_shows_what_convert_makes_and_steps_and_seeks(preview, film):
    with preview(film) as shown:
        eventually(lambda: shown.frame() > 2)
        shown.pause_at_start()
        eventually(lambda: shown.pixels().shape == (HEIGHT, WIDTH, 3))
        shown.comes_to_show(mapped(film))
        for keys, index in ((["period"] * 3, 3), (["comma"], 2), (["Right"], 52)):
            shown.press(*keys)
            eventually(lambda index=index: shown.frame() == index)
        shown.comes_to_show(mapped(film, 52))
        shown.xdotool("mousemove", "--window", shown.window, WIDTH // 4, HEIGHT - 10, "click", 1)
        eventually(lambda: shown.frame() in (20, 21))
        shown.comes_to_show(mapped(film, 20))
        shown.press("Right", "Right")
        eventually(lambda: shown.frame() == FRAMES - 1)
        shown.press("Left", "l", "Right", "space")
        eventually(lambda: 0 < shown.frame() < 25)
        shown.press("q")
        assert shown.result()[0] == ["streamtm", "convert", str(film), "a film-sdr.mkv"]


@needs_x
def test_bars_are_searched_for_once_however_often_it_seeks(preview, tmp_path):
    frames = [media.frame_of(np.pad(media.scenery(20, 1, 280, WIDTH), ((40, 40), (0, 0), (0, 0))))] * 4
    barred = media.write_video(tmp_path / "barred.mkv", frames, rate=1)
    with preview(barred, "--crop", "auto", "--max-size", "1080p", "--output-fps", "5") as shown:
        shown.press("Right", "Home", "period")
        eventually(lambda: shown.pixels().shape == (280, WIDTH, 3))
        shown.press("q")
        command, messages = shown.result()
    assert "640:280:0:40" in command and messages.count("black bars") == 1


@needs_x
def test_settings_change_at_once_and_end_up_in_the_command(preview, film, tmp_path):
    with preview(film, "--white", "6") as shown:
        shown.pause_at_start()
        shown.press("2", "2", "4", "5", "5", "7", "7")
        chosen = {"white": 6, "exposure": 0.5, "contrast": 1.25, "saturation": 0.8, "adaptation": 0.8}
        shown.comes_to_show(mapped(film, **chosen))
        shown.press("o", "o", "o", "t", "s")
        chosen |= {"white": None, "adaptation": None, "operator": "photoreceptor", "temporal": "ramsey"}
        shown.comes_to_show(mapped(film, **chosen))
        saved = eventually(lambda: list(tmp_path.glob("*.png")))
        shown.press("Escape")
        command, _ = shown.result()
    assert media.streamtm(*command[1:3], "one.png", *command[4:], cwd=tmp_path).returncode == 0
    assert np.abs(media.read_picture(saved[0]) - media.read_picture(tmp_path / "one.png")).mean() < 3


@needs_x
def test_a_shot_is_trimmed_and_saved_with_the_buttons(preview, film, tmp_path):
    def click(action):
        view = View("", np.zeros((3, HEIGHT, WIDTH), np.uint8), timeline=Timeline(0, 8))
        button = layout_for(view, (WIDTH, HEIGHT), has_side_panel=False).buttons[action]
        shown.xdotool("mousemove", "--window", shown.window, *button.centre, "click", 1)

    with preview(film) as shown:
        shown.pause_at_start()
        shown.press("bracketright")
        eventually(lambda: shown.frame() == FRAMES // 2)
        click("trim")
        eventually(lambda: (shown.pixels()[-48:] == BLUE[::-1]).all(axis=2).sum() > 500)
        shown.press("1", "1", "1", "1")
        shown.comes_to_show(mapped(film, FRAMES // 2, exposure=-1))
        click("save_settings")
        eventually((tmp_path / "a film.toml").exists)
        click("last_shot")
        eventually(lambda: shown.frame() == 0)
        shown.comes_to_show(mapped(film))
        shown.press("q")
        assert shown.result()[0][4:] == ["--settings", "a film.toml"]
    assert tomllib.loads((tmp_path / "a film.toml").read_text())["shot"] == [{"start": "0:04", "exposure": -1}]


@needs_x
def test_no_key_is_lost_while_the_window_is_held_up(preview, film):
    with preview(film) as shown:
        window_process = int(shown.xdotool("getwindowpid", shown.window))
        os.kill(window_process, signal.SIGSTOP)
        try:
            shown.press("2", "2", "ctrl+o", "2", "2", "shift+t", "q")
        finally:
            os.kill(window_process, signal.SIGCONT)
        flags = shown.result()[0][4:]
    assert dict(zip(flags[::2], flags[1::2], strict=True)) == {"--exposure": "1", "--temporal": "ramsey"}


@needs_x
def test_comparisons_and_overlays(preview, film):
    left, right = np.s_[100:220, 20:310], np.s_[100:220, 330:620]
    with preview(film, "--compare", "ramsey") as shown:
        shown.pause_at_start()
        plain = mapped(film)
        shown.comes_to_show(mapped(film, temporal="ramsey"), right)
        shown.comes_to_show(plain, left)
        shown.press("c", "c")
        light = media.reference.converted(media.scenery(4, 1, HEIGHT, WIDTH), "bt2020", "bt709")
        shown.comes_to_show(255 * np.clip(light / 203, 0, 1) ** (1 / 2.4), right)
        shown.press("c", "c")
        shown.comes_to_show(plain)
        for key, area in (("h", MIDDLE), ("i", np.s_[270:300, 20:620])):
            shown.press(key)
            eventually(lambda area=area: np.abs(shown.pixels()[area] - plain[area]).mean() > 15)
            shown.press(key)
            shown.comes_to_show(plain, area)
        shown.press("v")
        near_one_nit = np.abs(np.log2(media.reference.luminance(light, "bt709")[MIDDLE])) < 0.05
        eventually(lambda: np.abs(np.median(shown.pixels()[MIDDLE][near_one_nit], axis=0) - (20, 110, 220)).max() < 8)
        shown.press("f")
        eventually(lambda: shown.pixels().shape[1::-1] == SCREEN)
        shown.press("alt+F4")
        shown.result()


@needs_x
def test_bars_are_black_in_a_window_of_any_shape(preview, film):
    with preview(film) as shown:
        shown.pause_at_start()
        for size, bars, picture in (
            ((900, 360), (np.s_[:, :125], np.s_[:, -125:]), np.s_[100:220, 150:610]),
            ((640, 600), (np.s_[:115], np.s_[-115:]), np.s_[220:340, 20:480]),
        ):
            shown.xdotool("windowsize", shown.window, *size)
            eventually(lambda size=size: shown.pixels().shape[1::-1] == size)
            eventually(lambda area=picture: np.abs(shown.pixels()[area] - mapped(film)[MIDDLE]).mean() < 0.8, 10)
            assert all(shown.pixels()[bar].max() == 0 for bar in bars)
        shown.xdotool("mousemove", "--window", shown.window, WIDTH // 4, 120 + HEIGHT - 10, "click", 1)
        eventually(lambda: shown.pixels()[120 + 248, 4::8, 1].argmax() in (20, 21), 10)


@needs_x
def test_zoom_shows_the_pictures_own_pixels_and_a_drag_pans(preview, film):
    with preview(film) as shown:
        shown.pause_at_start()
        shown.xdotool("windowsize", shown.window, 320, 180)
        eventually(lambda: shown.pixels().shape == (180, 320, 3))
        shown.press("z")
        whole, area = mapped(film), np.s_[40:132, :320]  # clear of the overlays
        for start, end, expected in (((5, 5), (315, 175), whole), ((200, 100), (150, 70), whole[30:, 50:])):
            for _ in range(2 if expected is whole else 1):  # which reaches the corner from anywhere
                shown.xdotool("mousemove", "--window", shown.window, *start, "mousedown", 1)
                shown.xdotool("mousemove", "--window", shown.window, *end, "mouseup", 1)
            shown.comes_to_show(expected, area)


@needs_x
def test_qt_takes_its_events_through_the_systems_own_library(preview, film, display, tmp_path, monkeypatch):
    """The dynamic linker tells. With OpenCV's copy, a window on a busy machine stays blank now and then."""
    monkeypatch.setitem(display, "LD_DEBUG", "bindings")
    monkeypatch.setitem(display, "LD_DEBUG_OUTPUT", str(tmp_path / "bindings"))
    with preview(film) as shown:
        bindings = (tmp_path / f"bindings.{int(shown.xdotool('getwindowpid', shown.window))}").read_text()
    assert set(re.findall(r" to \S*/(\S+) .*XSetEventQueueOwner", bindings)) == {"libX11-xcb.so.1"}


@needs_x
def test_a_still_is_suggested_a_still(preview, tmp_path):
    with preview(media.write_exr(tmp_path / "in.exr", media.scenery())) as shown:
        shown.press("q")
        assert shown.result()[0][3] == "in-sdr.png"


@needs_x
def test_a_large_sideways_clip_is_upright_and_fits_the_screen(preview, tmp_path):
    def is_right(pixels):
        height, width, _ = pixels.shape
        fits = height < SCREEN[1] and width / height == pytest.approx(9 / 16, abs=0.01)
        return fits and pixels[height // 4, 3 * width // 4].min() > 200 > 100 > pixels[height // 4, width // 4].max()

    light = media.painted(np.full((720, 1280, 3), 5.0), np.s_[:360, :640], 300)
    source = media.write_video(
        tmp_path / "in.mp4", [media.frame_of(light)], "libx264", prepare=lambda s: s.set_display_rotation(-90)
    )
    with preview(source) as shown:
        eventually(lambda: is_right(shown.pixels()))  # a window is drawn some time after it has its size
        shown.process.send_signal(signal.SIGINT)
        assert shown.result()[0][:2] == ["streamtm", "convert"]


@needs_x
def test_falling_behind_drops_frames_and_leaves_the_exposure_alone(preview, tmp_path):
    frames = media.panning(120, height=HEIGHT, width=WIDTH)
    source = media.write_video(tmp_path / "in.mkv", frames, rate=1000)
    streamtm.convert(source, tmp_path / "out.mkv", codec="ffv1")
    with preview(source) as shown:
        shown.comes_to_show(media.signal_of(media.read_frames(tmp_path / "out.mkv")[-1]))
        shown.press("q")
        count, dropped = map(int, re.search(r"showed (\d+) frames and dropped (\d+)", shown.result()[1]).groups())
    assert dropped > 0 and count + dropped == 120


@needs_x
def test_it_plays_a_pipe(preview, film):
    with (
        film.open("rb") as stream,
        subprocess.Popen(["cat"], stdin=stream, stdout=subprocess.PIPE) as sender,
        preview("-", stdin=sender.stdout) as shown,
    ):
        eventually(lambda: shown.frame() > 2)
        shown.press("Right", "q")
        assert shown.result()[0][2] == "-"


@pytest.mark.parametrize("name", [None, ":987"])
def test_no_display_is_one_line(clip, name):
    environment = {key: value for key, value in {**os.environ, "DISPLAY": name}.items() if value}
    run = media.streamtm("preview", clip, env=environment)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (1, "", 1) and "no display" in run.stderr


@needs_x
@pytest.mark.parametrize(
    ("stand_in", "words"),
    [("def getBuildInformation(): return '  GUI:    NONE'", "headless"), ("raise ImportError('libGL.so.1')", "libgl1")],
)
def test_an_opencv_without_windows_is_one_line(clip, tmp_path, display, stand_in, words):
    (tmp_path / "cv2.py").write_text(stand_in)
    run = media.streamtm("preview", clip, env={**display, "PYTHONPATH": str(tmp_path)})
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1) and words in run.stderr
