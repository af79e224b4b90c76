"""Maps linear pictures pixel by pixel, with no table between, in strips that stay in the processor's cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._colour.display import rough_srgb_from_light, video_codes_from_light
from .._colour.ranges import CODE_BITS
from .._colour.transfer import sdr_from_light
from .._compiled.jit import inlined, kernel
from .._picture import LinearPicture, Plane, Target
from .._simd.floats import LANES, FloatArray, Floats, load, load_three, minimum, padded, store
from .._simd.pixels import load_pairs, store_pixels
from .._workers import Workers
from .dither import DITHER_PERIOD, SPAN_PIXELS, UNDITHERED_ROW, Flags, span_thresholds, undithered_spans

# It takes some rows of the picture, and returns their display light as linear BT.709.
RowsFunction = Callable[[slice], FloatArray]
# It takes the undithered spans and the output's rows, fills those that it can, and flags the rest.
Shortcut = Callable[[Flags, NDArray[Any]], Flags]

_STRIP_PIXELS = 100_000  # With fewer, the calls from Python cost more than the cache saves.
_THRESHOLDS = span_thresholds()
_MAX_8_BIT_CODE = 255.0
_MAX_16_BIT_CODE = 65535.0
_CHROMA_FILTER_SUM = 8  # The taps are (1, 2, 1) on each of two rows.


def _for_each_strip(
    picture: LinearPicture, workers: Workers, task: Callable[[slice], None], is_row_wanted: Flags | None = None
) -> None:
    """Calls the task for each strip that holds a wanted row. Each thread takes whichever strip is next."""
    strip_rows = max(_STRIP_PIXELS // picture.width // 2, 1) * 2  # It is even, so that no row of chroma is split.
    wanted_rows = np.arange(picture.height) if is_row_wanted is None else np.flatnonzero(is_row_wanted)
    tops = sorted(set((wanted_rows // strip_rows * strip_rows).tolist()))
    waiting = iter(tops)

    def work(_: int) -> None:
        for top in waiting:
            task(slice(top, min(top + strip_rows, picture.height)))

    workers.run(work, max(min(workers.count, len(tops)), 1))


def _undithered_spans_of(picture: LinearPicture, is_dithered: bool) -> Flags:
    _, green, _ = picture.samples
    return undithered_spans(green, is_dithered)


def map_to_srgb(
    picture: LinearPicture,
    function: RowsFunction,
    bits: int,
    is_dithered: bool,
    workers: Workers,
    shortcut: Shortcut | None,
) -> NDArray[np.uint8] | NDArray[np.uint16]:
    """Returns the mapped picture as rows of RGB pixels, of 8 or 16 bits."""
    pixels = np.empty((picture.height, picture.width, 3), np.uint8 if bits == 8 else np.uint16)
    lines = pixels.reshape(picture.height, -1)
    is_undithered = _undithered_spans_of(picture, is_dithered)

    def map_strip(rows: slice) -> None:
        last_vector = np.empty(3 * LANES, pixels.dtype)
        _write_srgb(function(rows), rows.start, is_undithered, _THRESHOLDS, last_vector, lines[rows])

    is_row_left = shortcut(is_undithered, lines) if shortcut else None
    _for_each_strip(picture, workers, map_strip, is_row_left)
    return pixels


def map_to_video(picture: LinearPicture, function: RowsFunction, target: Target, workers: Workers) -> None:
    """Fills the target's 4:2:0 or 4:2:2 planes with the mapped picture."""
    luma_plane, cb_plane, cr_plane = target.planes
    is_undithered = _undithered_spans_of(picture, target.is_dithered)
    scale = 2.0 ** (target.bits - CODE_BITS)
    width = picture.width
    chroma_width = (width + 1) // 2
    y_shift = 1 if len(cb_plane) < len(luma_plane) else 0

    def map_strip(rows: slice) -> None:
        codes = function(rows)
        video_codes_from_light(codes)
        row_count = rows.stop - rows.start
        chroma_row_count = (row_count + y_shift) >> y_shift  # An odd last row has a row of chroma too.
        luma = np.empty((row_count, padded(width)), luma_plane.dtype)
        chroma = np.empty((2, chroma_row_count, padded(chroma_width)), luma_plane.dtype)
        row_sums = np.zeros(2 * padded(chroma_width) + 2, np.float32)
        _write_video(codes, rows.start, is_undithered, _THRESHOLDS, scale, y_shift, row_sums, luma, chroma)
        luma_plane[rows, :width] = luma[:, :width]
        chroma_top = rows.start >> y_shift
        for plane, values in zip((cb_plane, cr_plane), chroma, strict=True):
            plane[chroma_top : chroma_top + chroma_row_count, :chroma_width] = values[:, :chroma_width]

    _for_each_strip(picture, workers, map_strip)


