"""Tags, names, languages and flags arrive where players read them, or their loss is named."""

import json
import random
import re
import shutil
import struct
import subprocess
import zlib

import av
import films
import media
import phones
import pytest
from av.stream import Disposition
from phones import box, find
from write.test_tracks import cover_bytes

import streamtm
from streamtm._cli.info import describe
from streamtm._errors import OptionError
from streamtm._jobs.inspect import inspect
from streamtm._options.options import Options
from streamtm._read.video.languages import bcp_47, three_letters
from streamtm._write.tracks.names import name_for_converted_audio, title_for_sdr, video_name_for_sdr

pytestmark = pytest.mark.slow

WAYS = pytest.mark.parametrize("way", [{}, films.IN_SEGMENTS], ids=["one pass", "segments"])
QUICKTIME = pytest.mark.parametrize("name", ["o.mp4", "o.mov"])
CUES = [("a", 0.1, 0.4)]
STEREO = "aac", "stereo"


def labelled_film(path, tracks, file_tags=None, cover=False, seconds=1):
    """`tracks` has the tags and the flags of the video, of each audio track, and last of the subtitles."""

    def label(video):
        container = video.container
        for stream, (tags, flags) in zip(container.streams, tracks, strict=True):
            stream.metadata.update(tags)
            stream.disposition = Disposition(flags)
        container.metadata.update(file_tags or {})
        if cover:
            container.add_attachment("cover.png", "image/png", cover_bytes())

    return films.write_film(path, seconds, [STEREO] * (len(tracks) - 2), CUES, prepare=label)


def converted(source, name, **options):
    streamtm.convert(source, source.with_name(name), **options)
    return source.with_name(name)


def tags_of(holder):
    return {key.lower(): text for key, text in holder.metadata.items()}


def tracks_in(path):
    return inspect(str(path), Options())["tracks"]


