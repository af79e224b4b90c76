"""The two kinds of picture that pass between the stages."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._colour.encoding import Encoding
from ._colour.primaries import Primaries
from ._colour.transfer import Transfer
from ._compiled.floats import FloatArray, padded

Plane = NDArray[Any]  # uint8 or uint16; rows may be longer than the picture is wide
Planes = tuple[Plane, Plane, Plane]


@dataclass(frozen=True)
class ChromaLayout:
    """The size of the chroma planes, and where their samples lie. The defaults are H.264's 4:2:0."""

    half_width: bool = True
    half_height: bool = True
    columns_across: float = 0.0  # from an even luma column: 0, 0.5 or 1
    rows_down: float = 0.5  # from an even luma row


@dataclass(frozen=True)
class CodedPicture:
    """A decoder's own YCbCr planes."""

    planes: Planes
    width: int
    height: int
    layout: ChromaLayout
    encoding: Encoding

    @property
    def primaries(self) -> Primaries:
        return self.encoding.primaries

    @property
    def visible_planes(self) -> Planes:
        luma, cb, cr = self.planes
        chroma_width = -(-self.width >> self.layout.half_width)
        return luma[:, : self.width], cb[:, :chroma_width], cr[:, :chroma_width]

    @property
    def is_hdr(self) -> bool:
        return self.encoding.transfer != "sdr"

    @property
    def is_in_nits(self) -> bool:
        return self.encoding.transfer != "linear"


@dataclass(frozen=True)
class LinearPicture:
    """Finite, non-negative linear RGB, as three planes whose rows are padded to whole vectors."""

    light: FloatArray
    width: int
    height: int
    primaries: Primaries
    is_in_nits: bool = False  # or else in unknown units
    is_hdr: bool = True
    transfer: Transfer = "linear"  # that it was stored with

    @property
    def visible_light(self) -> FloatArray:
        return self.light[:, :, : self.width]


Picture = CodedPicture | LinearPicture


class Target(NamedTuple):
    """4:2:0 planes to be filled, with chroma sited left."""

    planes: Planes
    bits: int
    is_dithered: bool


def read_only(planes: Planes) -> Planes:
    """For kernels: Numba would compile anew for each mix of writable and read-only planes."""
    luma, cb, cr = (plane.view() for plane in planes)
    luma.flags.writeable = cb.flags.writeable = cr.flags.writeable = False
    return luma, cb, cr


def with_padded_rows(planes: NDArray[Any]) -> FloatArray:
    """Three planes as float32, each row carried on to a whole number of vectors by its last value."""
    _, height, width = planes.shape
    result = np.empty((3, height, padded(width)), np.float32)
    result[:, :, :width] = planes
    result[:, :, width:] = result[:, :, width - 1 : width]
    return result
