"""Finds the picture inside black bars."""

import math

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._picture import Picture
from .._simd.floats import FloatArray
from .sampling import COLUMNS, ROWS, Area, light_at

ALL_SAMPLES = 0, ROWS, 0, COLUMNS

_MAX_BAR_NITS = 0.01  # This is about 19 ten-bit PQ codes above black, which allows for coding noise.
_MAX_BAR_LOG_NITS = np.float32(math.log2(_MAX_BAR_NITS))
_MAX_BAR_DEPTH = 0.4  # This is a share of the frame. Portrait video in a wide frame has bars of 0.34.
# A line is a row or a column. It is judged by the share of its samples that are black.
_BLACK_SHARE_OF_BAR = 0.97
_BLACK_SHARE_OF_CAPTIONED_BAR = 0.3
_MAX_BLACK_SHARE_OF_PICTURE = 0.5
_PROBES_PER_LINE = 32


@inlined
def _bar_depth(black_shares: NDArray[np.float64]) -> tuple[int, int]:
    """Returns how many of the first lines are surely bar, and how many may be bar with a caption in it."""
    max_depth = int(_MAX_BAR_DEPTH * len(black_shares))
    sure = 0
    possible = 0
    while possible < max_depth and black_shares[possible] >= _BLACK_SHARE_OF_CAPTIONED_BAR:
        possible += 1
        if black_shares[possible - 1] >= _BLACK_SHARE_OF_BAR:
            sure = possible
    return sure, possible


@inlined
def _between_bars(black_shares: NDArray[np.float64]) -> tuple[int, int]:
    """Returns the range of lines that are picture. Captioned lines count as bar as far as the opposite bar reaches."""
    sure_at_start, possible_at_start = _bar_depth(black_shares)
    sure_at_end, possible_at_end = _bar_depth(black_shares[::-1])
    depth_at_start = max(sure_at_start, min(possible_at_start, sure_at_end))
    depth_at_end = max(sure_at_end, min(possible_at_end, sure_at_start))
    return depth_at_start, len(black_shares) - depth_at_end


@kernel
def samples_inside(log_nits: FloatArray, black_shares: NDArray[np.float64]) -> Area:
    """Returns the area of the grid of samples that is not in black bars. `black_shares` is scratch space."""
    for row in range(ROWS):
        black_count = 0
        for column in range(COLUMNS):
            black_count += int(log_nits[row, column] < _MAX_BAR_LOG_NITS)
        black_shares[row] = black_count / COLUMNS
    top, bottom = _between_bars(black_shares[:ROWS])

    for column in range(COLUMNS):
        black_shares[column] = 0
    share_per_row = 1 / (bottom - top)
    for row in range(top, bottom):
        for column in range(COLUMNS):
            black_shares[column] += share_per_row if log_nits[row, column] < _MAX_BAR_LOG_NITS else 0.0
    left, right = _between_bars(black_shares[:COLUMNS])

    black_columns = 0.0
    for column in range(left, right):
        black_columns += black_shares[column]
    if black_columns > _MAX_BLACK_SHARE_OF_PICTURE * (right - left):
        return ALL_SAMPLES  # The frame is black all over, as credits are, so those were not bars.
    return top, bottom, left, right


def pixels_inside(picture: Picture, samples: Area, nits_per_unit: np.float32) -> Area:
    """Refines an area of samples to the pixel, because a curve fitted to the histogram would show one row of bar."""
    top, bottom, left, right = samples
    along_line = (np.arange(_PROBES_PER_LINE) + 0.5) / _PROBES_PER_LINE
    probed_rows = ((top + along_line * (bottom - top)) * (picture.height / ROWS)).astype(np.uint32)
    probed_columns = ((left + along_line * (right - left)) * (picture.width / COLUMNS)).astype(np.uint32)

    def is_lit(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        light = light_at(picture, rows, np.tile(columns, (len(rows), 1))).reshape(3, len(rows), -1)
        return np.einsum("c,cyx->yx", picture.primaries.luminance_weights, light) * nits_per_unit >= _MAX_BAR_NITS

    def depth_pixels(depth_samples: int, *, is_horizontal: bool, is_from_end: bool) -> int:
        """Probes each line within a sample of the bar's edge, and finds the first that is lit."""
        if depth_samples == 0:
            return 0
        pixel_count = picture.height if is_horizontal else picture.width
        sample_count = ROWS if is_horizontal else COLUMNS
        min_depth = (depth_samples - 1) * pixel_count // sample_count
        max_depth = math.ceil((depth_samples + 1) * pixel_count / sample_count)
        depths = np.arange(min_depth, max_depth)
        lines = (pixel_count - 1 - depths if is_from_end else depths).astype(np.uint32)
        lit_counts = is_lit(lines, probed_columns).sum(1) if is_horizontal else is_lit(probed_rows, lines).sum(0)
        first_lit = np.argmax(lit_counts > lit_counts.max() / 2)
        return min(int(depths[first_lit]), (pixel_count - 1) // 2)

    return (
        depth_pixels(top, is_horizontal=True, is_from_end=False),
        picture.height - depth_pixels(ROWS - bottom, is_horizontal=True, is_from_end=True),
        depth_pixels(left, is_horizontal=False, is_from_end=False),
        picture.width - depth_pixels(COLUMNS - right, is_horizontal=False, is_from_end=True),
    )