def said_by(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    assert not result.stderr
    return json.loads(result.stdout)


@WAYS
@QUICKTIME
def test_a_phones_tags_stay_in_their_boxes_with_their_types(tmp_path, caplog, name, way):
    source = phones.write_clip(tmp_path / "in.mp4")
    target = converted(source, name, **way)
    before = source.read_bytes()
    after = target.read_bytes()
    assert phones.keyed_tags_in(*find(after, b"moov", b"meta")) == phones.KEYED_TAGS
    assert phones.keyed_tags_in(*find(after, b"moov", b"trak", b"meta")) == phones.LENS_TAGS
    for box_type in (b"\xa9xyz", b"smta"):
        assert find(after, b"moov", b"udta", box_type) == find(before, b"moov", b"udta", box_type)
    assert after.index(b"moov") < after.index(b"mdat") and not find(after, b"moov", b"trak", b"udta")
    assert len(media.read_frames(target)) == 10 and not caplog.messages


def test_a_phones_tags_come_back_from_matroska_as_they_were(tmp_path, caplog):
    middle = converted(phones.write_clip(tmp_path / "in.mov"), "middle.mkv")
    with av.open(str(middle)) as container:
        assert tags_of(container)["com.apple.quicktime.full-frame-rate-playback-intent"] == "1"
    after = converted(middle, "o.mp4").read_bytes()
    assert phones.keyed_tags_in(*find(after, b"moov", b"meta")) == phones.KEYED_TAGS
    assert phones.keyed_tags_in(*find(after, b"moov", b"trak", b"meta")) == phones.LENS_TAGS
    assert find(after, b"moov", b"udta", b"\xa9xyz")[0][4:] == phones.LOCATION and not caplog.messages


@WAYS
@pytest.mark.parametrize("name", ["o.mp4", "o.mov", "o.mkv", "o.ts"])
def test_stripping_leaves_none_of_a_phones_tags(tmp_path, caplog, name, way):
    after = converted(phones.write_clip(tmp_path / "in.mp4"), name, strip_metadata=True, **way).read_bytes()
    assert not re.search(rb"(?i)48\.8577|com\.apple|com\.android|SM-S928B|back camera|loci", after)
    assert not caplog.messages


def test_keyed_tags_that_would_be_false_are_dropped_and_binary_ones_kept_or_named(tmp_path, caplog):
    kept = {"com.example.blob": (0, b"\0\1\xff")}
    stale = {"com.xiaomi.hdr10": (phones.TEXT, b"1"), "com.arri.camera.ColorGammaSxS": (phones.TEXT, b"LOG-C")}
    source = phones.write_clip(tmp_path / "in.mp4", kept | stale)
    assert phones.keyed_tags_in(*find(converted(source, "o.mp4").read_bytes(), b"moov", b"meta")) == kept
    assert not caplog.messages
    converted(source, "o.mkv")
    assert "binary tags com.example.blob" in caplog.text


@QUICKTIME
def test_itunes_tags_that_ffmpeg_cannot_write_are_kept(tmp_path, name):
    sort_name = box(b"data", struct.pack(">II", 1, 0), b"Film, The")
    meta = box(b"meta", bytes(4), box(b"hdlr", bytes(8), b"mdir", bytes(13)), box(b"ilst", box(b"sonm", sort_name)))
    source = phones.add_boxes(films.write_film(tmp_path / "in.mp4"), box(b"udta", meta))
    with av.open(str(converted(source, name))) as container:
        assert container.metadata["sort_name"] == "Film, The"


@WAYS
@pytest.mark.parametrize(
    "trailer",
    [
        box(b"sefd", phones.samsung_trailer(b"SlowMotion_Data")),
        box(b"sefd", phones.samsung_trailer(b"Super_SlowMotion_Data")),
        phones.samsung_trailer(b"SlowMotion_Data"),
    ],
    ids=["slow", "super slow", "no box"],
)
def test_samsungs_slow_motion_is_named(tmp_path, caplog, trailer, way):
    converted(phones.write_clip(tmp_path / "in.mp4", at_end=trailer), "o.mp4", **way)
    assert len(caplog.messages) == 1 and "slow motion" in caplog.text


def test_an_edit_list_that_slows_the_video_is_named(tmp_path, caplog):
    source = films.write_film(tmp_path / "in.mov")
    (edits,) = find(source.read_bytes(), b"moov", b"trak", b"edts")
    source.write_bytes(source.read_bytes().replace(edits, edits[:-4] + (1 << 14).to_bytes(4)))
    converted(source, "o.mp4")
    assert "slow motion" in caplog.text


def test_what_no_user_can_act_on_is_in_info_and_is_no_warning(tmp_path, caplog):
    source = films.write_film(tmp_path / "in.mov", prepare=lambda video: video.metadata.update(timecode="01:00:00:00"))
    as_sensor = re.sub(rb"(?s)(stsd.{12})tmcd", rb"\1mebx", source.read_bytes()).replace(b"tmcd", b"meta")
    source.write_bytes(as_sensor + box(b"sefd", phones.samsung_trailer(b"Image_UTC_Data")))
    converted(source, "o.mp4")
    assert not caplog.messages
    words = describe(inspect(str(source), Options()))
    assert "data, mebx [eng]: skip: it holds the camera's sensor data" in words and "Samsung's trailer" in words


@WAYS
@pytest.mark.parametrize("name", ["o.mp4", "o.mov", "o.mkv"])
def test_the_reel_name_goes_with_the_timecode_as_info_says(tmp_path, caplog, name, way):
    tags = {"timecode": "01:00:00:00", "reel_name": "A001"}
    source = films.write_film(tmp_path / "in.mov", rate=25, prepare=lambda video: video.metadata.update(tags))
    conversion = tracks_in(source)[1]["conversion"]
    assert conversion["ts"] == "skip: MPEG-TS cannot hold it"
    with av.open(str(converted(source, name, **way))) as container:
        assert tags.items() <= tags_of(container.streams[-1]).items() and not caplog.messages
        holder = "track" if container.streams.data else "tag"
    assert conversion[name[2:]] == f"rewrite as a timecode {holder}"


@WAYS
@pytest.mark.parametrize("name", ["o.mp4", "o.mov", "o.mkv"])
def test_a_cover_arrives_beside_any_tag(tmp_path, caplog, name, way):
    tags = {"title": "Talk", "purl": "https://example.invalid/talk"}
    source = labelled_film(tmp_path / "in.mkv", [({}, 0), ({}, 0)], tags, cover=True)
    again = converted(converted(source, name, **way), "again.mp4")
    for path in (tmp_path / name, again):
        with av.open(str(path)) as container:
            (cover,) = container.streams.video[1:]
            assert bytes(next(container.demux(cover))) == cover_bytes()
            assert tags.items() <= tags_of(container).items() and not caplog.messages


@pytest.mark.parametrize(
    ("user_data", "handler", "due"),
    [
        (box(b"name", b"Game"), "SoundHandler", "Game"),
        (box(b"titl", bytes(6), b"Game\0"), "SoundHandler", "Game"),
        (box(b"titl", bytes(6), "\ufeffGame\0".encode("utf-16-be")), "SoundHandler", "Game"),
        (box(b"tnam", bytes(6), b"Game\0"), "SoundHandler", "Game"),
        (b"", "Game", "Game"),
        (b"", "Core Media Audio", None),
        (b"", "ISO Media file produced by Google Inc.", None),
    ],
)
def test_a_name_is_found_wherever_mp4_keeps_it(tmp_path, user_data, handler, due):
    def label(video):
        video.container.streams.audio[0].metadata["handler_name"] = handler

    source = films.write_film(tmp_path / "in.mp4", 0.3, [STEREO], prepare=label)
    phones.add_boxes(source, to_tracks=[b"", box(b"udta", user_data)])
    with av.open(str(converted(source, "o.mkv"))) as container:
        assert container.streams.audio[0].metadata.get("title") == due


@pytest.mark.parametrize(
    ("name", "due"),
    [
        ("2160p HEVC HDR10 Dolby Vision", ""),
        ("Director's cut (HDR10+)", "Director's cut"),
        ("Main feature - 4K DV P8.1 - IMAX", "Main feature - IMAX"),
        ("MPEG-H HEVC Video / 56789 kbps / 2160p / 23.976 fps / 16:9 / 10 bits / HDR10 / BT.2020", ""),
        ("Camera 2 [HLG, BT.2100]", "Camera 2"),
        ("Angle 2 1080p", "Angle 2 1080p"),
        ("Advert, Hdrive", "Advert, Hdrive"),
    ],
)
def test_a_videos_name_loses_its_words_about_hdr(name, due):
    assert video_name_for_sdr(name) == due


@pytest.mark.parametrize(
    ("title", "due"),
    [
        ("Dune (HDR)", "Dune"),
        ("Dune - Dolby Vision", "Dune"),
        ("Dune.2021.2160p.BluRay.DV.HDR10.Atmos", "Dune.2021.2160p.BluRay.Atmos"),
        ("What is HDR?", "What is HDR?"),
        ("Dolby Vision explained", "Dolby Vision explained"),
    ],
)
def test_a_title_loses_hdr_only_where_that_labels_its_format(title, due):
    assert title_for_sdr(title) == due


def test_converted_sound_loses_the_words_about_its_old_format():
    assert name_for_converted_audio("English (DTS-HD MA 5.1)", is_mixed_down=False) == "English (5.1)"
    assert name_for_converted_audio("English - TrueHD Atmos 7.1", is_mixed_down=True) == "English"


@pytest.mark.parametrize("given", ["in.mkv", "in.mp4", "in.mov"])
@pytest.mark.parametrize("name", ["o.mkv", "o.mp4", "o.mov"])
def test_nothing_calls_the_output_hdr(tmp_path, caplog, given, name):
    video = {"title": "Feature HDR10", "handler_name": "HDR10 video", "HDR_FORMAT": "HDR10"}
    source = labelled_film(tmp_path / given, [(video, 0), ({}, 0)], {"title": "Dune [HDR10]"})
    target = converted(source, name)
    assert b"HDR" not in target.read_bytes() and tracks_in(target)[0]["name"] == "Feature"
    assert len(caplog.messages) == 1 and "now SDR" in caplog.text


@pytest.mark.parametrize(
    ("tag", "code", "full"),
    [("pt_br", "por", "pt-BR"), ("ZH-hant-tw", "zho", "zh-Hant-TW"), ("sve", "swe", "sv"), ("hr ", "hrv", "hr"),
     ("yue", "yue", "yue"), ("Klingon!", "und", None)],
)  # fmt: skip
def test_a_language_is_spelt_as_each_field_needs(tag, code, full):
    assert (three_letters(tag), bcp_47(tag)) == (code, full)


@pytest.fixture
def regional(tmp_path):
    """This film has its regions only in the field that FFmpeg does not read."""
    tracks = [({}, 0), *(({"language": tag}, 0) for tag in ("es-419", "es-ES", "zh-Hant-TW", "pt-BR"))]
    return converted(converted(labelled_film(tmp_path / "first.mkv", tracks), "second.mp4"), "in.mkv")


@pytest.mark.parametrize(
    ("choice", "due"), [("es-419", ["es-419"]), ("spa", ["es-419", "es-ES"]), ("zh-TW", ["zh-Hant-TW"])]
)
def test_a_track_is_chosen_by_its_region(regional, choice, due):
    tracks = tracks_in(converted(regional, "o.webm", audio=choice, strip_metadata=True))
    assert [track["language"] for track in tracks[1:]] == [*due, "pt-BR"]


def test_another_region_is_no_match(regional):
    with pytest.raises(OptionError, match=r"es-mx matches no track .* \(aac, es-419\)"):
        converted(regional, "o.mkv", audio="es-MX")


def test_matroskas_checksum_covers_the_revised_tracks(regional):
    data = regional.read_bytes()
    found = re.search(rb"(?s)\x16\x54\xae\x6b([\x40-\x7f].)\xbf\x84(.{4})", data)
    end = found.end(1) + (int.from_bytes(found[1]) & 0x3FFF)
    assert b"es-419" in data[found.end() : end]
    assert zlib.crc32(data[found.end() : end]) == int.from_bytes(found[2], "little")


def test_other_programs_read_matroskas_regional_languages(regional):
    due = ["es-419", "es-ES", "zh-Hant-TW", "pt-BR"]
    with av.open(str(regional)) as container:
        assert [stream.language for stream in list(container.streams)[1:]] == ["spa", "spa", "zho", "por"]
    assert [each["properties"]["language_ietf"] for each in said_by("mkvmerge", "-J", regional)["tracks"][1:]] == due
    assert [each["Language"] for each in said_by("mediainfo", "--Output=JSON", regional)["media"]["track"][2:]] == due
    (exif,) = said_by("exiftool", "-json", "-G1", "-a", regional)
    assert [text for key, text in exif.items() if key.endswith("TrackLanguageIETF")] == due


@pytest.fixture(scope="module", params=["o.mp4", "o.mov"])
def revised(tmp_path_factory, request):
    """This output has every kind of box that we write or move ourselves."""
    tracks = [
        ({"title": "Feature", "com.apple.quicktime.camera.lens_model": "Wide"}, 0),
        ({"title": "Director", "language": "es-419"}, Disposition.comment),
        ({"language": "fil"}, Disposition.default),
        ({"language": "eng"}, Disposition.forced),
    ]
    tags = {"location": phones.LOCATION.decode(), "com.android.capture.fps": "240", "com.apple.quicktime.make": "Apple"}
    source = labelled_film(tmp_path_factory.mktemp("revised") / "in.mkv", tracks, tags, cover=True)
    return converted(source, request.param)


def test_ffmpeg_reads_the_revised_header(revised):
    said = said_by("ffprobe", "-v", "error", "-show_streams", "-show_format", "-of", "json", revised)
    tags = said["format"]["tags"]
    assert (tags["location"], float(tags["com.android.capture.fps"])) == (phones.LOCATION.decode(), 240)
    flags = [[flag for flag, is_set in stream["disposition"].items() if is_set] for stream in said["streams"]]
    assert flags == [["default"], ["comment"], ["default"], ["forced"], ["attached_pic"]]
    assert [stream["tags"]["language"] for stream in said["streams"][1:3]] == ["spa", "fil"]


def test_exiftool_reads_the_revised_header(revised):
    (said,) = said_by("exiftool", "-json", "-n", "-G1", "-a", "-extractEmbedded", revised)
    by_name = {key.partition(":")[2]: value for key, value in said.items()}
    assert "Warning" not in by_name and {"CoverArt", "Artwork"} & by_name.keys()
    assert (said["UserData:GPSCoordinates"], said["Keys:Make"]) == ("48.8577 2.295", "Apple")
    assert [value for key, value in by_name.items() if re.search("(?i)capture.?fps", key)] == [240]
    assert [value for key, value in by_name.items() if re.search("(?i)lens.?model", key)] == ["Wide"]
    assert said["Track3:MediaLanguageCode"] == "fil"


def test_mediainfo_reads_the_revised_header(revised):
    general, video, director, _, subtitles, *_ = said_by("mediainfo", "--Output=JSON", revised)["media"]["track"]
    assert phones.LOCATION.decode() in str(general) and "Apple" in str(general)
    assert (video["Title"], director["Title"], director["Language"]) == ("Feature", "Director", "es-419")
    assert subtitles["Forced"] == "Yes"


@WAYS
@QUICKTIME
def test_subtitles_that_were_off_stay_off(tmp_path, name, way):
    with av.open(str(converted(labelled_film(tmp_path / "in.mkv", [({}, 0), ({}, 0)]), name, **way))) as container:
        assert not container.streams.subtitles[0].disposition


def test_apples_mark_of_forced_subtitles_is_read(tmp_path):
    source = labelled_film(tmp_path / "in.mp4", [({}, 0), ({}, 0)])
    source.write_bytes(re.sub(rb"(?s)(stsd.{12}tx3g.{8})\0", lambda found: found[1] + b"\xc0", source.read_bytes()))
    with av.open(str(converted(source, "o.mkv"))) as container:
        assert container.streams.subtitles[0].disposition & Disposition.forced


def test_labels_find_their_track_after_an_empty_one(tmp_path):
    def label(video):
        video.container.streams.audio[1].metadata["language"] = "pt-BR"

    sounds = [("ac3", "stereo", films.encoded_sound("ac3", "stereo", 0.1)), STEREO]
    source = films.write_film(tmp_path / "in.mkv", 2, sounds, prepare=label)
    last = tracks_in(converted(source, "o.mov", start=1.5))[-1]
    assert (last["codec"], last["language"]) == ("aac", "pt-BR")


def test_a_pipe_names_what_only_a_file_can_be_given(regional):
    result = media.streamtm("convert", regional, "-", "--format", "mp4", text=False)
    assert b"the language es-419 of audio track 1 (streamed MP4 cannot hold it)" in result.stderr
    assert b"off-by-default flag of subtitle track 4" in result.stderr and result.returncode == 0


def test_a_pipe_keeps_a_phones_tags_only_as_text_and_says_so(tmp_path):
    result = media.streamtm("convert", phones.write_clip(tmp_path / "in.mp4"), "-", "--format", "mp4", text=False)
    assert b"com.android.capture.fps" in result.stdout and b"boxes in which phones look" in result.stderr


FLAGS = {
    "default": Disposition.default,
    "forced": Disposition.forced,
    "commentary": Disposition.comment,
    "hearing-impaired": Disposition.hearing_impaired,
    "visually-impaired": Disposition.visual_impaired,
    "dub": Disposition.dub,
    "original": Disposition.original,
    "karaoke": Disposition.karaoke,
}
LANGUAGES = ["eng", "ger", "deu", "swe", "fil", "nob", "pt-BR", "es-419", "zh-Hant"]


def random_labels(dice):
    tags = {"title": dice.choice(["Café", "Mic 2", "日本語"]), "language": dice.choice(LANGUAGES), "mixer": "Ann"}
    tags = {key: text for key, text in tags.items() if dice.random() < 0.6}
    return tags, sum(dice.sample(list(FLAGS.values()), dice.randint(0, 3)))


def labels_in(path):
    """Reads each track's labels with FFmpeg, and its regional language from the bytes."""
    data = path.read_bytes()
    with av.open(str(path)) as container:
        streams = [*container.streams.video, *container.streams.audio, *container.streams.subtitles]
        found = [(tags_of(each), {word for word, flag in FLAGS.items() if each.disposition & flag}) for each in streams]
    if path.suffix in (".mp4", ".mov"):
        for (tags, _), track in zip(found, find(data, b"moov", b"trak"), strict=True):
            for name in find(track, b"udta", b"name"):
                tags["title"] = name.decode()
            for language in find(track, b"mdia", b"elng"):
                tags["language"] = language[4:-1].decode()
    return [({key: tags[key] for key in ("title", "language", "mixer") if key in tags}, flags) for tags, flags in found]


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.exhaustive
def test_every_tag_and_flag_of_each_track_arrives_or_is_named(tmp_path, caplog, seed):
    dice = random.Random(seed)
    tracks = [({"title": "Feature"}, 0), *(random_labels(dice) for _ in range(dice.randint(2, 4)))]
    source = labelled_film(tmp_path / f"in.{dice.choice(['mkv', 'mkv', 'mp4', 'mov'])}", tracks, seconds=0.6)
    ending = ["mp4", "mov", "mkv", "webm", "ts", "nut"][seed % 6]
    strips = dice.random() < 0.2
    target = converted(source, f"o.{ending}", strip_metadata=strips, **dice.choice([{}, films.IN_SEGMENTS]))
    before = labels_in(source)
    after = labels_in(target)
    assert len(after) == len(before) or f"subtitle track {len(after)}," in caplog.text
    for index, ((old_tags, old_flags), (tags, flags)) in enumerate(zip(before, after, strict=False)):
        named = " ".join(re.findall(rf"the ([^,(]*) of \w+ track {index} ", caplog.text))
        old_language = bcp_47(old_tags.pop("language", "und"))
        assert (bcp_47(tags.pop("language", "und")) == old_language) != ("language" in named)
        assert not (strips and tags)
        for key, word in (("title", "name"), ("mixer", "mixer")):
            is_due = key in old_tags and not strips
            assert (is_due and tags.get(key) != old_tags[key]) == (word in named.lower())
        is_first_of_its_kind = index <= 1  # It plays, whatever its flag says.
        for word in FLAGS.keys() - ({"default"} if is_first_of_its_kind else set()):
            assert (word in old_flags and word not in flags) == (f"{word} flag" in named), word
            assert word in old_flags or word not in flags
