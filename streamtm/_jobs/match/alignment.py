"""Says whether two pictures show the same thing, and lays one over the other. Their sizes and bars may differ."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.float32]

_GRID_ROWS = 27
_GRID_COLUMNS = 48
_BAR_SHARE = 0.0008  # A bar is darker than this share of the picture's highlights.
_SAME_SHAPE = 0.02
_REFINING_STEPS_PIXELS = (4, 2, 1, 0.5, 0.25)
_MIN_SPREAD_STOPS = 0.1


class Area(NamedTuple):
    """A part of a picture, in pixels."""

    top: float
    bottom: float
    left: float
    right: float

    @property
    def shape(self) -> float:
        return (self.right - self.left) / (self.bottom - self.top)

    def middle_with_shape(self, shape: float) -> "Area":
        """Returns the largest area of this shape that is centred in this one."""
        spare_rows = round((self.bottom - self.top) * max(1 - self.shape / shape, 0) / 2 - 0.01)
        spare_columns = round((self.right - self.left) * max(1 - shape / self.shape, 0) / 2 - 0.01)
        return Area(
            self.top + spare_rows, self.bottom - spare_rows, self.left + spare_columns, self.right - spare_columns
        )


class Overlay(NamedTuple):
    """Two areas that may show the same thing."""

    likeness: float  # from -1 to 1; unrelated pictures come near 0
    ours: Area  # in whole pixels
    theirs: Area


class Outline:
    """The shapes in a picture. Any tone curve that keeps the order of light leaves them as they were."""

    def __init__(self, luminance: Plane) -> None:
        height, width = luminance.shape
        highlight = max(float(np.percentile(luminance[::4, ::4], 95)), 1e-20)
        self._logs = np.log2(np.maximum(luminance, 0) / np.float32(highlight) + np.float32(_BAR_SHARE))
        self.whole = Area(0, height, 0, width)
        is_lit = luminance > _BAR_SHARE * highlight
        rows = np.flatnonzero(is_lit.mean(axis=1) > 0.02)
        columns = np.flatnonzero(is_lit.mean(axis=0) > 0.02)
        self.inside_bars = self.whole
        if rows.size > 1 and columns.size > 1:
            self.inside_bars = Area(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1)

    @property
    def has_detail(self) -> bool:
        return bool(resampled(self._logs, self.inside_bars, _GRID_ROWS, _GRID_COLUMNS).std() > _MIN_SPREAD_STOPS)

    def edges(self, area: Area) -> NDArray[np.float64]:
        """Returns the slopes of the ranks of the light in an area, as a vector of length 1."""
        cells = resampled(self._logs, area, _GRID_ROWS, _GRID_COLUMNS).round(3)
        ranks = np.sort(cells, axis=None).searchsorted(cells)
        slopes = np.concatenate([np.diff(ranks, axis=axis).ravel() for axis in (0, 1)]).astype(np.float64)
        slopes = np.sign(slopes) * np.sqrt(np.abs(slopes))  # No few strong edges may decide.
        slopes -= slopes.mean()
        return slopes / (np.linalg.norm(slopes) + 1e-9)


def best_overlay(ours: Outline, theirs: Outline) -> Overlay:
    """Tries each picture with and without its bars, and cut to the other's shape."""
    pairs = set(product({ours.whole, ours.inside_bars}, {theirs.whole, theirs.inside_bars}))
    for our_area, their_area in list(pairs):
        if abs(our_area.shape / their_area.shape - 1) > _SAME_SHAPE:
            pairs.add((our_area.middle_with_shape(their_area.shape), their_area))
            pairs.add((our_area, their_area.middle_with_shape(our_area.shape)))
    our_edges = {area: ours.edges(area) for area, _ in pairs}
    their_edges = {area: theirs.edges(area) for _, area in pairs}
    return max(Overlay(float(our_edges[one] @ their_edges[other]), one, other) for one, other in pairs)


def refined(overlay: Overlay, ours: Outline, theirs: Outline) -> Overlay:
    """Moves the sides of their area, by ever smaller steps, for as long as that makes the two more alike."""
    our_edges = ours.edges(overlay.ours)
    for step in _REFINING_STEPS_PIXELS:
        for side, direction in product(Area._fields, (step, -step)):
            for _ in range(4):
                area = overlay.theirs._replace(**{side: getattr(overlay.theirs, side) + direction})
                if min(area.bottom - area.top, area.right - area.left) < 2:
                    break
                likeness = float(our_edges @ theirs.edges(area))
                if likeness <= overlay.likeness:
                    break
                overlay = Overlay(likeness, overlay.ours, area)
    return overlay


def resampled(plane: Plane, area: Area, rows: int, columns: int) -> Plane:
    """Returns the means of an area over a grid. What lies beyond the plane is taken from its edge."""
    down = _weights(area.top, area.bottom, rows, plane.shape[0])
    across = _weights(area.left, area.right, columns, plane.shape[1])
    return down @ plane @ across.T


def _weights(start: float, stop: float, cells: int, pixels: int) -> Plane:
    """Returns, for each cell, the share of it that each pixel covers."""
    cell_edges = np.linspace(start, stop, cells + 1)[:, None]
    pixel_edges = np.concatenate([[-np.inf], np.arange(1, pixels), [np.inf]])
    overlaps = np.minimum(cell_edges[1:], pixel_edges[1:]) - np.maximum(cell_edges[:-1], pixel_edges[:-1])
    return (np.maximum(overlaps, 0) * cells / (stop - start)).astype(np.float32)
