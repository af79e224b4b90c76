"""The forms, tags, shapes and timestamps that videos come with."""

from fractions import Fraction

import av
import media
import numpy as np
import pytest
import reference

import streamtm
from streamtm._read.video.frame_clock import FrameClock

LIGHT = reference.converted(media.scenery(30, peak=500), "bt709", "bt2020")  # fits every set of primaries
LOSSLESS = {"x265-params": "log-level=none:lossless=1"}


def shown(frame, **options):
    return media.signal_of(streamtm.ToneMapper(bit_depth=10, **options).process(frame))


def converted(source, **options):
    target = source.with_name("out.mkv")
    streamtm.convert(source, target, codec="ffv1", overwrite=True, **options)
    return target


def stream_of(folder, *parts):
    """Raw HEVC streams, one after the other."""
    files = [
        media.write_video(folder / f"{place}.hevc", frames, "libx265", settings=LOSSLESS)
        for place, frames in enumerate(parts)
    ]
    (folder / "in.hevc").write_bytes(b"".join(path.read_bytes() for path in files))
    return folder / "in.hevc"


@pytest.mark.parametrize(
    "form",
    [
        {"pixels": "yuv420p"},
        {"pixels": "yuv422p12le"},
        {"pixels": "yuv444p16le", "is_full": True},
        {"pixels": "yuv420p14le"},
        {"pixels": "gbrp12le"},
        {"pixels": "gbrp16le", "transfer": "hlg"},
        {"primaries": "p3"},
        {"primaries": "bt709", "matrix": "bt709"},
    ],
    ids=str,
)
def test_every_form_of_one_light_looks_alike(form):
    limit = 2 if form.get("pixels") == "yuv420p" else 0.8
    assert np.abs(shown(media.frame_of(LIGHT, **form)) - shown(media.frame_of(LIGHT))).mean() < limit


@pytest.mark.parametrize(
    ("planar", "other"),
    [
        ("yuv420p", "nv12"),
        ("yuv420p10le", "p010le"),
        ("yuv420p10le", "yuv420p10be"),
        ("yuv422p", "uyvy422"),
        ("yuv444p10le", "yuva444p10le"),
        ("gbrp16le", "rgb48be"),
        ("gbrp", "bgra"),
    ],
)
@pytest.mark.parametrize("is_full", [False, True])
def test_packed_and_semi_planar(planar, other, is_full):
    frame = media.frame_of(LIGHT, planar, is_full=is_full)
    assert np.abs(shown(frame.reformat(format=other)) - shown(frame)).mean() < 0.05


@pytest.mark.parametrize("is_full", [False, True])
def test_grey(is_full):
    grey = reference.luminance(LIGHT)[..., None].repeat(3, 2)
    assert np.abs(shown(media.frame_of(grey, "gray10le", is_full=is_full)) - shown(media.frame_of(grey))).mean() < 0.4


