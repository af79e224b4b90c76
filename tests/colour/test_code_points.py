"""Every code point of H.273, coded here by the standard's own equations; and alpha in every kind of frame."""

from fractions import Fraction

import av
import media
import numpy as np
import pytest
from reference import colour

from streamtm._options.options import Options
from streamtm._read.frames.unpack import Unpacker, as_linear

SIGNALS = 0.1 + 0.8 * np.random.default_rng(0).random((8, 16, 3))
CURVES = {  # to signal, from signal, and from signal to what is shown
    16: (
        lambda light: colour.models.eotf_inverse_ST2084(light * 1e4),
        lambda signal: colour.models.eotf_ST2084(signal) / 1e4,
        colour.models.eotf_ST2084,
    ),
    18: (colour.models.oetf_BT2100_HLG, colour.models.oetf_inverse_BT2100_HLG, colour.models.eotf_BT2100_HLG),
    14: (colour.models.oetf_BT2020, colour.models.oetf_inverse_BT2020, colour.models.eotf_sRGB),
}
WEIGHTS = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 5: (0.299, 0.114), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
WEIGHTS |= {10: WEIGHTS[9], 12: (0.228975, 0.079287), 13: (0.228975, 0.079287)}  # the last two are of Display P3
CONES = {14: [1688, 2146, 262, 683, 2951, 462, 99, 309, 3688], 15: [1747, 2169, 180, 673, 3029, 394, 50, 207, 3839]}
OPPONENTS = {
    (14, False): [2048, 2048, 0, 6610, -13613, 7003, 17933, -17390, -543],
    (14, True): [2048, 2048, 0, 3625, -7465, 3840, 9500, -9212, -288],
    (15, False): [1638, 1638, 820, 18248, -19870, 1622, 3300, 1463, -4763],
}


def tagged(planes, pixels, matrix=9, transfer=16, primaries=9, is_full=False):
    frame = media.frame_of_planes(planes, pixels, is_full=is_full)
    frame.colorspace, frame.color_trc, frame.color_primaries = matrix, transfer, primaries
    return frame


def light_of(frame, size=None):
    return as_linear(Unpacker(Options()).picture(frame, size)).visible_light.transpose(1, 2, 0)


def codes(signals, matrix, transfer):
    """Limited range, 16 bits."""
    (encode, decode, _), (r, g, b) = CURVES[transfer], signals.transpose(2, 0, 1)
    if matrix == 0:
        return 256 * (219 * np.array([g, b, r]) + 16)
    if matrix == 8:
        y, cb, cr = g / 2 + (r + b) / 4, (g / 2 - (r + b) / 4) * 219 / 224, (r - b) / 2 * 219 / 224
    elif matrix == 11:
        y, cb, cr = g, (0.986566 * b - g) / 2, (r - 0.991902 * g) / 2
    elif matrix in CONES:
        cones = encode(decode(signals) @ np.reshape(CONES[matrix], (3, 3)).T / 4096)
        opponents = np.reshape(OPPONENTS[matrix, (matrix, transfer) == (14, 18)], (3, 3))
        y, cb, cr = (cones @ opponents.T / 4096).transpose(2, 0, 1)
    elif matrix in (10, 13):
        kr, kb = WEIGHTS[matrix]
        y = encode(decode(signals) @ [kr, 1 - kr - kb, kb])
        cb, cr = ((c - y) / 2 / np.where(c <= y, encode(1 - k), 1 - encode(k)) for c, k in ((b, kb), (r, kr)))
    else:
        kr, kb = WEIGHTS[matrix]
        y = signals @ [kr, 1 - kr - kb, kb]
        cb, cr = (b - y) / 2 / (1 - kb), (r - y) / 2 / (1 - kr)
    return 256 * np.array([219 * y + 16, 224 * cb + 128, 224 * cr + 128])


@pytest.mark.parametrize("transfer", CURVES)
@pytest.mark.parametrize("matrix", [0, 1, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15])
def test_each_matrix(matrix, transfer, caplog):
    signals, primaries = 0.35 + 0.3 * SIGNALS, 12 if matrix in (12, 13) else 9
    frame = tagged(codes(signals, matrix, transfer), "yuv444p16le", matrix, transfer, primaries)
    plain = tagged(65535 * signals.transpose(2, 0, 1)[[1, 2, 0]], "gbrp16le", 0, transfer, primaries, True)
    np.testing.assert_allclose(light_of(frame), light_of(plain), rtol=4e-3)
    if primaries == 9:
        np.testing.assert_allclose(light_of(frame), CURVES[transfer][2](signals), rtol=4e-3)
    assert light_of(frame, (8, 4)).shape == (4, 8, 3) and frame.colorspace == matrix
    assert not caplog.text


@pytest.mark.parametrize(("matrix", "bits", "rgb_bits"), [(16, 10, 8), (16, 12, 10), (17, 9, 8), (17, 10, 9)])
def test_reversible_ycgco(matrix, bits, rgb_bits):
    rgb = np.rint(SIGNALS * (2**rgb_bits - 1)).astype(int)
    r, g, b = rgb.transpose(2, 0, 1)
    t = b + (r - b >> 1)
    planes = t + (g - t >> 1), g - t + 2 ** (bits - 1), r - b + 2 ** (bits - 1)
    light = light_of(tagged(planes, f"yuv444p{bits}le", matrix, is_full=True))
    np.testing.assert_allclose(light, colour.models.eotf_ST2084(rgb / (2**rgb_bits - 1)), rtol=1e-3)


