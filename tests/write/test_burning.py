"""Picture subtitles that are drawn into the video. Each cue is a plain box."""

import os
import struct
import threading
from fractions import Fraction

import av
import films
import media
import numpy as np
import pytest
from av.stream import Disposition
from films import pgs

import streamtm

WHITE, RED = (235, 128, 128), (63, 240, 102)  # Y, Cr and Cb
LOSSLESS = {"codec": "ffv1", "burn_subtitles": "auto"}


def dvd(box, seconds):
    left, top, width, height = box
    rows = b"\0\1" * (height // 2)  # colour 1 to the end of the line, for each field
    area = (left << 36 | left + width - 1 << 24 | top << 12 | top + height - 1).to_bytes(6)
    first = 4 + 2 * len(rows)
    start = b"\1\3\0\x10\4\0\xf0\5" + area + struct.pack(">BHHB", 6, 4, 4 + len(rows), 0xFF)
    second = first + 4 + len(start)
    commands = (
        struct.pack(">HH", 0, second) + start + struct.pack(">HHBB", round(seconds * 90000 / 1024), second, 2, 255)
    )
    return struct.pack(">HH", first + len(commands), first) + 2 * rows + commands


def dvb(box=None, canvas=None):
    def segment(kind, data):
        return struct.pack(">BBHH", 0x0F, kind, 1, len(data)) + data

    data = segment(0x14, struct.pack(">BHH", 0, canvas[0] - 1, canvas[1] - 1)) if canvas else b""
    data += segment(0x10, bytes([30, 0x08 if box else 0x18]) + (struct.pack(">BBHH", 0, 0, *box[:2]) if box else b""))
    if box:  # a region filled with colour 1, and one pixel of it drawn again
        data += segment(0x11, struct.pack(">BBHHBBBBHHH", 0, 0x08, *box[2:], 0x48, 0, 0, 0x10, 1, 0, 0))
        data += segment(0x12, bytes([0, 0, 1, 0x41, *WHITE, 0]))
        data += segment(0x13, struct.pack(">HBHH", 1, 0, 4, 0) + b"\x11\x10\x00\xf0")
    return data + segment(0x80, b"")


def write(path, *tracks, codec="hdmv_pgs_subtitle", count=10, rate=10, prepare=None, pixels="yuv420p10le"):
    """A black HDR film of 128x72. Each track is a list of times and packets."""
    frames = [media.frame_of(np.zeros((72, 128, 3)), pixels)] * count
    with av.open(str(path), "w") as container:
        video = media.add_video(container, frames[0], "libx264", rate, 1 / Fraction(rate), {"g": "2", "bf": "0"})
        streams = [container.add_mux_stream(codec, time_base=films.MILLISECOND) for _ in tracks]
        if prepare:
            prepare(video)
        packets = []
        for stream, cues in zip(streams, tracks, strict=True):
            for seconds, data in cues:
                packets.append(packet := av.Packet(data))
                packet.stream, packet.time_base = stream, films.MILLISECOND
                packet.pts = packet.dts = round(1000 * seconds)
        for index, frame in enumerate(frames):
            frame.pts, frame.time_base = index, 1 / Fraction(rate)
            packets += video.encode(frame)
        container.mux(sorted(packets + video.encode(), key=lambda packet: packet.dts * packet.time_base))
    return path


def box_in(luma):
    rows, columns = np.nonzero(luma > 125)
    return (columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1) if rows.size else None


def boxes(path):
    return [box_in(luma) for luma in media.lumas(path)]


BOX = 40, 56, 48, 8
CUES = [(0.2, pgs(BOX)), (0.8, pgs())]
DUE = [None] * 2 + [BOX] * 6 + [None] * 2


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write(tmp_path_factory.mktemp("film") / "in.mkv", CUES)


@pytest.mark.parametrize("way", [{}, {"segment_duration": 0.4}], ids=["one pass", "segments"])
@pytest.mark.parametrize("start", [0, 0.5])
def test_a_cue_shows_for_its_time_and_its_track_is_not_carried(film, tmp_path, caplog, start, way):
    streamtm.convert(film, tmp_path / "o.mkv", start=start, **LOSSLESS, **way)
    assert boxes(tmp_path / "o.mkv") == DUE[round(10 * start) :] and not caplog.messages
    with av.open(str(tmp_path / "o.mkv")) as container:
        assert not container.streams.subtitles


def test_the_burnt_track_is_carried_too_if_it_is_named(film, tmp_path):
    streamtm.convert(film, tmp_path / "o.mkv", subtitles=1, **LOSSLESS)
    with av.open(str(tmp_path / "o.mkv")) as container:
        assert len(container.streams.subtitles) == 1 and boxes(tmp_path / "o.mkv") == DUE


@pytest.mark.parametrize("options", [{}, {"output_fps": 4}])
def test_a_cue_is_found_far_into_a_film(tmp_path, options):
    source = write(tmp_path / "in.mkv", [(250, pgs(BOX)), (310.5, pgs())], count=1243, rate=4)
    streamtm.convert(source, tmp_path / "o.mkv", start=310, **options, **LOSSLESS)
    assert boxes(tmp_path / "o.mkv") == [BOX, BOX, None]


def test_frames_for_python_have_it(film):
    assert [box_in(media.planes(frame)[0]) for frame in streamtm.frames(film, burn_subtitles=True)] == DUE


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_has_it(film, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(film.read_bytes(),), daemon=True).start()
    streamtm.convert(pipe, tmp_path / "o.mkv", **LOSSLESS)
    assert boxes(tmp_path / "o.mkv") == DUE


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize(
    ("colour", "alpha", "due"), [(WHITE, 255, WHITE), (RED, 255, RED), (WHITE, 128, (126, 128, 128))]
)
def test_colours_are_those_of_sdr(tmp_path, bits, colour, alpha, due):
    source = write(tmp_path / "in.mkv", [(0, pgs((600, 840, 720, 120), (1920, 1080), colour, alpha))], count=1)
    streamtm.convert(source, tmp_path / "o.mkv", bit_depth=bits, **LOSSLESS)
    luma, cb, cr = (plane / 2 ** (bits - 8) for plane in media.planes(media.read_frames(tmp_path / "o.mkv")[0]))
    assert (luma[60, 64], cr[30, 32], cb[30, 32]) == pytest.approx(due, abs=1)
    assert (luma[50, 64], cr[25, 32], cb[25, 32]) == (16, 128, 128)


@pytest.mark.parametrize("pixels", ["yuv420p10le", "yuv422p10le"])
def test_in_prores_its_colour_lies_where_it_does(tmp_path, pixels):
    source = write(tmp_path / "in.mkv", [(0, pgs((600, 840, 720, 120), (1920, 1080), RED))], count=1, pixels=pixels)
    streamtm.convert(source, tmp_path / "o.mov", codec="prores", burn_subtitles="auto")
    luma, _, cr = (plane / 4 for plane in media.planes(media.read_frames(tmp_path / "o.mov")[0]))
    assert np.flatnonzero(cr[:, 32] > 184).tolist() == np.flatnonzero(luma[:, 64] > 40).tolist() == [*range(56, 64)]


@pytest.mark.parametrize("bits", [8, 10])
def test_a_picture_has_it(film, tmp_path, bits):
    streamtm.convert(film, tmp_path / "o.png", start=0.5, burn_subtitles=1, bit_depth=bits)
    picture = media.read_picture(tmp_path / "o.png")
    assert box_in(picture[..., 1]) == BOX and picture[60, 64].tolist() == [255] * 3


@pytest.mark.parametrize(
    ("box", "canvas", "options", "due"),
    [
        ((20, 28, 24, 4), (64, 36), {}, BOX),
        (BOX, (128, 72), {"size": "64x36"}, (20, 28, 24, 4)),
        ((40, 68, 48, 8), (128, 96), {}, BOX),  # the film's bars were cut off before
        ((40, 86, 48, 8), (128, 96), {}, (40, 63, 48, 8)),
        ((40, 30, 48, 8), (128, 72), {"crop": "112:48:8:12"}, (32, 18, 48, 8)),
        (BOX, (128, 72), {"crop": "128:48:0:12"}, (40, 39, 48, 8)),
    ],
)
def test_a_cue_keeps_its_place_or_else_moves_into_the_picture(tmp_path, box, canvas, options, due):
    source = write(tmp_path / "in.mkv", [(0, pgs(box, canvas))], count=1)
    streamtm.convert(source, tmp_path / "o.mkv", **options, **LOSSLESS)
    assert boxes(tmp_path / "o.mkv") == [due]


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_cue_is_upright_whether_the_pixels_or_the_player_turn(tmp_path, degrees):
    box, canvas = (8, 56, 48, 8), (128, 72) if degrees == 180 else (72, 128)
    source = write(
        tmp_path / "in.mkv", [(0, pgs(box, canvas))], count=1, prepare=lambda v: v.set_display_rotation(degrees)
    )
    streamtm.convert(source, tmp_path / "o.mkv", **LOSSLESS)
    streamtm.convert(source, tmp_path / "o.nut", **LOSSLESS)
    assert [box_in(np.rot90(media.lumas(tmp_path / "o.mkv")[0], degrees // 90))] == boxes(tmp_path / "o.nut") == [box]


@pytest.mark.parametrize(
    ("name", "codec", "cues"),
    [
        ("in.mkv", "dvd_subtitle", [(0.2, dvd(BOX, 0.55))]),
        ("in.mkv", "dvb_subtitle", [(0.2, dvb(BOX, (128, 72))), (0.8, dvb())]),
        ("in.ts", "dvb_subtitle", [(0.2, dvb((225, 448, 270, 64))), (0.8, dvb())]),
    ],
)
def test_dvd_and_dvb(tmp_path, name, codec, cues):
    streamtm.convert(write(tmp_path / name, cues, codec=codec), tmp_path / "o.mkv", start=0.3, **LOSSLESS)
    assert boxes(tmp_path / "o.mkv") == DUE[3:]


@pytest.mark.parametrize("flag", [Disposition.default, Disposition.forced])
def test_auto_takes_the_track_that_a_player_would(tmp_path, flag):
    def mark(video):
        video.container.streams[2].disposition = flag

    source = write(tmp_path / "in.mkv", [(0, pgs((0, 0, 8, 8)))], CUES, prepare=mark)
    streamtm.convert(source, tmp_path / "o.mkv", **LOSSLESS)
    assert boxes(tmp_path / "o.mkv") == DUE


@pytest.mark.parametrize("how", [{}, films.IN_SEGMENTS])
def test_a_damaged_cue_is_named(tmp_path, caplog, how):
    without_palette = pgs(BOX).replace(b"\x14\0\7\0", b"\x14\0\7\5")
    streamtm.convert(write(tmp_path / "in.mkv", [(0, without_palette), *CUES]), tmp_path / "o.mkv", **LOSSLESS, **how)
    assert boxes(tmp_path / "o.mkv") == DUE and caplog.text.count("subtitle track 1") == 1
