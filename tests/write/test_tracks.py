"""Everything in a file besides its main video."""

import json
import struct
from fractions import Fraction

import av
import media
import pytest
from av.stream import Disposition

import streamtm

pytestmark = pytest.mark.slow

MILLISECOND = Fraction(1, 1000)
TAGS = {"title": "Café", "creation_time": "2024-10-04T14:24:39.000000Z", "location": "+48.4270-123.3603/"}
COVER = media.av.VideoFrame(320, 320, "rgb24")


def cover_bytes():
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 320, 320, "rgb24"
    return bytes((encoder.encode(COVER) + encoder.encode())[0])


def mux_cue(container, stream, data, start_ms, duration_ms):
    packet = av.Packet(data)
    packet.stream, packet.time_base, packet.pts, packet.dts, packet.duration = (
        stream,
        MILLISECOND,
        start_ms,
        start_ms,
        duration_ms,
    )
    container.mux(packet)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path, frames = tmp_path_factory.mktemp("film") / "film.mkv", media.panning(60)
    with av.open(str(path), "w") as container:
        video = media.add_video(container, frames[0])
        sounds = [
            container.add_stream("aac", 44100),
            container.add_stream("pcm_s24le", 48000, layout="5.1"),
        ]
        text = container.add_mux_stream("subrip", time_base=MILLISECOND)
        bitmap = container.add_mux_stream("hdmv_pgs_subtitle", time_base=MILLISECOND)
        flags = Disposition.comment, Disposition.default, Disposition.forced, Disposition(0)
        for stream, language, flag in zip((*sounds, text, bitmap), ("eng", "fra", "deu", "jpn"), flags, strict=True):
            stream.metadata["language"], stream.disposition = language, flag
        container.add_attachment("face.ttf", "font/ttf", b"not really a font")
        container.add_attachment("cover.png", "image/png", cover_bytes())
        container.metadata.update(TAGS)
        container.set_chapters(
            [
                {
                    "id": n + 1,
                    "start": 1000 * n,
                    "end": 1000 * n + 1000,
                    "time_base": MILLISECOND,
                    "metadata": {"title": f"Part {n}"},
                }
                for n in (0, 1)
            ]
        )
        for sound in sounds:
            media.mux_tone(container, sound, 2, beep_at=1)
        mux_cue(container, text, "Grüß <i>dich</i>".encode(), 300, 500)
        mux_cue(container, text, b"Two\nlines", 1200, 400)
        mux_cue(container, bitmap, struct.pack(">BH", 0x80, 0), 500, 100)
        media.mux_frames(container, video, frames)
    return path


def codecs(streams):
    return [stream.codec_context.codec.canonical_name for stream in streams]


def cues(path):
    origin = media.read_frames(path)[0].time
    with av.open(str(path)) as container:
        track = container.streams.subtitles[0]
        return [
            (
                round(float(packet.pts * packet.time_base) - origin, 2),
                round(float(packet.duration * packet.time_base), 2),
                text,
            )
            for packet in container.demux(track)
            if packet.size
            for event in track.codec_context.decode(packet)
            if (text := event.dialogue.decode())
        ]


@pytest.mark.parametrize(
    ("name", "audio", "subtitles"),
    [
        ("out.mkv", ["aac", "pcm_s24le"], ["subrip", "hdmv_pgs_subtitle"]),
        ("out.mp4", ["aac", "aac"], ["mov_text"]),
        ("out.mov", ["aac", "pcm_s24le"], ["mov_text"]),
        ("out.webm", ["opus", "opus"], ["webvtt"]),
        ("out.ts", ["aac", "aac"], []),
    ],
)
def test_each_track_is_copied_converted_or_named_in_one_warning(film, tmp_path, caplog, name, audio, subtitles):
    streamtm.convert(film, tmp_path / name)
    assert len(caplog.messages) == (name != "out.mkv") and ("pgs" in caplog.text) == (name != "out.mkv")
    with av.open(str(tmp_path / name)) as container:
        streams = container.streams
        assert (codecs(streams.audio), codecs(streams.subtitles)) == (audio, subtitles)
        assert [(stream.language, stream.channels) for stream in streams.audio] == [("eng", 2), ("fra", 6)]
        assert (streams.video[0].width, streams.video[0].height) == (128, 72)
        if subtitles:
            assert [bool(stream.disposition & Disposition.default) for stream in streams.audio] == [False, True]
            assert streams.subtitles[0].language in ("deu", "ger")
            assert [chapter["metadata"]["title"] for chapter in container.chapters()] == ["Part 0", "Part 1"]
    for track in (0, 1):
        assert media.beep_seconds(tmp_path / name, track) == pytest.approx(media.beep_seconds(film, track), abs=0.01)
    if subtitles:
        assert cues(tmp_path / name) == [(0.3, 0.5, "Grüß dich"), (1.2, 0.4, "Two\nlines")]


