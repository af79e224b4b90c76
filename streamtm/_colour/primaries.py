"""RGB colour spaces and the matrices between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._compiled.floats import Matrix, Row, as_matrix

Chromaticity = tuple[float, float]
D65 = (0.3127, 0.3290)

_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])

# Ebner and Fairchild 1998.
_IPT_LMS_FROM_XYZ = np.array([[0.4002, 0.7075, -0.0807], [-0.2280, 1.1500, 0.0612], [0.0, 0.0, 0.9184]])
IPT_FROM_LMS = np.array([[0.4, 0.4, 0.2], [4.4550, -4.8510, 0.3960], [0.8056, 0.3572, -1.1628]])
IPT_POWER = 0.43


def _xyz(chromaticity: Chromaticity) -> NDArray[np.float64]:
    x, y = chromaticity
    return np.array([x, y, 1 - x - y])


@dataclass(frozen=True)
class Primaries:
    red: Chromaticity
    green: Chromaticity
    blue: Chromaticity
    white: Chromaticity = D65

    @cached_property
    def to_xyz(self) -> NDArray[np.float64]:
        """RGB to XYZ, with this space's white adapted to D65 (Bradford)."""
        white = _xyz(self.white) / self.white[1]
        corners = np.stack([_xyz(self.red), _xyz(self.green), _xyz(self.blue)], axis=1)
        native = corners * np.linalg.solve(corners, white)
        if (self.red, self.green, self.blue) == ((1, 0), (0, 1), (0, 0)):
            return native  # XYZ values are the colours themselves: its equal-energy white is no illuminant to discount
        cone_gains = (_BRADFORD @ (_xyz(D65) / D65[1])) / (_BRADFORD @ white)
        return np.linalg.inv(_BRADFORD) @ np.diag(cone_gains) @ _BRADFORD @ native

    @cached_property
    def luminance_weights(self) -> Row:
        return as_matrix(self.to_xyz)[1]

    @cached_property
    def to_bt709(self) -> Matrix:
        return as_matrix(self.to(BT709))

    @cached_property
    def to_lms(self) -> Matrix:
        """To IPT's cone space, scaled so that grey has three exactly equal responses."""
        return as_matrix(self._cones)

    @cached_property
    def from_lms(self) -> Matrix:
        return as_matrix(np.linalg.inv(self._cones))

    @property
    def _cones(self) -> NDArray[np.float64]:
        cones = _IPT_LMS_FROM_XYZ @ self.to_xyz
        return cones / cones.sum(axis=1, keepdims=True)

    def to(self, other: "Primaries") -> NDArray[np.float64]:
        return np.linalg.inv(other.to_xyz) @ self.to_xyz


BT709 = Primaries((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
BT2020 = Primaries((0.708, 0.292), (0.170, 0.797), (0.131, 0.046))
DISPLAY_P3 = Primaries((0.680, 0.320), (0.265, 0.690), (0.150, 0.060))
DCI_P3 = Primaries((0.680, 0.320), (0.265, 0.690), (0.150, 0.060), (0.314, 0.351))
BT601_625 = Primaries((0.640, 0.330), (0.290, 0.600), (0.150, 0.060))
BT601_525 = Primaries((0.630, 0.340), (0.310, 0.595), (0.155, 0.070))
XYZ = Primaries((1, 0), (0, 1), (0, 0), (1 / 3, 1 / 3))

NAMED = {
    "bt709": BT709,
    "bt2020": BT2020,
    "p3": DISPLAY_P3,
    "dci-p3": DCI_P3,
    "bt601-625": BT601_625,
    "bt601-525": BT601_525,
}
