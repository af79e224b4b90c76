"""Turns samples of any type and layout, which may hold anything, into the finite planes that kernels take."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .floats import LANES, FloatArray, Floats, aligned_empty, any_lane, clamp, maximum, padded, store, where, zeros
from .pixels import READS_HALVES, load_pixels, load_plane
from .vectors import prefetch

LARGEST_VALUE = 1e18  # its square still fits float32

_READ_AS: dict[np.dtype, type] = {np.dtype(np.float32): np.float32}
if READS_HALVES:
    _READ_AS[np.dtype(np.float16)] = np.uint16


class Memory(NamedTuple):
    """Where three planes lie. Kernels count their own way from the first sample, so one type serves any strides."""

    first: NDArray[Any]
    channel_step: int
    row_step: int
    is_interleaved: bool


def memory_of(samples: NDArray[Any]) -> Memory | None:
    """None if kernels cannot read these planes as they are."""
    size = samples.itemsize
    is_interleaved = samples.strides[::2] == (size, 3 * size)
    is_regular = samples.flags.aligned and (is_interleaved or samples.strides[2] == size)
    if not (is_regular and samples.dtype in _READ_AS and samples.shape[2] >= LANES):
        return None
    first: NDArray[Any] = samples[0, :1, :1].view(_READ_AS[samples.dtype])
    first.flags.writeable = False
    return Memory(first, samples.strides[0] // size, samples.strides[1] // size, is_interleaved)


def finite_planes(samples: NDArray[Any], least: float, most: float) -> tuple[FloatArray, bool]:
    """Three planes within these limits, and whether a sample was above `most`. NaN and minus infinity become 0.

    Each row is carried on to a whole number of vectors by its last value.
    """
    _, height, width = samples.shape
    planes, memory = aligned_empty(3, height, padded(width)), memory_of(samples)
    if not memory:
        with np.errstate(over="ignore", invalid="ignore"):
            planes[:, :, :width] = samples
        planes[:, :, width:] = planes[:, :, width - 1 : width]
        memory, width = memory_of(planes), padded(width)
    assert memory
    return planes, _copy(memory, width, least, most, planes)


@inlined
def load_colours(memory: Memory, row: int, column: int) -> tuple[Floats, Floats, Floats]:
    first, channel_step, row_step, is_interleaved = memory
    if is_interleaved:
        return load_pixels(first[0], row * row_step + 3 * column)
    line, at = first[0], row * row_step + column
    return load_plane(line, at), load_plane(line, at + channel_step), load_plane(line, at + 2 * channel_step)


@inlined
def fetch_colours(memory: Memory, row: int, column: int) -> None:
    """Starts bringing what `load_colours` would load into the cache. A place outside the planes does no harm."""
    first, channel_step, row_step, is_interleaved = memory
    at, step = (row * row_step + 3 * column, LANES) if is_interleaved else (row * row_step + column, channel_step)
    for channel in range(3):
        for lane in range(0, LANES, 16):
            prefetch(first, 0, at + channel * step + lane)


@inlined
def _finite(value: Floats, least: float, most: float) -> Floats:
    return clamp(where(-math.inf < value, value, zeros()), least, most)


@kernel
def _copy(memory: Memory, width: int, least: float, most: float, planes: FloatArray) -> bool:
    is_above = False
    for row in range(planes.shape[1]):
        for column in range(0, width, LANES):
            at = min(column, width - LANES)  # the last vector overlaps its neighbour, so as to end with the row
            red, green, blue = load_colours(memory, row, at)
            is_above |= any_lane(most < maximum(red, maximum(green, maximum(blue, 0.0))))
            store(planes[0, row], at, _finite(red, least, most))
            store(planes[1, row], at, _finite(green, least, most))
            store(planes[2, row], at, _finite(blue, least, most))
        for channel in range(3):
            for column in range(width, planes.shape[2]):
                planes[channel, row, column] = planes[channel, row, width - 1]
    return is_above