def test_copied_audio_is_the_same_bytes(film, tmp_path):
    streamtm.convert(film, tmp_path / "out.mp4")
    with av.open(str(film)) as before, av.open(str(tmp_path / "out.mp4")) as after:
        assert list(map(bytes, before.demux(audio=0))) == list(map(bytes, after.demux(audio=0)))


def test_fonts_covers_and_dispositions_survive_matroska(film, tmp_path):
    streamtm.convert(film, tmp_path / "out.mkv")
    with av.open(str(tmp_path / "out.mkv")) as container:
        streams = container.streams
        assert [(each.name, each.data) for each in streams.attachments] == [("face.ttf", b"not really a font")]
        assert bytes(next(container.demux(streams.video[1]))) == cover_bytes()
        assert (
            streams.audio[0].disposition & Disposition.comment and streams.subtitles[0].disposition & Disposition.forced
        )


def test_mp4_subtitles_and_cover_come_back_to_matroska(film, tmp_path):
    streamtm.convert(film, tmp_path / "out.mp4")
    streamtm.convert(tmp_path / "out.mp4", tmp_path / "back.mkv")
    assert cues(tmp_path / "back.mkv") == cues(film)
    with av.open(str(tmp_path / "back.mkv")) as container:
        assert [stream.width for stream in container.streams.video] == [128, 320]


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.mkv"])
def test_tags_are_kept_unless_stripped(film, tmp_path, name):
    streamtm.convert(film, tmp_path / name)
    with av.open(str(tmp_path / name)) as container:
        tags = {key.lower(): value for key, value in container.metadata.items()}
    assert (tags["title"], tags["creation_time"], tags["location"][:8]) == ("Café", TAGS["creation_time"], "+48.4270")
    streamtm.convert(film, tmp_path / name, strip_metadata=True, overwrite=True)
    with av.open(str(tmp_path / name)) as container:
        assert not {key.lower() for key in container.metadata} & TAGS.keys()
        assert container.streams.audio[1].language == "fra"


def test_a_phones_own_tags_are_kept(tmp_path):
    tags = {"com.apple.quicktime.location.ISO6709": "+48.4270-123.3603/", "creation_time": TAGS["creation_time"]}
    source = media.write_video(
        tmp_path / "in.mov", media.panning(2), "libx264", prepare=lambda stream: stream.container.metadata.update(tags),
        options={"movflags": "use_metadata_tags"},
    )  # fmt: skip
    streamtm.convert(source, tmp_path / "out.mp4")
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert tags.items() <= container.metadata.items()


def test_a_cut_moves_chapters_and_subtitles(film, tmp_path):
    streamtm.convert(film, tmp_path / "out.mkv", start=1.1, duration=0.6)
    with av.open(str(tmp_path / "out.mkv")) as container:
        spans = [
            (c["metadata"]["title"], float(c["start"] * c["time_base"]), float(c["end"] * c["time_base"]))
            for c in container.chapters()
        ]
    assert spans == [("Part 1", 0, 0.6)]
    assert [text for _, _, text in cues(tmp_path / "out.mkv")] == ["Two\nlines"]


def test_a_smaller_layer_is_not_the_main_video(tmp_path, caplog):
    with av.open(str(tmp_path / "in.mkv"), "w") as container:
        layers = [media.panning(3, height=36, width=64), media.panning(3)]
        for stream, frames in [(media.add_video(container, frames[0]), frames) for frames in layers]:
            media.mux_frames(container, stream, frames)
    streamtm.convert(tmp_path / "in.mkv", tmp_path / "out.mp4")
    assert media.lumas(tmp_path / "out.mp4").shape == (3, 72, 128)
    assert "only the main video" in caplog.text


def test_audio_that_nothing_decodes_is_skipped(tmp_path, caplog):
    with av.open(str(tmp_path / "in.mov"), "w") as container:
        frames = media.panning(3)
        video = media.add_video(container, frames[0], "libx264")
        media.mux_tone(container, container.add_stream("alac", 48000), 0.1)
        media.mux_frames(container, video, frames)
    (tmp_path / "in.mov").write_bytes((tmp_path / "in.mov").read_bytes().replace(b"alac", b"apac"))
    assert streamtm.convert(tmp_path / "in.mov", tmp_path / "out.mp4").frames == 3
    assert len(caplog.messages) == 1 and "audio track 1" in caplog.text


def test_info_foretells_each_track(film):
    tracks = json.loads(media.streamtm("info", film, "--json").stdout)["tracks"]
    assert [track["conversion"]["mp4"].split(":")[0] for track in tracks] == [
        *("tone map", "copy", "convert to aac", "convert to mov_text", "skip", "skip", "copy")
    ]
