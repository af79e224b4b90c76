"""The matrices of ITU-T H.273, which say how three coded components are made from red, green and blue."""

import numpy as np
from numpy.typing import NDArray

from .primaries import Primaries

_RED_AND_BLUE_WEIGHTS = {
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
    "bt2020-cl": (0.2627, 0.0593),
    "bt601": (0.299, 0.114),
    "fcc": (0.30, 0.11),
    "smpte240m": (0.212, 0.087),
}
CONSTANT_LUMINANCE = ("bt2020-cl", "derived-cl")
# The samples of reversible YCgCo have this many more bits than the RGB that they hold.
SPARE_BITS = {"ycgco-re": 2, "ycgco-ro": 1}
_FIXED_MATRICES = {
    "rgb": np.eye(3),
    "gbr": np.eye(3)[[1, 2, 0]],
    "ycgco": np.array([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0, -0.5]]),
    "ydzdx": np.array([[0, 1, 0], [0, -0.5, 0.986566 / 2], [0.5, -0.991902 / 2, 0]]),
    "ictcp": np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096,
    "ipt-c2": np.array([[1638, 1638, 820], [18248, -19870, 1622], [3300, 1463, -4763]]) / 4096,
}
_ICTCP_FOR_HLG = np.array([[2048, 2048, 0], [3625, -7465, 3840], [9500, -9212, -288]]) / 4096
_LMS_FROM_RGB = {
    "ictcp": np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096,
    "ipt-c2": np.array([[1747, 2169, 180], [673, 3029, 394], [50, 207, 3839]]) / 4096,
}


def luma_weights(matrix: str, primaries: Primaries) -> NDArray[np.float64]:
    """Returns the weights of red, green and blue in luma. A "derived" matrix takes them from the primaries."""
    if matrix.startswith("derived"):
        _, luminance_row, _ = primaries.to_unadapted_xyz
        return luminance_row
    red, blue = _RED_AND_BLUE_WEIGHTS[matrix]
    return np.array([red, 1 - red - blue, blue])


def mix_of_light(matrix: str, primaries: Primaries) -> NDArray[np.float64] | None:
    """Returns the matrix that linear RGB goes through before the transfer curve, or None if there is none."""
    if matrix in CONSTANT_LUMINANCE:
        return np.array([[1, 0, 0], luma_weights(matrix, primaries), [0, 0, 1]])
    return _LMS_FROM_RGB.get(matrix)


def mix_of_signals(matrix: str, primaries: Primaries, is_hlg: bool = False) -> NDArray[np.float64]:
    """Returns the matrix that makes the coded components from the three signals that the transfer curve gives.

    For constant luminance, it leaves out the scaling of each colour difference, which depends on its sign.
    """
    if matrix in CONSTANT_LUMINANCE:
        return np.array([[0.0, 1, 0], [0, -1, 1], [1, -1, 0]])
    if matrix == "ictcp" and is_hlg:
        return _ICTCP_FOR_HLG
    if matrix in _FIXED_MATRICES:
        return _FIXED_MATRICES[matrix]
    luma = luma_weights(matrix, primaries)
    red_weight, _, blue_weight = luma
    cb = ([0, 0, 1] - luma) / (2 - 2 * blue_weight)
    cr = ([1, 0, 0] - luma) / (2 - 2 * red_weight)
    return np.array([luma, cb, cr])


def rgb_from_reversible_ycgco(samples: NDArray[np.int32], bits: int) -> NDArray[np.int32]:
    """Decodes YCgCo-R exactly, in integers. Each halving rounds down."""
    luma, cg, co = samples
    neutral = 1 << (bits - 1)
    green_difference = cg - neutral
    orange_difference = co - neutral
    mean_of_red_and_blue = luma - (green_difference >> 1)
    blue = mean_of_red_and_blue - (orange_difference >> 1)
    red = blue + orange_difference
    green = mean_of_red_and_blue + green_difference
    return np.stack([red, green, blue])
