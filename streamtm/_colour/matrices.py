"""The matrices of ITU-T H.273: how three coded components are made from red, green and blue."""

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
SPARE_BITS = {"ycgco-re": 2, "ycgco-ro": 1}  # by which the samples are deeper than the RGB that they hold
_FIXED = {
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
    if matrix.startswith("derived"):
        return primaries.to_own_xyz[1]
    red, blue = _RED_AND_BLUE_WEIGHTS[matrix]
    return np.array([red, 1 - red - blue, blue])


def mix_of_light(matrix: str, primaries: Primaries) -> NDArray[np.float64] | None:
    """From linear RGB to what goes through the transfer curve, where that is not RGB itself."""
    if matrix in CONSTANT_LUMINANCE:
        return np.array([[1, 0, 0], luma_weights(matrix, primaries), [0, 0, 1]])
    return _LMS_FROM_RGB.get(matrix)


def mix_of_signals(matrix: str, primaries: Primaries, is_hlg: bool = False) -> NDArray[np.float64]:
    """From what came out of the transfer curve to the components. Constant luminance then scales each by its sign."""
    if matrix in CONSTANT_LUMINANCE:
        return np.array([[0.0, 1, 0], [0, -1, 1], [1, -1, 0]])
    if matrix in _FIXED:
        return _ICTCP_FOR_HLG if matrix == "ictcp" and is_hlg else _FIXED[matrix]
    luma = luma_weights(matrix, primaries)
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * luma[2]), ([1, 0, 0] - luma) / (2 - 2 * luma[0])])


def rgb_from_reversible_ycgco(samples: NDArray[np.int32], bits: int) -> NDArray[np.int32]:
    """YCgCo-R, whose halvings round down."""
    green_difference, orange_difference = samples[1:] - (1 << bits - 1)
    purple = samples[0] - (green_difference >> 1)
    blue = purple - (orange_difference >> 1)
    return np.stack([blue + orange_difference, purple + green_difference, blue])
