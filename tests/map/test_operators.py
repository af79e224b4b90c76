"""Each operator and colour correction against a float64 reference from its paper, and against outside oracles."""

import shutil
import subprocess
from fractions import Fraction

import av
import cv2
import media
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import colour
from scipy import ndimage, special

import streamtm
from streamtm import ToneMapper
from streamtm._options.options import FIELDS, PARAMETERS, names_in
from streamtm._options.registry import CORRECTIONS, OPERATORS

NITS = media.scenery(20, peak=2000, height=72, width=100)  # taken as BT.709 here
GREY = reference.luminance(NITS, "bt709")
AVERAGE = np.exp(np.log(GREY).mean())
SCALED = 0.18 * GREY / AVERAGE


def codes(light, **options):
    """Unrounded 8-bit sRGB of a still."""
    light = light if light.ndim == 3 else light[..., None].repeat(3, 2)
    return ToneMapper(temporal="off", bit_depth=10, **options).process(light) / 257


def assert_grey_becomes(expected_light, within=0.05, grey=GREY, **options):
    assert np.abs(codes(grey, **options)[..., 1] - reference.srgb_codes(expected_light)).max() < within


def assert_colours_become(expected_light, within=0.3, **options):
    mapper = ToneMapper(temporal="off", bit_depth=10, **options)
    shown = mapper.process(NITS) / 257
    expected = reference.srgb_codes(reference.fitted_to_bt709(expected_light, *mapper._processor.shader.fit[1:]))
    assert np.percentile(np.abs(shown - expected), 99.9) < within


def in_nits(nits, **options):
    """The display's light for a row of greys given as PQ, which unlike an array is absolute."""
    signal = colour.models.eotf_inverse_ST2084(np.tile(nits, (2, 1))[..., None].repeat(3, 2))
    return colour.models.eotf_sRGB(codes(signal, input_transfer="pq", **options)[0, :, 1] / 255)


def test_estimated_key_and_white():
    low, high = np.log2(np.percentile(GREY, [1, 99], method="nearest"))
    key, white = 0.18 * 4 ** ((2 * np.log2(AVERAGE) - low - high) / (high - low)), 1.5 * 2 ** (high - low - 5)
    assert_grey_becomes(reference.reinhard(key * GREY / AVERAGE, white), key="auto", white="auto")


@pytest.mark.skipif(not shutil.which("pfstmo_reinhard02"), reason="needs pfstmo")
def test_reinhard_against_pfstmo(tmp_path):
    cv2.imwrite(str(tmp_path / "in.pfm"), GREY[..., None].repeat(3, 2).astype(np.float32))
    subprocess.run(
        "pfsinpfm in.pfm | pfstmo_reinhard02 --key 0.18 | pfsoutpfm out.pfm", shell=True, cwd=tmp_path, check=True
    )
    assert_grey_becomes(cv2.imread(str(tmp_path / "out.pfm"), -1)[..., 1], within=0.1, key=0.18)


def dodged(scaled, key=0.18, phi=8, threshold=0.05, scales=8):
    def blurred(size):
        weights = np.diff(special.erf((np.arange(-60, 62) - 0.5) / (size / 4 * 2**0.5))) / 2
        return ndimage.correlate1d(ndimage.correlate1d(scaled, weights, 0, mode="nearest"), weights, 1, mode="nearest")

    blurs = [blurred(1.6**scale) for scale in range(scales + 1)]
    chosen, is_calm = blurs[0], True
    for scale in range(scales):
        is_calm &= (
            np.abs(blurs[scale] - blurs[scale + 1]) / (2**phi * key / 1.6 ** (2 * scale) + blurs[scale]) < threshold
        )
        chosen = np.where(is_calm, blurs[scale], chosen)
    return scaled / (1 + chosen)


@pytest.mark.parametrize("parameters", [{}, {"phi": 5, "threshold": 0.1, "scales": 4}])
def test_dodging_and_burning(parameters):
    shown = codes(GREY, operator="reinhard-local", key=0.18, white="inf", **parameters)[..., 1]
    error = np.abs(shown - reference.srgb_codes(dodged(SCALED, **parameters)))
    assert np.percentile(error, 99) < 0.1 and error.mean() < 0.02  # the rest lie on the threshold
    assert np.abs(shown - codes(GREY, key=0.18, white="inf")[..., 1]).mean() > 0.5


