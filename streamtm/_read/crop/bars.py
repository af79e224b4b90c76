"""Finds the black bars that many pictures share. In doubt, there is no bar.

The measure stage passes over bars too, but one frame at a time, and a mistake there costs no picture.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._picture import CodedPicture, Picture, Plane
from ..._simd.floats import FloatArray
from ..frames.cropping import CropBox
from ..frames.unpack import as_linear

# Levels are shares of the signal's range. Near black, SDR, PQ and HLG are much alike in those.
_MAX_BLACK = 0.022
_MIN_STEP = 0.01  # A line that is this much above the bar's black is not part of the bar.
_SURELY_LIT = 0.07

_MAX_BAR_SHARE = 0.4  # Portrait video in a wide frame has bars of 0.34 of the width.
_RUN_PIXELS = 8  # This many are averaged along a line, against noise.
_EDGE_LINES = 3  # Scaling may have spread a bar's edge over this many lines.

# Lossy coding spills the picture into the bar, up to this share of its level. That is strongest in the nearest lines,
# but specks of it reach across the largest block that a codec transforms.
_SPILL_SHARE = 0.12
_RINGING_LINES = 8
_BLOCK_LINES = 64

# Linear light is clipped at a white, which is one of these.
_WHITE_NITS = 100
_WHITE_OVER_UPPER_QUARTILE = 5


class _Levels(NamedTuple):
    """The highest and the median level of each line. The last axis counts lines from one side of the frame."""

    peaks: FloatArray
    medians: FloatArray

    def from_far_side(self) -> "_Levels":
        return _Levels(self.peaks[::-1], self.medians[::-1])


def inside_bars(pictures: Iterable[Picture], width: int, height: int) -> CropBox:
    """Returns the area that holds all that any of the pictures shows, with its edges moved out to even places."""
    sides: list[list[_Levels]] = [[], [], [], []]  # left, right, top and bottom
    is_lit = np.zeros(4, bool)
    for picture in pictures:
        signal, black, span = _signal(picture)
        rows = _line_levels(signal, black, span, height)
        columns = _line_levels(signal.T, black, span, width)
        for index, levels in enumerate((columns, columns.from_far_side(), rows, rows.from_far_side())):
            sides[index].append(levels)
            is_lit[index] |= levels.medians[0] > 2 * _SURELY_LIT
        if is_lit.all():
            break
    left, right, top, bottom = map(_bar_depth, sides)
    left, inner_width = _even_span(left, width - right, width)
    top, inner_height = _even_span(top, height - bottom, height)
    return CropBox(left, top, inner_width, inner_height, width, height)


def _even_span(start: int, stop: int, limit: int) -> tuple[int, int]:
    """Widens a span to even ends, within the limit, and returns its start and its length."""
    start -= start % 2
    stop = min(stop + stop % 2, limit)
    return start, stop - start


def _signal(picture: Picture) -> tuple[Plane, float, float]:
    """Returns one plane whose steps are about even to the eye, with its black and its range."""
    if isinstance(picture, CodedPicture) and not picture.encoding.reshaping and picture.encoding.transfer != "linear":
        scale = 2 ** (picture.encoding.bits - 8)
        black, span = (0, 255) if picture.encoding.full_range else (16, 219)
        return picture.visible_planes[0], black * scale, span * scale
    linear = as_linear(picture)
    light = linear.visible_light.max(axis=0)
    if not linear.is_hdr:
        return np.minimum(12.92 * light, light ** (1 / 2.4)), 0, 1  # This nearly undoes its reading as sRGB.
    white = _WHITE_NITS if linear.is_in_nits else _WHITE_OVER_UPPER_QUARTILE * float(np.quantile(light[::4, ::4], 0.75))
    if white <= 1e-30:
        return np.sign(light), 0, 1
    return (np.minimum(light, white) / white) ** (1 / 2.4), 0, 1


def _line_levels(lines: Plane, black: float, span: float, count: int) -> _Levels:
    """Measures each row of an array, as if there were `count` of them."""
    run = min(_RUN_PIXELS, lines.shape[1])
    stop = lines.shape[1] // run * run
    sums = lines[:, :stop:run].astype(np.float32)
    for offset in range(1, run):
        sums += lines[:, offset:stop:run]
    nearest_lines = (2 * np.arange(count) + 1) * len(lines) // (2 * count)

    def levels(line_sums: FloatArray) -> FloatArray:
        return np.maximum((line_sums[nearest_lines] / run - black) / span, 0)

    return _Levels(peaks=levels(sums.max(axis=1)), medians=levels(np.median(sums, axis=1)))


def _bar_depth(side: list[_Levels]) -> int:
    """Returns the count of lines in the bar at one side, from each picture's levels.

    A bar is black in every picture, and ends in a straight edge in at least one. So a side where a caption, credits or
    a lamp in the dark come outermost is left whole: another frame may have them further out.
    """
    if not side:
        return 0
    peaks = np.stack([levels.peaks for levels in side])
    medians = np.stack([levels.medians for levels in side])
    black = float(np.median(medians[:, 0]))
    if black > _MAX_BLACK:
        return 0
    noise = float(np.median((peaks - medians)[:, :2]))
    min_peak = min(max(3 * noise, _MIN_STEP), _SURELY_LIT)
    has_lit_spot = _is_lit(peaks - black, min_peak)
    has_lit_spot[_specks_beside_edge(peaks - black, medians - black)] = False
    is_lit = has_lit_spot | _is_lit(medians - black, _MIN_STEP)

    depth = int(np.argmax(is_lit))
    if not 0 < depth <= _MAX_BAR_SHARE * len(is_lit):
        return 0
    # What is lit outermost may be strong ringing, with the edge itself a little further in.
    steps = medians[:, depth : depth + _RINGING_LINES].max(axis=1) - medians[:, max(depth - _EDGE_LINES, 0)]
    return depth if steps.max() > _MIN_STEP else 0


def _is_lit(levels: FloatArray, min_level: float) -> np.ndarray:
    """Tells for each line whether any picture is brighter there than noise, and than ringing from the next lines."""
    padded = np.pad(levels, ((0, 0), (0, _RINGING_LINES)), mode="edge")
    further_in = sliding_window_view(padded, _RINGING_LINES + 1, axis=1).max(axis=2)
    return np.any(levels > np.maximum(min_level, _SPILL_SHARE * further_in), axis=0)


def _specks_beside_edge(peaks: FloatArray, medians: FloatArray) -> np.ndarray:
    """Tells for each line whether it lies just outside a sharp, bright edge, and holds only faint specks from coding.

    The levels are the highest in any picture, since a codec carries specks on from one frame to the next.
    """
    line_peaks = peaks.max(axis=0)
    line_medians = medians.max(axis=0)
    is_speckled = np.zeros(len(line_peaks), bool)
    edge = int(np.argmax(line_medians > _SURELY_LIT))
    if edge >= _EDGE_LINES and line_medians[edge - _EDGE_LINES] < line_medians[edge] / 2:
        near = slice(max(edge - _BLOCK_LINES, 0), edge)
        picture_level = line_peaks[edge : edge + _RINGING_LINES].max()
        is_speckled[near] = line_peaks[near] < min(_SPILL_SHARE * picture_level, _SURELY_LIT)
    return is_speckled
