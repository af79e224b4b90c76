"""Takes a cue from its canvas to its place and size in the frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._read.frames.geometry import Orientation, resampled
from ..._read.source import Source
from ..._simd.floats import FloatArray

_TELEVISION_SHAPES = 4 / 3, 16 / 9
_WIDEST_SD_CANVAS = 720
_LEAST_GAP = 0.2  # of the canvas's height, between things that may be moved separately
_MARGIN = 0.02  # of the frame, for what has to be moved into it


class Patch(NamedTuple):
    top: int
    left: int
    rgba: FloatArray  # four planes from 0 to 1, premultiplied


def _blocks(canvas: NDArray[np.uint8]) -> Iterator[Patch]:
    """A sign at the top and the dialogue below are two; the lines of the dialogue are one."""
    rows = np.flatnonzero(canvas[..., 3].any(axis=1))
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > _LEAST_GAP * len(canvas)) + 1) if rows.size else ():
        band = canvas[run[0] : run[-1] + 1]
        columns = np.flatnonzero(band[..., 3].any(axis=0))
        rgba = np.ascontiguousarray(band[:, columns[0] : columns[-1] + 1].transpose(2, 0, 1), np.float32)
        rgba /= 255
        rgba[:3] *= rgba[3]
        yield Patch(int(run[0]), int(columns[0]), rgba)


def _stored(orientation: Orientation, patch: Patch, shown_size: NDArray[np.int_]) -> Patch:
    """Turned back, so that it is upright once a player has turned the frame."""
    top, left, rgba = patch
    if orientation.flips_rows:
        top, rgba = int(shown_size[0]) - top - rgba.shape[1], rgba[:, ::-1]
    if orientation.flips_columns:
        left, rgba = int(shown_size[1]) - left - rgba.shape[2], rgba[:, :, ::-1]
    return Patch(left, top, rgba.swapaxes(1, 2)) if orientation.transposes else Patch(top, left, rgba)


class Placer:
    """Works on the picture as it is shown. Its pairs are down, then across."""

    def __init__(self, source: Source, frame_width: int, frame_height: int, is_turned: bool) -> None:
        left, top, width, height, *whole = source.crop_box or (0, 0, *(source.width, source.height) * 2)
        self.whole_size = whole[0], whole[1]
        orientation = source.orientation
        step = -1 if orientation.transposes else 1
        self._whole, self._kept = np.array(whole[::-1])[::step], np.array([height, width])[::step]
        corner, flips = np.array([top, left])[::step], (orientation.flips_rows, orientation.flips_columns)
        self._corner = np.where(flips, self._whole - self._kept - corner, corner)
        self._shape = float(whole[0] * source.pixel_aspect / whole[1]) ** step
        self._frame = np.array([frame_height, frame_width])[:: 1 if is_turned else step]
        self._still_to_turn = Orientation() if is_turned else orientation

    def patches(self, canvas: NDArray[np.uint8]) -> Iterator[Patch]:
        size = np.array(canvas.shape[:2])
        scale, spread = self._scales(size)
        zoom = self._frame / self._kept
        for top, left, rgba in _blocks(canvas):
            block = np.array(rgba.shape[1:])
            centre = (self._whole / 2 + ((top, left) + block / 2 - size / 2) * spread - self._corner) * zoom
            extent = block * scale * zoom
            if (extent > self._frame + 0.5).any():
                extent *= (1 - 2 * _MARGIN) * (self._frame / extent).min()
            corner, room = centre - extent / 2, np.maximum(self._frame - extent, 0)
            margin = np.minimum(_MARGIN * self._frame, room / 2)
            corner = np.where(corner < -0.5, margin, np.where(corner > room + 0.5, room - margin, corner))
            yield _stored(self._still_to_turn, self._scaled(rgba, corner, extent), self._frame)

    def _scales(self, canvas: NDArray[np.int_]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """From the canvas's pixels to the whole picture's: for sizes, and for places.

        A picture of another shape has had its bars cut off, so the canvas covers it. An upright one never had any.
        """
        stretched, shape = self._whole / canvas, canvas[1] / canvas[0]
        if (canvas == self._whole).all():
            return stretched, stretched
        if canvas[1] <= _WIDEST_SD_CANVAS and canvas[0] in (480, 576):  # whose pixels are not square
            shape = float(np.clip(self._shape, *_TELEVISION_SHAPES))
        by_width = stretched * (self._shape / shape, 1)
        if self._shape <= 1 < shape:
            return by_width, stretched
        covering = by_width * max(shape / self._shape, 1)
        return covering, covering

    def _scaled(self, rgba: FloatArray, corner: NDArray[np.float64], extent: NDArray[np.float64]) -> Patch:
        firsts = np.maximum(np.floor(corner).astype(int) - 1, 0)
        stops = np.minimum(np.ceil(corner + extent).astype(int) + 1, self._frame)
        steps, rgba = rgba.shape[1:] / extent, np.pad(rgba, ((0, 0), (1, 1), (1, 1)))
        for axis in (0, 1):
            centres = (np.arange(firsts[axis], stops[axis]) + 0.5 - corner[axis]) * steps[axis] + 0.5
            rgba = resampled(rgba, axis + 1, centres, max(steps[axis], 1))
        return Patch(int(firsts[0]), int(firsts[1]), rgba)
