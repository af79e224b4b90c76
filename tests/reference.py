"""The slow twin: the mapping in float64 NumPy, from the standards and the papers. Colours are the last axis."""

import warnings

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import colour

XYZ_FROM = {name: colour.normalised_primary_matrix(space.primaries, space.whitepoint) for name, space in {
    "bt709": colour.RGB_COLOURSPACES["ITU-R BT.709"],
    "bt2020": colour.RGB_COLOURSPACES["ITU-R BT.2020"],
    "p3": colour.RGB_COLOURSPACES["Display P3"],
}.items()}  # fmt: skip
LUMA_WEIGHTS = {"bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593), "bt601": (0.299, 0.114)}
LMS_FROM_XYZ = np.array([[0.4002, 0.7075, -0.0807], [-0.2280, 1.1500, 0.0612], [0, 0, 0.9184]])


def converted(rgb, source, target):
    return rgb @ (np.linalg.inv(XYZ_FROM[target]) @ XYZ_FROM[source]).T


def luminance(rgb, primaries="bt2020"):
    return rgb @ XYZ_FROM[primaries][1]


def signal_from_nits(nits, transfer):
    if transfer == "pq":
        return colour.models.eotf_inverse_ST2084(nits)
    scene = nits / 1000 * np.maximum(luminance(nits)[..., None] / 1000, 1e-20) ** (1 / 1.2 - 1)
    with np.errstate(invalid="ignore"):
        return colour.models.oetf_BT2100_HLG(scene)


def nits_from_signal(signal, transfer):
    if transfer == "pq":
        return colour.models.eotf_ST2084(np.clip(signal, 0, 1))
    scene = colour.models.oetf_inverse_BT2100_HLG(np.clip(signal, 0, 1.1))
    return 1000 * scene * luminance(scene)[..., None] ** 0.2


def codes_from_signal(signal, matrix, bits, is_full=False):
    red, blue = LUMA_WEIGHTS[matrix]
    luma = signal @ [red, 1 - red - blue, blue]
    values = np.stack([luma, (signal[..., 2] - luma) / (2 - 2 * blue), (signal[..., 0] - luma) / (2 - 2 * red)], -1)
    if is_full:
        return values * (2**bits - 1) + np.array([0, 1, 1]) * 2 ** (bits - 1)
    return (values * [219, 224, 224] + [16, 128, 128]) * 2 ** (bits - 8)


def signal_from_codes(codes, matrix, bits, is_full=False):
    origin = codes_from_signal(np.zeros(3), matrix, bits, is_full)
    return (codes - origin) @ np.linalg.inv(codes_from_signal(np.eye(3), matrix, bits, is_full) - origin)


def reinhard(scaled, white):
    return scaled * (1 + scaled / white**2) / (1 + scaled)


def rolled_off(value, knee):
    excess = np.maximum(value - knee, 0)
    return np.minimum(value, knee) + (1 - knee) * np.sin(np.arctan2(excess, 1 - knee))


def fitted_to_bt709(rgb, room_for_purity=0.0, room_for_brightness=0.0, glow=0.0):
    """The gamut mapping of docs/methods.md, from linear BT.709 that may lie outside it."""

    def most(values):
        return values.max(-1, keepdims=True)

    def first_reaches(channel):
        rise = np.maximum(channel - 1, 1e-9)
        return 2 * rise / np.maximum(most(slope + np.sqrt(np.maximum(slope**2 + 4 * bend * rise, 0))), 1e-9)

    to_lms = LMS_FROM_XYZ @ XYZ_FROM["bt709"]
    to_lms /= to_lms.sum(1, keepdims=True)
    from_lms = np.linalg.inv(to_lms)
    rgb = rgb + 1e-12
    level = luminance(rgb, "bt709")[..., None]
    direction = np.maximum(rgb / level @ to_lms.T, 0) ** 0.43 - 1
    slope = direction @ from_lms.T / 0.43
    bend = rgb / level - 1 - slope
    discriminant = slope**2 - 4 * bend
    reach = most((np.sqrt((discriminant + np.hypot(discriminant, 0.1)) / 2) - slope) / 2)
    bounded = np.minimum(reach, 1 + 20 * np.maximum(most(-rgb) / most(rgb), 0))
    reach = np.maximum(room_for_purity * reach + (1 - room_for_purity) * bounded, 0.01)
    t = rolled_off(reach, 1 - 0.15 * room_for_purity) / reach

    inside, shown = 1 + slope * t + bend * t**2, np.minimum(level, 1)
    own = np.maximum(most(inside), 1)
    ratio = np.maximum(np.maximum(own, (own + most(rgb) / level) / 2), rgb[..., 2:] / level)
    top = rolled_off(level * ratio, 1 - 0.3 * room_for_brightness * (1 - shown**3))
    paling = (level * ratio - top) * (0.125 + 4 * (np.maximum(-most(-inside), 0) / ratio) ** 3 + glow * shown**2)
    kept = np.maximum(np.minimum(top * (1 + paling) / (ratio + paling), shown), shown / np.hypot(1, shown / 0.3))
    t = t * np.clip(first_reaches(top / kept) / first_reaches(own), 1 / (1 + 0.8 * (1 + ratio) * paling), 1)
    result = np.maximum((1 + t * direction) ** (1 / 0.43) @ from_lms.T, 0)
    return result * np.minimum(top / most(result), kept / luminance(result, "bt709")[..., None])


def shown_light(rgb, curve, *rooms):
    """Linear BT.709 from BT.2020, after a curve on luminance that keeps the channels' ratios."""
    level = luminance(rgb)[..., None] + 1e-30
    return fitted_to_bt709(converted(rgb / level * curve(level), "bt2020", "bt709"), *rooms)


def srgb_codes(light):
    return 255 * colour.models.eotf_inverse_sRGB(np.clip(light, 0, 1))


def interpolated(plane, rows, columns):
    """A plane's values at fractional positions."""
    plane = np.stack([np.interp(columns, np.arange(plane.shape[1]), line) for line in plane])
    return np.stack([np.interp(rows, np.arange(plane.shape[0]), line) for line in plane.T], 1)


def mapped_planes(planes, shade, site=(0, 0.5), bits=10, transfer="pq", is_full=False):
    """Unrounded 8-bit 4:2:0 planes. `shade` takes BT.2020 nits to linear BT.709; `site` is the input's."""

    def mapped(*codes):
        light = nits_from_signal(signal_from_codes(np.stack(codes, -1), "bt2020", bits, is_full), transfer)
        return codes_from_signal(shade(light) ** (1 / 2.4), "bt709", 8)

    def chroma_at(plane, rows, columns):
        if plane.shape[0] < height:
            rows = (rows - site[1]) / 2
        return interpolated(plane, rows, (columns - site[0]) / 2 if plane.shape[1] < width else columns)

    def at_output_site(plane):
        if plane.shape[1] == width:
            padded = np.pad(plane, ((0, 0), (1, 1)), mode="edge")
            plane = (padded[:, :-2] + 2 * plane + padded[:, 2:]) / 4
        return chroma_at(plane, np.arange(0, height, 2) + 0.5, np.arange(0, width, 2))

    luma, cb, cr = (plane.astype(float) for plane in planes)
    height, width = luma.shape
    whole = np.arange(height), np.arange(width)
    chroma = mapped(*map(at_output_site, (luma, cb, cr)))
    return mapped(luma, chroma_at(cb, *whole), chroma_at(cr, *whole))[..., 0], chroma[..., 1], chroma[..., 2]


def ipt_opponent(rgb, primaries):
    """Saturation and hue as one complex number."""
    ipt = colour.XYZ_to_IPT(rgb @ XYZ_FROM[primaries].T)
    return (ipt[..., 1] + 1j * ipt[..., 2]) / ipt[..., 0]