@inlined
def _threshold(thresholds: FloatArray, is_undithered: Flags, y: int, x: int) -> Floats:
    row = UNDITHERED_ROW if is_undithered[y, x // SPAN_PIXELS] else y % DITHER_PERIOD
    return load(thresholds[row], x % DITHER_PERIOD)


@inlined
def _srgb_code(light: Floats, threshold: Floats, is_16_bit: bool) -> Floats:
    if is_16_bit:
        return minimum(sdr_from_light(light, is_srgb=True) * _MAX_16_BIT_CODE + threshold, _MAX_16_BIT_CODE)
    return rough_srgb_from_light(light) * _MAX_8_BIT_CODE + threshold


@kernel
def _write_srgb(
    light: FloatArray,
    top: int,
    is_undithered: Flags,
    thresholds: FloatArray,
    last_vector: NDArray[Any],
    lines: NDArray[Any],
) -> None:
    """Encodes a strip that starts at row `top`. `last_vector` is scratch space for a vector that overruns a row."""
    width = lines.shape[1] // 3
    stride = light.shape[1] // len(lines)
    is_16_bit = lines.itemsize > 1
    for row in range(len(lines)):
        for x in range(0, width, LANES):
            red, green, blue = load_three(light, row * stride + x)
            threshold = _threshold(thresholds, is_undithered, top + row, x)
            red = _srgb_code(red, threshold, is_16_bit)
            green = _srgb_code(green, threshold, is_16_bit)
            blue = _srgb_code(blue, threshold, is_16_bit)
            if x + LANES <= width:
                store_pixels(lines[row], 3 * x, red, green, blue)
            else:
                store_pixels(last_vector, 0, red, green, blue)
                for index in range(3 * (width - x)):
                    lines[row, 3 * x + index] = last_vector[index]


@kernel
def _write_video(
    codes: FloatArray,
    top: int,
    is_undithered: Flags,
    thresholds: FloatArray,
    scale: float,
    y_shift: int,
    row_sums: FloatArray,
    luma: Plane,
    chroma: Plane,
) -> None:
    """Rounds the 15-bit codes of a strip that starts at row `top`, and subsamples its chroma.

    Chroma is the mean of two rows, or one row if `y_shift` is 0, and is filtered (1, 2, 1) about the even columns.
    """
    row_count, stride = luma.shape
    for row in range(row_count):
        for x in range(0, stride, LANES):
            scaled = load(codes[0], row * stride + x) * scale
            store(luma[row], x, scaled + _threshold(thresholds, is_undithered, top + row, x))
    for channel in range(2):
        for row in range(chroma.shape[1]):
            full_chroma = codes[channel + 1]
            upper_row = row << y_shift
            lower_row = min(upper_row + y_shift, row_count - 1)
            upper_start = upper_row * stride
            lower_start = lower_row * stride
            # The sums lie one column to the right, so that the first has a left neighbour.
            for x in range(0, stride, LANES):
                store(row_sums, x + 1, load(full_chroma, upper_start + x) + load(full_chroma, lower_start + x))
            row_sums[0] = row_sums[1]
            for x in range(0, chroma.shape[2], LANES):
                left, middle = load_pairs(row_sums, 2 * x)
                right, _ = load_pairs(row_sums, 2 * x + 2)
                total = left + 2.0 * middle + right
                store(chroma[channel, row], x, total * (scale / _CHROMA_FILTER_SUM) + 0.5)
