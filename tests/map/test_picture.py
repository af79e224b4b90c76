"""How the default picture looks: its controls, its highlights, its dither and its edges."""

import media
import numpy as np
import pytest
import reference

from streamtm import StreamtmError, ToneMapper


def luma(frame, **options):
    return media.planes(ToneMapper(**options).process(frame))[0].astype(float)


def test_hlg_and_pq_of_the_same_light_look_the_same():
    nits = media.scenery(40, peak=600)
    pq, hlg = (
        media.signal_of(ToneMapper(bit_depth=10).process(media.frame_of(nits, transfer=t))) for t in ("pq", "hlg")
    )
    assert np.abs(pq - hlg).mean() < 0.5


def test_exposure_contrast_and_saturation_do_what_they_say():
    frame = media.frame_of(media.scenery())
    assert luma(frame, exposure=-1).mean() + 10 < luma(frame).mean() < luma(frame, exposure=1).mean() - 10
    assert luma(frame, contrast=0.8).std() + 2 < luma(frame).std() < luma(frame, contrast=1.5).std() - 2
    chroma = [np.abs(media.planes(ToneMapper(saturation=s).process(frame))[2] - 128.0).mean() for s in (0, 0.5, 1, 1.4)]
    assert chroma[0] == 0 and chroma[1] == pytest.approx(chroma[2] / 2, rel=0.15) and chroma[3] > 1.15 * chroma[2]


def test_a_fixed_key_and_white_give_equation_4():
    grey = np.geomspace(0.01, 30, 640).reshape(10, 64, 1).repeat(3, 2)
    scaled = 0.3 * grey / np.exp(np.log(grey).mean())
    shown = ToneMapper(temporal="ramsey", key=0.3, white=4, bit_depth=10).process(grey, time=0)
    np.testing.assert_allclose(shown / 257, reference.srgb_codes(reference.reinhard(scaled, 4)), atol=0.02)


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_no_code_makes_a_dark_blotch_in_a_highlight(transfer):
    """Every chroma pair, legal or not, under a luma ramp."""
    cb, cr = (
        values.reshape(-1, 1).repeat(4, 0).repeat(128, 1) for values in np.meshgrid(*[np.linspace(0, 1023, 24)] * 2)
    )
    ramp = np.broadcast_to(np.linspace(512, 1023, 128), cb.shape)
    shown = ToneMapper(bit_depth=10).process(media.frame_of_planes([ramp, cb, cr], "yuv444p10le", transfer))
    codes = 255 * reference.luminance((media.signal_of(shown) / 255) ** 2.4, "bt709")[2::4] ** (1 / 2.4)
    dips = (np.maximum.accumulate(codes, axis=1) - codes).max(1)
    assert dips.max() < 3
    assert np.diff(codes).min() > -1.5
    assert codes[:, -1].min() > 150


@pytest.mark.parametrize("nits", [0, 0.7, 9, 33, 80])
def test_dither_leaves_flat_grey_clean(nits):
    flat = np.full((96, 256, 3), float(nits))
    y, cb, cr = media.planes(ToneMapper().process(media.frame_of(flat)))
    assert np.ptp(y) == 0 and (cb == 128).all() and (cr == 128).all()
    assert np.ptp(ToneMapper().process(flat)) == 0


def test_dither_breaks_up_bands():
    ramp = np.broadcast_to(np.linspace(400, 432, 512), (64, 512))
    frame = media.frame_of_planes([ramp, *[np.full((32, 256), 512)] * 2])
    exact = luma(frame, bit_depth=10).mean(0) / 4
    plain, dithered = (np.abs(luma(frame, dither=kind).mean(0) - exact).mean() for kind in ("none", "ordered"))
    assert dithered < 0.08 < 0.2 < plain


@pytest.mark.parametrize("colours", [[[200, 10, 5], [20, 20, 20]], [[10, 200, 10], [1, 1, 1]]])
def test_a_saturated_edge_has_no_fringe_and_no_blocks(colours):
    def halved(plane):
        padded = np.pad(plane, ((0, 0), (1, 1)), "edge")
        across = (padded[:, :-2] + 2 * plane + padded[:, 2:])[:, ::2] / 4
        return (across[::2] + across[1::2]) / 2

    y, x = np.mgrid[:128, :256]
    depth = x + y - 190
    inside = np.clip(depth / 3, 0, 1)[..., None]
    first, second = reference.codes_from_signal(
        reference.signal_from_nits(np.array(colours, float), "pq"), "bt2020", 10
    )
    own, *chroma = (inside * first + (1 - inside) * second).transpose(2, 0, 1)
    ours = luma(media.frame_of_planes([own, *map(halved, chroma)]), dither="none")
    held = [halved(plane).repeat(2, 0).repeat(2, 1) for plane in chroma]
    in_blocks = luma(media.frame_of_planes([own, *held], "yuv444p10le"), dither="none")
    # Along the edge nothing should change, but chroma held over 2x2 blocks would make stairs.
    stairs = [sum(each[2:-2][depth[2:-2] == step].std() for step in range(-4, 8)) for each in (ours, in_blocks)]
    assert stairs[0] < 0.6 * stairs[1]
    darker, lighter = sorted((ours[0, 0], ours[-1, -1]))
    assert darker - 8 <= ours.min() and ours.max() <= lighter + 2


def test_arrays_do_not_depend_on_their_units():
    frames = [media.scenery(nits, peak=1e9) for nits in (1, 1.02, 1.05, 40, 40, 40, 40, 40, 0, 3)]
    runs = [np.array([mapper.process(frame * scale, time=index / 24) for index, frame in enumerate(frames)], int)
            for scale, mapper in ((1, ToneMapper()), (1000, ToneMapper()), (1e-6, ToneMapper()))]  # fmt: skip
    for run in runs[1:]:
        assert np.abs(run - runs[0]).max() <= 1 and np.abs(run - runs[0]).mean() < 0.02


def test_process_keeps_the_time_and_tags_its_result():
    frame = media.frame_of(media.scenery())
    frame.pts, frame.time_base = 3003, media.Fraction(1, 30000)
    shown = ToneMapper().process(frame)
    assert (shown.pts, shown.time_base, shown.format.name) == (3003, frame.time_base, "yuv420p")
    assert (shown.color_trc, shown.color_primaries, shown.colorspace, shown.color_range) == (1, 1, 1, 1)
    assert ToneMapper(size="64x64").process(frame).height == 36


@pytest.mark.parametrize(
    "wrong", [np.zeros((4, 4)), np.zeros((0, 4, 3)), np.zeros((4, 4, 3), complex), "clip.mp4", None]
)
def test_process_says_what_it_takes(wrong):
    with pytest.raises(StreamtmError, match="height, width, 3"):
        ToneMapper().process(wrong)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposur": 1}, "did you mean 'exposure'"),
        ({"crf": 20}, "only to whole files"),
        ({"key": -1}, "from 0.001 to 100"),
        ({"exposure": float("nan")}, "from -10 to 10"),
        ({"temporal": "fast"}, "smooth, ramsey, kang or off"),
        ({"key": 0.2, "alpha": 1}, "arctan"),
        ({"size": "huge"}, "1080p"),
        ({"threads": 1.5}, "whole number"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises(StreamtmError, match=message):
        ToneMapper(**options)
