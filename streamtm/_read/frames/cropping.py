"""Cuts an area out of a picture, to the pixel."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._options.structured import Crop
from ..._picture import CodedPicture, LinearPicture, Picture, Plane
from .geometry import Orientation


class CropBox(NamedTuple):
    """An area in stored pixels, and the size of the picture that it lies in."""

    left: int
    top: int
    width: int
    height: int
    whole_width: int
    whole_height: int

    def in_picture_of(self, width: int, height: int) -> "CropBox":
        """Returns the box that covers the same share of a frame of another size, rounded outwards."""
        left = self.left * width // self.whole_width
        top = self.top * height // self.whole_height
        right = math.ceil((self.left + self.width) * width / self.whole_width)
        bottom = math.ceil((self.top + self.height) * height / self.whole_height)
        return CropBox(left, top, right - left, bottom - top, width, height)

    def as_shown(self, orientation: Orientation) -> Crop:
        """Returns this box as --crop would give it, in the upright picture."""
        box = self._transposed() if orientation.transposes else self
        box = box._flipped(orientation)
        return Crop(box.width, box.height, (box.left, box.top))

    def as_stored(self, orientation: Orientation) -> "CropBox":
        """Returns where this box, which was given in the upright picture, lies in the stored one."""
        box = self._flipped(orientation)
        return box._transposed() if orientation.transposes else box

    def _transposed(self) -> "CropBox":
        return CropBox(self.top, self.left, self.height, self.width, self.whole_height, self.whole_width)

    def _flipped(self, orientation: Orientation) -> "CropBox":
        return self._replace(
            left=self.whole_width - self.left - self.width if orientation.flips_columns else self.left,
            top=self.whole_height - self.top - self.height if orientation.flips_rows else self.top,
        )


def cropped(picture: Picture, box: CropBox) -> Picture:
    """Returns the part of a picture that is in the box. Coded planes that lose nothing at the left are not copied."""
    rows = slice(box.top, box.top + box.height)
    columns = slice(box.left, box.left + box.width)
    if isinstance(picture, LinearPicture):
        return replace(picture, samples=picture.samples[:, rows, columns])
    layout = picture.layout
    is_copied = box.left > 0 or (picture.semi_planar is not None and box.top % 2 == 1)
    luma, *chroma = picture.visible_planes if is_copied else picture.planes
    across, down = layout.columns_across, layout.rows_down

    luma = luma[rows]
    if layout.half_height:
        chroma, down = _cut_subsampled(chroma, axis=0, start=box.top, length=box.height, site=down)
    else:
        chroma = [plane[rows] for plane in chroma]

    # What lies beyond the right edge can stay, as the padding of each row.
    if box.left:
        luma = luma[:, columns]
        if layout.half_width:
            chroma, across = _cut_subsampled(chroma, axis=1, start=box.left, length=box.width, site=across)
        else:
            chroma = [plane[:, columns] for plane in chroma]

    luma, cb, cr = map(np.ascontiguousarray, (luma, *chroma))
    layout = replace(layout, columns_across=across, rows_down=down)
    semi_planar = None if is_copied else picture.semi_planar
    return CodedPicture((luma, cb, cr), box.width, box.height, layout, picture.encoding, semi_planar)


def _cut_subsampled(planes: list[Plane], axis: int, start: int, length: int, site: float) -> tuple[list[Plane], float]:
    """Returns the subsampled chroma for a run of luma, and its new site, which changes if the start is odd."""
    count = (length + 1) // 2
    if start % 2 == 0:
        run = slice(start // 2, start // 2 + count)
        return [plane[:, run] if axis else plane[run] for plane in planes], site
    first = (start + 1) / 2 - site  # If the samples are centred, this falls between two of them.

    def interpolated(plane: Plane) -> Plane:
        before = plane.take(np.arange(count) + math.floor(first), axis, mode="clip")
        after = plane.take(np.arange(count) + math.ceil(first), axis, mode="clip")
        return (before | after) - ((before ^ after) >> 1)  # This is their mean, rounded up, and cannot overflow.

    return [interpolated(plane) for plane in planes], 1 - site
