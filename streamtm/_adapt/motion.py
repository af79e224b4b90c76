"""Compares two thumbnails, to say whether they show the same view and how far it has moved."""

import math

import numpy as np

from .._compiled.jit import inlined, kernel
from .._measure.measurement import THUMBNAIL_COLUMNS, THUMBNAIL_ROWS
from .._simd.floats import FloatArray

_BROAD_SHARE = 0.3  # A change over less of the picture than this belongs to something in the scene.
_MAX_EDGE_STOPS = 0.5  # No single edge may decide whether two views are the same.
# A view may move by nearly a third of the picture in one frame.
_MAX_ROWS_MOVED = 5
_MAX_COLUMNS_MOVED = 10
_PENALTY_PER_CELL_MOVED = 0.01  # Chance matches are likelier in a small overlap.


def broad_difference(before: FloatArray, after: FloatArray) -> float:
    """Returns the difference, in stops, that a broad share of the picture exceeds."""
    differences = np.sort(np.abs(after - before), axis=None)
    count = differences.searchsorted(np.inf)  # Black bars are NaN, which sorts last.
    return float(differences[int((1 - _BROAD_SHARE) * count)]) if count else 0.0


def best_match(before: FloatArray, after: FloatArray) -> tuple[float, int, int]:
    """Returns the best correlation of the two thumbnails' edges, and the rows down and columns across that give it."""
    return _best_shift(_edges(before), _edges(after))


def stops_after_shift(before: FloatArray, after: FloatArray, down: int, across: int) -> float:
    """Returns the median change in light, once the view's movement is taken out."""
    top, bottom = _overlap(down, THUMBNAIL_ROWS)
    left, right = _overlap(across, THUMBNAIL_COLUMNS)
    differences = after[top + down : bottom + down, left + across : right + across] - before[top:bottom, left:right]
    return float(np.median(differences[np.isfinite(differences)]))


def _edges(thumbnail: FloatArray) -> FloatArray:
    """Returns the slopes down and across, which a change of light leaves much as they were."""
    slopes = np.nan_to_num(np.clip(np.gradient(thumbnail), -_MAX_EDGE_STOPS, _MAX_EDGE_STOPS))
    # Most views are lighter at the top, so what is common to a whole row says nothing.
    return (slopes - slopes.mean(axis=2, keepdims=True)).astype(np.float32) * np.isfinite(thumbnail)


@inlined
def _overlap(shift: int, length: int) -> tuple[int, int]:
    return max(0, -shift), min(length, length - shift)


@kernel
def _best_shift(before: FloatArray, after: FloatArray) -> tuple[float, int, int]:
    best = 0.0
    best_down = 0
    best_across = 0
    for down in range(-_MAX_ROWS_MOVED, _MAX_ROWS_MOVED + 1):
        for across in range(-_MAX_COLUMNS_MOVED, _MAX_COLUMNS_MOVED + 1):
            top, bottom = _overlap(down, THUMBNAIL_ROWS)
            left, right = _overlap(across, THUMBNAIL_COLUMNS)
            shared = 0.0
            before_energy = 1e-3
            after_energy = 1e-3
            for direction in range(2):
                for row in range(top, bottom):
                    for column in range(left, right):
                        old = before[direction, row, column]
                        new = after[direction, row + down, column + across]
                        shared += old * new
                        before_energy += old * old
                        after_energy += new * new
            penalty = _PENALTY_PER_CELL_MOVED * (abs(down) + abs(across))
            correlation = shared / math.sqrt(before_energy * after_energy) - penalty
            if correlation > best:
                best = correlation
                best_down = down
                best_across = across
    return best, best_down, best_across
