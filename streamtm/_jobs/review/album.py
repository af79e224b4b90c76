"""Keeps a page's pictures in a temporary file, and shrinks them if together they would make the page too large."""

import base64
import math
import os
import tempfile
from typing import NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

from ..._map.shader import Shader
from ..._measure.shares import is_clipped, is_outside_gamut
from ..._picture import LinearPicture
from ..._write.pictures.images import encode_image
from .findings import DARK_LIGHT

SIDE_PIXELS = 400
_JPEG_QUALITY = 80
_SHRUNK_JPEG_QUALITY = 65
_MIN_SIDE_PIXELS = 24
# The page's legend has the same colours.
_CLIPPED_RGB = (255, 69, 58)
_DARK_RGB = (40, 90, 230)
_OUTSIDE_GAMUT_RGB = (255, 214, 10)

Pixels = NDArray[np.uint8]


class Print(NamedTuple):
    """The place of one JPEG in the album."""

    offset: int
    size_bytes: int


class Album:
    """Memory stays flat however many pictures are added."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (`close` closes it)
        self._max_bytes_each: float = math.inf

    def close(self) -> None:
        self._file.close()

    def add(self, pixels: Pixels) -> Print:
        data = encode_image(av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24"), "mjpeg", _JPEG_QUALITY)
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        return Print(offset, len(data))

    def fit_into(self, page_bytes: int, count: int) -> None:
        """Makes `data_url` give pictures of which `count` take no more than this much of a page."""
        room_bytes = page_bytes * 3 // 4  # Base64 takes four characters for three bytes.
        if self._file.seek(0, os.SEEK_END) > room_bytes:
            self._max_bytes_each = room_bytes / max(count, 1)

    def data_url(self, picture: Print | None) -> str | None:
        """Returns the picture for an `img` element, or None if there is no room for it."""
        if not picture:
            return None
        self._file.seek(picture.offset)
        data = _shrunk(self._file.read(picture.size_bytes), self._max_bytes_each)
        return f"data:image/jpeg;base64,{base64.b64encode(data).decode()}" if data else None


def _shrunk(jpeg: bytes, max_bytes: float) -> bytes | None:
    if len(jpeg) <= max_bytes:
        return jpeg
    (frame,) = av.CodecContext.create("mjpeg", "r").decode(av.Packet(jpeg))  # type: ignore[attr-defined]
    scale = 1.0
    while len(jpeg) > max_bytes:
        scale *= min(math.sqrt(max_bytes / len(jpeg)) * 1.1, 0.9)
        width, height = (max(round(side * scale), 2) for side in (frame.width, frame.height))
        if max(width, height) < _MIN_SIDE_PIXELS:
            return None
        jpeg = encode_image(frame.reformat(width, height, "rgb24", interpolation="AREA"), "mjpeg", _SHRUNK_JPEG_QUALITY)
    return jpeg


def problem_view(picture: LinearPicture, pixels: Pixels, shader: Shader) -> Pixels:
    """Returns the mapped picture in grey, with colour where it clips, is very dark, or was outside the gamut."""
    padded_light = picture.light_of(picture.samples)
    colours = shader.graded(padded_light.reshape(3, -1))

    def as_mask(is_marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return is_marked.reshape(picture.height, -1)[:, : picture.width]

    grey = pixels[..., 1:2].repeat(3, axis=2)
    view = grey // 4 * 3
    is_outside = is_outside_gamut(colours.light, picture.primaries, shader.grade.nits_per_unit)
    is_dark = shader.curve.grey(colours.nits) < DARK_LIGHT
    for is_marked, rgb in ((is_outside, _OUTSIDE_GAMUT_RGB), (is_dark, _DARK_RGB)):
        mask = as_mask(is_marked)
        view[mask] = grey[mask] // 3 + np.array(rgb, np.uint8) // 2  # A tint leaves the picture's shapes to be seen.
    view[as_mask(is_clipped(colours.luminance, shader.clipping_point))] = _CLIPPED_RGB
    return view
