"""The table kernel against its float64 twin."""

import os
import platform
import subprocess
import sys

import media
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from streamtm import ToneMapper
from streamtm._map.cells import Cells
from streamtm._map.spans import SPAN_PIXELS
from streamtm._options.options import Options
from streamtm._pipeline.processor import Processor
from streamtm._read.frames.unpack import Unpacker


def errors(frame, site=(0, 0.5), transfer="pq", is_full=False, **options):
    """Of each plane, in 8-bit codes. The kernel is given one adaptation, and the twin the same."""
    settings = Options(**{"dither": "none", **options})
    processor, picture = Processor(settings.tone), Unpacker(settings).picture(frame)
    adaptation, bits = processor.adapt(picture, 0), settings.bit_depth or 8
    shown = media.planes(processor.to_video(picture, adaptation, bits))

    grade, fit = processor.shader.grade, processor.shader.fit

    def scaled(nits):
        return grade.lift * 0.18 * (nits * grade.gain / 0.18) ** grade.contrast

    def shade(light):
        return reference.shown_light(
            light, lambda nits: reference.reinhard(scaled(nits), scaled(grade.white)), *fit[1:]
        )

    expected = reference.mapped_planes(
        media.planes(frame), shade, site, frame.format.components[0].bits, transfer, is_full
    )
    return [ours / 2 ** (bits - 8) - theirs for ours, theirs in zip(shown, expected, strict=True)]


def assert_within_budget(planes):
    for error in planes:
        assert np.abs(error).mean() <= 0.3
        assert np.percentile(np.abs(error), 99) <= 1.5
        assert abs(np.rint(error).mean()) <= 0.05  # against the twin rounded too: 8-bit input has few levels


@pytest.mark.parametrize("index", [50, 179, 230])
@pytest.mark.slow
def test_the_demo_clip(index):
    with media.av.open(str(media.DEMO)) as container:
        frame = next(frame for place, frame in enumerate(container.decode(video=0)) if place == index)
    assert_within_budget(errors(frame))


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
@pytest.mark.parametrize("pixels", ["yuv420p", "yuv420p10le", "yuv422p10le", "yuv444p12le", "yuv420p16le"])
@pytest.mark.parametrize("is_full", [False, True])
@pytest.mark.slow
def test_each_form_of_input(transfer, pixels, is_full):
    frame = media.frame_of(media.scenery(30, width=250), pixels, transfer, is_full=is_full)
    assert_within_budget(errors(frame, transfer=transfer, is_full=is_full))


def test_ten_bit_output_is_finer():
    assert np.abs(errors(media.frame_of(media.scenery()), bit_depth=10)[0]).mean() < 0.1


def test_dither_adds_no_bias():
    luma = errors(media.frame_of(media.scenery()), dither="ordered")[0]
    assert abs(luma.mean()) < 0.05 and np.abs(luma).mean() < 0.36


@pytest.mark.parametrize(("location", "site"), [(0, (0, 0.5)), (1, (0.5, 0.5)), (2, (0, 0)), (4, (0, 1))])
def test_chroma_is_taken_from_where_the_stream_sites_it(tmp_path, location, site):
    y, x = np.mgrid[:64, :128]
    picture = 60 * 2 ** np.stack([np.sin(x / 2.5), 0 * x, np.sin(y / 2.5)], -1)
    settings = {"x265-params": f"log-level=none:lossless=1:chromaloc={location}"}
    frame = media.read_frames(
        media.write_video(tmp_path / "in.hevc", [media.frame_of(picture, site=site)], "libx265", settings=settings)
    )[0]
    assert max(np.abs(error).mean() for error in errors(frame, site, bit_depth=10)) < 0.3
    assert max(np.abs(error).mean() for error in errors(frame, (0.5 - site[0], site[1]))) > 0.6


@given(st.integers(1, 150), st.integers(1, 9), st.sampled_from(["yuv420p", "yuv422p10le", "yuv444p10le"]))
def test_any_size(width, height, pixels):
    shown = ToneMapper(temporal="off", key=0.18, white="inf").process(
        media.frame_of(np.full((height, width, 3), 50.0), pixels)
    )
    luma, cb, cr = media.planes(shown)
    assert luma.shape == (height, width)
    assert (luma == round(16 + 219 * (0.18 / 1.18) ** (1 / 2.4))).all() and (cb == 128).all() and (cr == 128).all()


def test_output_depends_on_neither_threads_nor_what_the_table_held():
    frames = media.panning(6, height=480, width=640)
    runs = [
        [media.planes(mapper.process(frame)) for frame in frames]
        for mapper in (ToneMapper(threads=n, temporal="off") for n in (1, 2, 3))
    ]
    runs.append([media.planes(ToneMapper(temporal="off").process(frame)) for frame in frames])
    for run in runs[1:]:
        for ours, first in zip(run, runs[0], strict=True):
            assert all(map(np.array_equal, ours, first))


