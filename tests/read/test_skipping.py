"""Packets that no wanted frame depends on are not decoded, and the frames stay those of a full decode."""

import random
import re
from fractions import Fraction
from functools import cache

import av
import films
import media
import pytest
from dolby import rpu_unit

import streamtm
from streamtm._ffmpeg import side_data
from streamtm._options.options import Options
from streamtm._read.opening import open_reader
from streamtm._read.reader import Span, TimedImage
from streamtm._read.video import nal_units
from streamtm._read.video.decoder import Decoder
from streamtm._read.video.packet_facts import parser_for
from streamtm._read.video.span import SpanReading

pytestmark = pytest.mark.slow

FRAMES = 150


def x265(parameters):
    common = "log-level=none:keyint=14:min-keyint=14:scenecut=0:b-adapt=0"
    return "libx265", {"preset": "ultrafast", "x265-params": f"{common}:{parameters}"}


def x264(parameters):
    return "libx264", {"x264-params": f"keyint=14:min-keyint=14:scenecut=0:b-adapt=0:{parameters}"}


SKIPPED = {
    "open.mp4": x265("bframes=3:open-gop=1"),
    "open.ts": x265("bframes=3:open-gop=1"),
    "closed.mkv": x265("bframes=3:open-gop=0:repeat-headers=1"),
    "leading.mp4": x265("bframes=3:open-gop=0:radl=2"),
    "layers.mp4": x265("bframes=3:temporal-layers=3"),
    "h264.mp4": x264("bframes=3"),
    "h264.ts": x264("bframes=0:cqm=jvt"),
    "av1.mp4": ("libsvtav1", {"g": "14", "preset": "12"}),
    "vp9.webm": ("libvpx-vp9", {"g": "14", "deadline": "realtime"}),
    "prores.mov": ("prores_ks", None),
}
DECODED = {
    "open-h264.mp4": x264("bframes=3:open-gop=1"),
    "refresh.mp4": x264("bframes=0:intra-refresh=1"),
    "fields.mp4": x264("tff=1"),
    "fields.mkv": x265("interlace=tff"),
    "h264.avi": x264("bframes=3"),
    "raw.hevc": x265("bframes=3"),
}
CHOICES = [
    {"output_fps": 0.5},
    {"output_fps": 1.3, "threads": 4},
    {"output_fps": 12},
    {"output_fps": 0.9, "start": 0.9, "duration": 3.2},
    *({"start": frame / 30, "duration": 0.2} for frame in (26.5, 28, 55, 56, 57, 149.5)),
]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skipping")

    @cache
    def made(name):
        codec, settings = (SKIPPED | DECODED)[name]
        frames = media.panning(FRAMES)
        if pixels := {"libvpx-vp9": "yuv420p", "prores_ks": "yuv422p10le"}.get(codec):
            frames = [frame.reformat(format=pixels) for frame in frames]
        return media.write_video(folder / name, frames, codec, settings=settings)

    return made


def facts_of(item):
    if not isinstance(item, TimedImage):
        return item.stream.index, item.pts, bytes(item)
    image = item.image
    pixels = b"".join(plane.tobytes() for plane in media.planes(image))
    metadata = side_data.mastering_nits(image), side_data.dolby_vision(image), image.color_trc
    return item.pts, item.duration, item.captions, hash(pixels), metadata


def read(path, span, options):
    """Returns the frames, the other tracks' packets and the report."""
    with open_reader(str(path), Options(**options)) as reader:
        if span:
            reader.narrow_to(span)
        items = list(reader.items())
        frames = [facts_of(item) for item in items if isinstance(item, TimedImage)]
        return frames, [facts_of(item) for item in items if not isinstance(item, TimedImage)], reader.report


def share_decoded(path, span=None, **options):
    """Checks that skipping changes nothing that is read, and returns the share of the packets that it still decodes."""
    decoded = []
    add = Decoder.add
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Decoder, "add", lambda decoder, packet: decoded.append(packet) or add(decoder, packet))
        sparse = read(path, span, options)
        sparse_count = len(decoded)
        patch.setattr(SpanReading, "_frames_wanted", lambda _: None)
        assert sparse == read(path, span, options), options
    assert sparse[0]
    return sparse_count / (len(decoded) - sparse_count)


def copied(source, target, edit):
    """Copies a file. `edit` takes the list of its packets and returns another."""
    with av.open(str(source)) as original, av.open(str(target), "w") as copy:
        stream = copy.add_stream_from_template(original.streams.video[0])
        for packet in edit([packet for packet in original.demux() if packet.size]):
            packet.stream = stream
            copy.mux(packet)
    return target


