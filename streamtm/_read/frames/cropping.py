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
from .pixel_formats import depth_suffix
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
    luma, *chroma = picture.visible_planes if box.left else picture.planes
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
    return CodedPicture((luma, cb, cr), box.width, box.height, layout, picture.encoding)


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


class CodedScaler:
    """Scales coded pictures whose planes no longer belong to a PyAV frame, as after a crop."""

    def __init__(self, threads: int | None) -> None:
        self._scaler = VideoReformatter()
        self._threads = threads or 0

    def scaled(self, picture: CodedPicture, width: int, height: int) -> CodedPicture:
        if (width, height) == (picture.width, picture.height):
            return picture
        is_half = (2 * width, 2 * height) == (picture.width, picture.height)
        if is_half and picture.is_hdr and can_halve(picture.width, picture.height, picture.encoding.bits):
            return halved(picture)
        frame = self._scaler.reformat(_as_frame(picture), width, height, interpolation="BICUBIC", threads=self._threads)
        luma, cb, cr = planes_of(frame)
        # The scaler takes chroma to be centred, so its distance from there is scaled with the picture.
        old = picture.layout
        across = 0.5 + (old.columns_across - 0.5) * min(width / picture.width, 1)
        down = 0.5 + (old.rows_down - 0.5) * min(height / picture.height, 1)
        layout = replace(old, columns_across=across, rows_down=down)
        return CodedPicture((luma, cb, cr), width, height, layout, picture.encoding)


def _as_frame(picture: CodedPicture) -> av.VideoFrame:
    if picture.layout.half_height:
        subsampling = "420"
    elif picture.layout.half_width:
        subsampling = "422"
    else:
        subsampling = "444"
    frame = av.VideoFrame(picture.width, picture.height, f"yuv{subsampling}p{depth_suffix(picture.encoding.bits)}")
    for plane, visible in zip(planes_of(frame), picture.visible_planes, strict=True):
        plane[:, : visible.shape[1]] = visible
    return frame
