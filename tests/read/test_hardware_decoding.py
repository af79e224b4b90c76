"""--decoder, with a software decoder that stands in for the device."""

import logging

import av
import media
import pytest
from av.codec.hwaccel import hwdevices_available
from av.sidedata.sidedata import Type
from dolby import reshaped_frame, rpu_unit

import streamtm
from streamtm import StreamtmError
from streamtm._read.frames.unpack import planes_of
from streamtm._read.video import devices, hardware
from streamtm._read.video.filters import graph_for

pytestmark = pytest.mark.slow

FRAMES = 90
OPEN_GROUPS = {"preset": "ultrafast", "x265-params": "log-level=none:keyint=12:min-keyint=12:bframes=3:open-gop=1"}


class StandIn:
    """Decodes with the settings that a device would be given, and hands over copies in P010 or NV12."""

    def __init__(self, codec_name, fault, delay):
        vars(self).update(context=av.CodecContext.create(codec_name, "r"), fault=fault, delay=delay, held=[], given=[])

    def __setattr__(self, name, value):
        setattr(self.context, name, value)

    def flush_buffers(self):
        self.context.flush_buffers()

    def decode(self, packet):
        self.held.extend(self.context.decode(packet))
        frames = []
        while len(self.held) > (self.delay if packet else 0):
            frame = self.held.pop(0)
            frame = frame.reformat(format="nv12" if frame.format.components[0].bits == 8 else "p010le")
            self.given.append(frame.pts)
            frames.append(self.fault(frame, len(self.given) - 1))
        return [frame for frame in frames if frame is not None]


@pytest.fixture
def install(monkeypatch):
    """Returns a function that installs a device. Its `fault` takes each frame and its number, and returns a frame."""

    def install_device(fault=lambda frame, _: frame, delay=0):
        opened = []

        def new_context(_, codec_name):
            opened.append(StandIn(codec_name, fault, delay))
            return opened[-1]

        monkeypatch.setattr(devices, "hwdevices_available", lambda: ["cuda"])
        monkeypatch.setattr(devices, "_new_context", new_context)
        return opened

    return install_device


@pytest.fixture(scope="module")
def hevc(tmp_path_factory):
    path = tmp_path_factory.mktemp("hardware") / "in.mp4"
    return media.write_video(path, media.panning(FRAMES), "libx265", settings=OPEN_GROUPS)


def converted(source, folder, **options):
    streamtm.convert(source, folder / "out.mkv", codec="ffv1", overwrite=True, **options)
    frames = media.read_frames(folder / "out.mkv")
    return [(frame.pts, frame.rotation, frame.to_ndarray().tobytes()) for frame in frames]


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def from_frame(first, fault):
    return lambda frame, number: fault(frame) if number >= first else frame


def with_one_wrong_sample(frame):
    planes_of(frame)[1][5, 5] ^= 64
    return frame


def without_its_transfer(frame):
    frame.color_trc = 2
    return frame


def failure(_):
    raise av.error.ExternalError(-1, "the device is lost")


def nothing(_):
    return None


@pytest.mark.parametrize("delay", [0, 12])
@pytest.mark.parametrize(
    "options", [{"threads": 1}, {"threads": 8}, {"start": 1.3}, {"size": "86x86"}, {"segment_duration": 1}], ids=str
)
def test_a_good_device_takes_over_and_changes_nothing(hevc, tmp_path, install, caplog, options, delay):
    opened = install(delay=delay)
    assert converted(hevc, tmp_path, decoder="cuda", **options) == converted(hevc, tmp_path, **options)
    assert max(len(device.given) for device in opened) > 2 * hardware.CHECKED_FRAMES
    assert not warnings_in(caplog)


@pytest.mark.parametrize("delay", [0, 12])
def test_a_device_goes_on_after_frames_were_skipped(hevc, tmp_path, install, caplog, delay):
    opened = install(delay=delay)
    assert converted(hevc, tmp_path, decoder="cuda", output_fps=1) == converted(hevc, tmp_path, output_fps=1)
    assert hardware.CHECKED_FRAMES < len(opened[0].given) < FRAMES / 2
    assert not warnings_in(caplog)


def test_software_is_the_default(hevc, tmp_path, install):
    opened = install()
    converted(hevc, tmp_path)
    assert not opened


@pytest.mark.parametrize("frames", [1, 5, 9, 40])
def test_h264_of_any_length(tmp_path, install, caplog, frames):
    install()
    source = media.write_video(tmp_path / "in.ts", media.panning(frames, pixels="yuv420p"), "libx264")
    assert converted(source, tmp_path, decoder="auto") == converted(source, tmp_path)
    assert not warnings_in(caplog)


