"""The two kinds of picture that pass between the stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._colour.encoding import Encoding
from ._colour.primaries import Primaries
from ._colour.transfer import Transfer
from ._simd.floats import FloatArray
from ._simd.samples import LARGEST_VALUE, finite_planes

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
    def stored_primaries(self) -> Primaries:
        return self.encoding.coded_primaries or self.primaries

    @property
    def transfer(self) -> Transfer:
        return self.encoding.transfer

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
        return self.encoding.transfer not in ("linear", "log")


@dataclass(frozen=True)
class LinearPicture:
    """RGB samples as they came, of any type and layout. They are turned into light a few at a time, as needed.

    That light is linear, finite and not negative: NaN becomes black, and infinity the picture's brightest.
    """

    samples: NDArray[Any]  # three planes
    primaries: Primaries  # of the light
    is_in_nits: bool = False  # or else in unknown units
    is_hdr: bool = True
    transfer: Transfer = "linear"  # that it was stored with
    decode: Callable[[FloatArray], FloatArray] | None = None  # three rows of finite samples to light, if they are not
    coded_primaries: Primaries | None = None  # where the samples' are not the light's

    @property
    def stored_primaries(self) -> Primaries:
        return self.coded_primaries or self.primaries

    @property
    def width(self) -> int:
        return self.samples.shape[2]

    @property
    def height(self) -> int:
        return self.samples.shape[1]

    @property
    def visible_light(self) -> FloatArray:
        return self.light_of(self.samples)[:, :, : self.width]

    def light_of(self, samples: NDArray[Any]) -> FloatArray:
        """Of three planes taken from this picture's: a new array, whose rows are padded to whole vectors."""
        least = -LARGEST_VALUE if self.decode else 0.0
        planes, has_infinity = finite_planes(samples, least, LARGEST_VALUE)
        if has_infinity:
            planes, _ = finite_planes(samples, least, self._brightest)
        return self.decode(planes.reshape(3, -1)).reshape(planes.shape) if self.decode else planes

    def with_light(self, light: FloatArray) -> "LinearPicture":
        return replace(self, samples=light, decode=None)

    @cached_property
    def _brightest(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.samples.astype(np.float32, copy=False)
        return min(float(values.max(where=np.isfinite(values), initial=0)), LARGEST_VALUE) or 1.0


Picture = CodedPicture | LinearPicture


class Target(NamedTuple):
    """4:2:0 planes to be filled, with chroma sited left. For a linear picture they may be 4:2:2."""

    planes: Planes
    bits: int
    is_dithered: bool


def read_only(planes: Planes) -> Planes:
    """For kernels: Numba would compile anew for each mix of writable and read-only planes."""
    luma, cb, cr = (plane.view() for plane in planes)
    luma.flags.writeable = cb.flags.writeable = cr.flags.writeable = False
    return luma, cb, cr
