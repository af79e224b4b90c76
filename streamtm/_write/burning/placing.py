"""Takes a cue from its canvas to its place and size in the frame."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._read.frames.geometry import Orientation, resampled
from ..._read.source import Source
from ..._simd.floats import FloatArray

_TELEVISION_ASPECTS = 4 / 3, 16 / 9
_MAX_SD_WIDTH = 720
_SD_HEIGHTS = 480, 576
_MIN_GAP = 0.2  # Things that are this fraction of the canvas's height apart may be moved separately.
_MARGIN = 0.02  # What has to be moved into the frame stays this fraction of the frame from its edge.

Pair = NDArray[Any]  # a size or a position: down, then across


class Patch(NamedTuple):
    top: int
    left: int
    rgba: FloatArray  # four planes from 0 to 1, premultiplied


def _blocks(canvas: NDArray[np.uint8]) -> Iterator[Patch]:
    """Cuts a canvas into blocks. A sign at the top and the dialogue below are two, and the dialogue's lines are one."""
    rows = np.flatnonzero(canvas[..., 3].any(axis=1))
    if not rows.size:
        return
    after_gaps = np.flatnonzero(np.diff(rows) > _MIN_GAP * len(canvas)) + 1
    for run in np.split(rows, after_gaps):
        band = canvas[run[0] : run[-1] + 1]
        columns = np.flatnonzero(band[..., 3].any(axis=0))
        rgba = np.ascontiguousarray(band[:, columns[0] : columns[-1] + 1].transpose(2, 0, 1), np.float32)
        rgba /= 255
        rgba[:3] *= rgba[3]
        yield Patch(int(run[0]), int(columns[0]), rgba)


def _turned_back(patch: Patch, orientation: Orientation, shown_size: Pair) -> Patch:
    """Turns a patch against the frame's orientation, so that it is upright once a player has turned the frame."""
    top, left, rgba = patch
    shown_height, shown_width = shown_size
    if orientation.flips_rows:
        top = int(shown_height) - top - rgba.shape[1]
        rgba = rgba[:, ::-1]
    if orientation.flips_columns:
        left = int(shown_width) - left - rgba.shape[2]
        rgba = rgba[:, :, ::-1]
    if orientation.transposes:
        return Patch(left, top, rgba.swapaxes(1, 2))
    return Patch(top, left, rgba)


class Placer:
    """Places cues on the picture as it is shown. `is_turned` says that the frames' pixels are already upright."""

    def __init__(self, source: Source, frame_width: int, frame_height: int, *, is_turned: bool) -> None:
        uncropped = 0, 0, source.width, source.height, source.width, source.height
        left, top, width, height, whole_width, whole_height = source.crop_box or uncropped
        orientation = source.orientation

        def shown(down: int, across: int) -> Pair:
            return np.array([across, down] if orientation.transposes else [down, across])

        self.whole_size = whole_width, whole_height
        self._whole = shown(whole_height, whole_width)
        self._crop_size = shown(height, width)
        corner = shown(top, left)
        flips = orientation.flips_rows, orientation.flips_columns
        self._crop_corner = np.where(flips, self._whole - self._crop_size - corner, corner)
        aspect = float(whole_width * source.pixel_aspect / whole_height)
        self._aspect = 1 / aspect if orientation.transposes else aspect
        self._frame = np.array([frame_height, frame_width]) if is_turned else shown(frame_height, frame_width)
        self._still_to_turn = Orientation() if is_turned else orientation

    def patches(self, canvas: NDArray[np.uint8]) -> Iterator[Patch]:
        """Yields each block of an RGBA canvas at its place and size in the frame."""
        canvas_size = np.array(canvas.shape[:2])
        size_scale, position_scale = self._scales(canvas_size)
        zoom = self._frame / self._crop_size
        for top, left, rgba in _blocks(canvas):
            block_size = np.array(rgba.shape[1:])
            from_middle = np.array([top, left]) + block_size / 2 - canvas_size / 2
            centre = (self._whole / 2 + from_middle * position_scale - self._crop_corner) * zoom
            size = self._shrunk_to_fit(block_size * size_scale * zoom)
            corner = self._moved_inside(centre - size / 2, size)
            yield _turned_back(self._scaled(rgba, corner, size), self._still_to_turn, self._frame)

    def _scales(self, canvas_size: Pair) -> tuple[Pair, Pair]:
        """Returns the factors from the canvas's pixels to the whole picture's: one for sizes, and one for positions.

        A picture of another shape has had its bars cut off, so the canvas covers it. An upright one never had any.
        """
        stretched = self._whole / canvas_size
        if (canvas_size == self._whole).all():
            return stretched, stretched
        height, width = canvas_size
        canvas_aspect = width / height
        if width <= _MAX_SD_WIDTH and height in _SD_HEIGHTS:  # Its pixels are not square.
            canvas_aspect = float(np.clip(self._aspect, *_TELEVISION_ASPECTS))
        by_width = stretched * (self._aspect / canvas_aspect, 1)
        if self._aspect <= 1 < canvas_aspect:
            return by_width, stretched
        covering = by_width * max(canvas_aspect / self._aspect, 1)
        return covering, covering

    def _shrunk_to_fit(self, size: Pair) -> Pair:
        if (size > self._frame + 0.5).any():
            return size * ((1 - 2 * _MARGIN) * (self._frame / size).min())
        return size

    def _moved_inside(self, corner: Pair, size: Pair) -> Pair:
        room = np.maximum(self._frame - size, 0)
        margin = np.minimum(_MARGIN * self._frame, room / 2)
        return np.select([corner < -0.5, corner > room + 0.5], [margin, room - margin], corner)

    def _scaled(self, rgba: FloatArray, corner: Pair, size: Pair) -> Patch:
        firsts = np.maximum(np.floor(corner).astype(int) - 1, 0)
        stops = np.minimum(np.ceil(corner + size).astype(int) + 1, self._frame)
        steps = rgba.shape[1:] / size
        rgba = np.pad(rgba, ((0, 0), (1, 1), (1, 1)))  # A transparent border lets the edges fade.
        for axis in (0, 1):
            centres = (np.arange(firsts[axis], stops[axis]) + 0.5 - corner[axis]) * steps[axis] + 0.5
            rgba = resampled(rgba, axis + 1, centres, max(steps[axis], 1))
        return Patch(int(firsts[0]), int(firsts[1]), rgba)
