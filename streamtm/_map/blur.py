"""Gaussian blurs, a row at a time so that the work stays in cache. Beyond its edges a picture repeats them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd.floats import LANES, FloatArray, Floats, Row, load, store
from .._simd.pixels import load_pairs, store_pairs

MARGIN = 80  # a scratch row has this much room on each side


class Blurs(NamedTuple):
    weights: FloatArray  # for each blur, from its centre outward
    radii: NDArray[np.int64]


@lru_cache(maxsize=8)
def gaussians(sigmas: tuple[float, ...], reach_sigmas: float) -> Blurs:
    """Each weight is the Gaussian's integral over its pixel, which matters for the narrowest."""
    radii = np.array([math.ceil(reach_sigmas * sigma - 0.5) for sigma in sigmas], np.int64)
    assert radii.max() + LANES < MARGIN
    weights = np.zeros((len(sigmas), MARGIN), np.float32)
    for row, sigma, radius in zip(weights, sigmas, radii, strict=True):
        areas = np.diff([math.erf((edge - 0.5) / sigma / 2**0.5) for edge in range(radius + 2)])
        row[: radius + 1] = areas / (2 * areas.sum() - areas[0])
    return Blurs(weights, radii)


@inlined
def _repeat_edges(scratch: FloatArray, width: int, reach: int) -> None:
    for step in range(reach + LANES - 1):
        scratch[np.uintp(MARGIN + width + step)] = scratch[MARGIN + width - 1]
    for step in range(1, reach + 1):
        scratch[np.uintp(MARGIN - step)] = scratch[MARGIN]


@kernel
def blur_row(
    plane: FloatArray, width: int, y: int, blurs: Blurs, which: int, scratch: FloatArray, result: FloatArray
) -> None:
    weights, radius, last = blurs.weights[which], blurs.radii[which], len(plane) - 1
    for tap in range(0, radius + 1, 2):  # two pairs of rows a pass
        share, next_share = weights[tap] * (0.5 if tap == 0 else 1.0), weights[tap + 1]
        above, below = plane[max(y - tap, 0)], plane[min(y + tap, last)]
        next_above, next_below = plane[max(y - tap - 1, 0)], plane[min(y + tap + 1, last)]
        for at in range(0, plane.shape[1], LANES):
            total = share * (load(above, at) + load(below, at)) + next_share * (
                load(next_above, at) + load(next_below, at)
            )
            store(scratch, MARGIN + at, total + load(scratch, MARGIN + at) if tap else total)
    _repeat_edges(scratch, width, radius)
    for at in range(MARGIN, MARGIN + plane.shape[1], LANES):
        total = weights[0] * load(scratch, at)
        for tap in range(1, radius + 1):
            total += weights[np.uintp(tap)] * (load(scratch, at - tap) + load(scratch, at + tap))
        store(result, at - MARGIN, total)


@inlined
def fill_narrow_rows(plane: FloatArray, width: int, y: int, own: FloatArray, beside: FloatArray) -> None:
    """Two scratch rows for `rings`: the row itself, and the sum of those above and below."""
    middle, above, below = plane[y], plane[max(y - 1, 0)], plane[min(y + 1, len(plane) - 1)]
    for at in range(0, plane.shape[1], LANES):
        store(own, MARGIN + at, load(middle, at))
        store(beside, MARGIN + at, load(above, at) + load(below, at))
    for row in (own, beside):
        row[MARGIN - 1], row[MARGIN + width] = row[MARGIN], row[MARGIN + width - 1]


@inlined
def rings(own: FloatArray, beside: FloatArray, at: int) -> tuple[Floats, Floats, Floats]:
    """Of three by three pixels: the middle, and the sums of the four sides and of the four corners."""
    at += MARGIN
    return (
        load(own, at),
        load(own, at - 1) + load(own, at + 1) + load(beside, at),
        load(beside, at - 1) + load(beside, at + 1),
    )


@inlined
def ring_weights(blurs: Blurs, which: int) -> Row:
    """For `rings`, of a blur with all its weight beyond the middle put on the nearest pixels."""
    middle = blurs.weights[which, 0]
    side = np.float32(0.5) * (np.float32(1) - middle)
    return middle * middle, middle * side, side * side


@kernel
def halve(plane: FloatArray, width: int, first: int, stop: int, half: FloatArray) -> None:
    """Rows `first` to `stop` of the means of 2x2 blocks."""
    for y in range(first, stop):
        upper, lower, result = plane[2 * y], plane[min(2 * y + 1, len(plane) - 1)], half[y]
        whole = width // 2 // LANES * LANES
        for x in range(0, whole, LANES):
            (a, b), (c, d) = load_pairs(upper, 2 * x), load_pairs(lower, 2 * x)
            store(result, x, (a + b + c + d) * 0.25)
        for x in range(whole, len(result)):
            left, right = min(2 * x, width - 1), min(2 * x + 1, width - 1)
            result[x] = (upper[left] + upper[right] + lower[left] + lower[right]) * np.float32(0.25)


@kernel
def double_row(half: FloatArray, width: int, y: int, scratch: FloatArray, result: FloatArray) -> None:
    """Row `y` of a half-size plane brought back to full size."""
    near, far = half[y // 2], half[min(max(y // 2 + 2 * (y % 2) - 1, 0), len(half) - 1)]
    for at in range(0, half.shape[1], LANES):
        store(scratch, MARGIN + at, 0.75 * load(near, at) + 0.25 * load(far, at))
    _repeat_edges(scratch, width, 1)
    for at in range(MARGIN, MARGIN + width, LANES):
        own, left, right = 0.75 * load(scratch, at), load(scratch, at - 1), load(scratch, at + 1)
        store_pairs(result, 2 * (at - MARGIN), own + 0.25 * left, own + 0.25 * right)
