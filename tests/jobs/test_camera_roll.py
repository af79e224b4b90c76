"""A whole camera roll: --all, --upright, the format of photos, and progress by duration."""

import av
import media
import numpy as np
import phones
import photos
import pytest
import samples
from PIL import Image

import streamtm

pytestmark = pytest.mark.slow

SDR = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}
QUARTER_TURN = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)  # clockwise
GPS = 34853


def portrait(path, frames):
    return media.write_video(path, frames, "libx264", prepare=lambda video: video.set_display_matrix(QUARTER_TURN))


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


def states(*folders, **options):
    return {outcome.source.name: outcome.state for outcome in streamtm.batch(*folders, **options)}


@pytest.fixture
def roll(tmp_path):
    folder = tmp_path / "roll"
    folder.mkdir()
    phones.write_clip(folder / "hdr.mov")
    sdr = portrait(folder / "sdr.mp4", media.panning(3, 0.1, **SDR))
    phones.add_boxes(sdr, phones.keyed_box(phones.KEYED_TAGS))
    media.write_video(folder / "old.mpg", media.panning(6, 0.1, **SDR), "mpeg2video")
    photos.write_heic(folder / "hdr.heic", exif=photos.exif())
    photos.write_jpeg(folder / "sdr.jpg", exif=photos.exif(orientation=6))
    Image.new("RGB", (160, 120), "teal").save(folder / "screen.png", exif=photos.exif())
    return folder


def test_all_gives_every_file_the_output_options_without_a_word_about_sdr(roll, tmp_path):
    out = tmp_path / "out"
    flags = "--all --format mp4 --max-size 64x64 --upright --exposure 1"
    run = media.streamtm("batch", roll, out, *flags.split())
    assert run.returncode == 0 and "6 converted" in run.stderr and "SDR" not in run.stderr
    assert names(out) == ["hdr.jpg", "hdr.mp4", "old.mp4", "screen.png", "sdr.jpg", "sdr.mp4"]
    for name in names(out):
        frame = media.read_frames(out / name)[0]
        assert max(frame.width, frame.height) == 64 and not frame.rotation
        assert (frame.height > frame.width) == name.startswith("sdr")
    assert np.allclose(media.read_picture(out / "screen.png"), (0, 128, 128), atol=1)


def test_no_location_survives_in_a_video_or_photo(roll, tmp_path):
    def has_location(path):
        if path.suffix in (".jpg", ".png", ".webp"):
            with Image.open(path) as picture:
                return GPS in picture.getexif()
        return phones.LOCATION in path.read_bytes()

    Image.new("RGB", (8, 8)).save(roll / "web.webp", exif=photos.exif())
    (roll / "notes.txt").write_text("notes")
    streamtm.batch(roll, tmp_path / "kept", all=True, others="copy")
    assert sum(map(has_location, (tmp_path / "kept").iterdir())) == 6
    outcomes = streamtm.batch(roll, tmp_path / "out", all=True, others="copy", strip_metadata=True)
    assert len(names(tmp_path / "out")) == 7 and not any(map(has_location, (tmp_path / "out").iterdir()))
    assert outcomes[-1].target is None and "left out" in outcomes[-1].messages[0]
    again = states(roll, tmp_path / "kept", all=True, others="copy", strip_metadata=True, overwrite=True)
    assert [name for name in again if again[name] == "failed"] == ["web.webp"]


def test_cover_art_does_not_carry_a_location_past_strip_metadata(tmp_path, caplog):
    plain = photos.write_jpeg(tmp_path / "plain.jpg").read_bytes()
    located = photos.write_jpeg(tmp_path / "located.jpg", exif=photos.exif()).read_bytes()

    def attach(video):
        for name, picture in (("plain.jpg", plain), ("located.jpg", located)):
            video.container.add_attachment(name, "image/jpeg", picture)

    source = media.write_video(tmp_path / "in.mkv", media.panning(3), prepare=attach)
    streamtm.convert(source, tmp_path / "out.mp4", strip_metadata=True)
    written = (tmp_path / "out.mp4").read_bytes()
    assert plain in written and located not in written and "may hold a location" in caplog.text