@pytest.mark.parametrize("operator", ["reinhard-local", "photoreceptor-local"])
def test_no_halo_beside_a_bright_edge(operator):
    step = media.painted(np.full((64, 400, 3), 5.0), np.s_[:, 200:], 800)
    row = media.planes(ToneMapper(operator=operator, dither="none").process(media.frame_of(step)))[0][32].astype(int)
    assert np.ptp(row[:197]) <= 2 and np.ptp(row[203:]) <= 3


def test_auto_follows_the_11_zone_rule():
    for stops, twin in ((10.5, "reinhard"), (11.5, "reinhard-local")):
        low, high = np.log2(np.percentile(GREY, [1, 99]))
        grey = GREY ** (stops / (high - low))
        assert np.array_equal(codes(grey, operator="auto"), codes(grey, operator=twin))


@pytest.mark.parametrize("temporal", ["smooth", "ramsey", "off"])
@pytest.mark.slow
def test_auto_changes_its_mind_only_at_a_cut(temporal):
    ranges = [10 * (media.scenery(1, peak=1e9)) ** power for power in np.linspace(0.7, 1.9, 30)]
    frames = [media.frame_of(nits) for nits in [*ranges, ranges[-1][::-1, ::-1]]]
    automatic, plain, local = (
        [media.planes(mapper.process(frame))[0] for frame in frames]
        for mapper in (
            ToneMapper(operator=name, temporal=temporal, adaptation=1, fps=2)  # slowly, so that no pace is reached
            for name in ("auto", "reinhard", "reinhard-local")
        )
    )
    assert np.array_equal(automatic[:30], plain[:30])
    assert np.array_equal(automatic[30], local[30]) and not np.array_equal(automatic[30], plain[30])


def photoreceptor(rgb, m=None, f=0, c=0, a=1, adapted=None):
    level = reference.luminance(rgb, "bt709")[..., None]
    rgb, own, logs = rgb / level.max(), (level if adapted is None else adapted) / level.max(), np.log(level)
    m = m or 0.3 + 0.7 * ((logs.max() - logs.mean()) / np.ptp(logs)) ** 1.4
    whole = c * rgb.mean((0, 1)) + (1 - c) * level.mean() / level.max()
    potential = rgb / (rgb + (np.exp(-f) * (a * (c * rgb + (1 - c) * own) + (1 - a) * whole)) ** m)
    shown = reference.luminance(potential, "bt709")
    return np.clip((potential - shown.min()) / np.ptp(shown), 0, 1) ** (1 / 1.6)


@pytest.mark.parametrize(("m", "f", "c", "a"), [(None, 0, 0, 1), (0.8, 2, 1, 1), (0.4, -2, 0.5, 0.3), (None, 0, 0, 0)])
def test_photoreceptor(m, f, c, a):
    parameters = {"exponent": m, "intensity": f, "chromatic_adaptation": c, "light_adaptation": a}
    assert_colours_become(
        colour.models.eotf_sRGB(photoreceptor(NITS, m, f, c, a)), operator="photoreceptor", **parameters
    )


@pytest.mark.parametrize(("f", "a"), [(0, 0.9), (1.5, 0.4)])
def test_photoreceptor_against_opencv(f, a):
    """OpenCV wants input from 0 to 1, divides 0 by 0 if a is 1, and estimates m above a floor of its own."""
    grey = (GREY - GREY.min()) / np.ptp(GREY)
    logs = np.log(np.maximum(grey, 1e-4))
    m = 0.3 + 0.7 * ((logs.max() - logs.mean()) / np.ptp(logs)) ** 1.4
    theirs = cv2.createTonemapReinhard(1.6, f, a, 0).process(grey[..., None].repeat(3, 2).astype(np.float32))
    ours = codes(grey, operator="photoreceptor", exponent=m, intensity=f, light_adaptation=a)
    assert np.nanmax(np.abs(ours - 255 * theirs)) < 0.3


