"""Maps linear pictures pixel by pixel, with no table between, in strips that stay in the processor's cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._colour.display import rough_srgb_from_light, video_codes_from_light
from .._colour.encoding import CODE_BITS
from .._colour.transfer import sdr_from_light
from .._compiled.jit import inlined, kernel
from .._picture import LinearPicture, Plane, Target
from .._simd.floats import LANES, FloatArray, Floats, load, load_three, minimum, padded, store
from .._simd.pixels import load_pairs, store_pixels
from .._workers import Workers
from .dither import DITHER_PERIOD, SPAN_PIXELS, Flags, plain_spans, span_thresholds

RowsFunction = Callable[[slice], FloatArray]  # from some rows of the picture to their linear BT.709
Shortcut = Callable[[Flags, NDArray[Any]], Flags]  # given the plain spans, fills rows of pixels; returns those it left

_STRIP_PIXELS = 100_000  # with fewer, the calls from Python cost more than the cache saves
_THRESHOLDS = span_thresholds()


def _each_strip(
    picture: LinearPicture, workers: Workers, task: Callable[[slice], None], is_wanted: Flags | None = None
) -> None:
    rows = max(_STRIP_PIXELS // picture.width // 2, 1) * 2
    wanted = np.arange(picture.height) if is_wanted is None else np.flatnonzero(is_wanted)
    tops = sorted(set((wanted // rows * rows).tolist()))
    waiting = iter(tops)

    def work(_: int) -> None:
        for top in waiting:
            task(slice(top, min(top + rows, picture.height)))

    workers.run(work, max(min(workers.count, len(tops)), 1))


def map_to_srgb(
    picture: LinearPicture,
    function: RowsFunction,
    bits: int,
    is_dithered: bool,
    workers: Workers,
    shortcut: Shortcut | None,
) -> NDArray[np.uint8] | NDArray[np.uint16]:
    """Rows of RGB pixels, of 8 or 16 bits."""
    pixels = np.empty((picture.height, picture.width, 3), np.uint8 if bits == 8 else np.uint16)
    lines, is_plain = pixels.reshape(picture.height, -1), plain_spans(picture.samples[1], is_dithered)

    def strip(rows: slice) -> None:
        spill = np.empty(3 * LANES, pixels.dtype)
        _put_srgb(function(rows), rows.start, is_plain, _THRESHOLDS, spill, lines[rows])

    _each_strip(picture, workers, strip, shortcut(is_plain, lines) if shortcut else None)
    return pixels


def map_to_video(picture: LinearPicture, function: RowsFunction, target: Target, workers: Workers) -> None:
    planes, bits, is_dithered = target
    is_plain, scale = plain_spans(picture.samples[1], is_dithered), 2.0 ** (bits - CODE_BITS)
    width, half_width, down = picture.width, (picture.width + 1) // 2, int(len(planes[1]) < len(planes[0]))

    def strip(rows: slice) -> None:
        codes, count = function(rows), rows.stop - rows.start
        video_codes_from_light(codes)
        luma = np.empty((count, padded(width)), planes[0].dtype)
        chroma = np.empty((2, (count + down) >> down, padded(half_width)), planes[0].dtype)
        sums = np.zeros(2 * padded(half_width) + 2, np.float32)
        _put_video(codes, rows.start, is_plain, _THRESHOLDS, scale, down, sums, luma, chroma)
        planes[0][rows, :width] = luma[:, :width]
        for plane, values in zip(planes[1:], chroma, strict=True):
            plane[rows.start >> down : (rows.stop + down) >> down, :half_width] = values[:, :half_width]

    _each_strip(picture, workers, strip)


@inlined
def _threshold(thresholds: FloatArray, is_plain: Flags, y: int, x: int) -> Floats:
    row = DITHER_PERIOD if is_plain[y, x // SPAN_PIXELS] else y % DITHER_PERIOD
    return load(thresholds[row], x % DITHER_PERIOD)


@inlined
def _srgb_code(light: Floats, threshold: Floats, is_deep: bool) -> Floats:
    if is_deep:
        return minimum(sdr_from_light(light, True) * 65535.0 + threshold, 65535.0)
    return rough_srgb_from_light(light) * 255.0 + threshold


@kernel
def _put_srgb(
    light: FloatArray, top: int, is_plain: Flags, thresholds: FloatArray, spill: NDArray[Any], lines: NDArray[Any]
) -> None:
    width, stride, is_deep = lines.shape[1] // 3, light.shape[1] // len(lines), lines.itemsize > 1
    for row in range(len(lines)):
        for x in range(0, width, LANES):
            red, green, blue = load_three(light, row * stride + x)
            threshold = _threshold(thresholds, is_plain, top + row, x)
            red, green = _srgb_code(red, threshold, is_deep), _srgb_code(green, threshold, is_deep)
            blue = _srgb_code(blue, threshold, is_deep)
            if x + LANES <= width:
                store_pixels(lines[row], 3 * x, red, green, blue)
            else:
                store_pixels(spill, 0, red, green, blue)
                for place in range(3 * (width - x)):
                    lines[row, 3 * x + place] = spill[place]


@kernel
def _put_video(
    codes: FloatArray,
    top: int,
    is_plain: Flags,
    thresholds: FloatArray,
    scale: float,
    down: int,
    sums: FloatArray,
    luma: Plane,
    chroma: Plane,
) -> None:
    """Chroma is the mean of two rows, or of one if `down` is 0, filtered (1, 2, 1) about the even columns."""
    rows, stride = luma.shape
    for row in range(rows):
        for x in range(0, stride, LANES):
            store(
                luma[row], x, load(codes[0], row * stride + x) * scale + _threshold(thresholds, is_plain, top + row, x)
            )
    for channel in range(2):
        for row in range(chroma.shape[1]):
            own, upper, lower = codes[channel + 1], (row << down) * stride, min((row << down) + down, rows - 1) * stride
            for x in range(0, stride, LANES):
                store(sums, x + 1, load(own, upper + x) + load(own, lower + x))
            sums[0] = sums[1]
            for x in range(0, chroma.shape[2], LANES):
                left, middle = load_pairs(sums, 2 * x)
                total = left + 2.0 * middle + load_pairs(sums, 2 * x + 2)[0]
                store(chroma[channel, row], x, total * (scale / 8) + 0.5)
