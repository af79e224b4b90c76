"""Two ways to look at a picture that are no tone mapping."""

import numpy as np

from .._adapt.grade import Grade
from .._colour.display import change_primaries
from .._colour.primaries import Primaries
from .._colour.transfer import REFERENCE_WHITE_NITS
from .._map.operators.base import Colours
from .._map.shader import Shader
from .._measure.shares import is_clipped, is_outside_gamut
from .._options.stages import ToneOptions
from .._simd.floats import FloatArray
from .messages import CLIPPED, NITS_COLOURS, OUT_OF_GAMUT

_LOG_NITS = np.log2([nits for nits, _ in NITS_COLOURS])
_SIGNALS = np.array([rgb for _, rgb in NITS_COLOURS]).T / 255
_DISPLAY_GAMMA = 2.4
_MIN_NITS = 1e-9  # It keeps black out of the logarithm.


class _Unmapped(Shader):
    def __init__(self, options: ToneOptions, grade: Grade, primaries: Primaries, is_srgb: bool) -> None:
        super().__init__(options, grade, primaries, is_srgb)
        self.curve.is_local = False
        self.nits_per_unit = np.float32(grade.nits_per_unit)


class Clipping(_Unmapped):
    """Reference white becomes white, and each channel is cut off there."""

    def shade(self, colours: Colours) -> FloatArray:
        nits = colours.light * self.nits_per_unit
        change_primaries(nits, self._primaries.to_bt709)
        return np.clip(nits / np.float32(REFERENCE_WHITE_NITS), 0, 1)


class FalseColour(_Unmapped):
    """Each luminance has a colour, and what clips or lies outside BT.709 is marked."""

    def shade(self, colours: Colours) -> FloatArray:
        log_nits = np.log2(colours.luminance * self.nits_per_unit + _MIN_NITS)
        signals = np.array([np.interp(log_nits, _LOG_NITS, channel) for channel in _SIGNALS], np.float32)
        shown = signals**_DISPLAY_GAMMA
        is_outside = is_outside_gamut(colours.light, self._primaries, float(self.nits_per_unit))
        shown[:, is_outside] = np.array(OUT_OF_GAMUT)[:, None] / 255
        shown[:, is_clipped(colours.luminance, self.white_point)] = np.array(CLIPPED)[:, None] / 255
        return shown