def test_the_containers_rotation_reaches_the_devices_frames(tmp_path, install):
    def turn(stream):
        stream.set_display_rotation(90)

    install()
    source = media.write_video(tmp_path / "in.mp4", media.panning(FRAMES), "libx265", prepare=turn)
    frames = converted(source, tmp_path, decoder="cuda", start=2)
    assert frames == converted(source, tmp_path, start=2)
    assert frames[0][1] == 90


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (from_frame(hardware.CHECKED_FRAMES - 1, with_one_wrong_sample), "other pixels"),
        (from_frame(0, without_its_transfer), "other tags"),
        (lambda frame, number: None if number == 3 else frame, "other timestamps"),
        (from_frame(0, failure), "failed to decode"),
        (from_frame(0, nothing), "does not give the frames"),
    ],
)
def test_a_device_that_fails_the_check_is_not_used(hevc, tmp_path, install, caplog, fault, cause):
    install(fault)
    with pytest.raises(StreamtmError, match=f"cuda.*{cause}.*--decoder software"):
        converted(hevc, tmp_path, decoder="cuda")
    assert not (tmp_path / "out.mkv").exists()
    assert converted(hevc, tmp_path, decoder="auto") == converted(hevc, tmp_path)
    assert cause in warnings_in(caplog)[0]


def test_dolby_vision_metadata_must_arrive(tmp_path, install):
    def without_the_metadata(frame):
        graph = graph_for(frame, "sidedata", f"mode=delete:type={Type.DOVI_METADATA.value}")
        graph.vpush(frame)
        return graph.vpull()

    plain = media.write_video(tmp_path / "plain.hevc", [reshaped_frame()], "libx265")
    source = tmp_path / "in.hevc"
    source.write_bytes((plain.read_bytes() + rpu_unit(0)) * 20)
    install()
    assert converted(source, tmp_path, decoder="cuda") == converted(source, tmp_path)

    install(from_frame(0, without_the_metadata))
    with pytest.raises(StreamtmError, match="other Dolby Vision metadata"):
        converted(source, tmp_path, decoder="cuda")


@pytest.mark.parametrize("first", [20, 35, 36, 37, 50, FRAMES - 1])
@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.exhaustive
def test_software_takes_over_from_a_device_that_fails_midway(hevc, tmp_path, install, caplog, first, threads):
    install(from_frame(first, failure))
    assert converted(hevc, tmp_path, decoder="cuda", threads=threads) == converted(hevc, tmp_path)
    (warning,) = warnings_in(caplog)
    assert "the device is lost" in warning


def test_software_takes_over_when_frames_are_being_skipped(hevc, tmp_path, install):
    expected = converted(hevc, tmp_path, output_fps=2, threads=1)
    opened = install()
    converted(hevc, tmp_path, decoder="cuda", output_fps=2, threads=1)
    firsts = range(hardware.CHECKED_FRAMES + 4, len(opened[0].given))
    assert firsts
    for first in firsts:
        install(from_frame(first, failure))
        assert converted(hevc, tmp_path, decoder="cuda", output_fps=2, threads=1) == expected, first


@pytest.mark.exhaustive
def test_software_takes_over_from_a_device_that_falls_silent(hevc, tmp_path, install, caplog):
    install(from_frame(30, nothing))
    assert converted(hevc, tmp_path, decoder="auto") == converted(hevc, tmp_path)
    assert "stopped giving frames" in warnings_in(caplog)[0]


def test_a_frame_that_the_device_drops_is_counted(hevc, tmp_path, install):
    install(lambda frame, number: None if number == 30 else frame)
    assert streamtm.convert(hevc, tmp_path / "out.mkv", decoder="auto").damaged_frames == 1


def test_a_failure_that_cannot_be_made_good_is_an_error(tmp_path, install):
    install(from_frame(30, failure))
    source = media.write_video(tmp_path / "in.hevc", media.panning(40), "libx265")
    with pytest.raises(StreamtmError, match=r"cannot take over.*--decoder software"):
        converted(source, tmp_path, decoder="auto")


def test_a_device_that_goes_wrong_in_silence_is_found_out(hevc, tmp_path, install, monkeypatch):
    monkeypatch.setattr(hardware, "SPOT_CHECK_PACKETS", 20)
    install()
    assert converted(hevc, tmp_path, decoder="auto") == converted(hevc, tmp_path)
    install(from_frame(40, with_one_wrong_sample))
    with pytest.raises(StreamtmError, match="frames before may be wrong"):
        converted(hevc, tmp_path, decoder="auto")


def test_a_device_that_this_system_lacks(hevc, tmp_path):
    name = next(name for name in ("videotoolbox", "d3d11va") if name not in hwdevices_available())
    result = media.streamtm("convert", hevc, tmp_path / "out.mp4", "--decoder", name)
    assert result.returncode == 1
    assert f"no {name} decoder on this system; use --decoder software" in result.stderr


def test_auto_gives_the_same_picture_on_whatever_this_system_has(hevc, tmp_path):
    assert converted(hevc, tmp_path, decoder="auto") == converted(hevc, tmp_path)


def test_a_codec_that_no_device_decodes(clip, tmp_path, caplog):
    assert converted(clip, tmp_path, decoder="auto") == converted(clip, tmp_path)
    assert "decoded in software" in warnings_in(caplog)[0]
