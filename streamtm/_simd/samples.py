"""Turns samples of any type and layout, which may hold anything, into the finite planes that kernels take."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .floats import (
    FLOATS_PER_CACHE_LINE,
    LANES,
    FloatArray,
    Floats,
    aligned_empty,
    any_lane,
    clamp,
    maximum,
    padded,
    store,
    where,
    zeros,
)
from .memory import prefetch
from .pixels import CAN_LOAD_HALF_FLOATS, load_pixels, load_plane

MAX_SAMPLE_VALUE = 1e18  # Its square still fits float32.

# This maps each type of sample that kernels can read to the type that they are given it as.
_KERNEL_DTYPES: dict[np.dtype, type] = {np.dtype(np.float32): np.float32}
if CAN_LOAD_HALF_FLOATS:
    _KERNEL_DTYPES[np.dtype(np.float16)] = np.uint16


class StridedPlanes(NamedTuple):
    """Says where three planes lie in memory. Kernels count from the first sample, so one kernel serves any strides."""

    first_sample: NDArray[Any]  # an array of one row and one column
    channel_step: int  # in samples
    row_step: int  # in samples
    is_interleaved: bool


def as_strided_planes(samples: NDArray[Any]) -> StridedPlanes | None:
    """Describes three planes for kernels, or returns None if kernels cannot read them as they are."""
    sample_bytes = samples.itemsize
    channel_bytes, row_bytes, column_bytes = samples.strides
    is_interleaved = channel_bytes == sample_bytes and column_bytes == 3 * sample_bytes
    is_planar = column_bytes == sample_bytes
    has_usable_layout = samples.flags.aligned and (is_interleaved or is_planar)
    if not has_usable_layout or samples.dtype not in _KERNEL_DTYPES or samples.shape[2] < LANES:
        return None
    first_sample: NDArray[Any] = samples[0, :1, :1].view(_KERNEL_DTYPES[samples.dtype])
    first_sample.flags.writeable = False
    return StridedPlanes(first_sample, channel_bytes // sample_bytes, row_bytes // sample_bytes, is_interleaved)


def finite_planes(samples: NDArray[Any], low: float, high: float) -> tuple[FloatArray, bool]:
    """Returns a copy of three planes that is clamped to a range, and whether any sample was above that range.

    NaN and minus infinity become 0. Each row is padded to whole vectors by repeating its last value.
    """
    _, height, width = samples.shape
    planes = aligned_empty(3, height, padded(width))
    source = as_strided_planes(samples)
    if source is None:  # NumPy converts the samples, and the kernel then clamps them in place.
        with np.errstate(over="ignore", invalid="ignore"):
            planes[:, :, :width] = samples
        planes[:, :, width:] = planes[:, :, width - 1 : width]
        source = as_strided_planes(planes)
        width = padded(width)
    assert source is not None
    has_overflow = _copy_finite(source, width, low, high, planes)
    return planes, has_overflow


@inlined
def load_colours(source: StridedPlanes, row: int, column: int) -> tuple[Floats, Floats, Floats]:
    """Loads the three channels of `LANES` pixels."""
    first_sample, channel_step, row_step, is_interleaved = source
    if is_interleaved:
        return load_pixels(first_sample[0], row * row_step + 3 * column)
    samples = first_sample[0]
    at = row * row_step + column
    return load_plane(samples, at), load_plane(samples, at + channel_step), load_plane(samples, at + 2 * channel_step)


@inlined
def prefetch_colours(source: StridedPlanes, row: int, column: int) -> None:
    """Starts bringing what `load_colours` would load into the cache. A position outside the planes does no harm."""
    first_sample, channel_step, row_step, is_interleaved = source
    if is_interleaved:
        start = row * row_step + 3 * column
        vector_step = LANES
    else:
        start = row * row_step + column
        vector_step = channel_step
    for vector in range(3):
        for lane in range(0, LANES, FLOATS_PER_CACHE_LINE):
            prefetch(first_sample, 0, start + vector * vector_step + lane)


@inlined
def _finite(value: Floats, low: float, high: float) -> Floats:
    return clamp(where(-math.inf < value, value, zeros()), low, high)


@kernel
def _copy_finite(source: StridedPlanes, width: int, low: float, high: float, planes: FloatArray) -> bool:
    has_overflow = False
    for row in range(planes.shape[1]):
        for column in range(0, width, LANES):
            at = min(column, width - LANES)  # The last vector overlaps its neighbour, so that it ends with the row.
            red, green, blue = load_colours(source, row, at)
            has_overflow |= any_lane(high < maximum(red, maximum(green, maximum(blue, 0.0))))
            store(planes[0, row], at, _finite(red, low, high))
            store(planes[1, row], at, _finite(green, low, high))
            store(planes[2, row], at, _finite(blue, low, high))
        for channel in range(3):
            for column in range(width, planes.shape[2]):
                planes[channel, row, column] = planes[channel, row, width - 1]
    return has_overflow