def test_local_photoreceptor_against_a_whole_bilateral_filter():
    grey = reference.luminance(media.scenery(20, peak=2000, height=90, width=320), "bt709")
    logs, sigma = np.log10(grey), 0.0125 * 320
    padded, (sums, weights) = np.pad(logs, 12, constant_values=99), np.zeros((2, *grey.shape))
    for y, x in np.ndindex(25, 25):
        other = padded[y : y + 90, x : x + 320]
        weight = np.exp(-((y - 12) ** 2 + (x - 12) ** 2) / (2 * sigma**2) - (other - logs) ** 2 / (2 * 0.4**2))
        sums, weights = sums + weight * other, weights + weight
    rgb = grey[..., None].repeat(3, 2)
    expected = 255 * photoreceptor(rgb, adapted=10 ** (sums / weights)[..., None])
    assert np.abs(codes(grey, operator="photoreceptor-local") - expected).mean() < 1.5
    assert np.abs(codes(grey, operator="photoreceptor") - expected).mean() > 4


def optimal_codes(grey, weight):
    logs = np.sort(np.log(grey).ravel())

    def cuts(low, high, depth):
        if not depth:
            return []
        places = np.linspace(low, high, 2001)
        counts = np.searchsorted(logs, places) - np.searchsorted(logs, low)
        energy = (np.linspace(-0.5, 0.5, 2001)) ** 2 + weight * (counts / max(counts[-1], 1) - 0.5) ** 2
        cut = places[energy.argmin()]
        return [*cuts(low, cut, depth - 1), cut, *cuts(cut, high, depth - 1)]

    return np.interp(np.log(grey), [logs[0], *cuts(logs[0], logs[-1], 8), logs[-1]], np.linspace(0, 1, 257))


@pytest.mark.parametrize("weight", [0, 1, 20])
def test_optimal_curve(weight):
    error = np.abs(codes(GREY, operator="optimal-curve", lambda_=weight)[..., 1] - 255 * optimal_codes(GREY, weight))
    assert error.mean() < 0.3 and error.max() < 1.5


def test_optimal_curve_runs_from_a_logarithm_to_equalisation():
    logs, ranks = np.log(GREY), GREY.ravel().argsort().argsort().reshape(GREY.shape)
    np.testing.assert_allclose(
        codes(GREY, operator="optimal-curve", lambda_=0)[..., 1], 255 * (logs - logs.min()) / np.ptp(logs), atol=0.05
    )
    np.testing.assert_allclose(
        codes(GREY, operator="optimal-curve", lambda_=1e6)[..., 1], 255 * ranks / GREY.size, atol=1.5
    )


def test_optimal_curves_colour_is_equation_5():
    level = codes(GREY, operator="optimal-curve") / 255
    assert_colours_become(
        colour.models.eotf_sRGB((NITS / GREY[..., None]) ** 0.4 * level), operator="optimal-curve", color_exponent=0.4
    )


RAMP = np.geomspace(0.05, 1000, 64)


@pytest.mark.parametrize("target", [100, 203])
def test_bt2390(target):
    pq = colour.models.eotf_inverse_ST2084
    signal, top = pq(RAMP) / pq(1000), pq(target) / pq(1000)
    knee = 1.5 * top - 0.5
    t = (signal - knee) / (1 - knee)
    spline = (2 * t**3 - 3 * t**2 + 1) * knee + (t**3 - 2 * t**2 + t) * (1 - knee) + (-2 * t**3 + 3 * t**2) * top
    expected = colour.models.eotf_ST2084(np.where(signal < knee, signal, spline) * pq(1000)) / target
    np.testing.assert_allclose(in_nits(RAMP, operator="bt2390", target_nits=target), expected, rtol=0.01)


