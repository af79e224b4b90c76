"""Describes how a video's sample values stand for light, and decodes them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._simd.floats import FloatArray, as_matrix
from .camera_logs import CameraLog
from .decoding import Decoding, decode_hlg, decode_log, decode_pq, decode_sdr
from .dolby import Reshaping
from .matrices import CONSTANT_LUMINANCE, luma_weights, mix_of_light, mix_of_signals
from .primaries import BT709, BT2020, Primaries
from .ranges import BLACK_CODE, CHROMA_RANGE_CODES, CODE_BITS, LUMA_RANGE_CODES, NEUTRAL_CHROMA_CODE
from .transfer import Curve, Transfer, bt709_from_scene_light, scene_light_from_bt709, signal_from_share

_IDENTITY = as_matrix(np.eye(3))
_ALREADY_SIGNALS = Decoding((0.0, 0.0, 0.0), _IDENTITY, _IDENTITY, BT709.luminance_weights)
_NEAR_BLACK_CODES = 1.5 * 2 ** (CODE_BITS - 10)  # This is one and a half ten-bit codes.

# A real colour has its x, its y and their sum within these limits.
_MIN_CHROMATICITY = 0.01
_MAX_CHROMATICITY_SUM = 1.001


def ycbcr_from_rgb(matrix: str) -> NDArray[np.float64]:
    return mix_of_signals(matrix, BT709)


def in_real_primaries(encoding: "Encoding") -> "Encoding":
    """Returns an encoding that gives its light in BT.2020, if its own primaries are imaginary, as in XYZ and ACES.

    The stages that follow need primaries that are real colours.
    """
    primaries = encoding.primaries
    corners = primaries.red, primaries.green, primaries.blue
    if all(x > _MIN_CHROMATICITY and y > _MIN_CHROMATICITY and x + y < _MAX_CHROMATICITY_SUM for x, y in corners):
        return encoding
    return replace(encoding, primaries=BT2020, coded_primaries=primaries)


@dataclass(frozen=True)
class Encoding:
    """Says how three sample values stand for a colour."""

    transfer: Transfer
    primaries: Primaries = BT709  # of the decoded light
    matrix: str = "bt709"
    full_range: bool = False
    bits: int = 10
    reshaping: Reshaping | None = None
    curve: Curve | None = None  # This is set for SDR that was not made for an ordinary display.
    coded_primaries: Primaries | None = None  # This is set if the samples are in other primaries than the light.
    log: CameraLog | None = None  # This is set if the transfer is "log".

    @property
    def has_wide_chroma(self) -> bool:
        """True for HLG, which spreads colours over twice as many chroma codes as PQ does."""
        return self.transfer == "hlg"

    def light(self, codes: FloatArray, is_srgb: bool = False) -> FloatArray:
        """Decodes three rows of 15-bit codes to linear RGB.

        The light is in nits for PQ and HLG, has its grey at 0.18 for a camera log, and reaches 1 for SDR.
        """
        if self.reshaping:
            codes = self.reshaping.reshaped(codes / np.float32(self._max_code))
        elif self.matrix in CONSTANT_LUMINANCE:
            codes = self._with_linear_chroma(codes)
        light = np.empty_like(codes)
        decoding = self._decoding
        if self.transfer == "pq":
            decode_pq(codes, decoding, light)
        elif self.transfer == "hlg":
            decode_hlg(codes, decoding, light)
        elif self.log:
            decode_log(codes, decoding, self.log.cut, self.log.upper, self.log.toe, light)
        elif self.curve or decoding.to_rgb != _IDENTITY:
            light[:] = self._unusual_sdr_light(codes, is_srgb)
        else:
            is_linear = self.transfer == "linear"
            decode_sdr(codes, decoding, is_linear, is_srgb, light)
        return light

    def light_at_nodes(self, codes: FloatArray) -> FloatArray:
        """Decodes the nodes of a table, as `light` does. It may change `codes`.

        A node that lies only a code above a camera log's black is made black. Otherwise it would lift black itself.
        """
        if self.log:
            black_code = self._decoding.offsets[0] + self.log.black / self._decoding.to_signal[0][0]
            luma = codes[0]
            luma[(luma > black_code) & (luma < black_code + _NEAR_BLACK_CODES)] = black_code
        return self.light(codes)

    def _unusual_sdr_light(self, codes: FloatArray, is_srgb: bool) -> FloatArray:
        """Decodes SDR that has a curve of its own, or whose light must go through a matrix to become RGB."""
        signals = np.empty_like(codes)
        decode_sdr(codes, self._decoding, is_linear=True, is_srgb=False, light=signals)
        to_rgb = np.array(self._decoding.to_rgb, np.float32)
        if self.curve or self.transfer == "linear":
            light = self.curve(signals) if self.curve else signals
            return np.maximum(np.einsum("ij,jn->in", to_rgb, light), 0)
        # The matrix is for the camera's light, and the display's curve is not the inverse of the camera's.
        scene_light = np.einsum("ij,jn->in", to_rgb, scene_light_from_bt709(signals))
        rgb = bt709_from_scene_light(scene_light)
        decode_sdr(rgb, _ALREADY_SIGNALS, is_linear=False, is_srgb=is_srgb, light=rgb)
        return rgb

    def _with_linear_chroma(self, codes: FloatArray) -> FloatArray:
        """Undoes constant luminance's scaling of a colour difference, which has one divisor on each side of zero."""
        red_weight, _, blue_weight = luma_weights(self.matrix, self.coded_primaries or self.primaries).clip(0, 1)
        codes = codes.copy()
        _, cb, cr = codes
        for chroma, weight in ((cb, blue_weight), (cr, red_weight)):
            negative_divisor = 2 * signal_from_share(1 - weight, self.transfer)
            positive_divisor = 2 * (1 - signal_from_share(weight, self.transfer))
            divisors = np.where(chroma < NEUTRAL_CHROMA_CODE, negative_divisor, positive_divisor)
            chroma[:] = NEUTRAL_CHROMA_CODE + (chroma - NEUTRAL_CHROMA_CODE) * divisors
        return codes

    @property
    def _max_code(self) -> float:
        """This is the largest sample of this depth, shifted to 15 bits."""
        return (2**self.bits - 1) * 2.0 ** (CODE_BITS - self.bits)

    @cached_property
    def _decoding(self) -> Decoding:
        if self.reshaping:
            reshaping = self.reshaping
            weights = self.primaries.luminance_weights
            return Decoding(reshaping.offsets, reshaping.to_signal, reshaping.to_bt2020, weights)

        is_rgb = self.matrix in ("rgb", "gbr")
        black = 0.0 if self.full_range else float(BLACK_CODE)
        chroma_offset = black if is_rgb else float(NEUTRAL_CHROMA_CODE)
        luma_range = self._max_code if self.full_range else LUMA_RANGE_CODES
        has_one_range = self.full_range or is_rgb or self.matrix == "ycgco"
        chroma_range = luma_range if has_one_range else CHROMA_RANGE_CODES

        coded_primaries = self.coded_primaries or self.primaries
        from_signal = mix_of_signals(self.matrix, coded_primaries, is_hlg=self.transfer == "hlg")
        to_signal = np.linalg.inv(from_signal) / [luma_range, chroma_range, chroma_range]
        to_rgb = coded_primaries.to(self.primaries) if self.coded_primaries else np.eye(3)
        light_mix = mix_of_light(self.matrix, coded_primaries)
        if light_mix is not None:
            to_rgb = to_rgb @ np.linalg.inv(light_mix)
        _, weights, _ = as_matrix(self.primaries.to_xyz @ to_rgb)
        return Decoding((black, chroma_offset, chroma_offset), as_matrix(to_signal), as_matrix(to_rgb), weights)