@pytest.mark.parametrize("name", SKIPPED | DECODED)
@pytest.mark.exhaustive
def test_the_frames_are_those_of_a_full_decode(video, name):
    shares = [share_decoded(video(name), **options) for options in CHOICES]
    assert max(shares) <= 1
    if name in SKIPPED:
        assert shares[0] < 0.25 and min(shares[4:]) < 0.5


@pytest.mark.parametrize("name", ["open.mp4", "h264.mp4", "prores.mov"])
def test_frames_that_nothing_refers_to_are_skipped_inside_a_group(video, name):
    assert share_decoded(video(name), output_fps=5) < 0.75


def test_a_segment_skips_too(video):
    assert share_decoded(video("open.mp4"), Span(2, 4, 1), output_fps=1) < 0.6


def test_a_live_frame_waits_for_no_other(video):
    assert share_decoded(video("open.mp4"), output_fps=0.5, live=True) == 1


def test_a_pipe_gives_the_frames_of_the_file(video, tmp_path):
    words = "--output-fps", "0.7", "--start", "0.6"
    media.streamtm("convert", video("open.ts"), tmp_path / "file.y4m", *words)
    with video("open.ts").open("rb") as pipe:
        media.streamtm("convert", "-", tmp_path / "pipe.y4m", *words, stdin=pipe)
    assert (tmp_path / "pipe.y4m").read_bytes() == (tmp_path / "file.y4m").read_bytes()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.exhaustive
def test_a_rate_that_varies_and_pauses(tmp_path, seed):
    steps = random.Random(seed).choices([2, 17, 33, 40, 900], [1, 5, 20, 5, 1], k=FRAMES)
    stamps = [sum(steps[:index]) for index in range(FRAMES)]
    codec, settings = SKIPPED["open.mp4"]
    path = media.write_video(tmp_path / "in.mp4", media.panning(FRAMES), codec, 30, stamps, Fraction(1, 1000), settings)
    shares = [share_decoded(path, output_fps=rate, start=start) for rate in (0.4, 1, 3, 11) for start in (0, 1.1, 2.7)]
    assert min(shares) < 0.6


def test_an_edit_list_that_starts_between_key_frames(video, tmp_path):
    def moved(packets):
        ticks = 20 * packets[0].duration
        for packet in packets:
            packet.pts -= ticks
            packet.dts -= ticks
        return packets

    path = copied(video("open.mp4"), tmp_path / "in.mp4", moved)
    with av.open(str(path)) as container:
        assert any(packet.is_discard for packet in container.demux())
    assert share_decoded(path, output_fps=0.5) < 0.4


@pytest.mark.parametrize("name", ["open.mp4", "h264.mp4"])
def test_times_that_ignore_the_reordering(video, tmp_path, name):
    def in_decoding_order(packets):
        for index, packet in enumerate(packets):
            packet.pts = packet.dts = index * packet.duration
        return packets

    assert share_decoded(copied(video(name), tmp_path / "in.mkv", in_decoding_order), output_fps=0.7) == 1


@pytest.mark.parametrize("first", [5, 11])
def test_a_recording_that_starts_with_frames_that_cannot_be_decoded(video, tmp_path, first):
    path = copied(video("open.ts"), tmp_path / "in.ts", lambda packets: packets[first:])
    assert share_decoded(path, output_fps=0.5) < 0.5


def test_joined_recordings(video, tmp_path):
    path = tmp_path / "in.ts"
    path.write_bytes(2 * video("open.ts").read_bytes())
    assert share_decoded(path, output_fps=0.5) < 0.7
    assert share_decoded(path, start=7.3, duration=0.2) <= 1


def test_damage_that_spoils_a_wanted_frame_is_reported_and_skipping_is_no_damage(video, tmp_path):
    def spoilt(packets):
        wanted = sorted(packets, key=lambda packet: packet.pts)[60]
        return [films.with_data(p, bytes(p)[:6] + bytes(p.size - 6)) if p is wanted else p for p in packets]

    assert not read(video("open.mp4"), None, {"output_fps": 0.5})[2].damaged_frames
    path = copied(video("open.mp4"), tmp_path / "in.mp4", spoilt)
    assert read(path, None, {"output_fps": 0.5})[2].damaged_frames


def test_sound_and_subtitles_are_kept(tmp_path):
    path = films.write_film(tmp_path / "in.mkv", 5, [("aac", "stereo")], [("Hello", 1, 2), ("Bye", 3, 4)])
    assert share_decoded(path, output_fps=0.5) < 0.5
    assert share_decoded(path, start=1.7, duration=2) < 1


