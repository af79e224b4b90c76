"""The per-pixel kernel for video: looks a frame's planes up in a table, straight to 4:2:0 planes."""

from typing import NamedTuple

from .._colour.encoding import CODE_BITS
from .._compiled.jit import inlined, kernel
from .._picture import Plane, Planes
from .._simd.codes import (
    LANES,
    Codes,
    gather_eights,
    has_zero,
    is_zero,
    least,
    load,
    store,
    store_indices,
    store_pairs,
)
from .._simd.vectors import prefetch
from .cells import Table
from .dither import DITHER_PERIOD
from .runs import Scratch, Work, claim_runs, note_misses, set_places, value_on
from .spans import LOOK_UPS_A_SPAN, SPAN_PIXELS, Geometry, chroma_of_span, luma_of_span

# Nodes lie 16 ten-bit codes apart in luma, which is the inner axis, and 4 in chroma.
LUMA_SHIFT, CHROMA_SHIFT = 9, 7
CHROMA_NODES, CR_STEP = (1 << CODE_BITS - CHROMA_SHIFT) + 1, (1 << CODE_BITS - LUMA_SHIFT) + 1
CB_STEP = CR_STEP * CHROMA_NODES

THRESHOLDS_A_ROW = LANES + DITHER_PERIOD
_SITE = LOOK_UPS_A_SPAN - 1
_FLAT_REACH_ROWS = 16  # a span is flat if it holds one value, as do the spans this far above and below


class Rounding(NamedTuple):
    """From 15 bits to the output's."""

    thresholds: Table  # its rows end to end, so that their places are constants
    shift: int
    is_dithered: bool
    lowest: int
    highest_luma: int
    highest_chroma: int


@inlined
def _locate(scratch: Scratch, look_up: int, rows_a_cell: int, luma: Codes, cb: Codes, cr: Codes) -> None:
    within_cb = (cr >> CHROMA_SHIFT) * CR_STEP + (luma >> LUMA_SHIFT + 1)
    store_indices(scratch.rows, look_up, (cb >> CHROMA_SHIFT) * rows_a_cell, CB_STEP, within_cb, rows_a_cell)
    set_places(scratch.places, look_up, luma << 15 - LUMA_SHIFT, cb << 16 - CHROMA_SHIFT, cr << 16 - CHROMA_SHIFT)


@inlined
def _locate_span(source: Planes, geometry: Geometry, y: int, x: int, scratch: Scratch, first: int) -> None:
    _fetch_ahead(source, y + 2, x, geometry)
    luma = luma_of_span(source[0], y, x, geometry)
    cb, cr = chroma_of_span(source[1], y, x, geometry), chroma_of_span(source[2], y, x, geometry)
    _locate(scratch, first + 0, 1, luma[0], cb[0], cr[0])
    _locate(scratch, first + 1, 1, luma[1], cb[1], cr[1])
    _locate(scratch, first + 2, 1, luma[2], cb[2], cr[2])
    _locate(scratch, first + 3, 1, luma[3], cb[3], cr[3])
    _locate(scratch, first + _SITE, 2, luma[4], cb[4], cr[4])


@inlined
def _fetch_ahead(source: Planes, y: int, x: int, geometry: Geometry) -> None:
    """A row is about a page, and the processor's own prefetcher starts afresh on each."""
    for row in (y, y + 1):
        for column in range(0, SPAN_PIXELS, 32):
            prefetch(source[0], row, x + column)
    prefetch(source[1], (y >> geometry.half_height) + 1, x >> geometry.half_width)
    prefetch(source[2], (y >> geometry.half_height) + 1, x >> geometry.half_width)


@inlined
def _rounded(value: Codes, rounding: Rounding, row: int, column: int) -> Codes:
    return value + load(rounding.thresholds, 0, row * THRESHOLDS_A_ROW + column) >> rounding.shift


