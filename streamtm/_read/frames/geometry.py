"""Sizes, shapes and orientations."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..._options.kinds import Box
from ..._options.of_input import InputOptions
from ..._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Plane, read_only
from ..._simd import halving
from ..._simd.floats import FloatArray


@dataclass(frozen=True)
class Orientation:
    """One of the eight ways to show a picture: transposed first, then flipped."""

    transposes: bool = False
    flips_rows: bool = False
    flips_columns: bool = False

    @classmethod
    def from_matrix(cls, matrix: tuple[int, ...] | None) -> "Orientation":
        if not matrix:
            return cls()
        a, b, _, c, d = matrix[:5]
        return cls(True, b < 0, c < 0) if abs(b) > abs(a) else cls(False, d < 0, a < 0)

    def __str__(self) -> str:
        steps = ("transposed", self.transposes), ("flipped", self.flips_rows), ("mirrored", self.flips_columns)
        rotations = {(True, False, True): "90", (False, True, True): "180", (True, True, False): "270"}
        degrees = rotations.get((self.transposes, self.flips_rows, self.flips_columns))
        return f"turned {degrees} degrees clockwise" if degrees else ", ".join(n for n, on in steps if on) or "upright"

    def turn(self, planes: Plane) -> Plane:
        planes = planes.swapaxes(-1, -2) if self.transposes else planes
        return planes[..., :: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1]

    def turned(self, picture: Picture) -> Picture:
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
        return CodedPicture(
            (luma, cb, cr), width, height, replace(layout, columns_across=across, rows_down=down), picture.encoding
        )


def _sides_of(box: Box, width: float, height: float) -> tuple[int, int]:
    return (box.height, box.width) if box.turns and height > width else (box.width, box.height)


def box_for(width: float, height: float, options: InputOptions) -> Box | None:
    """What --size or --max-size scales a picture into that is shown at this size, if they do."""
    if not options.max_size:
        return options.size
    most_width, most_height = _sides_of(options.max_size, width, height)
    width, height = round(width), round(height)
    if width + width % 2 <= most_width and height + height % 2 <= most_height:  # an encoder may pad an odd side
        return None
    return Box(min(most_width, width), min(most_height, height))


def size_for(width: int, height: int, options: InputOptions) -> tuple[int, int]:
    """Of an upright picture with square pixels, after --size or --max-size."""
    box = box_for(width, height, options)
    return fitted(width, height, box) if box else (width, height)


def fitted(width: float, height: float, box: Box) -> tuple[int, int]:
    """The largest even size of this shape inside the box."""
    most_width, most_height = _sides_of(box, width, height)
    scale = min(most_width / width, most_height / height)
    return tuple(  # type: ignore[return-value]
        max(min(round(side * scale / 2), most // 2) * 2, 2)
        for side, most in ((width, most_width), (height, most_height))
    )


def stored_size(
    width: int, height: int, pixel_aspect: Fraction, orientation: Orientation, box: Box | None
) -> tuple[int, int]:
    """The size, before turning, that has square pixels and fits the box when shown."""
    if not box:
        return (width, height) if pixel_aspect == 1 else (max(round(width * pixel_aspect / 2) * 2, 2), height)
    if orientation.transposes:
        return fitted(height, float(width * pixel_aspect), box)[::-1]
    return fitted(float(width * pixel_aspect), height, box)


def resampled(values: FloatArray, axis: int, centres: NDArray[np.float64], radius: float) -> FloatArray:
    """Through a triangle filter, which cannot ring below zero beside a highlight."""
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


def can_halve(width: int, height: int, bits: int) -> bool:
    return width % 4 == height % 4 == 0 and width >= 2 * halving.LEAST_WIDTH and bits <= halving.MOST_BITS


def halved(picture: CodedPicture) -> CodedPicture:
    luma, cb, cr = (
        halving.halved_plane(plane, visible.shape[1], picture.encoding.bits)
        for plane, visible in zip(read_only(picture.planes), picture.visible_planes, strict=True)
    )
    old = picture.layout  # each new sample lies half way between two old ones
    layout = replace(old, columns_across=(old.columns_across + 0.5) / 2, rows_down=(old.rows_down + 0.5) / 2)
    return CodedPicture((luma, cb, cr), picture.width // 2, picture.height // 2, layout, picture.encoding)


def with_bars(picture: Picture, width: int, height: int) -> Picture:
    """Centres a picture of even size on black."""
    if (width, height) == (picture.width, picture.height):
        return picture
    top, left = (height - picture.height) // 4 * 2, (width - picture.width) // 4 * 2

    def placed(plane: Plane, x_shift: int, y_shift: int, black: int) -> Plane:
        canvas = np.full((*plane.shape[:-2], -(-height >> y_shift), -(-width >> x_shift)), black, plane.dtype)
        canvas[..., top >> y_shift :, left >> x_shift :][..., : plane.shape[-2], : plane.shape[-1]] = plane
        return canvas

    if isinstance(picture, LinearPicture):
        return picture.with_light(placed(picture.visible_light, 0, 0, 0))
    luma, cb, cr = picture.visible_planes
    step, shifts = 1 << picture.encoding.bits - 8, (picture.layout.half_width, picture.layout.half_height)
    black = 0 if picture.encoding.full_range else 16 * step
    planes = placed(luma, 0, 0, black), placed(cb, *shifts, 128 * step), placed(cr, *shifts, 128 * step)
    return replace(picture, planes=planes, width=width, height=height)
