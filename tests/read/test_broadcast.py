"""Joined recordings, streams that come and go, playlists, and damage to packets and to their times."""

from fractions import Fraction

import av
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import Options
from streamtm._read.opening import open_reader

pytestmark = pytest.mark.slow

GOPS = {"preset": "ultrafast", "x265-params": "log-level=none:keyint=12:min-keyint=12:scenecut=0"}


def numbered(first, count):
    """SDR frames, which pass through unchanged, each as bright as its number."""
    form = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}
    planes = [np.full((36, 64), 20), *[np.full((18, 32), 128)] * 2]
    return [media.frame_of_planes([planes[0] + 3 * n, *planes[1:]], **form) for n in range(first, first + count)]


def recording(path, first, count=24, codec="libx265", sound="aac", start=0, **muxing):
    frames = numbered(first, count)
    with av.open(str(path), "w", container_options=muxing) as container:
        video = media.add_video(container, frames[0], codec, 24, settings=GOPS if codec == "libx265" else {"g": "12"})
        if sound:
            media.mux_tone(container, container.add_stream(sound, 48000), count / 24, start / 24, beep_at=0.5)
        media.mux_frames(container, video, frames, list(range(start, start + count)))
    return path.read_bytes()


def numbers(source, **options):
    target = source.with_name("out.mkv")
    summary = streamtm.convert(source, target, codec="ffv1", overwrite=True, **options)
    return np.rint((media.lumas(target).mean((1, 2)) - 20) / 3).astype(int).tolist(), summary.damaged_frames


def beeps(path):
    with av.open(str(path)) as container:
        loud = [each.time for each in container.decode(audio=0) if np.abs(each.to_ndarray()).max() > 0.1]
    return [time for time, before in zip(loud, [-1, *loud], strict=False) if time - before > 0.3]


@pytest.mark.parametrize(
    "second",
    [
        {},
        {"start": 24},
        {"start": 9000},
        {"mpegts_start_pid": "500"},
        {"mpegts_start_pid": "500", "mpegts_service_id": "7", "mpegts_pmt_start_pid": "900"},
    ],
    ids=["times restart", "times go on", "times leap", "other numbers", "another channel"],
)
def test_joined_recordings_are_whole_and_not_called_damaged(tmp_path, second):
    (tmp_path / "in.ts").write_bytes(recording(tmp_path / "1.ts", 0) + recording(tmp_path / "2.ts", 24, **second))
    assert numbers(tmp_path / "in.ts") == (list(range(48)), 0)
    times = [frame.time for frame in media.read_frames(tmp_path / "out.mkv")]
    assert np.diff(times).min() > 0.02 and times[-1] < 2.2
    assert beeps(tmp_path / "out.mkv") == pytest.approx([times[12], times[36]], abs=0.09)


@pytest.mark.parametrize(
    "middle",
    [
        {"mpegts_start_pid": "500"},
        {"mpegts_start_pid": "257"},
        {"codec": "libx264"},
        {"codec": "libx264", "start": 24},
        {"codec": "libx264", "mpegts_m2ts_mode": "1", "sound": "ac3"},
    ],
    ids=["other numbers", "the sound's number", "another codec", "times go on", "192 bytes a packet"],
)
def test_a_recording_between_two_of_another_kind_is_whole_and_unremarked(tmp_path, caplog, middle):
    shared = {key: value for key, value in middle.items() if key in ("mpegts_m2ts_mode", "sound")}
    parts = [recording(tmp_path / "part.ts", 24 * n, **each) for n, each in enumerate([shared, middle, shared])]
    (source := tmp_path / "a, b.ts").write_bytes(b"".join(parts))
    assert numbers(source) == (list(range(72)), 0)
    times = [frame.time for frame in media.read_frames(tmp_path / "out.mkv")]
    assert beeps(tmp_path / "out.mkv") == pytest.approx(times[12::24], abs=0.15) and not caplog.messages
    start = (times[53] + times[54]) / 2
    assert numbers(source, start=start, segment_duration=0.5) == (list(range(54, 72)), 0)
    assert streamtm.info(source)["seconds"] == pytest.approx(3, abs=0.2)


