"""--output-fps."""

from fractions import Fraction
from itertools import islice, pairwise

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import Options
from streamtm._read import constant_rate
from streamtm._read.opening import open_reader
from streamtm._read.reader import Span, TimedImage
from streamtm._read.video.splitting import split_points


def counting(path, count, rate=30, **settings):
    """Each frame's luma is 100 more than its number."""
    grey = np.full((8, 8), 512)
    frames = [media.frame_of_planes([np.full((16, 16), 100 + index), grey, grey]) for index in range(count)]
    return media.write_video(path, frames, rate=rate, **settings)


def number(image):
    return int(media.planes(image)[0][0, 0]) - 100


def read(path, span=None, most=None, **options):
    with open_reader(str(path), Options(**options)) as reader:
        if span:
            reader.narrow_to(Span(*span))
        return list(islice((item for item in reader.items() if isinstance(item, TimedImage)), most))


def shown(path, span=None, **options):
    return [(item.pts, number(item.image)) for item in read(path, span, **options)]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("count", "rate", "wanted", "numbers"),
    [
        (6, 30, 30, [0, 1, 2, 3, 4, 5]),
        (8, 60, 30, [0, 2, 4, 6]),
        (6, 24, 60, [0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 5]),
        (90, 30, 1, [0, 30, 60]),
        (2, 30, 1, [0]),
    ],
)
def test_the_nearest_frames_are_shown_for_the_same_length(tmp_path, count, rate, wanted, numbers, live):
    path = counting(tmp_path / "in.mkv", count, rate)
    assert shown(path, output_fps=wanted, live=live) == list(enumerate(numbers))


def test_a_pause_holds_its_frame_and_is_not_stored(tmp_path):
    path = counting(tmp_path / "in.mkv", 3, stamps=[0, 1, 30 * 3600])
    items = read(path, most=3000, output_fps=1000)
    assert number(items[-1].image) == 1 and len({id(item.image) for item in items}) == 2
    assert [each for _, each in shown(path, output_fps=10, duration=2)] == [0] + [1] * 19


@pytest.mark.parametrize("options", [{"output_fps": 12}, {"output_fps": 59.94, "start": 0.21, "duration": 6}])
def test_segments_hold_the_frames_of_one_pass(tmp_path, options):
    stamps = [index + 40 * (index >= 48) + 25 * (index >= 73) for index in range(150)]
    path = counting(tmp_path / "in.mkv", 150, stamps=stamps)
    with open_reader(str(path), Options(**options)) as reader:
        points = split_points(reader.source, 0.7)
    whole = shown(path, **options)
    assert len(points) > 3
    for first, stop in pairwise([None, *points, None]):
        assert shown(path, (first, stop, 5), **options) == whole[first : stop and stop + 5]


def test_each_caption_is_given_once(tmp_path, monkeypatch):
    monkeypatch.setattr(constant_rate, "own_captions", lambda image: bytes([number(image)]))
    path = counting(tmp_path / "in.mkv", 30)
    for rate in (7, 30, 50):
        assert b"".join(item.captions for item in read(path, output_fps=rate)) == bytes(range(30))


@pytest.mark.parametrize("more", [{}, {"segment_duration": 0.5}])
def test_the_file_states_the_rate_and_keeps_its_sound_in_step(tmp_path, more):
    frames = media.panning(50)
    with av.open(str(tmp_path / "in.mkv"), "w") as container:
        video, audio = media.add_video(container, frames[0], rate=25), container.add_stream("flac", 48000)
        media.mux_tone(container, audio, 2, beep_at=1)
        media.mux_frames(container, video, frames)
    out = tmp_path / "out.mp4"
    streamtm.convert(tmp_path / "in.mkv", out, output_fps=29.97, **more)
    with av.open(str(out)) as container:
        assert container.streams.video[0].average_rate == Fraction(30000, 1001)
    assert [each.pts * each.time_base for each in media.read_frames(out)] == [
        Fraction(1001 * n, 30000) for n in range(60)
    ]
    assert media.beep_seconds(out) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("more", [{}, films.IN_SEGMENTS])
@pytest.mark.parametrize("rate", [6, 25])
def test_captions_reach_the_output_once(tmp_path, rate, more):
    source = films.write_film(tmp_path / "in.mp4", 1.5, edit=films.with_captions)
    streamtm.convert(source, tmp_path / "out.ts", output_fps=rate, **more)
    data = b"".join(filter(None, films.side_data(tmp_path / "out.ts", "A53_CC")))
    assert [data[at + 1] - 0x41 for at in range(0, len(data), 3) if data[at] == 0xFC] == list(range(15))


def test_the_timecode_counts_in_the_new_rate(tmp_path):
    source = films.write_film(tmp_path / "in.mov", rate=50, prepare=lambda v: v.metadata.update(timecode="01:00:00:30"))
    streamtm.convert(source, tmp_path / "out.mov", output_fps=25, start=0.2)
    with av.open(str(tmp_path / "out.mov")) as container:
        assert container.streams.video[0].metadata["timecode"] == "01:00:00:20"


def test_pictures_are_numbered_by_output_frame(tmp_path):
    for each in (11, 12, 13):
        media.write_exr(tmp_path / f"in{each}.exr", media.scenery(height=16, width=16))
    streamtm.convert(tmp_path / "in##.exr", tmp_path / "out%d.png", fps=12, output_fps=24)
    assert sorted(path.stem for path in tmp_path.glob("out*")) == [f"out{each}" for each in range(1, 7)]
