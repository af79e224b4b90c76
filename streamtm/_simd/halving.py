"""Halves a plane of codes, as from 4K to 1080p, in half the time that FFmpeg's general scaler takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .codes import LANES, Codes, average, clamp, load, load_pairs, store

Plane = NDArray[Any]

LEAST_WIDTH, MOST_BITS = 32, 12  # the width is the widest processor's vector, so that all give the same picture
_WORKING_BITS = MOST_BITS + 2  # leaves room for the filter to overshoot
_MARGIN = 2


def halved_plane(plane: Plane, width: int, bits: int) -> Plane:
    half = np.empty((len(plane) // 2, -(-(width // 2) // LANES) * LANES), plane.dtype)
    _halve(plane, width, _WORKING_BITS - bits, np.zeros((1, width + 2 * LANES + 2 * _MARGIN), np.uint16), half)
    return half


@inlined
def _filtered(a: Codes, b: Codes, c: Codes, d: Codes, e: Codes, f: Codes) -> Codes:
    """(-1, 1, 8, 8, 1, -1) / 16, which is about as sharp as a bicubic."""
    sharpening = (average(b, e) + (1 << _WORKING_BITS) + 4 - average(a, f)) >> 3
    return clamp(average(c, d) + sharpening - (1 << _WORKING_BITS - 3), 0, (1 << _WORKING_BITS) - 1)


@kernel
def _halve(plane: Plane, width: int, shift: int, scratch: Plane, half: Plane) -> None:
    last, top = len(plane) - 1, (1 << _WORKING_BITS - shift) - 1
    for y in range(len(half)):
        a, b, c = max(2 * y - 2, 0), max(2 * y - 1, 0), 2 * y
        d, e, f = c + 1, min(c + 2, last), min(c + 3, last)
        for at in range(0, width, LANES):
            x = min(at, width - LANES)
            upper = load(plane, a, x) << shift, load(plane, b, x) << shift, load(plane, c, x) << shift
            lower = load(plane, d, x) << shift, load(plane, e, x) << shift, load(plane, f, x) << shift
            store(scratch, 0, _MARGIN + x, _filtered(upper[0], upper[1], upper[2], lower[0], lower[1], lower[2]))
        scratch[0, 0] = scratch[0, 1] = scratch[0, _MARGIN]
        scratch[0, _MARGIN + width] = scratch[0, _MARGIN + width + 1] = scratch[0, _MARGIN + width - 1]
        for x in range(0, width // 2, LANES):
            left, middle, right = (
                load_pairs(scratch, 0, 2 * x),
                load_pairs(scratch, 0, 2 * x + 2),
                load_pairs(scratch, 0, 2 * x + 4),
            )
            value = _filtered(left[0], left[1], middle[0], middle[1], right[0], right[1])
            # Each of the two passes rounds up by about half a step.
            store(half, y, x, clamp((value + (1 << shift - 1) - 1) >> shift, 0, top))
