"""Converted sound follows its timestamps, and is what a streaming service takes."""

import random
from fractions import Fraction

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import Options
from streamtm._read.opening import open_reader
from streamtm._write.destinations import format_to_send
from streamtm._write.tracks.planning import expected_bits_per_second, plan_tracks
from streamtm._write.tracks.sync import SoundSync

PACKET_SAMPLES = 1536
PACKET_SECONDS = PACKET_SAMPLES / films.RATE


def film_with_jumps(path, jumps):
    """`jumps` maps a packet's number to the seconds by which the clock jumps there. A beep starts at 2.5 s."""
    packets = []
    seconds = 0
    while seconds < 3:
        seconds += jumps.get(len(packets), 0)
        times = seconds + np.arange(PACKET_SAMPLES) / films.RATE
        wave = 16000 * np.sin(2 * np.pi * 1000 * times) * (times >= 2.5)
        packet = av.Packet(np.repeat(wave, 2).astype("<i2").tobytes())
        packet.pts = packet.dts = round(1000 * seconds)
        packet.time_base = films.MILLISECOND
        packets.append(packet)
        seconds += PACKET_SECONDS
    return films.write_film(path, 3, [("pcm_s16le", "stereo", packets)])


@pytest.mark.parametrize("options", [{}, films.IN_SEGMENTS, {"audio_channels": 1}], ids=["one pass", "segments", "mix"])
@pytest.mark.parametrize(
    "jumps",
    [dict.fromkeys(range(10, 70, 10), -0.032), {10: -0.02}, {10: 0.3, 30: -0.025, 50: -0.025}],
    ids=["joins", "one short overlap", "a gap too"],
)
@pytest.mark.slow
def test_sound_stays_in_step_through_overlaps_and_gaps(tmp_path, caplog, jumps, options):
    streamtm.convert(film_with_jumps(tmp_path / "in.mkv", jumps), tmp_path / "o.mp4", **options)
    assert media.beep_seconds(tmp_path / "o.mp4") == pytest.approx(2.5, abs=0.008) and not caplog.messages


def synced(times, layout="7.1", sample_format="fltp"):
    """Returns the seconds of sound that are left of frames with these times, and the times at which it starts anew."""
    sync = SoundSync()
    sounds = []
    for seconds in times:
        frame = av.AudioFrame(sample_format, layout, PACKET_SAMPLES)
        frame.sample_rate = films.RATE
        frame.time_base = Fraction(1, films.RATE)
        frame.pts = None if seconds is None else round(seconds * films.RATE)
        sounds += sync.add(frame)
    sounds += sync.flush()
    starts = [round(sound.start_seconds, 3) for sound in sounds if sound.start_seconds is not None]
    return sum(sound.frame.samples for sound in sounds) / films.RATE, starts


STEADY = [index * PACKET_SECONDS for index in range(100)]


@pytest.mark.parametrize(
    "times",
    [
        [0, *(time + random.Random(time).uniform(0, 0.03) * (-1) ** index for index, time in enumerate(STEADY[1:]))],
        [*STEADY[:50], 500, *STEADY[51:]],
        [*STEADY[:50], 0, *STEADY[51:]],
        [0] * 100,
        [0, *[None] * 99],
    ],
    ids=["jitter", "a stray late time", "a stray early time", "a stopped clock", "no times"],
)
def test_timestamps_that_cannot_be_trusted_cut_nothing(times):
    assert synced(times) == (pytest.approx(100 * PACKET_SECONDS), [0])


@pytest.mark.parametrize(("layout", "sample_format"), [("7.1", "fltp"), ("16 channels", "s32"), ("mono", "u8")])
def test_a_long_overlap_is_cut_whole(layout, sample_format):
    seconds, starts = synced([*STEADY[:50], *(time - 0.98 for time in STEADY[50:])], layout, sample_format)
    assert (seconds, starts) == (pytest.approx(100 * PACKET_SECONDS - 0.98), [0])


def sound_film(path, codec, layout, rate):
    with av.open(str(path), "w") as container:
        frames = films.frames(5)
        video = media.add_video(container, frames[0], "libx264", 10)
        sound = container.add_stream(codec, rate, layout=layout)
        container.mux(sound.encode(films.tones(layout, 0.5)) + sound.encode())
        media.mux_frames(container, video, frames)
    return path


@pytest.mark.parametrize(
    ("codec", "layout", "rate", "bits_per_second"),
    [
        ("aac", "stereo", 44100, None),
        ("aac", "5.1", 48000, None),
        ("aac", "stereo", 96000, 128_000),
        ("aac", "mono", 22050, 64_000),
        ("aac", "7.1", 48000, 384_000),
        ("flac", "quad", 48000, 384_000),
    ],
)
@pytest.mark.network
def test_rtmp_copies_only_the_aac_that_services_take(tmp_path, codec, layout, rate, bits_per_second):
    options = Options().output
    container = format_to_send("rtmp://127.0.0.1/live/key", options).container
    with open_reader(str(sound_film(tmp_path / "in.mkv", codec, layout, rate)), Options().input) as reader:
        assert expected_bits_per_second(plan_tracks(reader.source, container, options)[1]) == bits_per_second


@pytest.mark.parametrize(
    ("layout", "options", "channels", "words"),
    [
        ("7.1", {}, 2, "mixed down to stereo for HLS"),
        ("7.1", {"audio_channels": 6}, 6, None),
        ("quad", {"audio_channels": 6}, 6, None),
        ("mono", {}, 1, None),
    ],
)
def test_a_playlist_has_stereo_at_48_khz_unless_more_is_asked_for(tmp_path, caplog, layout, options, channels, words):
    streamtm.convert(sound_film(tmp_path / "in.mkv", "flac", layout, 96000), tmp_path / "o.m3u8", **options)
    with av.open(str(tmp_path / "o.m3u8")) as container:
        (sound,) = container.streams.audio
        assert (sound.name, sound.sample_rate, sound.channels) == ("aac", 48000, channels)
    assert [words in message for message in caplog.messages] == ([True] if words else [])
