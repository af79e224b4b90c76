"""From a video's sample values to the light that they stand for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import kernel
from .._simd.floats import (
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
from .camera_logs import CameraLog
from .dolby import Reshaping
from .matrices import CONSTANT_LUMINANCE, luma_weights, mix_of_light, mix_of_signals
from .primaries import BT709, BT2020, Primaries
from .transfer import (
    Curve,
    Transfer,
    bt709_from_scene_light,
    light_from_log,
    light_from_sdr,
    nits_from_hlg,
    nits_from_pq,
    scene_light_from_bt709,
    signal_from_share,
)

# Samples of any depth are shifted to 15 bits, so that the difference of two fits a signed 16-bit lane.
CODE_BITS = 15

_UNMIXED = as_matrix(np.eye(3))


def ycbcr_from_rgb(matrix: str) -> NDArray[np.float64]:
    return mix_of_signals(matrix, BT709)


def _floats(row: Row) -> Row:
    return float(row[0]), float(row[1]), float(row[2])


def in_real_primaries(encoding: "Encoding") -> "Encoding":
    """The stages that follow need primaries that are colours, as those of XYZ and ACES are not."""
    corners = encoding.primaries.red, encoding.primaries.green, encoding.primaries.blue
    is_real = all(x > 0.01 and y > 0.01 and x + y < 1.001 for x, y in corners)
    return encoding if is_real else replace(encoding, primaries=BT2020, coded_primaries=encoding.primaries)


@dataclass(frozen=True)
class Encoding:
    """How three sample values stand for a colour."""

    transfer: Transfer
    primaries: Primaries = BT709
    matrix: str = "bt709"
    full_range: bool = False
    bits: int = 10
    reshaping: Reshaping | None = None
    curve: Curve | None = None  # of SDR that is not for an ordinary display
    coded_primaries: Primaries | None = None  # where those are no colours, so that the light is given in others
    log: CameraLog | None = None  # with the transfer "log"

    def light(self, codes: FloatArray, is_srgb: bool = False) -> FloatArray:
        """Linear RGB from 15-bit codes: in nits for PQ and HLG, with grey at 0.18 for log, and up to 1 for SDR."""
        if self.reshaping:
            codes = self.reshaping.reshaped(codes / np.float32(self._top_code))
        elif self.matrix in CONSTANT_LUMINANCE:
            codes = self._with_even_chroma(codes)
        light = np.empty_like(codes)
        offsets, to_signal, to_rgb, weights = self._constants
        if self.transfer == "pq":
            _decode_pq(codes, offsets, to_signal, to_rgb, light)
        elif self.transfer == "hlg":
            _decode_hlg(codes, offsets, to_signal, to_rgb, weights, light)
        elif log := self.log:
            _decode_log(codes, offsets, to_signal, to_rgb, log.cut, _floats(log.upper), _floats(log.toe), light)
        elif self.curve or to_rgb != _UNMIXED:
            _decode_sdr(codes, offsets, to_signal, True, False, light)
            light[:] = self._rare_sdr_light(light, np.array(to_rgb, np.float32), is_srgb)
        else:
            _decode_sdr(codes, offsets, to_signal, self.transfer == "linear", is_srgb, light)
        return light

    def light_at_nodes(self, codes: FloatArray) -> FloatArray:
        """A table's node that lies only a code above a log's black is made black, or it would lift black itself."""
        if self.log:
            offsets, to_signal, _, _ = self._constants
            black = offsets[0] + self.log.black / to_signal[0][0]
            codes[0, (codes[0] > black) & (codes[0] < black + 1.5 * 2 ** (CODE_BITS - 10))] = black
        return self.light(codes)

    def _rare_sdr_light(self, signals: FloatArray, to_rgb: FloatArray, is_srgb: bool) -> FloatArray:
        if self.curve or self.transfer == "linear":
            return np.maximum(np.einsum("ij,jn->in", to_rgb, self.curve(signals) if self.curve else signals), 0)
        # It was the camera's light that was mixed, and the display's curve is not the inverse of the camera's.
        signals = bt709_from_scene_light(np.einsum("ij,jn->in", to_rgb, scene_light_from_bt709(signals)))
        _decode_sdr(signals, (0.0, 0.0, 0.0), _UNMIXED, False, is_srgb, signals)
        return signals

    def _with_even_chroma(self, codes: FloatArray) -> FloatArray:
        """Constant luminance divides a colour difference by one number below zero, and by another above."""
        red, _, blue = luma_weights(self.matrix, self.coded_primaries or self.primaries).clip(0, 1)
        codes, neutral = codes.copy(), 2.0 ** (CODE_BITS - 1)
        for row, weight in zip(codes[1:], (blue, red), strict=True):
            below, above = signal_from_share(1 - weight, self.transfer), 1 - signal_from_share(weight, self.transfer)
            row[:] = neutral + (row - neutral) * np.where(row < neutral, 2 * below, 2 * above)
        return codes

    @property
    def has_wide_chroma(self) -> bool:
        """HLG spreads colours twice as widely as PQ."""
        return self.transfer == "hlg"

    @property
    def _top_code(self) -> float:
        return (2**self.bits - 1) * 2.0 ** (CODE_BITS - self.bits)

    @cached_property
    def _constants(self) -> tuple[Row, Matrix, Matrix, Row]:
        if self.reshaping:
            weights = self.primaries.luminance_weights
            return self.reshaping.offsets, self.reshaping.to_signal, self.reshaping.to_bt2020, weights
        step = 2.0 ** (CODE_BITS - 8)
        black, span = (0.0, self._top_code) if self.full_range else (16 * step, 219 * step)
        is_rgb = self.matrix in ("rgb", "gbr")
        neutral = black if is_rgb else 128 * step
        chroma_span = span if self.full_range or is_rgb or self.matrix == "ycgco" else 224 * step
        coded = self.coded_primaries or self.primaries
        from_signal = mix_of_signals(self.matrix, coded, self.transfer == "hlg")
        to_signal = np.linalg.inv(from_signal) / [span, chroma_span, chroma_span]
        to_rgb = coded.to(self.primaries) if self.coded_primaries else np.eye(3)
        if (mix := mix_of_light(self.matrix, coded)) is not None:
            to_rgb = to_rgb @ np.linalg.inv(mix)
        weights = as_matrix(self.primaries.to_xyz @ to_rgb)[1]
        return (black, neutral, neutral), as_matrix(to_signal), as_matrix(to_rgb), weights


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
def _decode_log(
    codes: FloatArray,
    offsets: Row,
    to_signal: Matrix,
    to_rgb: Matrix,
    cut: float,
    upper: Row,
    toe: Row,
    light: FloatArray,
) -> None:
    for at in range(0, codes.shape[1], LANES):
        a, b, c = load_three(codes, at)
        a, b, c = transform(to_signal, a - offsets[0], b - offsets[1], c - offsets[2])
        a, b = light_from_log(a, cut, upper, toe), light_from_log(b, cut, upper, toe)
        red, green, blue = transform(to_rgb, a, b, light_from_log(c, cut, upper, toe))
        store_three(light, at, maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0))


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
