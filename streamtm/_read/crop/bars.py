"""Finds the black bars that many pictures share. In doubt, there is no bar.

The measure stage passes over bars too, but one frame at a time, and a mistake there costs no picture.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._picture import CodedPicture, Picture, Plane
from ..._simd.floats import FloatArray
from ..frames.cropping import CropBox
from ..frames.unpack import as_linear

# Levels are shares of the signal's range, near whose black SDR, PQ and HLG are much alike.
_LIGHTEST_BLACK, _LEAST_STEP, _SURELY_LIT = 0.022, 0.01, 0.07
_DEEPEST_BAR = 0.4  # of the frame, from each side: portrait video in a wide frame has 0.34
_RUN_PIXELS = 8  # averaged along a line, against noise
_RINGING_LINES, _RINGING_SHARE = 8, 0.12  # what coding spills into a bar from the picture beside it
_EDGE_LINES = 3  # that scaling may have spread a bar's edge over
_WHITE_NITS, _WHITE_OVER_UPPER_QUARTILE = 100, 5


def inside_bars(pictures: Iterable[Picture], width: int, height: int) -> CropBox:
    """All that any of the pictures shows, with its edges moved out to even places."""
    sides: list[list[FloatArray]] = [[], [], [], []]
    is_lit = np.zeros(4, bool)
    for picture in pictures:
        rows, columns = _profiles(picture, width, height)
        for place, profile in enumerate((columns, columns[:, ::-1], rows, rows[:, ::-1])):
            sides[place].append(profile)
            is_lit[place] |= profile[1, 0] > 2 * _SURELY_LIT
        if is_lit.all():
            break
    left, right, top, bottom = (_bar_depth(np.stack(side, axis=1)) if side else 0 for side in sides)
    left, top = left // 2 * 2, top // 2 * 2
    inner_width, inner_height = width - left - right, height - top - bottom
    inner_width, inner_height = inner_width + inner_width % 2, inner_height + inner_height % 2
    return CropBox(left, top, min(inner_width, width - left), min(inner_height, height - top), width, height)


def _profiles(picture: Picture, width: int, height: int) -> tuple[FloatArray, FloatArray]:
    """The highest and the median level of each row, and of each column, as if the picture had this size."""
    values, black, span = _signal(picture)

    def profile(lines: Plane, count: int) -> FloatArray:
        run = min(_RUN_PIXELS, lines.shape[1])
        stop = lines.shape[1] // run * run
        sums = lines[:, :stop:run].astype(np.float32)
        for offset in range(1, run):
            sums += lines[:, offset:stop:run]
        levels = (np.stack([sums.max(axis=1), np.median(sums, axis=1)]) / run - black) / span
        return np.maximum(levels[:, (2 * np.arange(count) + 1) * len(lines) // (2 * count)], 0)

    return profile(values, height), profile(values.T, width)


def _signal(picture: Picture) -> tuple[Plane, float, float]:
    """One plane that is even to the eye, its black, and its range."""
    if isinstance(picture, CodedPicture) and not picture.encoding.reshaping and picture.encoding.transfer != "linear":
        step = 1 << picture.encoding.bits - 8
        black, span = (0, 255) if picture.encoding.full_range else (16, 219)
        return picture.visible_planes[0], black * step, span * step
    linear = as_linear(picture)
    light = linear.visible_light.max(axis=0)
    if not linear.is_hdr:
        return np.minimum(12.92 * light, light ** (1 / 2.4)), 0, 1  # nearly sRGB, which it was read as
    white = _WHITE_NITS if linear.is_in_nits else _WHITE_OVER_UPPER_QUARTILE * float(np.quantile(light[::4, ::4], 0.75))
    return (np.minimum(light, white) / white) ** (1 / 2.4) if white > 1e-30 else np.sign(light), 0, 1


def _bar_depth(profiles: FloatArray) -> int:
    """From the highest and median levels of each picture's lines, counted from one side.

    A bar is black in every picture, and ends in a straight edge in at least one. So a side where a caption, credits or
    a lamp in the dark come outermost is left whole: another frame may have them further out.
    """
    peaks, medians = profiles
    black = float(np.median(medians[:, 0]))
    if black > _LIGHTEST_BLACK:
        return 0
    noise = float(np.median((peaks - medians)[:, :2]))
    levels = profiles - black
    padded = np.pad(levels, ((0, 0), (0, 0), (0, _RINGING_LINES)), mode="edge")
    further_in = sliding_window_view(padded, _RINGING_LINES + 1, axis=2).max(axis=3)
    least = np.array([min(max(3 * noise, _LEAST_STEP), _SURELY_LIT), _LEAST_STEP]).reshape(2, 1, 1)
    is_lit = (levels > np.maximum(least, _RINGING_SHARE * further_in)).any(axis=(0, 1))
    depth = int(np.argmax(is_lit))
    if not 0 < depth <= _DEEPEST_BAR * len(is_lit):
        return 0
    # What is lit outermost may be strong ringing, with the edge itself a little further in.
    steps = medians[:, depth : depth + _RINGING_LINES].max(axis=1) - medians[:, max(depth - _EDGE_LINES, 0)]
    return depth if steps.max() > _LEAST_STEP else 0
