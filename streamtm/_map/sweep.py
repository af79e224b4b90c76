"""The per-pixel kernel: looks a frame's planes up in the table of cells, straight to 4:2:0 planes.

It works a run of spans at a time, in two passes, so that each pass keeps what it needs in registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.codes import (
    LANES,
    Codes,
    clamp,
    gather_eights,
    has_zero,
    is_zero,
    least,
    load,
    saturating_add,
    share_of,
    store,
    store_indices,
    store_pairs,
)
from .._compiled.jit import inlined, kernel
from .._compiled.vectors import claim, prefetch
from .._picture import Plane, Planes
from .cells import CB_STEP, CHROMA_SHIFT, CR_STEP, LUMA_SHIFT, Indices, Marks, Table
from .dither import DITHER_PERIOD
from .spans import LOOK_UPS_A_SPAN, SPAN_PIXELS, Geometry, chroma_of_span, luma_of_span

RUN_SPANS = 512 // SPAN_PIXELS  # at most; what lies between the two passes must fit the fastest cache
THRESHOLDS_A_ROW = LANES + DITHER_PERIOD
_SITE = LOOK_UPS_A_SPAN - 1
_LEAST_CLAIM_RUNS = 8
_FLAT_REACH_ROWS = 16  # a span is flat if it holds one value, as do the spans this far above and below


class Rounding(NamedTuple):
    """From 15 bits to the output's."""

    thresholds: Table  # its rows end to end, so that their places are constants
    shift: int
    is_dithered: bool
    lowest: int
    highest_luma: int
    highest_chroma: int


class Scratch(NamedTuple):
    """A thread's own arrays."""

    rows: Indices  # of the tables, for each look-up in a run
    places: Table  # three for each look-up: how far from its cell's middle it lies, in halves of the cell
    missed_runs: Indices
    missed_cells: Indices


@inlined
def _locate(scratch: Scratch, look_up: int, rows_a_cell: int, luma: Codes, cb: Codes, cr: Codes) -> None:
    within_cb = (cr >> CHROMA_SHIFT) * CR_STEP + (luma >> LUMA_SHIFT + 1)
    store_indices(scratch.rows, look_up, (cb >> CHROMA_SHIFT) * rows_a_cell, CB_STEP, within_cb, rows_a_cell)
    store(scratch.places, 0, (3 * look_up + 0) * LANES, luma << 15 - LUMA_SHIFT ^ 0x8000)
    store(scratch.places, 0, (3 * look_up + 1) * LANES, cb << 16 - CHROMA_SHIFT ^ 0x8000)
    store(scratch.places, 0, (3 * look_up + 2) * LANES, cr << 16 - CHROMA_SHIFT ^ 0x8000)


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
def _value(model: tuple[Codes, ...], places: Table, look_up: int, lowest: int, highest: int) -> Codes:
    value = model[0]
    value = saturating_add(value, share_of(model[1], load(places, 0, (3 * look_up + 0) * LANES)))
    value = saturating_add(value, share_of(model[2], load(places, 0, (3 * look_up + 1) * LANES)))
    value = saturating_add(value, share_of(model[3], load(places, 0, (3 * look_up + 2) * LANES)))
    return clamp(value, lowest, highest)  # a plane overshoots where the function levels off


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
    model = gather_eights(table, scratch.rows, look_up)
    value = _value(model, scratch.places, look_up, rounding.lowest, rounding.highest_luma)
    return _rounded(value, rounding, row, column), model[0]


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
    models = gather_eights(tables[1], scratch.rows, first + _SITE)
    cb = _value(models[:4], scratch.places, first + _SITE, rounding.lowest, rounding.highest_chroma)
    cr = _value(models[4:], scratch.places, first + _SITE, rounding.lowest, rounding.highest_chroma)
    store(target[1], y >> 1, x >> 1, _rounded(cb, rounding, row + 2, column))
    store(target[2], y >> 1, x >> 1, _rounded(cr, rounding, row + 5, column))
    return not has_zero(least(least(least(middle0, middle1), least(middle2, middle3)), models[0]))


@inlined
def _list_cells(scratch: Scratch, first: int, is_listed: Marks, count: int) -> int:
    """Two threads may both list a cell, which does no harm."""
    for look_up in range(LOOK_UPS_A_SPAN):
        for lane in range(scratch.rows.shape[1]):
            cell = scratch.rows[first + look_up, lane] >> np.uint32(look_up == _SITE)
            if not is_listed[cell]:
                is_listed[cell], scratch.missed_cells[count] = 1, cell
                count += 1
    return count


@kernel
def sweep(
    source: Planes,
    geometry: Geometry,
    tables: tuple[Table, Table],
    is_listed: Marks,
    rounding: Rounding,
    target: Planes,
    runs: Indices,
    next_run: NDArray[np.intp],
    threads: int,
    scratch: Scratch,
) -> tuple[int, int]:
    """Maps runs, each given as its row, its column and its number of spans, until none is left.

    Spans that need a cell not yet filled go to `missed_runs`, and that cell to `missed_cells`. Returns the two counts.
    """
    missed_count = cell_count = 0
    last_x, missed = geometry.width - SPAN_PIXELS, scratch.missed_runs  # a row's last span overlaps its neighbour
    while claim(next_run, 0) < len(runs):
        # Long claims suit the caches, and short ones at the end let the threads finish together.
        claimed = max(len(runs) - claim(next_run, 0), 0) // (2 * threads) + _LEAST_CLAIM_RUNS
        first = claim(next_run, claimed)
        for run in range(first, min(first + claimed, len(runs))):
            y, start, spans = runs[run, 0] + 0, runs[run, 1] + 0, runs[run, 2] + 0  # the sums are signed
            for span in range(spans):
                x = min(start + span * SPAN_PIXELS, last_x)
                _locate_span(source, geometry, y, x, scratch, span * LOOK_UPS_A_SPAN)
            missed_spans = 0  # a bit for each
            for span in range(spans):
                x = min(start + span * SPAN_PIXELS, last_x)
                is_dithered = rounding.is_dithered and not _is_flat(source[0], y, x, geometry.width, geometry.height)
                is_whole = _map_span(tables, scratch, span * LOOK_UPS_A_SPAN, rounding, is_dithered, target, y, x)
                missed_spans |= (not is_whole) << span
            for span in range(spans if missed_spans else 0):
                if missed_spans >> span & 1:
                    cell_count = _list_cells(scratch, span * LOOK_UPS_A_SPAN, is_listed, cell_count)
                    if missed_spans << 1 >> span & 1:
                        missed[missed_count - 1, 2] += 1
                    else:
                        missed[missed_count, 0], missed[missed_count, 1] = y, start + span * SPAN_PIXELS
                        missed[missed_count, 2] = 1
                        missed_count += 1
    return missed_count, cell_count
