"""Halves a plane of codes, as from 4K to 1080p, in half the time that FFmpeg's general scaler takes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .codes import LANES, Codes, average, clamp, load, load_pairs, store

Plane = NDArray[Any]

LEAST_WIDTH = 32  # This is the widest processor's vector, so that all processors give the same picture.
MOST_BITS = 12

_WORKING_BITS = MOST_BITS + 2  # The rest of a lane's 16 bits leave room for the filter to overshoot.
_MAX_WORKING_CODE = (1 << _WORKING_BITS) - 1
_BIAS = 1 << _WORKING_BITS  # Adding this keeps a difference of two codes positive, because `>>` is unsigned.
_MARGIN = 2  # The filter reaches this many samples beyond each end of a row.


def halved_plane(plane: Plane, width: int, bits: int) -> Plane:
    """Returns a plane of half the width and height, whose rows are padded to whole vectors."""
    padded_width = math.ceil((width // 2) / LANES) * LANES
    half = np.empty((len(plane) // 2, padded_width), plane.dtype)
    scratch_row = np.zeros((1, width + 2 * LANES + 2 * _MARGIN), np.uint16)
    _halve(plane, width, _WORKING_BITS - bits, scratch_row, half)
    return half


@inlined
def _filtered(a: Codes, b: Codes, c: Codes, d: Codes, e: Codes, f: Codes) -> Codes:
    """Applies the taps (-1, 1, 8, 8, 1, -1) / 16, which are about as sharp as a bicubic."""
    biased_sharpening = (average(b, e) + _BIAS + 4 - average(a, f)) >> 3  # This divides by 8, and rounds.
    return clamp(average(c, d) + biased_sharpening - (_BIAS >> 3), 0, _MAX_WORKING_CODE)


@kernel
def _halve(plane: Plane, width: int, shift: int, scratch_row: Plane, half: Plane) -> None:
    """Filters six rows into the scratch row, and then filters along that. `shift` takes a sample to working depth."""
    last_row = len(plane) - 1
    max_code = (1 << (_WORKING_BITS - shift)) - 1
    for y in range(len(half)):
        row_a = max(2 * y - 2, 0)
        row_b = max(2 * y - 1, 0)
        row_c = 2 * y
        row_d = row_c + 1
        row_e = min(row_c + 2, last_row)
        row_f = min(row_c + 3, last_row)
        for column in range(0, width, LANES):
            x = min(column, width - LANES)  # The last vector overlaps its neighbour, so that it ends with the row.
            a = load(plane, row_a, x) << shift
            b = load(plane, row_b, x) << shift
            c = load(plane, row_c, x) << shift
            d = load(plane, row_d, x) << shift
            e = load(plane, row_e, x) << shift
            f = load(plane, row_f, x) << shift
            store(scratch_row, 0, _MARGIN + x, _filtered(a, b, c, d, e, f))

        # The margins repeat the first and the last sample.
        scratch_row[0, 0] = scratch_row[0, 1] = scratch_row[0, _MARGIN]
        scratch_row[0, _MARGIN + width] = scratch_row[0, _MARGIN + width + 1] = scratch_row[0, _MARGIN + width - 1]
        for x in range(0, width // 2, LANES):
            a, b = load_pairs(scratch_row, 0, 2 * x)
            c, d = load_pairs(scratch_row, 0, 2 * x + 2)
            e, f = load_pairs(scratch_row, 0, 2 * x + 4)
            # Each of the two passes rounds up by about half a step, so one step is taken off.
            rounded = (_filtered(a, b, c, d, e, f) + (1 << (shift - 1)) - 1) >> shift
            store(half, y, x, clamp(rounded, 0, max_code))
