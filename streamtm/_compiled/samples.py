"""Turns samples of any type and layout, which may hold anything, into the finite planes that kernels take."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .floats import LANES, FloatArray, Floats, aligned_empty, any_lane, clamp, maximum, padded, store, where, zeros
from .jit import inlined, kernel
from .pixels import READS_HALVES, load_pixels, load_plane

LARGEST_VALUE = 1e18  # its square still fits float32

_READ_AS: dict[np.dtype, type] = {np.dtype(np.float32): np.float32}
if READS_HALVES:
    _READ_AS[np.dtype(np.float16)] = np.uint16


def finite_planes(samples: NDArray[Any], least: float, most: float) -> tuple[FloatArray, bool]:
    """Three planes within these limits, and whether a sample was above `most`. NaN and minus infinity become 0.

    Each row is carried on to a whole number of vectors by its last value.
    """
    _, height, width = samples.shape
    planes, size = aligned_empty(3, height, padded(width)), samples.itemsize
    is_interleaved = samples.strides[::2] == (size, 3 * size)
    is_regular = samples.flags.aligned and (is_interleaved or samples.strides[2] == size)
    if not (is_regular and samples.dtype in _READ_AS and width >= LANES):
        with np.errstate(over="ignore", invalid="ignore"):
            planes[:, :, :width] = samples
        planes[:, :, width:] = planes[:, :, width - 1 : width]
        samples, width, size, is_interleaved = planes, padded(width), planes.itemsize, False
    # The kernel counts its own way from the first sample, so that one compilation serves any strides.
    first: NDArray[Any] = samples[0, 0, :1].view(_READ_AS[samples.dtype])
    first.flags.writeable = False
    steps = samples.strides[0] // size, samples.strides[1] // size
    return planes, _copy(first, *steps, is_interleaved, width, least, most, planes)


@inlined
def _finite(value: Floats, least: float, most: float) -> Floats:
    return clamp(where(-math.inf < value, value, zeros()), least, most)


@kernel
def _copy(
    first: NDArray[Any],
    channel_step: int,
    row_step: int,
    is_interleaved: bool,
    width: int,
    least: float,
    most: float,
    planes: FloatArray,
) -> bool:
    is_above = False
    for row in range(planes.shape[1]):
        for column in range(0, width, LANES):
            at = min(column, width - LANES)  # the last vector overlaps its neighbour, so as to end with the row
            if is_interleaved:
                red, green, blue = load_pixels(first, row * row_step + 3 * at)
            else:
                start = row * row_step + at
                red, green = load_plane(first, start), load_plane(first, start + channel_step)
                blue = load_plane(first, start + 2 * channel_step)
            is_above |= any_lane(most < maximum(red, maximum(green, maximum(blue, 0.0))))
            store(planes[0, row], at, _finite(red, least, most))
            store(planes[1, row], at, _finite(green, least, most))
            store(planes[2, row], at, _finite(blue, least, most))
        for channel in range(3):
            for column in range(width, planes.shape[2]):
                planes[channel, row, column] = planes[channel, row, width - 1]
    return is_above