def test_gain_maps_are_mentioned_once(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("a.jpg", "b.jpg"):
        photos.write_jpeg(tmp_path / "in" / name, has_gain_map=True)
    run = media.streamtm("batch", tmp_path / "in", tmp_path / "out", "--all", "--exposure", "1")
    assert "2 converted" in run.stderr and run.stderr.count("warning") == run.stderr.count("gain map") == 1


def test_the_journal_notices_all_and_upright(roll, tmp_path):
    out = tmp_path / "out"
    assert states(roll, out, others="copy")["sdr.mp4"] == "copied"
    second = states(roll, out, others="copy", all=True)
    assert second.pop("hdr.mov") == "finished" and set(second.values()) == {"converted"}
    assert not (out / "old.mpg").exists()
    assert set(states(roll, out, others="copy").values()) == {"finished"}
    third = states(roll, out, all=True, upright=True, overwrite=True)
    assert (third["sdr.mp4"], third["sdr.jpg"]) == ("converted", "finished")


def test_a_batch_saves_its_settings(roll, tmp_path):
    saved = tmp_path / "tv.toml"
    streamtm.batch(roll, tmp_path / "out", all=True, upright=True, save_settings=saved)
    assert "all = true" in saved.read_text() and "upright = true" in saved.read_text()
    assert set(states(roll, tmp_path / "out", settings=saved).values()) == {"finished"}


@pytest.mark.parametrize("ending", ["mp4", "mov", "mkv"])
@pytest.mark.parametrize("segment_duration", [None, 0.1])
def test_upright_turns_the_pixels_and_leaves_no_tag(tmp_path, ending, segment_duration):
    source = portrait(tmp_path / "in.mp4", media.panning(6))
    tagged, turned = tmp_path / f"tagged.{ending}", tmp_path / f"turned.{ending}"
    streamtm.convert(source, tagged, crf=5)
    streamtm.convert(source, turned, crf=5, upright=True, segment_duration=segment_duration)
    assert (media.read_frames(tagged)[0].rotation, media.read_frames(turned)[0].rotation) == (-90, 0)
    assert np.abs(np.rot90(media.lumas(tagged), -1, (1, 2)) - media.lumas(turned)).mean() < 2


def test_resume_notices_upright(tmp_path, monkeypatch):
    source = portrait(tmp_path / "in.mp4", media.panning(6))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("streamtm._write.video.segments.Joiner.join", lambda *_: 1 / 0)
        streamtm.convert(source, tmp_path / "out.mp4", resume=True)
    with pytest.raises(streamtm.StreamtmError, match="upright"):
        streamtm.convert(source, tmp_path / "out.mp4", resume=True, upright=True)


def test_a_picture_format_is_for_the_photos_of_a_batch(roll, tmp_path):
    streamtm.batch(roll, tmp_path / "out", all=True, format="jpg", jpeg_quality=50, bit_depth=10, codec="h264")
    assert names(tmp_path / "out") == ["hdr.jpg", "hdr.mov", "old.mp4", "screen.jpg", "sdr.jpg", "sdr.mp4"]
    assert (tmp_path / "out" / "screen.jpg").read_bytes().startswith(b"\xff\xd8")
    with pytest.raises(streamtm.StreamtmError, match="--format png applies only to stills"):
        streamtm.batch(roll, tmp_path / "out", format="png")


def test_into_with_a_picture_format_gives_a_picture_of_each_input(roll, tmp_path):
    run = media.streamtm("convert", roll / "hdr.heic", roll / "sdr.mp4", "--into", tmp_path / "out", "--format", "tif")
    assert run.returncode == 0 and names(tmp_path / "out") == ["hdr-sdr.tif", "sdr-sdr.tif"]
    assert media.read_picture(tmp_path / "out" / "sdr-sdr.tif").shape == (128, 72, 3)


def test_a_real_roll(tmp_path):
    clips = "video/dv84_iphone_720p.mov", "awkward/already_sdr.mp4", "awkward/mirrored.mp4"
    folder = samples.copied_to(tmp_path / "in", *clips, "stills/seine_hdr_rec2020.avif", "pairs/phone-01.sdr.png")
    seen = []
    options = {"all": True, "upright": True, "strip_metadata": True, "max_size": "144p", "progress": seen.append}
    assert set(states(folder, tmp_path / "out", **options).values()) == {"converted"}
    assert seen[-1].fraction_done == 1
    for name in names(tmp_path / "out"):
        assert streamtm.info(tmp_path / "out" / name)["orientation"] == "upright"
        with av.open(str(tmp_path / "out" / name)) as container:
            assert not any("location" in key for key in container.metadata)


@pytest.mark.parametrize("how", [{}, {"jobs": 2}, {"scheduler": "local", "jobs": 1}], ids=["alone", "jobs", "cluster"])
@pytest.mark.exhaustive
@pytest.mark.network
def test_progress_follows_the_current_file_and_weighs_by_duration(tmp_path, how):
    (tmp_path / "in").mkdir()
    repeats = 100 if "scheduler" in how else 30  # Workers are asked only twice a second.
    media.write_video(tmp_path / "in" / "a.mkv", media.panning(6))
    media.write_video(tmp_path / "in" / "b.mkv", media.panning(30) * repeats)
    media.write_video(tmp_path / "in" / "c.mkv", media.panning(3, 0.1, **SDR), stamps=[0, 9000, 18000])
    seen = []
    streamtm.batch(tmp_path / "in", tmp_path / "out", progress=seen.append, **how)
    fractions = [now.fraction_done for now in seen]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert (seen[-1].frames, seen[-1].expected_frames, seen[-1].current_files) == (3, 3, ())
    midway = [(now, file) for now in seen for file in now.current_files if file.name == "b.mkv" and file.frames]
    assert any(file.fraction_done < 1 for _, file in midway)
    for now, file in midway:
        assert now.fraction_done == pytest.approx(file.fraction_done, abs=0.011)
