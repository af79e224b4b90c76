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
from ._simd.samples import MAX_SAMPLE_VALUE, finite_planes

Plane = NDArray[Any]  # It holds uint8 or uint16. Its rows may be longer than the picture is wide.
Planes = tuple[Plane, Plane, Plane]


@dataclass(frozen=True)
class ChromaLayout:
    """Gives the size of the chroma planes, and says where their samples lie. The defaults are H.264's 4:2:0."""

    half_width: bool = True
    half_height: bool = True
    # A chroma sample lies this far from an even luma column and an even luma row. Each is from 0 to 1.
    columns_across: float = 0.0
    rows_down: float = 0.5


class SemiPlanar(NamedTuple):
    """Describes the samples of a format such as NV12 or P010, in which Cb and Cr alternate in one plane."""

    shift: int  # This many bits lie unused below each sample.
    cb_offset: int = 0
    cr_offset: int = 1


@dataclass(frozen=True)
class CodedPicture:
    """A decoder's own YCbCr planes."""

    planes: Planes
    width: int
    height: int
    layout: ChromaLayout
    encoding: Encoding
    semi_planar: SemiPlanar | None = None  # If this is set, the second and third planes are the same one.

    @property
    def stored_bits(self) -> int:
        """This is the depth of the samples in `planes`, with any unused bits below them."""
        return self.encoding.bits + (self.semi_planar.shift if self.semi_planar else 0)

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
        """These are luma, Cb and Cr at the encoding's depth, without the padding at the ends of their rows."""
        luma, cb, cr = self.planes
        if self.semi_planar:
            cb = cb[:, self.semi_planar.cb_offset :: 2]
            cr = cr[:, self.semi_planar.cr_offset :: 2]
        chroma_width = (self.width + 1) // 2 if self.layout.half_width else self.width
        luma, cb, cr = luma[:, : self.width], cb[:, :chroma_width], cr[:, :chroma_width]
        if shift := self.stored_bits - self.encoding.bits:
            return luma >> shift, cb >> shift, cr >> shift
        return luma, cb, cr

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
    is_in_nits: bool = False  # False if the light is in unknown units.
    is_hdr: bool = True
    transfer: Transfer = "linear"  # the curve that the picture was stored with
    # If the samples are not light yet, this turns three rows of finite samples into light.
    decode: Callable[[FloatArray], FloatArray] | None = None
    coded_primaries: Primaries | None = None  # This is set if the samples are in other primaries than the light.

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
        """This is the light of the whole picture, without padding."""
        return self.light_of(self.samples)[:, :, : self.width]

    def light_of(self, samples: NDArray[Any]) -> FloatArray:
        """Returns the light of three planes taken from `self.samples`, in new rows that are padded to whole vectors."""
        low = -MAX_SAMPLE_VALUE if self.decode else 0.0
        planes, has_infinity = finite_planes(samples, low, MAX_SAMPLE_VALUE)
        if has_infinity:
            planes, _ = finite_planes(samples, low, self._brightest)
        if self.decode is None:
            return planes
        return self.decode(planes.reshape(3, -1)).reshape(planes.shape)

    def with_light(self, light: FloatArray) -> "LinearPicture":
        """Returns a picture like this one, whose samples are the given light."""
        return replace(self, samples=light, decode=None)

    @cached_property
    def _brightest(self) -> float:
        """This is the largest finite sample, or 1 if none is above zero."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.samples.astype(np.float32, copy=False)
        largest = float(values.max(where=np.isfinite(values), initial=0))
        return min(largest, MAX_SAMPLE_VALUE) if largest > 0 else 1.0


Picture = CodedPicture | LinearPicture


class Target(NamedTuple):
    """The planes that the map stage fills. They are 4:2:0 with chroma sited left, or for a linear picture 4:2:2 too."""

    planes: Planes
    bits: int
    is_dithered: bool


def read_only(planes: Planes) -> Planes:
    """Returns read-only views, because a kernel is compiled anew for each mix of writable and read-only planes."""
    luma, cb, cr = (plane.view() for plane in planes)
    for view in (luma, cb, cr):
        view.flags.writeable = False
    return luma, cb, cr
