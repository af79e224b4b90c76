"""Lays a patch over a frame's code values. A subtitle's white is SDR's white."""

from typing import NamedTuple

import numpy as np

from ..._colour.matrices import mix_of_signals
from ..._colour.primaries import NAMED
from ..._picture import Plane
from ..._read.frames.geometry import resampled
from ..._simd.floats import FloatArray
from .placing import Patch


class Layer(NamedTuple):
    plane: int
    top: int
    left: int
    codes: FloatArray  # premultiplied
    transparency: FloatArray

    def draw(self, planes: list[Plane]) -> None:
        area = planes[self.plane][self.top :, self.left :][: self.codes.shape[0], : self.codes.shape[1]]
        inside = np.s_[: area.shape[0], : area.shape[1]]
        area[:] = np.rint(area * self.transparency[inside] + self.codes[inside])


def rgb_layers(patch: Patch, bits: int) -> list[Layer]:
    top, left, rgba = patch
    return [Layer(plane, top, left, rgba[plane] * (2**bits - 1), 1 - rgba[3]) for plane in range(3)]


def video_layers(patch: Patch, bits: int, is_420: bool) -> list[Layer]:
    """BT.709 4:2:0 or 4:2:2 in limited range, with chroma sited left."""
    top, left, rgba = patch
    signals = np.einsum("sc,cyx->syx", mix_of_signals("bt709", NAMED["bt709"]).astype(np.float32), rgba[:3])
    step, alpha = 1 << bits - 8, rgba[3]
    luma = Layer(0, top, left, step * (219 * signals[0] + 16 * alpha), 1 - alpha)
    chroma = np.pad(np.stack([*signals[1:], alpha]), ((0, 0), (int(is_420),) * 2, (1, 1)))
    for axis, first, site, radius in [(1, top, 0.5, 1)] * is_420 + [(2, left, 0.0, 2)]:
        samples = np.arange(first // 2, (first + rgba.shape[axis]) // 2 + 1)
        chroma = resampled(chroma, axis, 2 * samples + site - first + 1, radius)
    *differences, alpha = chroma
    codes = (step * (224 * difference + 128 * alpha) for difference in differences)
    return [luma, *(Layer(plane, top >> is_420, left // 2, each, 1 - alpha) for plane, each in enumerate(codes, 1))]
