"""Audio channels, the times of subtitles, and the check that names what did not arrive."""

import random

import av
import films
import pytest

import streamtm
from streamtm._read.reader import ReadReport
from streamtm._write.tracks.carriers import Carrier
from streamtm._write.tracks.channels import ChannelMap

pytestmark = pytest.mark.slow

WAYS = pytest.mark.parametrize("way", [{}, films.IN_SEGMENTS], ids=["one pass", "segments"])


@pytest.mark.parametrize("name", ["o.mp4", "o.webm", "o.ts"])
@pytest.mark.parametrize("count", [3, 4, 5, 6, 7, 8, 10, 16])
def test_unlabelled_channels_each_keep_their_own(tmp_path, caplog, count, name):
    def hertz(channel):
        return 400 + 200 * channel

    layout = f"{count} channels"
    sound = "pcm_s16le", layout, films.encoded_sound("pcm_s16le", layout, 0.5, hertz=hertz)
    streamtm.convert(films.write_film(tmp_path / "in.mkv", 0.5, [sound]), tmp_path / name)
    assert [found[1:] for found in films.heard(tmp_path / name)] == [(hertz(n),) for n in range(count)]
    assert ("split" in caplog.text) == bool(caplog.messages) == (count > 8)


@pytest.mark.parametrize("name", ["o.mp4", "o.webm"])
@pytest.mark.parametrize(
    ("layout", "labels"),
    [("3.1", "FL FR FC LFE"), ("5.1(side)", "FL FR FC LFE BL BR"), ("7.1", "FL FR FC LFE BL BR SL SR")],
)
def test_labelled_channels_keep_their_labels(tmp_path, caplog, layout, labels, name):
    streamtm.convert(films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", layout)]), tmp_path / name)
    assert films.heard(tmp_path / name) == [(label, films.tone_hertz(n)) for n, label in enumerate(labels.split())]
    assert not caplog.messages


@pytest.mark.parametrize("layout", ["5.1.2", "7.1.4"])
def test_channels_whose_labels_have_no_place_arrive_and_are_named(tmp_path, caplog, layout):
    streamtm.convert(films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", layout)]), tmp_path / "o.mp4")
    count = av.AudioLayout(layout).nb_channels
    assert [found[1:] for found in films.heard(tmp_path / "o.mp4")] == [(films.tone_hertz(n),) for n in range(count)]
    assert "audio track 1" in caplog.text


def test_ambisonic_channels_stay_in_order():
    layout = av.AudioLayout("ambisonic 1")
    channel_map = ChannelMap.plan([layout], "aac")
    assert (channel_map.layouts, channel_map.is_by_label, channel_map.positions(layout)) == (
        ("4.0",),
        False,
        [0, 1, 2, 3],
    )


def test_opus_that_a_transport_stream_cannot_describe_is_converted(tmp_path):
    def discrete(video):
        video.container.streams.audio[0].options["mapping_family"] = "255"

    source = films.write_film(tmp_path / "in.mkv", 0.5, [("libopus", "3.0")], prepare=discrete)
    streamtm.convert(source, tmp_path / "o.ts")
    assert [found[1] for found in films.heard(tmp_path / "o.ts")] == [400, 600, 800]


def test_packets_of_a_track_that_was_not_planned_are_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("streamtm._write.tracks.planning.plan_tracks", lambda *_: [])
    streamtm.convert(films.write_film(tmp_path / "in.ts", 0.5, [("ac3", "stereo")]), tmp_path / "o.mp4")
    assert "audio track 1, which began midway" in caplog.text


@pytest.fixture
def widening(tmp_path):
    packets = films.encoded_sound("ac3", "stereo", 1) + films.encoded_sound("ac3", "5.1", 1, 1.024)
    return films.write_film(tmp_path / "in.mkv", 2, [("ac3", "stereo", packets)])


@WAYS
def test_a_track_that_widens_midway_keeps_every_channel(widening, tmp_path, caplog, way):
    streamtm.convert(widening, tmp_path / "o.webm", **way)
    assert films.heard(tmp_path / "o.webm") == [("FL", 400), ("FR", 600)] and not caplog.messages
    assert [found[1:] for found in films.heard(tmp_path / "o.webm", 1.4)] == [(films.tone_hertz(n),) for n in range(6)]


def test_a_widening_that_could_not_be_foreseen_is_named(widening, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("streamtm._write.muxing.audio_layouts", lambda *_: [av.AudioLayout("stereo")])
    streamtm.convert(widening, tmp_path / "o.webm")
    assert "was mixed into stereo" in caplog.text


@WAYS
def test_audio_that_cannot_be_decoded_is_named(tmp_path, caplog, way):
    def garble(packets):
        return [films.with_data(p, bytes(p.size)) if p.stream.type == "audio" and p.pts > 24000 else p for p in packets]

    source = films.write_film(tmp_path / "in.mkv", 1, [("ac3", "stereo")], edit=garble)
    streamtm.convert(source, tmp_path / "o.webm", **way)
    assert len(caplog.messages) == 1 and "audio track 1 (ac3) lost 16 of its 32 packets" in caplog.text


@WAYS
def test_a_loss_of_a_new_kind_is_named(tmp_path, caplog, monkeypatch, way):
    carry = Carrier.carry
    monkeypatch.setattr(Carrier, "carry", lambda self, packet: carry(self, packet) if packet.pts < 500 else ())
    monkeypatch.setattr("streamtm._read.reader.ReadReport", lambda: ReadReport(late_tracks=("audio on PID 257",)))
    streamtm.convert(films.write_film(tmp_path / "in.mkv", 1, [("ac3", "stereo")]), tmp_path / "o.mp4", **way)
    assert len(caplog.messages) == 1 and "audio track 1 (ac3) lost" in caplog.text and "PID 257" in caplog.text


@WAYS
def test_cues_that_overlap_share_the_screen_in_mp4(tmp_path, way):
    cues = [("a", 0.2, 2), ("b", 0.8, 1.6), ("c", 0.8, 2.4), ("d", 2.6, 2.8)]
    streamtm.convert(films.write_film(tmp_path / "in.mkv", 3, cues=cues), tmp_path / "o.mp4", **way)
    assert films.shown(tmp_path / "o.mp4") == [
        ("a", 0.2, 0.8), ("a\nb\nc", 0.8, 1.6), ("a\nc", 1.6, 2), ("c", 2, 2.4), ("d", 2.6, 2.8),
    ]  # fmt: skip


@WAYS
@pytest.mark.parametrize(("given", "name"), [("in.mkv", "o.mkv"), ("in.mkv", "o.mp4"), ("in.mp4", "o.webm")])
def test_cues_are_cut_to_the_part_converted(tmp_path, caplog, given, name, way):
    source = films.write_film(tmp_path / given, 6, cues=[("gone", 0, 0.1), ("long", 0.2, 4.5), ("late", 4.8, 6)])
    streamtm.convert(source, tmp_path / name, start=4, duration=1, **way)
    assert films.shown(tmp_path / name) == [("long", 0, 0.5), ("late", 0.8, 1)] and not caplog.messages


SOUNDS = {
    "mkv": ["aac", "ac3", "flac", "libopus", "pcm_s16le"],
    "mp4": ["aac", "ac3", "libopus"],
    "mov": ["aac", "alac", "pcm_s16le"],
    "ts": ["aac", "ac3", "mp2"],
}


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.exhaustive
def test_each_track_arrives_or_is_named(tmp_path, caplog, seed):
    dice = random.Random(seed)
    given, ending = dice.choice(list(SOUNDS)), dice.choice(["mp4", "mov", "mkv", "webm", "ts", "nut"])
    sounds = [(codec, dice.choice(["mono", "stereo"])) for codec in dice.sample(SOUNDS[given], dice.randint(0, 2))]
    times = sorted(tenth / 10 for tenth in dice.sample(range(30), 6))
    cues = [] if given == "ts" else list(zip("abc", times[::2], times[1::2], strict=True))
    has_captions, start, duration = dice.random() < 0.5, dice.choice([0, 0.5, 1.8]), dice.choice([None, 0.6, 1])
    source = films.write_film(
        tmp_path / f"in.{given}", 3, sounds, cues, edit=films.with_captions if has_captions else None
    )
    target = tmp_path / f"o.{ending}"
    frames = streamtm.convert(
        source, target, start=start, duration=duration, **dice.choice([{}, films.IN_SEGMENTS])
    ).frames
    seconds = duration or 3 - start
    assert frames == pytest.approx(10 * seconds, abs=1)
    lengths = [len(samples) / films.RATE for _, samples in films.channels_of(target)]
    assert lengths == pytest.approx([seconds] * sum(av.AudioLayout(each).nb_channels for _, each in sounds), abs=0.16)
    named = {word for word in ("subtitle", "closed captions", "audio", "the video") if word in caplog.text}
    lost = {"subtitle": cues and ending in ("ts", "nut"), "closed captions": has_captions and ending == "webm"}
    assert named == {word for word, is_lost in lost.items() if is_lost}
    if has_captions and ending != "webm":
        assert sum(map(bool, films.side_data(target, "A53_CC"))) == frames
    if cues and ending not in ("ts", "nut"):
        due = [(text, max(first - start, 0), min(end - start, seconds)) for text, first, end in cues]
        due = [(text, *(pytest.approx(t, abs=0.04) for t in span)) for text, *span in due if span[1] - span[0] > 0.05]
        found = [cue for cue in films.shown(target) if cue[2] - cue[1] > 0.05] if due else []
        assert found == due
