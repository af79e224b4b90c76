"""From a video's sample values to the light that they stand for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._compiled.floats import (
    LANES,
    FloatArray,
    Matrix,
    Row,
    as_matrix,
    clamp,
    load_three,
    maximum,
    store,
    store_three,
    transform,
)
from .._compiled.jit import kernel
from .dolby import Reshaping
from .primaries import BT709, Primaries
from .transfer import light_from_sdr, nits_from_hlg, nits_from_pq

Transfer = Literal["pq", "hlg", "sdr", "linear"]

# Samples of any depth are shifted to 15 bits, so that the difference of two fits a signed 16-bit lane.
CODE_BITS = 15

_RED_AND_BLUE_WEIGHTS = {
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
    "bt601": (0.299, 0.114),
    "smpte240m": (0.212, 0.087),
}
# BT.2100, Table 7.
_ICTCP_FROM_LMS = {
    "pq": np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096,
    "hlg": np.array([[2048, 2048, 0], [3625, -7465, 3840], [9500, -9212, -288]]) / 4096,
}
_ICTCP_LMS_FROM_BT2020 = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096


def ycbcr_from_rgb(matrix: str) -> NDArray[np.float64]:
    if matrix == "ycgco":
        return np.array([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0, -0.5]])
    red, blue = _RED_AND_BLUE_WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])


@dataclass(frozen=True)
class Encoding:
    """How three sample values stand for a colour."""

    transfer: Transfer
    primaries: Primaries = BT709
    matrix: str = "bt709"
    full_range: bool = False
    bits: int = 10
    reshaping: Reshaping | None = None

    def light(self, codes: FloatArray, is_srgb: bool = False) -> FloatArray:
        """Linear RGB from 15-bit codes: in nits for PQ and HLG, and from 0 to 1 for SDR."""
        if self.reshaping:
            codes = self.reshaping.reshaped(codes / np.float32(self._top_code))
        light = np.empty_like(codes)
        offsets, to_signal, to_rgb, weights = self._constants
        if self.transfer == "pq":
            _decode_pq(codes, offsets, to_signal, to_rgb, light)
        elif self.transfer == "hlg":
            _decode_hlg(codes, offsets, to_signal, to_rgb, weights, light)
        else:
            _decode_sdr(codes, offsets, to_signal, self.transfer == "linear", is_srgb, light)
        return light

    @property
    def _top_code(self) -> float:
        return (2**self.bits - 1) * 2.0 ** (CODE_BITS - self.bits)

    @cached_property
    def _constants(self) -> tuple[Row, Matrix, Matrix, Row]:
        weights = self.primaries.luminance_weights
        if self.reshaping:
            return self.reshaping.offsets, self.reshaping.to_signal, self.reshaping.to_bt2020, weights
        step = 2.0 ** (CODE_BITS - 8)
        black, spans = (0.0, [self._top_code] * 3) if self.full_range else (16 * step, [219 * step, *[224 * step] * 2])
        offsets, to_rgb = (black, 128 * step, 128 * step), np.eye(3)
        if self.matrix == "rgb":
            offsets, to_signal = (black, black, black), np.eye(3) / spans[0]
        elif self.matrix == "ictcp":
            to_signal = np.linalg.inv(_ICTCP_FROM_LMS.get(self.transfer, _ICTCP_FROM_LMS["pq"])) / spans
            to_rgb = np.linalg.inv(_ICTCP_LMS_FROM_BT2020)
            weights = as_matrix(self.primaries.to_xyz @ to_rgb)[1]
        else:
            to_signal = np.linalg.inv(ycbcr_from_rgb(self.matrix)) / spans
        return offsets, as_matrix(to_signal), as_matrix(to_rgb), weights


@kernel
def _decode_pq(codes: FloatArray, offsets: Row, to_signal: Matrix, to_rgb: Matrix, nits: FloatArray) -> None:
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        red, green, blue = transform(to_rgb, nits_from_pq(a), nits_from_pq(b), nits_from_pq(c))
        store_three(nits, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


@kernel
def _decode_hlg(
    codes: FloatArray, offsets: Row, to_signal: Matrix, to_rgb: Matrix, weights: Row, nits: FloatArray
) -> None:
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        a, b, c = nits_from_hlg(weights, a, b, c)
        red, green, blue = transform(to_rgb, a, b, c)
        store_three(nits, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


@kernel
def _decode_sdr(
    codes: FloatArray, offsets: Row, to_signal: Matrix, is_linear: bool, is_srgb: bool, light: FloatArray
) -> None:
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        signals = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        for channel in range(3):
            signal = clamp(signals[channel], 0.0, 1.0)
            store(light[channel], at, signal if is_linear else light_from_sdr(signal, is_srgb))
