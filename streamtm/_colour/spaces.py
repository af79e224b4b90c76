"""Works out the colour space of a picture file's RGB values, from a name or from an ICC profile."""

import struct
from dataclasses import dataclass

import numpy as np

from . import icc
from .primaries import ACES_AP0, ACES_AP1, ADOBE_RGB, BT709, BT2020, CODED, DISPLAY_P3, XYZ, Primaries
from .transfer import CINEMA, CODED_TRANSFERS, Curve, Power, Transfer, light_from_srgb


@dataclass(frozen=True)
class ColourSpace:
    primaries: Primaries = BT709
    transfer: Transfer = "linear"
    curve: Curve | None = None  # If set, this decodes "linear" or "sdr" values in place of their usual curve.


# These are the names that the Color Interop Forum gives to gamuts and curves.
_GAMUTS = {
    "rec709": BT709,
    "rec2020": BT2020,
    "p3d65": DISPLAY_P3,
    "adobergb": ADOBE_RGB,
    "ap0": ACES_AP0,
    "ap1": ACES_AP1,
    "ciexyzd65": XYZ,
    "xyzd65": XYZ,
}
_CURVES: dict[str, Curve | None] = {
    "lin": None,
    "srgb": light_from_srgb,
    "srgbe": light_from_srgb,
    "g18": Power(1.8),
    "g22": Power(2.2),
    "g24": Power(2.4),
    "g26": Power(2.6),
}
_CURVES_FOR_ONE_GAMUT = {("g22", "adobergb"): Power(563 / 256), ("g26", "xyzd65"): CINEMA}
_CURVES_BEYOND_WHITE = ("lin", "srgbe")
_ORDINARY_DISPLAY_CURVES = ("srgb", "g22", "g24")

UNFOLLOWED_PROFILE = (
    "the ICC profile is not one of primaries and a plain curve, so it is ignored; "
    "if it is HDR or wide gamut, give --input-transfer and --input-primaries"
)

# An ICC curve is judged by the gamma that it comes to at each of these signals.
_PROBE_SIGNALS = np.array([0.25, 0.5, 0.75])
# sRGB, BT.709 and BT.1886 lie between these gammas at the middle probe. Such a picture keeps its codes.
_MIN_ORDINARY_GAMMA = 1.9
_MAX_ORDINARY_GAMMA = 2.5
_MIN_GAMMA = 0.5
_MAX_GAMMA_SPREAD = 0.05  # A curve whose gammas differ by more is no plain power.
_SAME_MATRIX_TOLERANCE = 2e-3


def from_interop_id(name: str) -> ColourSpace | None:
    """Returns the colour space that a name of the Color Interop Forum stands for, or None if it is unknown.

    A name is CURVE_GAMUT_scene or CURVE_GAMUT_display, perhaps after a namespace and a colon.
    """
    _, _, local_name = name.rpartition(":")
    parts = local_name.lower().split("_")
    if len(parts) != 3:
        return None
    curve_name, gamut_name, state = parts
    if gamut_name not in _GAMUTS or state not in ("scene", "display"):
        return None
    primaries = _GAMUTS[gamut_name]
    if curve_name == "pq":
        return ColourSpace(primaries, "pq")
    if curve_name == "hlg":
        return ColourSpace(primaries, "hlg")
    if curve_name not in _CURVES:
        return None
    curve = _CURVES_FOR_ONE_GAMUT.get((curve_name, gamut_name), _CURVES[curve_name])
    if state == "scene" or curve_name in _CURVES_BEYOND_WHITE:
        return ColourSpace(primaries, "linear", curve)
    if curve_name in _ORDINARY_DISPLAY_CURVES:
        return ColourSpace(primaries, "sdr")
    return ColourSpace(primaries, "sdr", curve)


def from_icc_profile(profile: bytes) -> ColourSpace | None:
    """Returns the colour space that a profile gives by H.273 code points, or else by its colorants and its curve.

    The result is None for a profile of any other kind, and for a damaged one.
    """
    try:
        tags = icc.read_tags(profile)
        if b"cicp" in tags:
            primaries_code, transfer_code = icc.code_points(tags[b"cicp"])
            return ColourSpace(CODED[primaries_code], *CODED_TRANSFERS[transfer_code])
        with np.errstate(all="ignore"):
            is_grey = icc.is_grey(profile)
            curve_tag = tags[b"kTRC" if is_grey else b"gTRC"]
            gammas = np.log(icc.light_from_curve(curve_tag, _PROBE_SIGNALS)) / np.log(_PROBE_SIGNALS)
            primaries = BT709 if is_grey else _as_known_primaries(icc.colorants(tags))
    except (struct.error, LookupError, ValueError):
        return None
    _, middle_gamma, _ = gammas
    if _MIN_ORDINARY_GAMMA < middle_gamma < _MAX_ORDINARY_GAMMA:
        return ColourSpace(primaries, "sdr")
    is_plain_power = np.isfinite(gammas).all() and middle_gamma > _MIN_GAMMA and np.ptp(gammas) < _MAX_GAMMA_SPREAD
    if not is_plain_power:
        return None
    gamma = round(float(middle_gamma), 2)
    if gamma == 1:
        return ColourSpace(primaries, "linear")
    return ColourSpace(primaries, "sdr", Power(gamma))


def _as_known_primaries(colorants: Primaries) -> Primaries:
    """Recognises a known gamut by its matrix, because the adaptation to D50 has moved its chromaticities."""
    for known in _GAMUTS.values():
        if np.allclose(known.to_xyz, colorants.to_xyz, atol=_SAME_MATRIX_TOLERANCE):
            return known
    return colorants
