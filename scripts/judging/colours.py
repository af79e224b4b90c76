"""The colour arithmetic that the judges share. A signal is non-linear RGB from 0 to 1."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

with warnings.catch_warnings(action="ignore"):  # It warns of each optional package that is absent.
    import colour

Floats = NDArray[np.floating[Any]]

LUMA_709 = np.array([0.2126, 0.7152, 0.0722])
LUMA_2020 = np.array([0.2627, 0.6780, 0.0593])
XYZ_FROM_709 = np.array([[0.4124, 0.3576, 0.1805], LUMA_709, [0.0193, 0.1192, 0.9505]])
XYZ_FROM_2020 = np.array([[0.6370, 0.1446, 0.1689], LUMA_2020, [0.0, 0.0281, 1.0610]])
BT2020_FROM_709 = np.linalg.inv(XYZ_FROM_2020) @ XYZ_FROM_709
BT709_FROM_2020 = np.linalg.inv(XYZ_FROM_709) @ XYZ_FROM_2020
DISPLAY_GAMMA = 2.4  # BT.1886
REFERENCE_WHITE_NITS = 203  # BT.2408

# IPT (Ebner and Fairchild, 1998)
_LMS_FROM_XYZ = np.array([[0.4002, 0.7075, -0.0807], [-0.2280, 1.1500, 0.0612], [0, 0, 0.9184]])
_IPT_FROM_LMS = np.array([[0.4, 0.4, 0.2], [4.4550, -4.8510, 0.3960], [0.8056, 0.3572, -1.1628]])

# SMPTE ST 2084
_M1 = 2610 / 16384
_M2 = 2523 / 32
_C1 = 3424 / 4096
_C2 = 2413 / 128
_C3 = 2392 / 128


def pq_from_nits(nits: Floats) -> Floats:
    power = (np.clip(nits, 0, 10000) / 10000) ** _M1
    return ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2


def nits_from_pq(signal: Floats) -> Floats:
    power = np.clip(signal, 0, 1) ** (1 / _M2)
    return 10000 * (np.maximum(power - _C1, 0) / (_C2 - _C3 * power)) ** (1 / _M1)


def scene_light_from_hlg(signal: Floats) -> Floats:
    return colour.models.oetf_inverse_BT2100_HLG(signal)


def nits_from_hlg(signal: Floats) -> Floats:
    """Return the light that a 1000-nit display makes of an HLG signal."""
    scene = scene_light_from_hlg(signal)
    return 1000 * scene * (scene @ LUMA_2020)[..., None] ** 0.2


def srgb_from_light(light: Floats) -> Floats:
    return colour.models.eotf_inverse_sRGB(light)


def xyz_from_sdr(signal: Floats) -> Floats:
    return signal**DISPLAY_GAMMA @ XYZ_FROM_709.T


def lab_from_sdr(signal: Floats) -> Floats:
    return colour.XYZ_to_Lab(xyz_from_sdr(signal))


def ciede2000(first_lab: Floats, second_lab: Floats) -> Floats:
    return colour.delta_E(first_lab, second_lab, "CIE 2000")


def hue_and_saturation(xyz: Floats) -> NDArray[np.complex128]:
    """Return complex numbers whose angle is the IPT hue and whose size is the saturation."""
    ipt = np.abs(xyz @ _LMS_FROM_XYZ.T) ** 0.43 @ _IPT_FROM_LMS.T
    return (ipt[..., 1] + 1j * ipt[..., 2]) / ipt[..., 0]


def block_means(picture: Floats) -> Floats:
    """Average each block of two by two pixels, as 4:2:0 does to chroma."""
    height, width = picture.shape[:2]
    return picture.reshape(height // 2, 2, width // 2, 2, *picture.shape[2:]).mean((1, 3))


def with_420_chroma(signal: Floats) -> Floats:
    """Give an SDR reference the coarse chroma of video, which no converter can avoid."""
    luma = (signal @ LUMA_709)[..., None]
    chroma = block_means(signal - luma)
    return np.clip(luma + chroma.repeat(2, 0).repeat(2, 1), 0, 1)