def test_a_scrap_at_the_start_and_a_recording_that_begins_before_its_tables_are_unremarked(tmp_path, caplog):
    second = recording(tmp_path / "2.ts", 24, mpegts_start_pid="500")
    (tmp_path / "in.ts").write_bytes(second[: 3 * 188] + recording(tmp_path / "1.ts", 0) + second[3 * 188 :])
    assert numbers(tmp_path / "in.ts") == (list(range(48)), 0) and not caplog.messages


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
@pytest.mark.parametrize("header", [b"\0\0\x4c", b"\xff\xf1\x7c"], ids=["no sync word", "no such rate"])
def test_a_damaged_packet_of_aac_is_left_out_and_named(tmp_path, caplog, name, header):
    data = recording(tmp_path / "in.ts", 0)
    place = data.rindex(b"\xff\xf1\x4c", 0, len(data) // 2)
    (tmp_path / "in.ts").write_bytes(data[:place] + header + data[place + 3 :])
    assert streamtm.convert(tmp_path / "in.ts", tmp_path / name).frames == 24
    assert beeps(tmp_path / name) == pytest.approx([0.55], abs=0.1)


def test_a_change_of_codec_that_the_tables_do_not_show_is_followed_and_its_cost_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("streamtm._read.video.recordings.changes_of_video", lambda data: [])
    (tmp_path / "in.ts").write_bytes(
        recording(tmp_path / "1.ts", 0) + recording(tmp_path / "2.ts", 24, codec="libx264")
    )
    shown, _ = numbers(tmp_path / "in.ts")
    assert shown[:21] == list(range(21)) and shown[-24:] == list(range(24, 48)) and "codec that changed" in caplog.text


def playlist(folder):
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1"]
    for part in range(3):
        recording(folder / f"{part}.ts", 24 * part, sound=None)
        lines += ["#EXT-X-DISCONTINUITY"] * bool(part) + ["#EXTINF:1,", f"{part}.ts"]
    (folder / "in.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST\n"]))
    (folder / "in.ts").write_bytes(b"".join((folder / f"{part}.ts").read_bytes() for part in range(3)))


@pytest.mark.parametrize("name", ["in.m3u8", "in.ts"])
def test_discontinuities_in_one_pass_in_segments_and_from_a_start(tmp_path, name):
    playlist(tmp_path)
    assert numbers(tmp_path / name) == (list(range(72)), 0)
    assert [frame.time for frame in media.read_frames(tmp_path / "out.mkv")] == pytest.approx(
        np.arange(72) / 24, abs=0.002
    )
    assert numbers(tmp_path / name, segment_duration=0.5) == (list(range(72)), 0)
    assert numbers(tmp_path / name, start=2.25, duration=0.5) == (list(range(54, 66)), 0)


def late_tracks(path):
    with open_reader(str(path), Options()) as reader:
        count = sum(not isinstance(item, av.Packet) for item in reader.items())
        return count, reader.report.late_tracks


def test_a_track_that_begins_midway_is_named(tmp_path):
    padded = {"sound": None, "muxrate": "1000000"}
    parts = [recording(tmp_path / "part.ts", 0, 72, start=72 * n, **padded) for n in range(3)]
    parts += [recording(tmp_path / "part.ts", 0, 24, start=216)]
    parts += [recording(tmp_path / "part.ts", 0, 72, start=240, **padded)]
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    assert late_tracks(tmp_path / "in.ts") == (312, ("a track that began midway",))


def test_sound_that_changes_its_codec_is_not_mixed_into_the_track(tmp_path):
    (tmp_path / "in.ts").write_bytes(recording(tmp_path / "1.ts", 0) + recording(tmp_path / "2.ts", 24, sound="ac3"))
    assert late_tracks(tmp_path / "in.ts") == (48, ("audio track 1 that turned to ac3 midway",))


