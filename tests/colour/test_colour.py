"""Transfer curves, matrices and the gamut mapping, against colour-science and their own promises."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import colour

from streamtm._colour import primaries
from streamtm._colour.display import light_from_signal, signal_from_light, video_codes_from_light
from streamtm._colour.encoding import Encoding
from streamtm._colour.gamut import Fit, fit_to_bt709

SIGNALS = np.random.default_rng(0).random((1024, 3))


def rows(colours):
    return np.ascontiguousarray(np.reshape(colours, (-1, 3)).T, np.float32)


def fitted(bt2020, room=1.0):
    colours = rows(np.resize(bt2020, (-(-bt2020.size // 192) * 64, 3)))
    fit_to_bt709(colours, primaries.BT2020.to_bt709, Fit(1.0, room, room))
    return colours.T[: bt2020.size // 3].astype(float).reshape(bt2020.shape)


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
@pytest.mark.parametrize("is_full", [False, True])
@pytest.mark.parametrize(("matrix", "name"), [("bt2020", "BT.2020"), ("bt709", "BT.709"), ("bt601", "BT.601")])
def test_pq_and_the_matrices(bits, is_full, matrix, name):
    codes = colour.RGB_to_YCbCr(
        SIGNALS, colour.WEIGHTS_YCBCR[f"ITU-R {name}"], out_bits=bits, out_legal=not is_full, out_int=True
    )
    signal = colour.YCbCr_to_RGB(
        codes, colour.WEIGHTS_YCBCR[f"ITU-R {name}"], in_bits=bits, in_legal=not is_full, in_int=True
    )
    light = Encoding("pq", primaries.BT2020, matrix, is_full, bits).light(rows(codes * 2.0 ** (15 - bits)))
    np.testing.assert_allclose(light.T, colour.models.eotf_ST2084(signal.clip(0, 1)), rtol=5e-4, atol=1e-5)


def test_hlg_has_its_ootf_on_luminance():
    light = Encoding("hlg", primaries.BT2020, "rgb", True, 15).light(rows(SIGNALS * 32767))
    np.testing.assert_allclose(light.T, colour.models.eotf_BT2100_HLG(SIGNALS), rtol=2e-4, atol=1e-5)


def test_hlg_reference_white_is_203_nits():
    light = Encoding("hlg", primaries.BT2020, "rgb", True, 15).light(np.full((3, 64), 0.75 * 32767, np.float32))
    np.testing.assert_allclose(light, 203, atol=0.2)


def test_ictcp():
    nits = SIGNALS**3 * 1000 + 1
    codes = (colour.RGB_to_ICtCp(nits) * [219, 224, 224] + [16, 128, 128]) * 128
    np.testing.assert_allclose(
        Encoding("pq", primaries.BT2020, "ictcp").light(rows(codes)).T, nits, rtol=2e-3, atol=0.1
    )


@pytest.mark.parametrize(("ours", "theirs"), [("bt2020", "ITU-R BT.2020"), ("p3", "Display P3"), ("dci-p3", "DCI-P3")])
def test_primaries(ours, theirs):
    expected = colour.matrix_RGB_to_RGB(theirs, "ITU-R BT.709", "Bradford")
    np.testing.assert_allclose(primaries.NAMED[ours].to_bt709, expected, atol=2e-4)


def test_display_curves():
    light = rows(SIGNALS**3)
    np.testing.assert_allclose(signal_from_light(light, True), colour.models.eotf_inverse_sRGB(light), atol=1e-5)
    np.testing.assert_allclose(light_from_signal(light, True), colour.models.eotf_sRGB(light), atol=1e-5)
    expected = colour.RGB_to_YCbCr(colour.models.eotf_inverse_BT1886(light.T)) * 255 * 128
    video_codes_from_light(light)
    np.testing.assert_allclose(light.T, expected, atol=0.1)


def test_colours_well_inside_the_gamut_are_left_alone():
    bt709 = 0.2 + 0.45 * SIGNALS
    np.testing.assert_allclose(fitted(reference.converted(bt709, "bt709", "bt2020")), bt709, rtol=0.015)


def test_what_bt709_can_show_comes_out_as_itself_unless_the_scene_needs_the_room():
    bt709 = np.concatenate([SIGNALS, SIGNALS**6, np.array(list(np.ndindex(2, 2, 2)))])
    np.testing.assert_allclose(fitted(reference.converted(bt709, "bt709", "bt2020"), 0.0), bt709, atol=1e-4)


def test_a_colour_twice_too_bright_is_dimmed_and_hardly_paled():
    pure = reference.converted(np.array(list(np.ndindex(2, 2, 2)))[1:-1] + 0.02, "bt709", "bt2020")
    for room in (0.0, 1.0):
        shown = fitted(2 * pure, room)
        assert shown.max(1).min() > 0.95
        kept = np.abs(reference.ipt_opponent(shown, "bt709") / reference.ipt_opponent(pure, "bt2020"))
        assert kept.min() > 0.7 and np.median(kept) > 0.8  # blue and yellow pale soonest
    assert fitted(3000 * pure).min() > 0.9  # a light source burns to white


def test_hue_is_kept_all_round_the_edge_of_bt2020():
    edge = colour.HSV_to_RGB(np.stack(np.broadcast_arrays(np.linspace(0, 1, 360), 0.99, 1.0), -1))
    for level in (0.01, 0.3, 1.0, 3.0):
        change = reference.ipt_opponent(fitted(edge * level), "bt709") / reference.ipt_opponent(edge, "bt2020")
        assert np.degrees(np.abs(np.angle(change))).max() < 2
        assert np.abs(change).min() > (0.35 if level <= 1 else 0.25)  # above white, colours burn out


colours = st.tuples(*[st.floats(0, 1)] * 3).filter(lambda rgb: max(rgb) > 0.1).map(np.array)


@given(colours)
def test_more_light_is_never_darker_and_never_flat(rgb):
    ramp = np.geomspace(0.001, 0.95, 200)[:, None] * rgb / reference.luminance(rgb)
    shown = fitted(ramp)
    assert shown.min() >= 0 and shown.max() <= 1 + 1e-6
    assert (np.diff(reference.luminance(shown, "bt709")) > 0).all()


@given(colours, st.floats(0.01, 3))
def test_gamut_mapping_has_no_jumps(rgb, level):
    line = 1 + np.linspace(0, 1, 1000)[:, None] * (rgb / reference.luminance(rgb) - 1)
    assert np.abs(np.diff(fitted(line * level), axis=0)).max() < 0.02


def test_a_bright_red_stays_red():
    red, green, blue = fitted(np.array([[1.5, 0.02, 0.01]]))[0]
    assert red > 0.95 and green < 0.12 and blue < 0.12
