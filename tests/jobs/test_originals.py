"""An HDR file in the output's place."""

import media
import pytest

import streamtm
from streamtm._cli.plot import plot_stats


def hdr_png(path):
    frame = media.frame_of(media.scenery(), "gbrp16le").reformat(format="rgb48be")
    frame.color_trc, frame.color_primaries = 16, 9
    return media.write_video(path, [frame], "png", format="image2pipe")


def hdr_video(path, **form):
    return media.write_video(path, media.panning(2, **form), format="matroska")


def untagged_video(path):
    return media.write_video(path, [media.untagged(*media.panning(1))])


@pytest.mark.parametrize(
    ("make", "name", "target", "options"),
    [
        (hdr_video, "b.mkv", "b.mkv", {}),
        (lambda path: hdr_video(path, transfer="hlg"), "b.mkv", "out.mp4", {"stats": "b.mkv"}),
        (untagged_video, "b.mkv", "b.mkv", {"input_transfer": "pq"}),
        (hdr_png, "b.png", "b.png", {}),
        (hdr_png, "b.02.png", "b.##.png", {}),
        (lambda path: media.write_exr(path, media.scenery()), "b.exr", "b.exr", {"format": "mkv"}),
    ],
)
def test_it_is_named_and_then_moved_aside(clip, tmp_path, monkeypatch, caplog, make, name, target, options):
    monkeypatch.chdir(tmp_path)
    path = make(tmp_path / name)
    original, taken, free = path.read_bytes(), *(path.with_stem(path.stem + end) for end in ("-hdr", "-hdr-2"))
    taken.write_text("precious")
    with pytest.raises(streamtm.StreamtmError, match=f"{name} is an HDR file") as refusal:
        streamtm.convert(clip, target, **options)
    assert "overwrite" not in str(refusal.value)
    streamtm.convert(clip, target, overwrite=True, **options)
    assert (free.read_bytes(), taken.read_text()) == (original, "precious") and free.name in caplog.text
    before = set(tmp_path.iterdir())
    streamtm.convert(clip, target, overwrite=True, **options)  # our own output is simply replaced
    assert set(tmp_path.iterdir()) == before and path.read_bytes() != original


def test_a_linked_original_is_kept_beside_itself(clip, tmp_path):
    (tmp_path / "vault").mkdir()
    original = hdr_video(tmp_path / "vault" / "b.mkv").read_bytes()
    (tmp_path / "link.mkv").symlink_to("vault/b.mkv")
    streamtm.convert(clip, tmp_path / "link.mkv", overwrite=True)
    assert (tmp_path / "vault" / "b-hdr.mkv").read_bytes() == original
    assert len(media.read_frames(tmp_path / "link.mkv")) == 12


def test_one_in_a_format_that_we_do_not_write(clip, tmp_path):
    with pytest.raises(streamtm.StreamtmError, match="is an HDR file"):
        streamtm.convert(clip, media.write_exr(tmp_path / "b.exr", media.scenery()), overwrite=True)


def test_a_plot_spares_it(clip, tmp_path):
    streamtm.convert(clip, tmp_path / "out.y4m", stats=tmp_path / "s.csv")
    original = hdr_png(tmp_path / "b.png").read_bytes()
    plot_stats(str(tmp_path / "s.csv"), str(tmp_path / "b.png"), overwrite=True)
    assert (tmp_path / "b-hdr.png").read_bytes() == original