def test_a_lost_piece_of_a_transport_stream_is_still_damage(tmp_path):
    source = media.write_video(tmp_path / "in.ts", media.panning(24), "libx265", settings=GOPS)
    data, place = source.read_bytes(), [packet.pos for packet in av.open(str(source)).demux(video=0)][12] + 188
    source.write_bytes(data[:place] + data[place + 188 :])
    assert streamtm.convert(source, tmp_path / "out.mkv").damaged_frames


def with_packets_changed(source, target, change):
    with av.open(str(source)) as given, av.open(str(target), "w") as made:
        stream = made.add_stream_from_template(given.streams.video[0])
        for index, packet in enumerate(packet for packet in given.demux(video=0) if packet.size):
            packet.stream = stream
            change(index, packet)
            made.mux(packet)
    return target


@pytest.mark.parametrize(
    ("places", "milliseconds"),
    [([28], 4096), ([28], 256), ([24], 2048), (range(24, 36), 4096), (range(24, 48), 1500)],
    ids=str,
)
def test_stray_times_lose_no_frame_in_one_pass_or_in_segments(tmp_path, places, milliseconds):
    def stray(index, packet):
        packet.dts = index - 100
        packet.pts += milliseconds * (index in places)

    recording(tmp_path / "intact.mkv", 0, 72, sound=None)
    source = with_packets_changed(tmp_path / "intact.mkv", tmp_path / "in.mkv", stray)
    for options in ({}, {"segment_duration": 0.5}):
        assert numbers(source, **options)[0] == list(range(72))
        times = [frame.time for frame in media.read_frames(tmp_path / "out.mkv")]
        assert times == pytest.approx(np.arange(72) / 24, abs=0.003)


@pytest.mark.parametrize(
    ("options", "shown"),
    [({}, [2, 3, 4]), ({"duration": 0.5}, [2]), ({"output_fps": 2}, [2, 2, 2, 2]), ({"resume": True}, [2, 3, 4])],
    ids=str,
)
def test_a_start_within_a_pause_begins_with_the_frame_on_screen(tmp_path, options, shown):
    stamps = [0, 1, 2, 100, 101]
    source = media.write_video(tmp_path / "in.mkv", numbered(0, 5), rate=25, stamps=stamps, time_base=Fraction(1, 25))
    assert numbers(source, start=2, **options)[0] == shown and media.read_frames(tmp_path / "out.mkv")[0].time == 0


def test_a_true_pause_is_kept(tmp_path):
    stamps = [0, 1, 2, 100, 101, 400, 401]
    source = media.write_video(tmp_path / "in.mkv", numbered(0, 7), stamps=stamps, time_base=Fraction(1, 25))
    numbers(source)
    assert [round(frame.time * 25) for frame in media.read_frames(tmp_path / "out.mkv")] == stamps


@pytest.mark.parametrize("codec", ["libx265", "libx264"])
@pytest.mark.parametrize("places", [[17], [69], [12, 40, 70]], ids=str)
def test_damage_costs_the_same_frames_for_any_threads_or_segments(tmp_path, codec, places):
    def spoil(index, packet):
        if index in places:
            packet.update(b"\x55" + bytes(packet)[1:])

    recording(tmp_path / "intact.mp4", 0, 72, codec, sound=None)
    source = with_packets_changed(tmp_path / "intact.mp4", tmp_path / "in.mp4", spoil)
    results = []
    for options in ({"threads": 1}, {"threads": 8}, {"threads": 8, "segment_duration": 0.5}):
        damaged = numbers(source, **options)[1]
        results.append([frame.time for frame in media.read_frames(tmp_path / "out.mkv")])
        assert damaged >= 72 - len(results[-1]) > 0
    assert results[0] == results[1] == results[2]
