"""Finds the picture inside black bars."""

import math

import numpy as np

from .._compiled.jit import inlined, kernel
from .._picture import Picture
from .._simd.floats import FloatArray
from .robust import Counts
from .sampling import COLUMNS, ROWS, Area, light_at

ALL_SAMPLES = 0, ROWS, 0, COLUMNS

_BAR_NITS = 0.01  # about 19 ten-bit PQ codes above black, for coding noise
_BAR_BLACK = np.float32(math.log2(_BAR_NITS))
_DEEPEST_BAR = 0.4  # of the frame, from each side: portrait video in a wide frame has 0.34
_PROBES = 32  # along each line near an edge


@inlined
def _bar_depth(black_shares: Counts) -> tuple[int, int]:
    """How many lines from this edge are surely bar, and how many may be bar with a caption in it."""
    sure = possible = 0
    while possible < int(_DEEPEST_BAR * len(black_shares)) and black_shares[possible] >= 0.3:
        possible += 1
        if black_shares[possible - 1] >= 0.97:
            sure = possible
    return sure, possible


@inlined
def _between_bars(black_shares: Counts) -> tuple[int, int]:
    sure_start, possible_start = _bar_depth(black_shares)
    sure_end, possible_end = _bar_depth(black_shares[::-1])
    start, end = max(sure_start, min(possible_start, sure_end)), max(sure_end, min(possible_end, sure_start))
    return start, len(black_shares) - end


@kernel
def samples_inside(logs: FloatArray, scratch: Counts) -> Area:
    """Top, bottom, left and right of the samples that are not in black bars."""
    for row in range(ROWS):
        black = 0
        for column in range(COLUMNS):
            black += logs[row, column] < _BAR_BLACK
        scratch[row] = black / COLUMNS
    top, bottom = _between_bars(scratch[:ROWS])
    for column in range(COLUMNS):
        scratch[column] = 0
    share = 1 / (bottom - top)
    for row in range(top, bottom):
        for column in range(COLUMNS):
            scratch[column] += share * (logs[row, column] < _BAR_BLACK)
    left, right = _between_bars(scratch[:COLUMNS])
    black_columns = 0.0
    for column in range(left, right):
        black_columns += scratch[column]
    if black_columns > 0.5 * (right - left):  # black all over, as credits are: those were no bars
        return ALL_SAMPLES
    return top, bottom, left, right


def pixels_inside(picture: Picture, samples: Area, nits_per_unit: np.float32) -> Area:
    """The same area to the pixel. A curve fitted to the histogram would show an error of one row."""
    top, bottom, left, right = samples
    height, width = picture.height, picture.width
    along = (np.arange(_PROBES) + 0.5) / _PROBES
    probed_rows = ((top + along * (bottom - top)) * (height / ROWS)).astype(np.uint32)
    probed_columns = ((left + along * (right - left)) * (width / COLUMNS)).astype(np.uint32)

    def depth(bar_samples: int, is_row: bool, is_far: bool) -> int:
        """The edge lies within a sample of where the samples put it."""
        length, count = (height, ROWS) if is_row else (width, COLUMNS)
        if not bar_samples:
            return 0
        depths = np.arange((bar_samples - 1) * length // count, -(-(bar_samples + 1) * length // count))
        lines = (length - 1 - depths if is_far else depths).astype(np.uint32)
        rows, columns = (lines, probed_columns) if is_row else (probed_rows, lines)
        light = light_at(picture, rows, np.tile(columns, (len(rows), 1))).reshape(3, len(rows), -1)
        is_lit = np.einsum("c,cyx->yx", picture.primaries.luminance_weights, light) * nits_per_unit >= _BAR_NITS
        lit_counts = is_lit.sum(axis=1 if is_row else 0)
        return min(int(depths[np.argmax(lit_counts > lit_counts.max() / 2)]), (length - 1) // 2)

    return (
        depth(top, True, False),
        height - depth(ROWS - bottom, True, True),
        depth(left, False, False),
        width - depth(COLUMNS - right, False, True),
    )
