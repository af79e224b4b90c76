"""What a picture file says of its RGB values, by name or by an ICC profile."""

import struct
from dataclasses import dataclass

import numpy as np

from .primaries import ACES_AP0, ACES_AP1, ADOBE_RGB, BT709, BT2020, CODED, DISPLAY_P3, XYZ, Primaries, primaries_from
from .transfer import CINEMA, CODED_TRANSFERS, Curve, Power, Transfer, light_from_srgb


@dataclass(frozen=True)
class ColourSpace:
    primaries: Primaries = BT709
    transfer: Transfer = "linear"
    curve: Curve | None = None  # gives the light of "linear" or "sdr" values, in place of their usual curve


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
    **{f"g{tenths}": Power(tenths / 10) for tenths in (18, 22, 24, 26)},
}
_OWN_CURVES = {("g22", "adobergb"): Power(563 / 256), ("g26", "xyzd65"): CINEMA}


def from_interop_id(name: str) -> ColourSpace | None:
    """The Color Interop Forum's names are CURVE_GAMUT_scene or CURVE_GAMUT_display, perhaps after a namespace."""
    coding, gamut, state, *_ = *name.rpartition(":")[2].lower().split("_", 2), "", ""
    if gamut not in _GAMUTS or state not in ("scene", "display"):
        return None
    if coding in ("pq", "hlg"):
        return ColourSpace(_GAMUTS[gamut], "pq" if coding == "pq" else "hlg")
    if coding not in _CURVES:
        return None
    curve = _OWN_CURVES.get((coding, gamut), _CURVES[coding])
    if state == "scene" or coding in ("lin", "srgbe"):
        return ColourSpace(_GAMUTS[gamut], "linear", curve)
    return ColourSpace(_GAMUTS[gamut], "sdr", None if coding in ("srgb", "g22", "g24") else curve)


UNFOLLOWED_PROFILE = (
    "the ICC profile is not one of primaries and a plain curve, so it is ignored; "
    "if it is HDR or wide gamut, give --input-transfer and --input-primaries"
)
_PROBES = np.array([0.25, 0.5, 0.75])
_USUAL_GAMMAS = (1.9, 2.5)  # what sRGB, BT.709 and BT.1886 come to at the probes; such a picture keeps its codes


def from_icc_profile(profile: bytes) -> ColourSpace | None:
    """By its H.273 code points, or else its colorants and curve (ICC.1:2022). None for any other, or a damaged one."""
    try:
        count = min(struct.unpack_from(">I", profile, 128)[0], 100)
        entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
        tags = {name: memoryview(profile)[start : start + length] for name, start, length in entries}
        if b"cicp" in tags:
            return ColourSpace(CODED[tags[b"cicp"][8]], *CODED_TRANSFERS[tags[b"cicp"][9]])
        with np.errstate(all="ignore"):
            is_grey = profile[16:20] == b"GRAY"
            gammas = np.log(_icc_light(tags[b"kTRC" if is_grey else b"gTRC"])) / np.log(_PROBES)
            primaries = BT709 if is_grey else _icc_primaries(tags)
    except (struct.error, LookupError, ValueError):
        return None
    if _USUAL_GAMMAS[0] < gammas[1] < _USUAL_GAMMAS[1]:
        return ColourSpace(primaries, "sdr")
    if not (np.isfinite(gammas).all() and gammas[1] > 0.5 and np.ptp(gammas) < 0.05):
        return None
    gamma = round(float(gammas[1]), 2)
    return ColourSpace(primaries) if gamma == 1 else ColourSpace(primaries, "sdr", Power(gamma))


def _icc_primaries(tags: dict[bytes, memoryview]) -> Primaries:
    """The colorants are adapted to D50, so a known space is told by its matrix."""
    corners = np.array([struct.unpack_from(">3i", tags[name], 8) for name in (b"rXYZ", b"gXYZ", b"bXYZ")], float)
    points = np.vstack([corners, corners.sum(axis=0)])
    own = primaries_from((points[:, :2] / points.sum(axis=1, keepdims=True)).ravel().tolist())
    return next((known for known in _GAMUTS.values() if np.allclose(known.to_xyz, own.to_xyz, atol=2e-3)), own)


def _icc_light(curve: memoryview) -> np.ndarray:
    """At the probes, which lie above the straight toe of a parametric curve."""
    if curve[:4] == b"para":
        kind = struct.unpack_from(">H", curve, 8)[0]
        numbers = struct.unpack_from(">3i", curve, 12) if kind else (*struct.unpack_from(">i", curve, 12), 65536, 0)
        gamma, scale, offset = (number / 65536 for number in numbers)
        return (scale * _PROBES + offset) ** gamma
    table = np.frombuffer(curve, ">u2", struct.unpack_from(">I", curve, 8)[0], 12)
    if len(table) < 2:
        return _PROBES ** (table[0] / 256 if len(table) else 1)
    return np.interp(_PROBES, np.linspace(0, 1, len(table)), table / 65535)
