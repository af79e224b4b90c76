"""RGB colour spaces and the matrices between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._simd.floats import Matrix, Row, as_matrix

Chromaticity = tuple[float, float]
D65 = (0.3127, 0.3290)

_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])

# The IPT colour space is from Ebner and Fairchild 1998.
_IPT_LMS_FROM_XYZ = np.array([[0.4002, 0.7075, -0.0807], [-0.2280, 1.1500, 0.0612], [0.0, 0.0, 0.9184]])
IPT_FROM_LMS = np.array([[0.4, 0.4, 0.2], [4.4550, -4.8510, 0.3960], [0.8056, 0.3572, -1.1628]])
IPT_POWER = 0.43

# Chromaticities that are read from a file are checked against these limits.
_MAX_COORDINATE = 10
_MIN_WHITE_Y = 1e-3
_MIN_DETERMINANT = 1e-6  # Below this, the three primaries lie on one line.
_SAME_CHROMATICITY_TOLERANCE = 1e-3
_DECIMALS = 5


def _xyz(chromaticity: Chromaticity) -> NDArray[np.float64]:
    x, y = chromaticity
    return np.array([x, y, 1 - x - y])


def _xyz_of_white(chromaticity: Chromaticity) -> NDArray[np.float64]:
    """Returns the XYZ of a white whose luminance is 1."""
    _, y = chromaticity
    return _xyz(chromaticity) / y


@dataclass(frozen=True)
class Primaries:
    red: Chromaticity
    green: Chromaticity
    blue: Chromaticity
    white: Chromaticity = D65

    @cached_property
    def to_unadapted_xyz(self) -> NDArray[np.float64]:
        """This matrix converts RGB to XYZ, and leaves this space's white as it is."""
        corners = np.stack([_xyz(self.red), _xyz(self.green), _xyz(self.blue)], axis=1)
        return corners * np.linalg.solve(corners, _xyz_of_white(self.white))

    @cached_property
    def to_xyz(self) -> NDArray[np.float64]:
        """This matrix converts RGB to XYZ, and adapts this space's white to D65 by Bradford's method."""
        if (self.red, self.green, self.blue) == (XYZ.red, XYZ.green, XYZ.blue):
            # XYZ values are the colours themselves. Their equal-energy white is not an illuminant to adapt from.
            return self.to_unadapted_xyz
        cone_gains = (_BRADFORD @ _xyz_of_white(D65)) / (_BRADFORD @ _xyz_of_white(self.white))
        return np.linalg.inv(_BRADFORD) @ np.diag(cone_gains) @ _BRADFORD @ self.to_unadapted_xyz

    @cached_property
    def luminance_weights(self) -> Row:
        _, luminance_row, _ = as_matrix(self.to_xyz)
        return luminance_row

    @cached_property
    def to_bt709(self) -> Matrix:
        return as_matrix(self.to(BT709))

    @cached_property
    def to_lms(self) -> Matrix:
        """This matrix converts RGB to IPT's cone space. It is scaled so that grey has three exactly equal responses."""
        return as_matrix(self._lms_from_rgb)

    @cached_property
    def from_lms(self) -> Matrix:
        return as_matrix(np.linalg.inv(self._lms_from_rgb))

    @property
    def _lms_from_rgb(self) -> NDArray[np.float64]:
        unscaled = _IPT_LMS_FROM_XYZ @ self.to_xyz
        return unscaled / unscaled.sum(axis=1, keepdims=True)

    def to(self, other: "Primaries") -> NDArray[np.float64]:
        """Returns the matrix that converts linear RGB from these primaries to the other ones."""
        return np.linalg.inv(other.to_xyz) @ self.to_xyz