def rgb_frame(signals, transfer, primaries):
    return tagged(65535 * signals.transpose(2, 0, 1)[[1, 2, 0]], "gbrp16le", 0, transfer, primaries, True)


@pytest.mark.parametrize(
    ("code", "name"),
    [(4, "ITU-R BT.470 - 525"), (8, "ITU-T H.273 - Generic Film"), (22, "ITU-T H.273 - 22 Unspecified")],
)
def test_rare_primaries(code, name):
    ours = Unpacker(Options()).picture(rgb_frame(SIGNALS, 16, code)).primaries.to_bt709
    np.testing.assert_allclose(ours, colour.matrix_RGB_to_RGB(name, "ITU-R BT.709", "Bradford"), atol=3e-3)


def test_xyz_for_the_cinema():
    light = 0.2 + 0.5 * SIGNALS
    xyz = light @ colour.RGB_COLOURSPACES["ITU-R BT.2020"].matrix_RGB_to_XYZ.T
    signals = (xyz * 48 / 52.37) ** (1 / 2.6)
    np.testing.assert_allclose(light_of(rgb_frame(signals, 17, 10)), light, rtol=2e-3)
    np.testing.assert_allclose(light_of(rgb_frame(colour.models.eotf_inverse_ST2084(xyz), 16, 10)), light, rtol=2e-3)
    packed = av.VideoFrame(16, 8, "xyz12le")
    np.frombuffer(packed.planes[0], "<u2").reshape(8, -1)[:, :48] = signals.reshape(8, 48) * 65535
    np.testing.assert_allclose(light_of(packed), light, rtol=2e-3)


def test_rare_transfers():
    np.testing.assert_allclose(light_of(rgb_frame(SIGNALS, 5, 1)), SIGNALS**2.8, rtol=1e-3)
    for code, decades in (9, 2), (10, 2.5):
        expected = colour.models.oetf_BT709(10 ** ((SIGNALS - 1) * decades)) ** 2.4
        np.testing.assert_allclose(light_of(rgb_frame(SIGNALS, code, 1)), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("tags", "named"),
    [
        ({"transfer": 11}, "xvYCC"),
        ({"transfer": 40}, "transfer (code 40)"),
        ({"primaries": 40}, "primaries (code 40)"),
        ({"matrix": 40}, "matrix (code 40)"),
        ({"matrix": 0}, "says RGB"),
    ],
)
def test_what_is_not_followed_is_named(tags, named, caplog):
    light_of(tagged([np.full((8, 16), 500)], "yuv420p10le", **tags), (8, 4))
    assert named in caplog.text


def translucent(pixels):
    """Grey, with alpha of 0, 0.2 and 1 in its columns."""
    rgba = np.full((8, 48, 4), 153, np.uint8)
    rgba[..., 3] = np.repeat([0, 51, 255], 16)
    if pixels == "pal8":
        indices = np.ascontiguousarray(np.tile(np.arange(48, dtype=np.uint8), (8, 1)))
        frame = av.VideoFrame.from_ndarray((indices, np.resize(np.roll(rgba[0], 1, 1), (256, 4))), "pal8")
    elif pixels in ("rgbaf16le", "rgbaf32be", "yaf32le"):
        frame, dtype = av.VideoFrame(48, 8, pixels), {"16le": "<f2", "32be": ">f4", "32le": "<f4"}[pixels[-4:]]
        values = (rgba[..., 2:] if pixels[0] == "y" else rgba).reshape(8, -1) / 255
        np.frombuffer(frame.planes[0], dtype).reshape(8, -1)[:, : values.shape[1]] = values
    else:
        frame = av.VideoFrame.from_ndarray(rgba, "rgba").reformat(format=pixels, dst_color_range=2)
    frame.color_trc, frame.color_primaries, frame.colorspace, frame.color_range = 16, 9, 9, 2
    return frame


@pytest.mark.parametrize(
    "pixels",
    [
        "yuva420p",
        "yuva422p10le",
        "yuva444p12le",
        "yuva444p16be",
        "vuya",
        "ayuv64le",
        "ya8",
        "ya16be",
        "argb",
        "rgba64be",
        "gbrap10le",
        "gbrapf32le",
        "rgbaf16le",
        "rgbaf32be",
        "yaf32le",
        "pal8",
    ],
)
def test_alpha_is_over_black_in_linear_light(pixels):
    hidden, faint, opaque = light_of(translucent(pixels))[4, 8::16, 1]
    assert hidden / opaque < 0.002 and faint / opaque == pytest.approx(0.2, abs=0.005)
    assert opaque == pytest.approx(colour.models.eotf_ST2084(0.6), rel=0.04)


@pytest.mark.parametrize("pixels", ["yuva444p10le", "gbrapf32le"])
def test_premultiplied_colours_are_not_multiplied_again(pixels):
    graph = av.filter.Graph()
    source = graph.add_buffer(width=48, height=8, format=pixels, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("setparams", "alpha_mode=premultiplied"), graph.add("buffersink")).configure()
    graph.vpush(translucent(pixels))
    _, faint, opaque = light_of(graph.vpull())[4, 8::16, 1]
    assert faint == opaque
