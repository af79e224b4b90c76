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
    """A layer is the part of a patch that is drawn on one plane of a frame."""

    plane: int
    top: int
    left: int
    codes: FloatArray  # premultiplied
    transparency: FloatArray

    def draw(self, planes: list[Plane]) -> None:
        height, width = self.codes.shape
        area = planes[self.plane][self.top : self.top + height, self.left : self.left + width]
        inside = np.s_[: area.shape[0], : area.shape[1]]  # The layer may reach past the plane's edge.
        area[:] = np.rint(area * self.transparency[inside] + self.codes[inside])


def rgb_layers(patch: Patch, bits: int) -> list[Layer]:
    top, left, rgba = patch
    alpha = rgba[3]
    return [Layer(plane, top, left, rgba[plane] * (2**bits - 1), 1 - alpha) for plane in range(3)]


def video_layers(patch: Patch, bits: int, *, is_420: bool) -> list[Layer]:
    """Returns the layers for BT.709 4:2:0 or 4:2:2 in limited range, with chroma sited left."""
    top, left, rgba = patch
    matrix = mix_of_signals("bt709", NAMED["bt709"]).astype(np.float32)
    luma, blue, red = np.einsum("sc,cyx->syx", matrix, rgba[:3])
    alpha = rgba[3]
    scale = 1 << (bits - 8)
    layers = [Layer(0, top, left, scale * (219 * luma + 16 * alpha), 1 - alpha)]

    chroma = np.stack([blue, red, alpha])
    if is_420:
        chroma = _halved(chroma, axis=1, first=top, site=0.5, radius=1)
        top //= 2
    blue, red, alpha = _halved(chroma, axis=2, first=left, site=0.0, radius=2)
    for plane, difference in ((1, blue), (2, red)):
        layers.append(Layer(plane, top, left // 2, scale * (224 * difference + 128 * alpha), 1 - alpha))
    return layers


def _halved(planes: FloatArray, axis: int, first: int, site: float, radius: int) -> FloatArray:
    """Subsamples planes along an axis. They begin at the frame's pixel `first`, and are transparent beyond it."""
    padding = [(0, 0)] * planes.ndim
    padding[axis] = (1, 1)
    samples = np.arange(first // 2, (first + planes.shape[axis]) // 2 + 1)
    return resampled(np.pad(planes, padding), axis, 2 * samples + site - first + 1, radius)