BT709 = Primaries((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
BT2020 = Primaries((0.708, 0.292), (0.170, 0.797), (0.131, 0.046))
DISPLAY_P3 = Primaries((0.680, 0.320), (0.265, 0.690), (0.150, 0.060))
DCI_P3 = Primaries((0.680, 0.320), (0.265, 0.690), (0.150, 0.060), (0.314, 0.351))
BT601_625 = Primaries((0.640, 0.330), (0.290, 0.600), (0.150, 0.060))
BT601_525 = Primaries((0.630, 0.340), (0.310, 0.595), (0.155, 0.070))
XYZ = Primaries((1, 0), (0, 1), (0, 0), (1 / 3, 1 / 3))
ADOBE_RGB = Primaries((0.640, 0.330), (0.210, 0.710), (0.150, 0.060))
ACES_AP0 = Primaries((0.7347, 0.2653), (0.0, 1.0), (0.0001, -0.077), (0.32168, 0.33767))
ACES_AP1 = Primaries((0.713, 0.293), (0.165, 0.830), (0.128, 0.044), (0.32168, 0.33767))

# These are the names that --input-primaries takes.
NAMED = {
    "bt709": BT709,
    "bt2020": BT2020,
    "p3": DISPLAY_P3,
    "dci-p3": DCI_P3,
    "bt601-625": BT601_625,
    "bt601-525": BT601_525,
    "acescg": ACES_AP1,
    "aces2065": ACES_AP0,
    # These are the gamuts of cameras, from their makers' white papers.
    "apple-wide": Primaries((0.725, 0.301), (0.221, 0.814), (0.068, -0.076)),
    "s-gamut3": Primaries((0.730, 0.280), (0.140, 0.855), (0.100, -0.050)),
    "s-gamut3-cine": Primaries((0.766, 0.275), (0.225, 0.800), (0.089, -0.087)),
    "awg3": Primaries((0.684, 0.313), (0.221, 0.848), (0.0861, -0.102)),
    "awg4": Primaries((0.7347, 0.2653), (0.1424, 0.8576), (0.0991, -0.0308)),
    "v-gamut": Primaries((0.730, 0.280), (0.165, 0.840), (0.100, -0.030)),
    "cinema-gamut": Primaries((0.740, 0.270), (0.170, 1.140), (0.080, -0.100)),
    "d-gamut": Primaries((0.710, 0.310), (0.210, 0.880), (0.090, -0.080)),
    "f-gamut-c": Primaries((0.7347, 0.2653), (0.0263, 0.9737), (0.1173, -0.0224)),
}
# The keys are code points of ITU-T H.273.
CODED = {
    1: BT709,
    4: Primaries((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), (0.310, 0.316)),  # NTSC of 1953
    5: BT601_625,
    6: BT601_525,
    7: BT601_525,
    8: Primaries((0.681, 0.319), (0.243, 0.692), (0.145, 0.049), (0.310, 0.316)),  # film
    9: BT2020,
    10: XYZ,
    11: DCI_P3,
    12: DISPLAY_P3,
    22: Primaries((0.630, 0.340), (0.295, 0.605), (0.155, 0.077)),  # EBU Tech 3213
}


def primaries_from(values: Sequence[float]) -> Primaries:
    """Takes the x and y of red, green, blue and white. Returns known primaries if they are close to those.

    Raises ValueError if the values describe no colour space.
    """
    if len(values) == 8 and all(abs(value) < _MAX_COORDINATE for value in values):
        rounded = [round(value, _DECIMALS) for value in values]
        red, green, blue, white = zip(rounded[::2], rounded[1::2], strict=True)
        for known in (BT709, BT2020, DISPLAY_P3, ADOBE_RGB, ACES_AP0, ACES_AP1, XYZ):
            known_points = [known.red, known.green, known.blue, known.white]
            if np.allclose([red, green, blue, white], known_points, atol=_SAME_CHROMATICITY_TOLERANCE):
                return known
        _, white_y = white
        determinant = np.linalg.det([[*red, 1], [*green, 1], [*blue, 1]])
        if white_y > _MIN_WHITE_Y and abs(determinant) >= _MIN_DETERMINANT:
            return Primaries(red, green, blue, white)
    raise ValueError("its chromaticities describe no colour space")
