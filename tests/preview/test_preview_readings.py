"""What the preview tells: the figures under the pointer, and the command."""

import shlex

import media
import numpy as np
import pytest

import streamtm
from streamtm._cli.main import convert
from streamtm._options.options import FIELDS, Options
from streamtm._preview.command import convert_command
from streamtm._preview.feed import Feed
from streamtm._preview.framing import Framing
from streamtm._preview.renderer import Renderer
from streamtm._read.opening import open_reader


def test_the_pointer_reads_nits_and_the_code_that_convert_writes(tmp_path):
    light = media.painted(np.full((144, 256, 3), 5.0), np.s_[72:, 128:], 600)
    path = media.write_video(tmp_path / "in.mkv", [media.frame_of(light)])
    streamtm.convert(path, tmp_path / "out.mkv", codec="ffv1")
    reader = open_reader(str(path), Options())
    feed = Feed(reader, Options(), None)
    framing = Framing(reader.source, Options(), (1000, 1000))
    framing.fit_to((128, 72))
    renderer = Renderer(reader.source, Options(), framing, feed.horizon_seconds)
    renderer.take(feed.next(None))
    renderer.map()
    assert float(renderer.reading((10, 10)).split()[0]) == pytest.approx(5, rel=0.01)
    assert renderer.reading((128, 10)) == renderer.reading((10, -1)) == ""
    pointer = framing.toggle_zoom((100, 50))
    renderer.reshape()
    renderer.map()
    nits, unit, _, luma, _, *rgb = renderer.reading(pointer).split()
    assert (float(nits), unit, pointer) == (pytest.approx(600, rel=0.01), "nits", (100, 50))
    assert int(luma) == media.lumas(tmp_path / "out.mkv")[0, 100, 200]
    assert list(map(int, rgb)) == list(renderer.pixels()[::-1, 50, 100])
    renderer.toggle_false_colour()
    renderer.map()
    _, _, _, false_luma, _, *false_rgb = renderer.reading(pointer).split()
    assert false_luma == luma and false_rgb != rgb


@pytest.mark.parametrize(
    "given",
    [
        {"crop": "100:60:4:2", "max_size": "720p", "output_fps": "29.97", "video_track": "2", "adaptation": 0},
        {"crop": "100:60", "size": "-2:480", "video_track": "eng", "layer": "View Layer.Combined", "exposure": -0.25},
        {"input_transfer": "slog3", "input_primaries": "s-gamut3", "look_ahead": 0, "end": "1:30", "insecure": True},
    ],
)
def test_the_command_gives_back_the_same_options(given):
    words = shlex.split(convert_command("in.mp4", Options(**given)))
    parsed = convert.make_context("convert", words[2:]).params
    assert Options(**{name: value for name, value in parsed.items() if name in FIELDS}) == Options(**given)
