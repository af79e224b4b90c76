"""Cuts an area out of a picture, to the pixel."""

import math
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ..._options.structured import Crop
from ..._picture import CodedPicture, LinearPicture, Picture, Plane
from .geometry import Orientation, can_halve, halved
from .unpack import planes_of


class CropBox(NamedTuple):
    """An area in stored pixels, and the size of the picture that it lies in."""

    left: int
    top: int
    width: int
    height: int
    whole_width: int
    whole_height: int

    def in_picture_of(self, width: int, height: int) -> "CropBox":
        """The same share of a frame of another size."""
        left, top = self.left * width // self.whole_width, self.top * height // self.whole_height
        right = -(-(self.left + self.width) * width // self.whole_width)
        bottom = -(-(self.top + self.height) * height // self.whole_height)
        return CropBox(left, top, right - left, bottom - top, width, height)

    def as_shown(self, orientation: Orientation) -> Crop:
        box = (self._transposed() if orientation.transposes else self)._flipped(orientation)
        return Crop(box.width, box.height, (box.left, box.top))

    def as_stored(self, orientation: Orientation) -> "CropBox":
        """Of a box that was given in the picture as it is shown."""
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
    """Coded planes that lose nothing at the left are not copied."""
    rows, columns = slice(box.top, box.top + box.height), slice(box.left, box.left + box.width)
    if isinstance(picture, LinearPicture):
        return replace(picture, samples=picture.samples[:, rows, columns])
    layout, (luma, *chroma) = picture.layout, picture.visible_planes if box.left else picture.planes
    across, down = layout.columns_across, layout.rows_down
    if layout.half_height:
        chroma, down = _halves(chroma, 0, box.top, box.height, down)
    else:
        chroma = [plane[rows] for plane in chroma]
    if box.left and layout.half_width:
        chroma, across = _halves(chroma, 1, box.left, box.width, across)
    elif box.left:
        chroma = [plane[:, columns] for plane in chroma]
    luma, cb, cr = map(np.ascontiguousarray, (luma[rows, columns] if box.left else luma[rows], *chroma))
    layout = replace(layout, columns_across=across, rows_down=down)
    return CodedPicture((luma, cb, cr), box.width, box.height, layout, picture.encoding)


def _halves(planes: list[Plane], axis: int, start: int, length: int, site: float) -> tuple[list[Plane], float]:
    """Subsampled chroma for a run of luma, and its new site. From an odd start, the samples lie on other pixels."""
    count = (length + 1) // 2
    if start % 2 == 0:
        run = slice(start // 2, start // 2 + count)
        return [plane[:, run] if axis else plane[run] for plane in planes], site
    first = (start + 1) / 2 - site  # between two samples, if they are centred

    def mean(plane: Plane) -> Plane:
        before, after = (plane.take(np.arange(count) + to(first), axis, mode="clip") for to in (math.floor, math.ceil))
        return (before | after) - ((before ^ after) >> 1)  # which cannot overflow

    return [mean(plane) for plane in planes], 1 - site


class CodedScaler:
    """For planes that are no longer a frame's."""

    def __init__(self, threads: int | None) -> None:
        self._scaler, self._threads = VideoReformatter(), threads or 0

    def scaled(self, picture: CodedPicture, width: int, height: int) -> CodedPicture:
        old, bits = picture.layout, picture.encoding.bits
        if (width, height) == (picture.width, picture.height):
            return picture
        is_half = (2 * width, 2 * height) == (picture.width, picture.height)
        if is_half and picture.is_hdr and can_halve(picture.width, picture.height, bits):
            return halved(picture)
        family = "420" if old.half_height else "422" if old.half_width else "444"
        frame = av.VideoFrame(picture.width, picture.height, f"yuv{family}p{f'{bits}le' * (bits > 8)}")
        for plane, visible in zip(planes_of(frame), picture.visible_planes, strict=True):
            plane[:, : visible.shape[1]] = visible
        luma, cb, cr = planes_of(
            self._scaler.reformat(frame, width, height, interpolation="BICUBIC", threads=self._threads)
        )
        # The scaler takes chroma to be centred, so its distance from there is scaled with the picture.
        across = 0.5 + (old.columns_across - 0.5) * min(width / picture.width, 1)
        down = 0.5 + (old.rows_down - 0.5) * min(height / picture.height, 1)
        layout = replace(old, columns_across=across, rows_down=down)
        return CodedPicture((luma, cb, cr), width, height, layout, picture.encoding)
