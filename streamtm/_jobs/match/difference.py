"""The colour difference CIEDE2000 (CIE 142-2001), as set out by Sharma, Wu and Dalal in 2005."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# These are the rows of BT.709's matrix to XYZ, each divided by that coordinate of its white.
_RELATIVE_XYZ = np.array(
    [[0.433891, 0.376220, 0.189889], [0.212639, 0.715169, 0.072192], [0.017750, 0.109448, 0.872802]]
)
_KNEE = 6 / 29


def lab_from_light(light: Values) -> Values:
    """Turns three rows of linear BT.709, with white at 1, into three rows of CIELAB."""
    xyz = np.einsum("dc,cn->dn", _RELATIVE_XYZ, light)
    x, y, z = np.where(xyz > _KNEE**3, np.cbrt(xyz), xyz / (3 * _KNEE**2) + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def ciede2000(first: Values, second: Values) -> Values:
    """Returns the difference of each pair of CIELAB colours. About 1 is the least that can be seen."""
    mean_chroma = (np.hypot(first[1], first[2]) + np.hypot(second[1], second[2])) / 2
    stretch = 1.5 - _chroma_weight(mean_chroma) / 2
    first_ab = stretch * first[1] + 1j * first[2]
    second_ab = stretch * second[1] + 1j * second[2]
    first_chroma = np.abs(first_ab)
    second_chroma = np.abs(second_ab)
    turn = np.angle(second_ab * first_ab.conj())  # the shorter way round, from the first hue to the second
    hue = np.degrees(np.angle(first_ab) + turn / 2) % 360
    chroma = (first_chroma + second_chroma) / 2
    from_mid_grey = ((first[0] + second[0]) / 2 - 50) ** 2

    hue_weight = 1 - 0.17 * _cos(hue - 30) + 0.24 * _cos(2 * hue) + 0.32 * _cos(3 * hue + 6) - 0.2 * _cos(4 * hue - 63)
    lightness_term = (second[0] - first[0]) / (1 + 0.015 * from_mid_grey / np.sqrt(20 + from_mid_grey))
    chroma_term = (second_chroma - first_chroma) / (1 + 0.045 * chroma)
    hue_term = 2 * np.sqrt(first_chroma * second_chroma) * np.sin(turn / 2) / (1 + 0.015 * chroma * hue_weight)
    rotation = -2 * _chroma_weight(chroma) * np.sin(np.radians(60 * np.exp(-(((hue - 275) / 25) ** 2))))
    return np.sqrt(lightness_term**2 + chroma_term**2 + hue_term**2 + rotation * chroma_term * hue_term)


def _chroma_weight(chroma: Values) -> Values:
    return np.sqrt(1 - 1 / (1 + (chroma / 25) ** 7))


def _cos(degrees: Values) -> Values:
    return np.cos(np.radians(degrees))