@inlined
def _is_flat(luma: Plane, y: int, x: int, width: int, height: int) -> bool:
    x = x if x + 2 * SPAN_PIXELS <= width else width - SPAN_PIXELS  # where two spans overlap, they must agree
    value = luma[y, x]
    for row in (y, y + 1, max(y - _FLAT_REACH_ROWS, 0), min(y + _FLAT_REACH_ROWS, height - 1)):
        if not is_zero(load(luma, row, x) ^ value | load(luma, row, x + LANES) ^ value):
            return False
    return True


@inlined
def _map_luma(
    table: Table, scratch: Scratch, look_up: int, rounding: Rounding, row: int, column: int
) -> tuple[Codes, Codes]:
    """The output's codes, and the middles of their cells."""
    plane = gather_eights(table, scratch.rows, look_up)[:4]
    value = value_on(plane, scratch.places, look_up, rounding.lowest, rounding.highest_luma)
    return _rounded(value, rounding, row, column), plane[0]


@inlined
def _map_span(
    tables: tuple[Table, Table],
    scratch: Scratch,
    first: int,
    rounding: Rounding,
    is_dithered: bool,
    target: Planes,
    y: int,
    x: int,
) -> bool:
    """Says whether all its cells were filled."""
    # The thresholds' last rows round without dither.
    row, column = (y & 2 * DITHER_PERIOD - 1 if is_dithered else 2 * DITHER_PERIOD) * 3, x >> 1 & DITHER_PERIOD - 1
    even, middle0 = _map_luma(tables[0], scratch, first, rounding, row, column)
    odd, middle1 = _map_luma(tables[0], scratch, first + 1, rounding, row + 1, column)
    store_pairs(target[0], y, x, even, odd)
    even, middle2 = _map_luma(tables[0], scratch, first + 2, rounding, row + 3, column)
    odd, middle3 = _map_luma(tables[0], scratch, first + 3, rounding, row + 4, column)
    store_pairs(target[0], y + 1, x, even, odd)
    planes = gather_eights(tables[1], scratch.rows, first + _SITE)
    cb = value_on(planes[:4], scratch.places, first + _SITE, rounding.lowest, rounding.highest_chroma)
    cr = value_on(planes[4:], scratch.places, first + _SITE, rounding.lowest, rounding.highest_chroma)
    store(target[1], y >> 1, x >> 1, _rounded(cb, rounding, row + 2, column))
    store(target[2], y >> 1, x >> 1, _rounded(cr, rounding, row + 5, column))
    return not has_zero(least(least(least(middle0, middle1), least(middle2, middle3)), planes[0]))


@kernel
def sweep(source: Planes, geometry: Geometry, rounding: Rounding, target: Planes, work: Work) -> tuple[int, int]:
    tables, is_listed, runs, next_run, threads, scratch = work
    counts, last_x = (0, 0), geometry.width - SPAN_PIXELS  # a row's last span overlaps its neighbour
    while True:
        first, stop = claim_runs(next_run, len(runs), threads)
        if first >= stop:
            return counts
        for run in range(first, stop):
            y, start, spans = runs[run, 0] + 0, runs[run, 1] + 0, runs[run, 2] + 0  # the sums are signed
            for span in range(spans):
                x = min(start + span * SPAN_PIXELS, last_x)
                _locate_span(source, geometry, y, x, scratch, span * LOOK_UPS_A_SPAN)
            missed = 0
            for span in range(spans):
                x = min(start + span * SPAN_PIXELS, last_x)
                is_dithered = rounding.is_dithered and not _is_flat(source[0], y, x, geometry.width, geometry.height)
                is_whole = _map_span(tables, scratch, span * LOOK_UPS_A_SPAN, rounding, is_dithered, target, y, x)
                missed |= (not is_whole) << span
            if missed:
                counts = note_misses(missed, y, start, SPAN_PIXELS, LOOK_UPS_A_SPAN, is_listed, scratch, counts)
