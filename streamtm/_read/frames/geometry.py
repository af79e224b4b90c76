"""Works out the size and orientation of pictures, and resizes, turns and pads them."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..._options.kinds import Box
from ..._options.of_input import InputOptions
from ..._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Plane
from ..._simd.floats import FloatArray


@dataclass(frozen=True)
class Orientation:
    """One of the eight ways to show a picture: transposed first, then flipped."""

    transposes: bool = False
    flips_rows: bool = False
    flips_columns: bool = False

    @classmethod
    def from_matrix(cls, matrix: tuple[int, ...] | None) -> "Orientation":
        """Returns the orientation that is nearest to a display matrix."""
        if not matrix:
            return cls()
        a, b, _, c, d = matrix[:5]
        if abs(b) > abs(a):
            return cls(transposes=True, flips_rows=b < 0, flips_columns=c < 0)
        return cls(flips_rows=d < 0, flips_columns=a < 0)

    def __str__(self) -> str:
        if self in _CLOCKWISE_DEGREES:
            return f"turned {_CLOCKWISE_DEGREES[self]} degrees clockwise"
        steps = {"transposed": self.transposes, "flipped": self.flips_rows, "mirrored": self.flips_columns}
        return ", ".join(name for name, is_done in steps.items() if is_done) or "upright"

    def turn(self, planes: Plane) -> Plane:
        """Returns a view of an array whose last two axes, its rows and columns, are turned upright."""
        if self.transposes:
            planes = planes.swapaxes(-1, -2)
        row_step = -1 if self.flips_rows else 1
        column_step = -1 if self.flips_columns else 1
        return planes[..., ::row_step, ::column_step]

    def turned(self, picture: Picture) -> Picture:
        """Returns the picture upright, with its chroma sites moved to match."""
        if self == Orientation():
            return picture
        width, height = (picture.height, picture.width) if self.transposes else (picture.width, picture.height)
        if isinstance(picture, LinearPicture):
            return replace(picture, samples=np.ascontiguousarray(self.turn(picture.samples)))
        layout = picture.layout
        if self.transposes:
            layout = ChromaLayout(layout.half_height, layout.half_width, layout.rows_down, layout.columns_across)
        across = 1 - layout.columns_across if self.flips_columns and width % 2 == 0 else layout.columns_across
        down = 1 - layout.rows_down if self.flips_rows and height % 2 == 0 else layout.rows_down
        luma, cb, cr = (np.ascontiguousarray(self.turn(plane)) for plane in picture.visible_planes)
        layout = replace(layout, columns_across=across, rows_down=down)
        return CodedPicture((luma, cb, cr), width, height, layout, picture.encoding)


_CLOCKWISE_DEGREES = {
    Orientation(transposes=True, flips_columns=True): 90,
    Orientation(flips_rows=True, flips_columns=True): 180,
    Orientation(transposes=True, flips_rows=True): 270,
}


def _limits_of(box: Box, width: float, height: float) -> tuple[int, int]:
    """Returns the box's width and height, swapped if it turns to suit a portrait picture."""
    return (box.height, box.width) if box.turns and height > width else (box.width, box.height)


def box_for(width: float, height: float, options: InputOptions) -> Box | None:
    """Returns the box that --size or --max-size fits a picture of this shown size into, or None if neither does."""
    if not options.max_size:
        return options.size
    max_width, max_height = _limits_of(options.max_size, width, height)
    width, height = round(width), round(height)
    if width + width % 2 <= max_width and height + height % 2 <= max_height:  # An encoder may pad an odd side.
        return None
    return Box(min(max_width, width), min(max_height, height))


def size_for(width: int, height: int, options: InputOptions) -> tuple[int, int]:
    """Returns the size that --size or --max-size gives to an upright picture with square pixels."""
    box = box_for(width, height, options)
    return fitted(width, height, box) if box else (width, height)


def fitted(width: float, height: float, box: Box) -> tuple[int, int]:
    """Returns the largest even size of this shape inside the box."""
    max_width, max_height = _limits_of(box, width, height)
    scale = min(max_width / width, max_height / height)
    return _even_side(width * scale, max_width), _even_side(height * scale, max_height)


def _even_side(length: float, max_length: int) -> int:
    pairs = min(round(length / 2), max_length // 2)
    return 2 * max(pairs, 1)


def stored_size(
    width: int, height: int, pixel_aspect: Fraction, orientation: Orientation, box: Box | None
) -> tuple[int, int]:
    """Returns the size, before turning, that has square pixels and fits the box when shown."""
    if not box:
        if pixel_aspect == 1:
            return width, height
        return max(round(width * pixel_aspect / 2) * 2, 2), height
    if orientation.transposes:
        return fitted(height, float(width * pixel_aspect), box)[::-1]
    return fitted(float(width * pixel_aspect), height, box)


def resampled(values: FloatArray, axis: int, centres: NDArray[np.float64], radius: float) -> FloatArray:
    """Samples an axis at these centres with a triangle filter, which cannot ring below zero beside a highlight."""
    places = np.floor(centres - radius).astype(int) + 1 + np.arange(math.ceil(2 * radius))[:, None]
    weights = np.maximum(radius - np.abs(places - centres), 0)
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    shape = (-1,) + (1,) * (values.ndim - 1 - axis)
    total = values.take(places[0], axis, mode="clip") * weights[0].reshape(shape)
    for taps, shares in zip(places[1:], weights[1:], strict=True):
        total += values.take(taps, axis, mode="clip") * shares.reshape(shape)
    return total


def resized(picture: LinearPicture, width: int, height: int) -> LinearPicture:
    if (width, height) == (picture.width, picture.height):
        return picture
    light = picture.visible_light
    for axis, length in ((1, height), (2, width)):
        step = light.shape[axis] / length
        light = resampled(light, axis, (np.arange(length) + 0.5) * step - 0.5, max(step, 1))
    return picture.with_light(light)


def with_bars(picture: Picture, width: int, height: int) -> Picture:
    """Centres a picture of even size on black."""
    if (width, height) == (picture.width, picture.height):
        return picture
    # The offsets are even, so that subsampled chroma stays in step with luma.
    top = (height - picture.height) // 4 * 2
    left = (width - picture.width) // 4 * 2

    def placed(plane: Plane, black: int, x_step: int = 1, y_step: int = 1) -> Plane:
        shape = (*plane.shape[:-2], math.ceil(height / y_step), math.ceil(width / x_step))
        canvas = np.full(shape, black, plane.dtype)
        from_corner = canvas[..., top // y_step :, left // x_step :]
        from_corner[..., : plane.shape[-2], : plane.shape[-1]] = plane
        return canvas

    if isinstance(picture, LinearPicture):
        return picture.with_light(placed(picture.visible_light, black=0))
    luma, cb, cr = picture.visible_planes
    scale = 2 ** (picture.encoding.bits - 8)
    black = 0 if picture.encoding.full_range else 16 * scale
    neutral = 128 * scale
    x_step = 2 if picture.layout.half_width else 1
    y_step = 2 if picture.layout.half_height else 1
    planes = placed(luma, black), placed(cb, neutral, x_step, y_step), placed(cr, neutral, x_step, y_step)
    return replace(picture, planes=planes, width=width, height=height, semi_planar=None)
