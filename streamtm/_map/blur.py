"""Gaussian blurs, a row at a time so that the work stays in cache. Beyond its edges a picture repeats them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import FLOATS_PER_CACHE_LINE, LANES, FloatArray, Floats, Row, load, store, zeros
from .._simd.memory import prefetch
from .._simd.pixels import load_pairs, store_pairs

MARGIN = 96  # A scratch row has room for this many pixels on each side.

SHORT_RADIUS = 3
ShortTaps = tuple[float, float, float, float]  # from the centre outward

# When a plane is doubled, each new pixel lies a quarter of the way from its nearest old pixel to the next.
_NEAR_WEIGHT = 0.75
_FAR_WEIGHT = 0.25


class Blurs(NamedTuple):
    """The kernels of several Gaussian blurs."""

    weights: FloatArray  # Each blur has a row, which runs from its centre outward.
    radii: NDArray[np.int64]


@lru_cache(maxsize=8)
def gaussians(sigmas: tuple[float, ...], reach_sigmas: float) -> Blurs:
    """Returns a blur for each sigma. A weight is the integral over its pixel, which matters for the narrowest blurs."""
    radii = np.array([math.ceil(reach_sigmas * sigma - 0.5) for sigma in sigmas], np.int64)
    assert radii.max() + LANES < MARGIN
    weights = np.zeros((len(sigmas), MARGIN), np.float32)
    for row, sigma, radius in zip(weights, sigmas, radii, strict=True):
        areas = np.diff([math.erf((edge - 0.5) / sigma / 2**0.5) for edge in range(radius + 2)])
        area_of_both_sides = 2 * areas.sum() - areas[0]
        row[: radius + 1] = areas / area_of_both_sides
    return Blurs(weights, radii)


@inlined
def _repeat_edges(scratch: FloatArray, width: int, reach: int) -> None:
    """Fills the margins of a scratch row, as far as a filter of this reach will read."""
    first = zeros() + scratch[MARGIN]
    last = zeros() + scratch[MARGIN + width - 1]
    for step in range(0, reach, LANES):
        store(scratch, MARGIN - LANES - step, first)
    for step in range(0, reach + -width % LANES, LANES):
        store(scratch, MARGIN + width + step, last)


@kernel
def blur_row(
    plane: FloatArray, width: int, y: int, blurs: Blurs, blur: int, scratch: FloatArray, result: FloatArray
) -> None:
    """Computes row `y` of a plane under one of the blurs. It filters down into `scratch`, and then across."""
    weights = blurs.weights[blur]
    radius = blurs.radii[blur]
    last_row = len(plane) - 1
    for tap in range(0, radius + 1, 2):  # Each pass adds two pairs of rows.
        weight = weights[tap] * (0.5 if tap == 0 else 1.0)  # At the centre, both rows of the pair are the same row.
        next_weight = weights[tap + 1]
        above = plane[max(y - tap, 0)]
        below = plane[min(y + tap, last_row)]
        next_above = plane[max(y - tap - 1, 0)]
        next_below = plane[min(y + tap + 1, last_row)]
        for at in range(0, plane.shape[1], LANES):
            total = weight * (load(above, at) + load(below, at))
            total += next_weight * (load(next_above, at) + load(next_below, at))
            if tap > 0:
                total += load(scratch, MARGIN + at)
            store(scratch, MARGIN + at, total)
    _repeat_edges(scratch, width, radius)
    for at in range(MARGIN, MARGIN + plane.shape[1], LANES):
        total = weights[0] * load(scratch, at)
        for tap in range(1, radius + 1):
            total += weights[np.uintp(tap)] * (load(scratch, at - tap) + load(scratch, at + tap))
        store(result, at - MARGIN, total)


@inlined
def short_taps(blurs: Blurs, blur: int) -> ShortTaps:
    """Returns the weights of a blur whose radius is at most `SHORT_RADIUS`. A tuple stays in registers."""
    weights = blurs.weights[blur]
    return weights[0], weights[1], weights[2], weights[3]


@inlined
def filter_down(
    plane: FloatArray,
    width: int,
    y: int,
    taps: ShortTaps,
    centre_row: FloatArray,
    outer_rows: FloatArray,
    blurred: FloatArray,
) -> None:
    """Fills three scratch rows in one pass over the plane.

    They get row `y` itself, the sum of the rows above and below it, and row `y` of the plane blurred down by `taps`.
    """
    last_row = len(plane) - 1
    above = plane[max(y - 1, 0)], plane[max(y - 2, 0)], plane[max(y - 3, 0)]
    below = plane[min(y + 1, last_row)], plane[min(y + 2, last_row)], plane[min(y + 3, last_row)]
    middle = plane[y]
    for at in range(0, plane.shape[1], LANES):
        centre = load(middle, at)
        nearest = load(above[0], at) + load(below[0], at)
        total = taps[0] * centre + taps[1] * nearest
        total += taps[2] * (load(above[1], at) + load(below[1], at))
        total += taps[3] * (load(above[2], at) + load(below[2], at))
        store(centre_row, MARGIN + at, centre)
        store(outer_rows, MARGIN + at, nearest)
        store(blurred, MARGIN + at, total)
    for row in (centre_row, outer_rows, blurred):
        _repeat_edges(row, width, SHORT_RADIUS)


@inlined
def filtered_across(row: FloatArray, at: int, taps: ShortTaps) -> Floats:
    """Returns a vector of a scratch row, blurred across by `taps`."""
    at += MARGIN
    total = taps[0] * load(row, at) + taps[1] * (load(row, at - 1) + load(row, at + 1))
    total += taps[2] * (load(row, at - 2) + load(row, at + 2))
    return total + taps[3] * (load(row, at - 3) + load(row, at + 3))


@inlined
def prefetch_vector(plane: NDArray[Any], y: int, at: int) -> None:
    """Starts fetching a vector of a row that is needed soon. A row beyond the plane does no harm."""
    for lane in range(0, LANES, FLOATS_PER_CACHE_LINE):
        prefetch(plane, y, at + lane)


@inlined
def ring_sums(centre_row: FloatArray, outer_rows: FloatArray, at: int) -> tuple[Floats, Floats, Floats]:
    """Returns the centre of each three by three pixels, the sum of its four sides, and the sum of its four corners."""
    at += MARGIN
    centre = load(centre_row, at)
    sides = load(centre_row, at - 1) + load(centre_row, at + 1) + load(outer_rows, at)
    corners = load(outer_rows, at - 1) + load(outer_rows, at + 1)
    return centre, sides, corners


@inlined
def ring_weights(blurs: Blurs, blur: int) -> Row:
    """Returns the weights that turn `ring_sums` into a narrow blur. Its tails are moved onto the nearest pixels."""
    centre = blurs.weights[blur, 0]
    side = np.float32(0.5) * (np.float32(1) - centre)
    return centre * centre, centre * side, side * side


@kernel
def halve(plane: FloatArray, width: int, first: int, stop: int, half: FloatArray) -> None:
    """Fills rows `first` to `stop` of a half-size plane with the means of two by two pixels."""
    for y in range(first, stop):
        upper = plane[2 * y]
        lower = plane[min(2 * y + 1, len(plane) - 1)]
        result = half[y]
        width_in_whole_vectors = width // 2 // LANES * LANES
        for x in range(0, width_in_whole_vectors, LANES):
            upper_left, upper_right = load_pairs(upper, 2 * x)
            lower_left, lower_right = load_pairs(lower, 2 * x)
            store(result, x, (upper_left + upper_right + lower_left + lower_right) * 0.25)
        for x in range(width_in_whole_vectors, len(result)):
            left = min(2 * x, width - 1)
            right = min(2 * x + 1, width - 1)
            result[x] = (upper[left] + upper[right] + lower[left] + lower[right]) * np.float32(0.25)


@kernel
def double_row(half: FloatArray, half_width: int, y: int, scratch: FloatArray, result: FloatArray) -> None:
    """Computes row `y` of a half-size plane that is scaled back up bilinearly."""
    near_y = y // 2
    far_y = near_y + 2 * (y % 2) - 1  # This is the row above for an even `y`, and the row below for an odd one.
    near = half[near_y]
    far = half[min(max(far_y, 0), len(half) - 1)]
    for at in range(0, half.shape[1], LANES):
        store(scratch, MARGIN + at, _NEAR_WEIGHT * load(near, at) + _FAR_WEIGHT * load(far, at))
    _repeat_edges(scratch, half_width, 1)
    for at in range(MARGIN, MARGIN + half_width, LANES):
        from_near = _NEAR_WEIGHT * load(scratch, at)
        left = load(scratch, at - 1)
        right = load(scratch, at + 1)
        store_pairs(result, 2 * (at - MARGIN), from_near + _FAR_WEIGHT * left, from_near + _FAR_WEIGHT * right)