def test_frames_stored_bottom_up():
    frame, graph = media.frame_of(LIGHT, "gbrp10le"), av.filter.Graph()
    source = graph.add_buffer(width=256, height=144, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    assert np.array_equal(shown(graph.vpull()), shown(media.frame_of(LIGHT[::-1], "gbrp10le")))


def test_sdr_is_not_touched(tmp_path, caplog):
    frames = media.panning(4, 0.1, pixels="yuv420p", transfer="sdr", primaries="bt709", matrix="bt709")
    result = media.read_frames(converted(media.write_video(tmp_path / "in.mkv", frames), exposure=2))
    assert all(np.array_equal(a.to_ndarray(), b.to_ndarray()) for a, b in zip(frames, result, strict=True))
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "so --exposure will have no effect" in warning


@pytest.mark.parametrize(
    "form",
    [{"matrix": "bt601"}, {"is_full": True}, {"primaries": "bt2020", "matrix": "bt2020"}, {"pixels": "gbrp10le"}],
    ids=str,
)
def test_sdr_in_another_form_keeps_its_look(form):
    light = reference.converted(media.scenery(0.08, peak=0.6), "bt709", "bt2020")
    plain = {"transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}
    assert (
        np.abs(
            shown(media.frame_of(light, **{**plain, **form})) - media.signal_of(media.frame_of(light, **plain))
        ).mean()
        < 0.6
    )


def test_no_tags_and_no_evidence_is_sdr_with_a_warning(tmp_path, caplog):
    source = media.write_video(
        tmp_path / "in.mkv", [media.untagged(media.frame_of(LIGHT, is_full=True)) for _ in range(3)]
    )
    converted(source)
    assert len(caplog.messages) == 1
    assert all(word in caplog.text for word in ("SDR", "--input-transfer", "--input-primaries", "--input-range"))
    told = converted(source, input_transfer="pq", input_primaries="bt2020", input_range="full", bit_depth=10)
    assert np.array_equal(media.signal_of(media.read_frames(told)[0]), shown(media.frame_of(LIGHT, is_full=True)))


def test_hdr_side_data_stands_in_for_the_tags(tmp_path, caplog):
    settings = {"x265-params": "log-level=none:lossless=1:max-cll=500,100"}
    frames = [media.untagged(media.frame_of(LIGHT)) for _ in range(3)]
    result = converted(media.write_video(tmp_path / "in.mp4", frames, "libx265", settings=settings), bit_depth=10)
    assert "taking PQ" in caplog.text
    assert np.array_equal(media.signal_of(media.read_frames(result)[-1]), shown(media.frame_of(LIGHT)))


@pytest.mark.parametrize(("width", "height"), [(129, 73), (2, 2), (1, 1), (3, 200)])
def test_odd_and_tiny_sizes(tmp_path, width, height):
    frames = [media.frame_of(media.scenery(height=200)[:height, :width], "yuv444p10le") for _ in range(2)]
    source = media.write_video(tmp_path / "in.mkv", frames)
    exact = media.lumas(converted(source))
    streamtm.convert(source, tmp_path / "out.mp4", crf=0)
    assert exact.shape == (2, height, width)
    assert np.array_equal(
        media.lumas(tmp_path / "out.mp4"), np.pad(exact, ((0, 0), (0, height % 2), (0, width % 2)), "edge")
    )


@pytest.mark.parametrize(
    ("name", "width"), [("out.mp4", 128), ("out.mkv", 128), ("out.ts", 128), ("out.webm", 256), ("out.png", 256)]
)
def test_anamorphic_video_keeps_its_shape(tmp_path, name, width):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    streamtm.convert(
        media.write_video(tmp_path / "in.mp4", media.panning(3), "libx265", prepare=widen), tmp_path / name
    )
    with av.open(str(tmp_path / name)) as container:
        video = container.streams.video[0]
        assert (video.width, video.width * (video.sample_aspect_ratio or 1), video.height) == (width, 256, 72)


def test_interlaced_video_is_deinterlaced(tmp_path):
    frames = []
    for index in range(6):
        fields = [
            media.painted(np.full((96, 128, 3), 5.0), np.s_[:, 8 * t : 8 * t + 24], 200)
            for t in (2 * index, 2 * index + 1)
        ]
        frames.append(media.frame_of(np.where(np.arange(96)[:, None, None] % 2, fields[1], fields[0])))
    source = media.write_video(tmp_path / "in.mp4", frames, "libx264", settings={"crf": "5", "x264-params": "tff=1"})
    result = converted(source)
    assert [frame.time for frame in media.read_frames(result)] == pytest.approx(np.arange(6) / 30, abs=1e-3)
    assert np.abs(np.diff(media.lumas(source), axis=1)).mean() > 20
    assert "interlaced" in media.streamtm("info", source).stdout.split("Picture")[1]
    assert np.abs(np.diff(media.lumas(result), axis=1)).mean() < 1


def test_size_and_tags_may_change_in_mid_stream(tmp_path):
    small = reference.nits_from_signal(
        reference.signal_from_nits(LIGHT, "pq").reshape(72, 2, 128, 2, 3).mean((1, 3)), "pq"
    )
    parts = (
        media.frame_of(LIGHT),
        media.frame_of(small),
        *(media.frame_of(each, transfer="hlg") for each in (LIGHT, LIGHT[:, :128])),
    )
    result = media.lumas(converted(stream_of(tmp_path, *([frame] * 3 for frame in parts))))
    assert result.shape == (12, 144, 256)
    assert np.abs(result[4] - result[0]).mean() < 5 and np.abs(result[7] - result[0]).mean() < 1
    assert (result[-1, :, :60] == 16).all() and result[-1, :, 64:192].mean() > 50


def as_shown(frame):
    luma, matrix = media.planes(frame)[0].astype(float), frame.side_data.get("DISPLAYMATRIX")
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5] if matrix else (1, 0, 0, 0, 1)
    return luma[:: np.sign(d), :: np.sign(a)] if a else luma.T[:: np.sign(b), :: np.sign(c)]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts", "out.png"])
@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.slow
def test_all_eight_orientations(tmp_path, name, is_mirrored, degrees):
    def turn(stream):
        stream.set_display_rotation(degrees, hflip=is_mirrored)

    source = media.write_video(tmp_path / "in.mp4", media.panning(1), "libx264", prepare=turn)
    streamtm.convert(source, tmp_path / name)
    expected = as_shown(media.read_frames(source)[0])
    result = (
        media.read_picture(tmp_path / name).mean(2)
        if "png" in name
        else as_shown(media.read_frames(tmp_path / name)[0])
    )
    assert result.shape == expected.shape
    assert np.corrcoef(result.ravel(), expected.ravel())[0, 1] > 0.95


@pytest.mark.parametrize(
    ("size", "degrees", "stored"),
    [
        ("36p", 0, (64, 36)),
        ("36p", 90, (64, 36)),
        ("64x64", 0, (64, 36)),
        ("128x72", 90, (72, 40)),
        ("144p", 0, (256, 144)),
    ],
)
def test_size_fits_the_picture_as_it_is_shown(tmp_path, size, degrees, stored):
    source = media.write_video(
        tmp_path / "in.mp4", media.panning(2), "libx264", prepare=lambda s: s.set_display_rotation(degrees)
    )
    whole, result = media.lumas(converted(source)), media.lumas(converted(source, size=size))
    assert result.shape[:0:-1] == stored
    assert result.mean() == pytest.approx(whole.mean(), abs=3)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts", "out.webm"])
def test_a_variable_frame_rate_is_kept(tmp_path, name):
    stamps = [0, 3000, 3300, 9000, 12000, 12200, 200000, 203000]
    source = media.write_video(
        tmp_path / "in.mp4", media.panning(8), "libx264", stamps=stamps, time_base=Fraction(1, 90000)
    )
    streamtm.convert(source, tmp_path / name)
    times = np.array([frame.time for frame in media.read_frames(tmp_path / name)])
    np.testing.assert_allclose(times - times[0], np.array(stamps) / 90000, atol=1e-3)


def test_an_edit_list_hides_its_frames(tmp_path):
    source = media.write_video(tmp_path / "in.mp4", media.panning(12), "libx264", stamps=list(range(-4, 8)))
    assert len(media.read_frames(source)) == 8
    assert streamtm.convert(source, tmp_path / "out.mp4").damaged_frames == 0
    assert [frame.time for frame in media.read_frames(tmp_path / "out.mp4")] == pytest.approx(np.arange(8) / 30)


def test_missing_timestamps_follow_the_frame_rate(tmp_path):
    source = stream_of(tmp_path, media.panning(10))
    for options, times in (
        ({}, np.arange(10) / 30),
        ({"fps": 10}, np.arange(10) / 10),
        ({"start": 0.2}, np.arange(4) / 30),
    ):
        assert [frame.time for frame in media.read_frames(converted(source, **options))] == pytest.approx(
            times, abs=1e-3
        )


def test_repeated_timestamps_lose_no_frame(tmp_path):
    with av.open(str(tmp_path / "in.mkv"), "w") as container:
        stream = media.add_video(container, media.panning(1)[0], time_base=Fraction(1, 1000))
        for index, (frame, stamp) in enumerate(zip(media.panning(6), (0, 33, 33, 100, 133, 133), strict=True)):
            frame.pts = index
            for packet in stream.encode(frame):
                packet.pts = packet.dts = stamp
                container.mux(packet)
    streamtm.convert(tmp_path / "in.mkv", tmp_path / "out.mp4")
    times = [frame.time for frame in media.read_frames(tmp_path / "out.mp4")]
    assert times == pytest.approx([0, 0.033, 0.05, 0.1, 0.133, 0.15], abs=0.002)


def test_a_stopped_clock_runs_on_at_the_frame_rate():
    clock = FrameClock(Fraction(40))
    assert [clock.time(pts) for pts in (0, 0, 0, 0, None, 400)] == [0, 20, 60, 100, 140, 400]


def with_beep(path, codec="libx264", video_start=0, audio_start=0.0, seconds=3):
    """The beep comes 2 s after the audio starts."""
    with av.open(str(path), "w") as container:
        frames = media.panning(30 * seconds)
        video = media.add_video(container, frames[0], codec, settings={"g": "20"})
        media.mux_tone(container, container.add_stream("aac", 48000), seconds, audio_start, beep_at=2)
        media.mux_frames(container, video, frames, [video_start + index for index in range(len(frames))])
    return path


@pytest.mark.parametrize("target", ["out.mp4", "out.mkv", "out.webm", "out.ts"])
@pytest.mark.parametrize(
    ("name", "video_start", "audio_start"), [("in.ts", 108000, 3600.3), ("in.mp4", 15, 0), ("in.mkv", 300, 9.6)]
)
@pytest.mark.slow
def test_late_starts_stay_in_sync(tmp_path, target, name, video_start, audio_start):
    source = with_beep(tmp_path / name, video_start=video_start, audio_start=audio_start)
    assert streamtm.convert(source, tmp_path / target).damaged_frames == 0
    frames = media.read_frames(tmp_path / target)
    assert len(frames) == 90 and frames[0].time < 1
    assert media.beep_seconds(tmp_path / target) == pytest.approx(2 + audio_start - video_start / 30, abs=0.012)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
@pytest.mark.slow
def test_start_and_duration_cut_exactly(tmp_path, name):
    source = with_beep(tmp_path / name)
    whole = media.lumas(converted(source, temporal="off"))
    part = converted(source, temporal="off", start="0:01.51", duration=1)
    first = int(np.abs(whole - media.lumas(part)[0]).sum((1, 2)).argmin())
    assert first in (45, 46)  # the audio's priming may start the file a little before the video
    assert np.array_equal(media.lumas(part), whole[first : first + 30])
    assert media.beep_seconds(part) == pytest.approx(2 - first / 30, abs=0.005)
    with pytest.raises(streamtm.StreamtmError, match="select no frame"):
        converted(source, start=60)


def test_joined_transport_streams_play_on(tmp_path):
    part = with_beep(tmp_path / "part.ts").read_bytes()
    (tmp_path / "in.ts").write_bytes(part + part)
    streamtm.convert(tmp_path / "in.ts", tmp_path / "out.mp4")
    steps = np.diff([frame.time for frame in media.read_frames(tmp_path / "out.mp4")])
    assert len(steps) == 179 and 0.01 < steps.min() < steps.max() < 0.1
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert float(container.streams.audio[0].duration * container.streams.audio[0].time_base) == pytest.approx(
            6, abs=0.15
        )


def test_start_counts_once_where_probing_finds_no_start_time(tmp_path):
    source = media.write_video(tmp_path / "slow.mkv", media.panning(20), "libx264", rate=1)
    assert streamtm.convert(source, tmp_path / "out.mkv", start=17).frames == 3
