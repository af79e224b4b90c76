"""Reads the tags of an ICC profile (ICC.1:2022). A damaged one raises struct.error, LookupError or ValueError."""

import struct

import numpy as np
from numpy.typing import NDArray

from .primaries import Primaries, primaries_from

Tags = dict[bytes, memoryview]

_COLOUR_SPACE_FIELD = slice(16, 20)
_TAG_COUNT_OFFSET = 128
_TAG_TABLE_OFFSET = 132
_TAG_ENTRY = struct.Struct(">4sII")  # name, offset and length
_MAX_TAGS = 100

# A tag starts with its type and four reserved bytes. A curve then has four that give its length or its formula.
_CONTENT_OFFSET = 8
_CURVE_NUMBERS_OFFSET = 12

# These are the values that stand for 1 in each kind of number.
_S15_FIXED_16_ONE = 65536
_U8_FIXED_8_ONE = 256
_TABLE_ONE = 65535

_PLAIN_GAMMA_FORMULA = 0


def read_tags(profile: bytes) -> Tags:
    (count,) = struct.unpack_from(">I", profile, _TAG_COUNT_OFFSET)
    table_end = _TAG_TABLE_OFFSET + _TAG_ENTRY.size * min(count, _MAX_TAGS)
    entries = _TAG_ENTRY.iter_unpack(profile[_TAG_TABLE_OFFSET:table_end])
    return {name: memoryview(profile)[start : start + length] for name, start, length in entries}


def is_grey(profile: bytes) -> bool:
    return profile[_COLOUR_SPACE_FIELD] == b"GRAY"


def code_points(cicp_tag: memoryview) -> tuple[int, int]:
    """Returns the ITU-T H.273 code points of the primaries and of the transfer curve."""
    return cicp_tag[_CONTENT_OFFSET], cicp_tag[_CONTENT_OFFSET + 1]


def colorants(tags: Tags) -> Primaries:
    """Returns the primaries as the profile stores them, which is adapted to a D50 white."""
    names = (b"rXYZ", b"gXYZ", b"bXYZ")
    corners = np.array([struct.unpack_from(">3i", tags[name], _CONTENT_OFFSET) for name in names], float)
    corners_and_white = np.vstack([corners, corners.sum(axis=0)])
    chromaticities = corners_and_white[:, :2] / corners_and_white.sum(axis=1, keepdims=True)
    return primaries_from(chromaticities.ravel().tolist())


def light_from_curve(curve_tag: memoryview, signals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Evaluates a curve. The signals must lie above the straight toe that a parametric curve may have."""
    if curve_tag[:4] == b"para":
        return _light_from_formula(curve_tag, signals)
    (length,) = struct.unpack_from(">I", curve_tag, _CONTENT_OFFSET)
    table = np.frombuffer(curve_tag, ">u2", length, _CURVE_NUMBERS_OFFSET)
    if len(table) == 0:  # An empty table stands for linear light, and a single entry is a gamma.
        return signals
    if len(table) == 1:
        return signals ** (table[0] / _U8_FIXED_8_ONE)
    return np.interp(signals, np.linspace(0, 1, len(table)), table / _TABLE_ONE)


def _light_from_formula(curve_tag: memoryview, signals: NDArray[np.float64]) -> NDArray[np.float64]:
    (formula,) = struct.unpack_from(">H", curve_tag, _CONTENT_OFFSET)
    if formula == _PLAIN_GAMMA_FORMULA:
        (fixed_gamma,) = struct.unpack_from(">i", curve_tag, _CURVE_NUMBERS_OFFSET)
        return signals ** (fixed_gamma / _S15_FIXED_16_ONE)
    numbers = struct.unpack_from(">3i", curve_tag, _CURVE_NUMBERS_OFFSET)
    gamma, scale, offset = (number / _S15_FIXED_16_ONE for number in numbers)
    return (scale * signals + offset) ** gamma
