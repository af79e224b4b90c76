"""`review` finds the shots that need a look, and its page stands alone."""

import base64
import json
import re
from html.parser import HTMLParser

import av
import media
import numpy as np
import pytest

import streamtm
from streamtm import StreamtmError
from streamtm._jobs.review import page
from streamtm._jobs.review.timeline import Point, Timeline
from streamtm._options.looks import LOOKS

pytestmark = pytest.mark.slow


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        decoder = av.CodecContext.create("mjpeg", "r")
        jpegs = [base64.b64decode(values["src"].partition(",")[2]) for tag, values in self.tags if tag == "img"]
        return [decoder.decode(av.Packet(jpeg))[0].to_ndarray(format="rgb24").astype(int) for jpeg in jpegs]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Four shots of a second: fine, with its left quarter blown out, very dark, and fine."""
    blown = media.painted(media.scenery(30, 2), np.s_[:, :64], 4000)
    shots = map(media.frame_of, (media.scenery(20, 1), blown, media.scenery(0.4, 3), media.scenery(40, 4)))
    frames = [frame for shot in shots for frame in [shot] * 10]
    return media.write_video(tmp_path_factory.mktemp("film") / "film.mkv", frames, rate=10)


def test_each_shot_has_its_times_its_figures_and_its_reasons(film):
    run = media.streamtm("review", film, "--json", "--start", "0.5")
    facts = json.loads(run.stdout)
    shots = facts["shots"]
    assert facts["format_version"] == 1 and not list(film.parent.glob("*.html"))
    assert [(shot["start"], shot["end"]) for shot in shots] == [(0.5, 1), (1, 2), (2, 3), (3, 4)]
    assert [[reason["kind"] for reason in shot["reasons"]] for shot in shots] == [[], ["clipped"], ["dark"], []]
    assert shots[1]["peak"] == pytest.approx(4000, rel=0.1)
    lumas = [media.planes(frame)[0] for frame in streamtm.frames(film)]
    assert [shot["clipped_share"] for shot in shots] == pytest.approx(
        [(y >= 234).mean() for y in lumas[5::10]], abs=0.01
    )


def test_colours_outside_the_gamut_and_a_moving_exposure_are_found(tmp_path):
    frames = [
        media.frame_of(media.painted(media.scenery(nits), np.s_[:72], np.array([0, nits, 0])))
        for nits in np.geomspace(8, 90, 60)
    ]
    (shot,) = streamtm.review(media.write_video(tmp_path / "in.mkv", frames, rate=10), adaptation=1)["shots"]
    assert shot["outside_gamut_share"] == pytest.approx(0.5, abs=0.05)
    assert "exposure" in [reason["kind"] for reason in shot["reasons"]]


def test_the_page_stands_alone_and_shows_the_worst_first(film, tmp_path):
    streamtm.review(film, tmp_path / "page.html")
    shown = Page(tmp_path / "page.html")
    links = [value for _, values in shown.tags for name, value in values.items() if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links) and "script" not in dict(shown.tags)
    order = re.findall(r"Shot (\d)", shown.text)
    assert sorted(order[:2]) == ["2", "3"] and order[2:] == ["1", "4"]
    pictures = shown.pictures()
    assert len(pictures) == 4 + 2 + len(LOOKS)
    where = pictures[2 * order.index("2") + 1]
    is_red = where[..., 0] > where[..., 1] + 100
    assert is_red[:, :60].all() and is_red[:, 70:].mean() < 0.02


def test_the_pasted_lines_change_only_their_shot(film, tmp_path):
    (tmp_path / "s.toml").write_text(streamtm.review(film)["shots"][2]["settings"])
    plain, trimmed = (
        np.array([media.planes(frame)[0].mean() for frame in streamtm.frames(film, **options)])
        for options in ({}, {"settings": tmp_path / "s.toml"})
    )
    assert np.sign(trimmed - plain).tolist() == [0] * 20 + [1] * 10 + [0] * 10
    before, after = (
        streamtm.review(film, **options)["shots"][2] for options in ({}, {"settings": tmp_path / "s.toml"})
    )
    assert after["max_exposure_stops"] == pytest.approx(before["max_exposure_stops"] + 1)


def test_pictures_shrink_to_keep_the_page_small(film, tmp_path, monkeypatch):
    streamtm.review(film, tmp_path / "large.html")
    monkeypatch.setattr(page, "_FIXED_BYTES", 15_000)
    monkeypatch.setattr(page, "_MAX_PAGE_BYTES", 45_000)
    streamtm.review(film, tmp_path / "small.html")
    assert (tmp_path / "small.html").stat().st_size < 45_000 < (tmp_path / "large.html").stat().st_size
    assert len(Page(tmp_path / "small.html").pictures()) == len(Page(tmp_path / "large.html").pictures())


def test_a_long_timeline_keeps_few_points_from_end_to_end():
    timeline = Timeline()
    for index in range(50_000):
        timeline.add(Point(index, 1, 1, 1, 0))
    times = [point.seconds for point in timeline.points]
    assert 1000 <= len(times) <= 2000 and times[-1] > 49_900 and len(set(np.diff(times))) == 1


def test_a_folder_gets_a_line_for_each_file_and_names_stay_text(film, tmp_path):
    roll = tmp_path / "roll"
    (roll / "day 2").mkdir(parents=True)
    name = "<img src=x onerror=alert(1)> {{7*7}} \x1b[2J.mkv"
    (roll / name).write_bytes(film.read_bytes())
    media.write_exr(roll / "day 2" / "photo.exr", media.scenery() / 200)
    streamtm.convert(film, roll / "sdr.mp4")
    (roll / "broken.mov").write_bytes(b"not a film")
    (roll / "notes.txt").write_text("notes")
    run = media.streamtm("review", roll)
    assert run.returncode == 3 and "broken.mov" in run.stderr
    shown = Page(tmp_path / "roll-review.html")
    assert len(shown.pictures()) == 3 and "<img src=x onerror=alert(1)> {{7*7}} \\x1b[2J.mkv" in shown.text
    facts = streamtm.review(roll)
    states = {file["file"]: (file["hdr"], bool(file["error"])) for file in facts["files"]}
    assert states == {
        name: (True, False),
        "broken.mov": (False, True),
        "sdr.mp4": (False, False),
        "day 2/photo.exr": (True, False),
    }
    assert facts["other_files"] == ["notes.txt"]


def test_nothing_is_overwritten_and_sdr_is_refused(film, tmp_path):
    (tmp_path / "page.html").write_text("precious")
    streamtm.convert(film, tmp_path / "sdr.mp4")
    for source, name, words in ((film, "page.html", "exists"), (film, "a.mkv", ".html"), ("sdr.mp4", "a.html", "SDR")):
        with pytest.raises(StreamtmError, match=words):
            streamtm.review(tmp_path / source, tmp_path / name)
    assert (tmp_path / "page.html").read_text() == "precious"