@pytest.mark.parametrize("width", [200, 232, 248])
def test_a_rows_overlapping_last_spans_agree_though_only_one_is_swept_again(width):
    frame = media.frame_of(np.full((64, width, 3), 20.0))
    processor, unpacker = Processor(Options().tone), Unpacker(Options())
    adaptation = processor.adapt(unpacker.picture(frame), 0)
    processor.to_video(unpacker.picture(frame), adaptation, 8)
    media.planes(frame)[0][:, width - SPAN_PIXELS - 3] += 200  # just short of the last span, which stays flat
    results = (each.to_video(unpacker.picture(frame), adaptation, 8) for each in (processor, Processor(Options().tone)))
    assert all(map(np.array_equal, *map(media.planes, results)))


def test_an_interrupted_frame_leaves_no_half_filled_table(monkeypatch):
    frame, mapper = media.panning(1, height=480, width=640)[0], ToneMapper(temporal="off", threads=2)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Cells, "set_nodes", lambda *_: 1 / 0)
        mapper.process(frame)
    results = (media.planes(each.process(frame)) for each in (mapper, ToneMapper(temporal="off")))
    assert all(map(np.array_equal, *results))


def test_a_table_that_has_filled_up_and_been_cleared_is_still_right():
    random, mapper, calm = np.random.default_rng(3), ToneMapper(temporal="off"), media.frame_of(media.scenery())
    expected = media.planes(mapper.process(calm))
    for _ in range(2):
        noise = media.frame_of(media.scenery())
        for plane in media.planes(noise):
            plane[:] = random.integers(0, 65536, plane.shape)  # even the bits that ten-bit video should not have
        luma = media.planes(mapper.process(noise))[0]
        assert luma.min() >= 16 and luma.max() <= 235
    assert all(map(np.array_equal, media.planes(mapper.process(calm)), expected))


def test_the_input_frame_is_left_alone():
    frame = media.frame_of(media.scenery())
    before = [plane.copy() for plane in media.planes(frame)]
    ToneMapper().process(frame)
    assert all(map(np.array_equal, media.planes(frame), before))
    assert (frame.pts, frame.color_trc) == (None, 16)


def has_avx2():
    from streamtm._compiled.jit import CPU_FEATURES

    return platform.machine() == "x86_64" and "+avx2" in CPU_FEATURES


@pytest.mark.parametrize(
    "processor", ["generic", pytest.param("haswell", marks=pytest.mark.skipif(not has_avx2(), reason="needs AVX2"))]
)
@pytest.mark.slow
def test_other_processors_give_the_same_picture(clip, tmp_path, processor):
    """`generic` takes the portable path, as ARM64 does."""
    features = "+avx,+avx2,+fma" if processor == "haswell" else ""
    environment = {**os.environ, "NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features}
    code = "import sys, streamtm; streamtm.convert(*sys.argv[1:], codec='ffv1', dither='none', look_ahead=0)"
    subprocess.run([sys.executable, "-c", code, clip, tmp_path / "other.mkv"], env=environment, check=True)
    mapper = ToneMapper(dither="none")
    ours = np.array([media.planes(mapper.process(frame))[0] for frame in media.read_frames(clip)])
    difference = np.abs(media.lumas(tmp_path / "other.mkv") - ours)
    assert difference.max() <= 1 and difference.mean() < 0.01


@pytest.mark.parametrize("threads", [1, 2])
def test_a_frames_memory_is_used_again_only_when_it_is_free(threads):
    mapper, frames = ToneMapper(threads=threads), media.panning(8)
    kept = media.planes(mapper.process(frames[0]))[0]
    before = kept.copy()
    addresses = {mapper.process(frame).planes[0].buffer_ptr for frame in frames}
    assert np.array_equal(kept, before) and len(addresses) == 1


def test_threads_change_nothing_across_a_cut():
    frames = media.panning(8, height=480, width=640) + [media.frame_of(media.scenery(90, 2, 480, 640))] * 2
    one, two = (
        [media.planes(mapper.process(f))[0] for f in frames] for mapper in (ToneMapper(threads=n) for n in (1, 2))
    )
    assert np.array_equal(one, two)


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_strong_colours_are_not_biased(transfer):
    """The function is curved towards the edge of BT.709, where a fit to the nodes alone is biased."""
    random = np.random.default_rng(5)
    colours = reference.converted((0.03 + random.random((48, 64, 3)) ** 2) * 60, "bt709", "bt2020")
    frame = media.frame_of(colours.repeat(4, axis=0).repeat(4, axis=1), "yuv444p10le", transfer)
    for error in errors(frame, transfer=transfer, bit_depth=10):
        assert abs(error.mean()) < 0.025


def test_refills_give_what_a_new_table_would_as_the_exposure_and_the_transfer_change():
    options = Options()
    used = Processor(options.tone)
    for index in range(12):
        light = media.scenery(30 * 1.5**index, index // 3, 240, 320)
        picture = Unpacker(options).picture(media.frame_of(light, transfer="hlg" if index == 7 else "pq"))
        adaptation = used.adapt(picture, index / 5)
        results = (each.to_video(picture, adaptation, 8) for each in (used, Processor(options.tone)))
        assert all(map(np.array_equal, *map(media.planes, results)))
