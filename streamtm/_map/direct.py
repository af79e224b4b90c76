"""Maps linear pictures pixel by pixel, with no table between."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._colour.display import signal_from_light, video_codes_from_light
from .._colour.encoding import CODE_BITS
from .._compiled.floats import FloatArray
from .._picture import LinearPicture, Plane, Target
from .._workers import Workers
from .dither import tiled_thresholds

RowsFunction = Callable[[slice], FloatArray]  # from some rows of the picture to their linear BT.709

_STRIP_ROWS = 16  # keeps the work in cache; one period of the dither
_FLAT_REACH = 16


def _each_strip(picture: LinearPicture, workers: Workers, task: Callable[[slice], None]) -> None:
    def band(first: int, stop: int) -> None:
        for top in range(-(-first // _STRIP_ROWS) * _STRIP_ROWS, stop, _STRIP_ROWS):
            task(slice(top, min(top + _STRIP_ROWS, picture.height)))

    workers.over_rows(band, picture.height)


def _thresholds(picture: LinearPicture, rows: slice, is_dithered: bool) -> FloatArray:
    """Ordered dither, but plain rounding where the picture is flat."""
    shape = rows.stop - rows.start, picture.width
    if not is_dithered:
        return np.full(shape, 0.5, np.float32)
    green, own_rows = picture.light[1, :, : picture.width], np.arange(rows.start, rows.stop)
    own, is_flat = green[rows], np.ones(shape, bool)
    for reach in (-_FLAT_REACH, _FLAT_REACH):
        is_flat &= green.take(own_rows + reach, axis=0, mode="clip") == own
        is_flat &= own.take(np.arange(picture.width) + reach, axis=1, mode="clip") == own
    return np.where(is_flat, np.float32(0.5), tiled_thresholds(*shape))


def map_to_srgb(
    picture: LinearPicture, function: RowsFunction, bits: int, is_dithered: bool, workers: Workers
) -> NDArray[np.uint8] | NDArray[np.uint16]:
    """Rows of RGB pixels, of 8 or 16 bits."""
    pixels = np.empty((picture.height, picture.width, 3), np.uint8 if bits == 8 else np.uint16)

    def strip(rows: slice) -> None:
        signal = signal_from_light(function(rows), True).reshape(3, rows.stop - rows.start, -1)[:, :, : picture.width]
        codes = signal * np.float32(2**bits - 1) + _thresholds(picture, rows, is_dithered)
        pixels[rows] = np.minimum(codes, 2**bits - 1).transpose(1, 2, 0)

    _each_strip(picture, workers, strip)
    return pixels


def map_to_video(picture: LinearPicture, function: RowsFunction, target: Target, workers: Workers) -> None:
    planes, bits, is_dithered = target

    def put(plane: Plane, top: int, codes: FloatArray, thresholds: FloatArray) -> None:
        plane[top : top + codes.shape[0], : codes.shape[1]] = codes * np.float32(2.0 ** (bits - CODE_BITS)) + thresholds

    def strip(rows: slice) -> None:
        colours = function(rows)
        video_codes_from_light(colours)
        codes = colours.reshape(3, rows.stop - rows.start, -1)[:, :, : picture.width]
        put(planes[0], rows.start, codes[0], _thresholds(picture, rows, is_dithered))
        chroma = np.pad(codes[1:], ((0, 0), (0, codes.shape[1] % 2), (1, picture.width % 2)), mode="edge")
        chroma = chroma[:, ::2] + chroma[:, 1::2]
        chroma = (chroma[:, :, :-1:2] + 2 * chroma[:, :, 1::2] + chroma[:, :, 2::2]) * np.float32(1 / 8)
        for plane, values in zip(planes[1:], chroma, strict=True):
            put(plane, rows.start // 2, values, np.full(1, 0.5, np.float32))

    _each_strip(picture, workers, strip)
