"""Two ways to look at a picture that are no tone mapping."""

import numpy as np

from .._adapt.grade import Grade
from .._colour.display import change_primaries
from .._colour.primaries import Primaries
from .._colour.transfer import REFERENCE_WHITE_NITS
from .._map.operators.base import Colours
from .._map.shader import Shader
from .._options.stages import ToneOptions
from .._simd.floats import FloatArray
from .messages import CLIPPED, NITS_COLOURS, OUT_OF_GAMUT

_STOPS = np.log2([nits for nits, _ in NITS_COLOURS])
_SIGNALS = np.array([rgb for _, rgb in NITS_COLOURS]).T / 255
_VISIBLY_OUTSIDE = -0.02  # a BT.709 channel, as a share of the luminance
_NOISE_NITS = 0.1


class _Unmapped(Shader):
    def __init__(self, options: ToneOptions, grade: Grade, primaries: Primaries, is_srgb: bool) -> None:
        super().__init__(options, grade, primaries, is_srgb)
        self.curve.is_local, self.nits_per_unit = False, np.float32(grade.nits_per_unit)

    def bt709_nits(self, colours: Colours) -> FloatArray:
        nits = colours.light * self.nits_per_unit
        change_primaries(nits, self._primaries.to_bt709)
        return nits


class Clipping(_Unmapped):
    """Reference white becomes white, and each channel is cut off."""

    def shade(self, colours: Colours) -> FloatArray:
        return np.clip(self.bt709_nits(colours) / np.float32(REFERENCE_WHITE_NITS), 0, 1)


class FalseColour(_Unmapped):
    def shade(self, colours: Colours) -> FloatArray:
        nits = colours.luminance * self.nits_per_unit
        shown = np.array([np.interp(np.log2(nits + 1e-9), _STOPS, channel) for channel in _SIGNALS], np.float32) ** 2.4
        is_outside = (self.bt709_nits(colours).min(axis=0) < _VISIBLY_OUTSIDE * nits) & (nits > _NOISE_NITS)
        shown[:, is_outside] = np.array(OUT_OF_GAMUT)[:, None] / 255
        shown[:, colours.luminance >= self.white_point] = np.array(CLIPPED)[:, None] / 255
        return shown
