"""The sound, whose level in these films tells the time that it belongs to."""

import queue
import time
from contextlib import closing
from fractions import Fraction

import av
import media
import miniaudio
import numpy as np
import pytest

from streamtm._options.options import Options
from streamtm._preview import preview, speaker
from streamtm._preview.feed import Feed
from streamtm._preview.soundtrack import SAMPLE_RATE, track_to_play
from streamtm._read.opening import open_reader

pytestmark = pytest.mark.slow

SECONDS, BLOCK = 8, 720


def write_film(path, codec="pcm_f32le", rate=SAMPLE_RATE, layout="stereo", beep_at=None):
    frames = media.panning(1) * (10 * SECONDS)
    with av.open(str(path), "w") as container:
        video = media.add_video(container, frames[0], "libx264", 10)
        audio = container.add_stream(codec, rate, layout=layout)
        if beep_at:
            media.mux_tone(container, audio, SECONDS, beep_at=beep_at)
        for first in range(0, 0 if beep_at else SECONDS * rate, 4800):
            ramp = (np.arange(first, first + 4800) / rate / SECONDS).astype(np.float32)
            frame = av.AudioFrame.from_ndarray(np.stack([ramp, ramp]), "fltp", layout)
            frame.sample_rate, frame.pts, frame.time_base = rate, first, Fraction(1, rate)
            container.mux(audio.encode(frame))
        media.mux_frames(container, video, frames)
    return str(path)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("sound") / "ramp.mkv")


@pytest.mark.parametrize(
    ("name", "codec", "rate", "layout"),
    [("a.mp4", "aac", 44100, "mono"), ("a.mkv", "flac", 96000, "5.1"), ("a.ts", "ac3", 48000, "stereo")],
)
def test_a_beep_keeps_its_place_after_a_seek(tmp_path, name, codec, rate, layout):
    path, options = write_film(tmp_path / name, codec, rate, layout, beep_at=3.2), Options(start=3)
    reader = open_reader(path, options)
    feed = Feed(reader, options, track_to_play(reader.source))
    feed.next(None)
    deadline = time.monotonic() + 60
    while not (loud := np.flatnonzero(feed.sound.samples(3 * SAMPLE_RATE, SAMPLE_RATE)[:, 1] > 0.1)).size:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    feed.stop()
    with av.open(path) as container:
        origin = container.streams.video[0].start_time * container.streams.video[0].time_base
        lead = float(origin) - container.start_time / av.time_base
    assert 3 + loud[0] / SAMPLE_RATE == pytest.approx(media.beep_seconds(path) + lead, abs=0.005)


class Ramp:
    def samples(self, first, count):
        return np.tile(np.arange(first, first + count, dtype=np.float32)[:, None], 2)


def test_uneven_requests_get_unbroken_sound():
    out = speaker.Speaker()
    out.follow(Ramp(), 0)
    delays = [0, *np.random.default_rng(1).choice([0, 0.01, 0.028], 199)]
    blocks = [out.next_samples(BLOCK, place * BLOCK / SAMPLE_RATE + late) for place, late in enumerate(delays)]
    assert (np.diff(np.concatenate(blocks)[:, 0]) == 1).all()


@pytest.mark.parametrize(("device_speed", "jump"), [(1.01, 0), (0.99, 0), (1, 0.3), (1, -0.3)])
def test_sound_follows_the_clock_and_never_repeats(device_speed, jump):
    out, track, heard = speaker.Speaker(), Ramp(), []
    for place in range(1000):
        now, zero = place * BLOCK / SAMPLE_RATE / device_speed, jump * (place > 500)
        out.follow(track, zero)
        block = out.next_samples(BLOCK, now)[:, 0]
        assert not block[0] or abs(block[0] / SAMPLE_RATE - (now + speaker._QUEUED_SECONDS - zero)) < 0.025
        heard += list(block[block > 0])
    assert (np.diff(heard) > 0).all() and len(heard) > 950 * BLOCK


def test_sound_waits_for_a_frozen_picture():
    out = speaker.Speaker()
    out.follow(Ramp(), 0, until_seconds=0.5)
    latest = max(out.next_samples(BLOCK, place * BLOCK / SAMPLE_RATE).max() for place in range(100))
    assert latest / SAMPLE_RATE == pytest.approx(0.5, abs=0.02)


def test_mute_and_volume():
    out, track = speaker.Speaker(), Ramp()
    track.samples = lambda first, count: np.ones((count, 2), np.float32)
    for action, notice, gain in (
        ("volume_up", "volume 100%", 1),
        ("volume_down", "volume 90%", 0.81),
        ("mute", "muted", 0),
        ("mute", "volume 90%", 0.81),
    ):
        out.follow(None)
        assert not out.next_samples(BLOCK, 0).any()
        out.follow(track, 0)
        assert out.adjust(action) == notice and out.next_samples(BLOCK, 0) == pytest.approx(gain)


class ScriptedWindow(preview.WindowLink):
    """Takes 80 ms to show a frame, and presses a key or holds the player up after so many frames."""

    def __init__(self, script):
        self.events, self.shown, self._script = queue.SimpleQueue(), [], script
        self.events.put(("screen", (320, 200)))
        self.events.put(("opened", None))

    def show(self, view):
        if view.due_at:
            self.shown.append((time.monotonic() + 0.08, view.seconds))
            self.events.put(("lag", self.shown[-1][0] - view.due_at))
        if view.is_paused:
            time.sleep(0.2)
            self.events.put(("pause", None))
        elif view.is_new_frame and (step := self._script.pop(0) if self._script else "quit"):
            time.sleep(0.3) if step == "stall" else self.events.put((step, None))

    def explain(self, wait):
        pass

    def close(self):
        pass


def play(monkeypatch, film, backend, script):
    window = ScriptedWindow(script)
    monkeypatch.setattr(speaker, "_BACKENDS", [backend])
    monkeypatch.setattr(preview, "WindowLink", lambda: window)
    with closing(preview.Preview(film, Options(), True, None)) as playing:
        playing.play()
    return window.shown


def test_the_null_device_is_in_step_through_a_pause_a_seek_and_late_frames(monkeypatch, film):
    heard, next_samples = [], speaker.Speaker.next_samples

    def listen(self, count, now):
        samples = next_samples(self, count, now)
        if samples[0, 0]:
            heard.append((now + speaker._QUEUED_SECONDS, samples[0, 0] * SECONDS))
        return samples

    monkeypatch.setattr(speaker.Speaker, "next_samples", listen)
    script = [each for step in ("pause", "seek_on", "stall", None) for each in (*[None] * 6, step)]
    shown = play(monkeypatch, film, miniaudio.Backend.NULL, script)
    times, places = np.array(heard).T
    gaps = [(places - times)[np.abs(times - at).argmin()] + at - seconds for at, seconds in shown]
    assert places.max() > 5 and np.median(np.abs(gaps)) < 0.05  # not the worst: the machine may be busy


def test_with_no_device_it_plays_and_says_so_once(monkeypatch, film, caplog):
    play(monkeypatch, film, miniaudio.Backend.WEBAUDIO, ["mute", "seek_on", None])
    assert caplog.text.count("no sound device") == 1