def test_captions_that_begin_midway_are_all_kept(tmp_path):
    def captioned(packets):
        return packets[:27] + films.with_captions(packets[27:])

    path = films.write_film(tmp_path / "in.ts", 5, edit=captioned)
    assert share_decoded(path, output_fps=0.5) < 0.9
    frames, _, _ = read(path, None, {"output_fps": 0.5})
    assert b"".join(frame[2] for frame in frames) == b"".join(map(films.caption_of, range(27, 50)))


def test_metadata_that_only_the_first_key_frame_carries(video, tmp_path):
    mastering = b"\0\0\1\x4e\x01\x89\x18" + 8 * b"\x33\xc2" + b"\0\x98\x96\x80\0\0\3\0\x32\x80"

    def with_metadata(packets):
        data = re.sub(rb"(?=\0\0\x01[\x26\x28]\x01)", lambda _: mastering, bytes(packets[0]), count=1)
        return [films.with_data(packets[0], data), *packets[1:]]

    path = copied(video("open.ts"), tmp_path / "in.ts", with_metadata)
    assert share_decoded(path, output_fps=0.5) > 0.4
    assert all(frame[4][0] for frame in read(path, None, {"output_fps": 0.5})[0])


@pytest.mark.parametrize("carriers", ["first", "key frames", "all"])
def test_dolby_vision_metadata_that_only_some_frames_carry(video, tmp_path, carriers):
    def with_metadata(packets):
        chosen = {"first": packets[:1], "key frames": [p for p in packets if p.is_keyframe], "all": packets}[carriers]
        return [films.with_data(p, bytes(p) + rpu_unit(0)) if p in chosen else p for p in packets]

    path = copied(video("open.ts"), tmp_path / "in.ts", with_metadata)
    assert (share_decoded(path, output_fps=0.5) < 0.3) == (carriers != "first")
    assert all(frame[4][1] for frame in read(path, None, {"output_fps": 0.5})[0])


def test_parameter_sets_that_change_in_a_skipped_group(tmp_path):
    def encoded(name, parameters, first):
        codec, settings = x264(f"bframes=0:{parameters}")
        stamps = range(first, first + 42)
        with av.open(
            str(media.write_video(tmp_path / name, media.panning(42), codec, 30, stamps, None, settings))
        ) as c:
            return [bytes(packet) for packet in c.demux() if packet.size]

    def changed(packets):
        later = encoded("later.ts", "cabac=0", 0)
        # Only the first of the later key frames has its parameter sets.
        later[1:] = [re.sub(rb"(?s)\0\0\x01\x67.*?(?=\0\0\x01\x65)", b"", data) for data in later[1:]]
        return packets[:42] + [films.with_data(p, data) for p, data in zip(packets[42:], later, strict=False)]

    codec, settings = x264("bframes=0")
    source = media.write_video(tmp_path / "first.ts", media.panning(84), codec, settings=settings)
    assert share_decoded(copied(source, tmp_path / "in.mkv", changed), output_fps=0.5) < 0.5


def test_pictures_at_given_times_are_those_of_a_full_decode(video, monkeypatch):
    def pictures():
        return [picture.tobytes() for picture in streamtm.images(video("open.mp4"), [3.7, 0.5, 28 / 30])]

    sparse = pictures()
    monkeypatch.setattr(SpanReading, "_frames_wanted", lambda _: None)
    assert sparse == pictures()


@pytest.mark.parametrize(("parameters", "allows_fields"), [("cqm=jvt", False), ("tff=1", True), ("bframes=0", False)])
def test_h264_says_whether_it_may_hold_fields(tmp_path, parameters, allows_fields):
    codec, settings = x264(parameters)
    with av.open(str(media.write_video(tmp_path / "in.mp4", media.panning(2), codec, settings=settings))) as container:
        sps, _ = nal_units.units_in_extradata(container.streams.video[0].codec_context.extradata, is_hevc=False)
    assert nal_units.h264_allows_fields(nal_units.unescaped(sps)) == allows_fields


@pytest.mark.parametrize("name", SKIPPED)
def test_a_damaged_packet_is_parsed_or_refused(video, name):
    chance = random.Random(1)
    entries = 0
    with av.open(str(video(name))) as container:
        parser = parser_for(container.streams.video[0], is_decoder_new=True)
        first = next(container.demux())
        for _ in range(300):
            data = bytearray(bytes(first)[: chance.choice([first.size, chance.randrange(1, 100)])])
            data[chance.randrange(min(len(data), 100))] = chance.randrange(256)
            try:
                entries += parser.facts_of(films.with_data(first, bytes(data))).is_entry
            except IndexError:
                continue
    assert 0 < entries < 300
