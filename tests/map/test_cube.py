"""The table for large float pictures, against the exact mapping that 16-bit output takes."""

import media
import numpy as np
import pytest

from streamtm import ToneMapper
from streamtm._colour.primaries import BT709
from streamtm._map import mapper
from streamtm._map.cells import Cells
from streamtm._options.options import Options
from streamtm._pipeline.processor import Processor
from streamtm._read.frames.unpack import picture_from_floats

LIGHT = media.scenery(0.2, peak=1e4, height=150, width=333).astype(np.float32, order="C")
COLOURFUL = LIGHT * np.exp2(3 * np.sin(np.arange(333)[:, None] / [11, 17, 29]), dtype=np.float32)


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(mapper, "_MIN_CUBE_PIXELS", 0)


def errors(light, **options):
    quick = ToneMapper(**{"dither": "none", **options})
    shown = quick.process(light)
    assert quick._processor._mapper._cube
    return shown - ToneMapper(bit_depth=10, **options).process(light) / 257


OPERATORS = "hable", "bt2390", "bt2446a", "optimal-curve", "photoreceptor"
OPTIONS = [{}, {"exposure": 3}, {"exposure": -4}, {"contrast": 2}, {"temporal": "ramsey"}]


@pytest.mark.parametrize("options", OPTIONS + [{"operator": name, "color": "ratio"} for name in OPERATORS], ids=str)
@pytest.mark.parametrize("light", [LIGHT, COLOURFUL], ids=["natural", "colourful"])
def test_within_the_budget(light, options):
    error = errors(light, **options)
    assert np.abs(error).mean() <= 0.3 and np.percentile(np.abs(error), 99) <= 1.5 and abs(error.mean()) < 0.1


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    assert np.abs(errors(LIGHT * np.float32(scale))).mean() <= 0.3


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_bad_pixels_and_light_beyond_the_table(dtype):
    light = LIGHT.astype(dtype)
    light[5, 5:8], light[60, 9], light[100, -1] = np.array([np.nan, -np.inf, -3])[:, None], np.inf, (6e4, 0, 1)
    error = errors(light)
    assert np.abs(error[[5, 5, 5, 60, 100], [5, 6, 7, 9, -1]]).max() < 1 and np.abs(error).mean() <= 0.3


def test_grey_stays_grey_and_flat_stays_clean():
    ramp = np.geomspace(1e-4, 100, 64 * 333, dtype=np.float32).reshape(64, -1, 1).repeat(3, 2)
    shown = ToneMapper(dither="none").process(ramp).astype(int)
    assert np.ptp(shown, axis=2).max() <= 1 and np.ptp(shown, axis=2).mean() < 0.02
    for level in (0, 0.7, 33):
        assert np.ptp(ToneMapper().process(np.full((96, 250, 3), level, np.float32))) == 0


def test_output_depends_on_neither_threads_nor_what_the_table_held(monkeypatch):
    noise = np.exp2(np.random.default_rng(0).uniform(-9, 5, LIGHT.shape)).astype(np.float32)
    used = Processor(Options(threads=3).tone)
    for index, light in enumerate([LIGHT, COLOURFUL, noise, LIGHT * 9, COLOURFUL, COLOURFUL[::-1], LIGHT]):
        picture = picture_from_floats(light.transpose(2, 0, 1), BT709, Options())
        adaptation = used.adapt(picture, index / 5)
        if index == 5:
            with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
                patch.setattr(Cells, "set_nodes", lambda *_: 1 / 0)
                used.to_srgb(picture, adaptation, 8)
        assert np.array_equal(
            *(each.to_srgb(picture, adaptation, 8) for each in (used, Processor(Options(threads=1).tone)))
        )