def test_bt2446a():
    hdr, sdr = 1 + 32 * 0.1 ** (1 / 2.4), 1 + 32 * 0.01 ** (1 / 2.4)
    seen = np.log(1 + (hdr - 1) * (RAMP / 1000) ** (1 / 2.4)) / np.log(hdr)
    kneed = np.select(
        [seen <= 0.7399, seen < 0.9909], [1.077 * seen, -1.151 * seen**2 + 2.7811 * seen - 0.6302], seen / 2 + 0.5
    )
    np.testing.assert_allclose(in_nits(RAMP, operator="bt2446a"), ((sdr**kneed - 1) / (sdr - 1)) ** 2.4, rtol=0.01)


def test_hable_against_ffmpeg():
    frame, graph = (
        av.VideoFrame.from_ndarray(np.tile(RAMP[:, None] / 100, (2, 1, 3)).astype(np.float32), "gbrpf32le"),
        av.filter.Graph(),
    )
    source = graph.add_buffer(width=64, height=2, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("tonemap", "hable:desat=0:peak=10"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    np.testing.assert_allclose(in_nits(RAMP, operator="hable"), graph.vpull().to_ndarray()[0, :, 1], rtol=0.01)


MAPPED, RATIOS = (SCALED / (1 + SCALED))[..., None], NITS / GREY[..., None]
PLAIN = {"key": 0.18, "white": "inf"}


@pytest.mark.parametrize("p", [0.6, None])
def test_schlick_and_mantiuk(p):
    def strength(k1, k2):
        slope = 1 - MAPPED  # of L / (1 + L), log against log
        return p or (1 + k1) * slope**k2 / (1 + k1 * slope**k2)

    assert_colours_become(RATIOS ** strength(1.6774, 0.9925) * MAPPED, 0.4, color="schlick", saturation=p, **PLAIN)
    assert_colours_become(
        ((RATIOS - 1) * strength(2.3892, 0.8552) + 1) * MAPPED, 0.4, color="mantiuk", saturation=p, **PLAIN
    )


def test_ratio_and_pouli():
    def ich(rgb):
        i, p, t = colour.XYZ_to_IPT(rgb @ reference.XYZ_FROM["bt709"].T).transpose(2, 0, 1)
        return i, np.hypot(p, t), np.arctan2(t, p)

    assert_colours_become(RATIOS * MAPPED, color="ratio", **PLAIN)
    (original_i, original_c, hue), (i, c, _) = ich(NITS / GREY.max()), ich(RATIOS * MAPPED / MAPPED.max())
    scaled = c * original_i / i
    chroma = scaled * (original_c / np.hypot(original_c, original_i)) / (scaled / np.hypot(scaled, i))
    xyz = colour.IPT_to_XYZ(np.stack([i, chroma * np.cos(hue), chroma * np.sin(hue)], -1))
    assert_colours_become(xyz @ np.linalg.inv(reference.XYZ_FROM["bt709"]).T * MAPPED.max(), color="pouli", **PLAIN)


everything = pytest.mark.parametrize("operator", OPERATORS)


@everything
@pytest.mark.parametrize("color", CORRECTIONS)
@pytest.mark.slow
def test_video_matches_the_still_and_grey_stays_grey(operator, color):
    nits = media.scenery(20, height=150, width=330)
    nits[:20] = reference.luminance(nits[:20])[..., None]
    table, whole = (
        media.planes(ToneMapper(operator=operator, color=color, bit_depth=10).process(media.frame_of(nits, pixels)))
        for pixels in ("yuv444p12le", "gbrp16le")
    )
    for ours, exact in zip(table, whole, strict=True):
        assert np.abs(ours / 4 - exact / 4).mean() < 0.4
    assert all((plane[:9] == 512).all() for plane in (*table[1:], *whole[1:]))


@everything
@pytest.mark.parametrize("temporal", ["smooth", "ramsey", "off"])
def test_black_flat_and_steady_frames(operator, temporal):
    def run(nits, count=1):
        mapper = ToneMapper(operator=operator, temporal=temporal)
        return np.array([media.planes(mapper.process(media.frame_of(nits)))[0] for _ in range(count)], int)

    assert (run(np.zeros((18, 70, 3))) == 16).all()
    flat = run(np.full((18, 70, 3), 26.0))
    assert np.ptp(flat) == 0 and 50 < flat.mean() < 215
    assert np.abs(np.diff(run(media.scenery(height=36, width=64), 6), axis=0)).mean() < 0.001
    assert not ToneMapper(operator=operator, temporal=temporal).process(np.zeros((1, 1, 3))).any()


@given(
    st.sampled_from([name for name in OPERATORS if "local" not in name and name != "auto"]),
    st.floats(-2, 4),
    st.floats(0.5, 2),
)
def test_global_curves_never_fall(operator, decades, contrast):
    light = media.scenery(height=36, width=200)
    light[0] = np.geomspace(0.001, 10**decades, 200)[:, None]
    assert (
        np.diff(
            ToneMapper(operator=operator, contrast=contrast, bit_depth=10).process(light)[0, :, 1].astype(int)
        ).min()
        >= -1
    )


@given(
    st.sampled_from(list(OPERATORS)), st.sampled_from(list(CORRECTIONS)), st.sampled_from(["smooth", "off"]), st.data()
)
def test_any_parameters_on_any_values_give_finite_output(operator, color, temporal, data):
    kinds = {
        name: FIELDS[name].metadata["kind"]
        for name in (*OPERATORS[operator].parameters, "exposure", "contrast", "saturation")
    }
    options = {
        name: data.draw(st.sampled_from([None, kind.low, min(kind.high, 1e6)]))
        for name, kind in kinds.items()
        if name != "key"
    }
    wild = np.random.default_rng(0).choice([0, 1e-30, 1e-3, 1, 50, 1e30, -1, np.nan, np.inf], (20, 40, 3))
    mapper = ToneMapper(operator=operator, color=color, temporal=temporal, **options)
    with np.errstate(invalid="raise"):  # which casting a NaN to a code would be
        assert [mapper.process(light).shape for light in (wild, NITS)] == [wild.shape, NITS.shape]


@everything
@pytest.mark.slow
def test_every_statistic_goes_through_the_temporal_stage(operator):
    """A card holds still while the scene beside it jitters."""
    random, card = np.random.default_rng(1), np.s_[:60, :60]
    frames = [
        media.frame_of(media.painted(media.scenery(20) ** random.uniform(0.96, 1.04), card, 30)) for _ in range(25)
    ]
    key = {"key": "auto", "white": "auto"} if "key" in OPERATORS[operator].parameters else {}
    steady, alone = (
        np.abs(np.diff([media.planes(mapper.process(frame))[0][:12, :12].mean() / 4 for frame in frames])).mean()
        for mapper in (ToneMapper(operator=operator, temporal=mode, bit_depth=10, **key) for mode in ("smooth", "off"))
    )
    assert steady <= max(0.2 * alone, 0.02)


@everything
def test_threads_change_nothing(operator):
    frame = media.frame_of(media.scenery(height=402, width=642))
    one, three = (media.planes(ToneMapper(operator=operator, threads=count).process(frame)) for count in (1, 3))
    assert all(map(np.array_equal, one, three))


def test_a_parameter_belongs_to_its_operators(clip, tmp_path):
    assert {name for entry in OPERATORS.values() for name in entry.parameters} == set(names_in(PARAMETERS))
    with pytest.raises(streamtm.StreamtmError, match="--phi is not a parameter of hable.*reinhard-local"):  # noqa: RUF043
        ToneMapper(operator="hable", phi=4)
    assert media.streamtm("convert", clip, tmp_path / "out.mp4", "--lambda", "3").returncode == 2
    assert (
        media.streamtm("convert", clip, tmp_path / "out.mp4", "--lambda", "3", "--operator", "optimal-curve").returncode
        == 0
    )
    listing = media.streamtm("operators").stdout
    assert all(f"  {name} " in listing for name in (*OPERATORS, *CORRECTIONS))


def test_a_lone_still_gets_the_papers_own_statistics(tmp_path):
    streamtm.convert(media.write_exr(tmp_path / "in.exr", NITS), tmp_path / "out.png", operator="photoreceptor")
    assert np.abs(media.read_picture(tmp_path / "out.png") - codes(NITS, operator="photoreceptor")).max() < 1
