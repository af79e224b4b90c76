"""The per-pixel kernel for video. It looks a frame's planes up in a table, and writes 4:2:0 planes."""

from typing import NamedTuple

from .._colour.ranges import CODE_BITS
from .._compiled.jit import inlined, kernel
from .._picture import Plane, Planes
from .._simd.codes import LANES, Codes, has_zero, is_all_zero, load, minimum, store, store_pairs
from .._simd.gather import store_indices
from .._simd.memory import CACHE_LINE_BYTES, prefetch
from .dither import DITHER_PERIOD
from .lattice import CellTables, Table
from .runs import Scratch, Work, claim_runs, evaluate, gather_fits, note_misses, read_run, store_offsets
from .spans import LOOK_UPS_PER_SPAN, SPAN_PIXELS, Geometry, chroma_of_span, luma_of_span

# A 15-bit code that is shifted down by these bits gives its cell. So nodes lie 16 ten-bit codes apart in luma, and 4
# in chroma. Luma is the inner axis, Cr the middle one, and Cb the outer one.
LUMA_SHIFT = 9
CHROMA_SHIFT = 7
LUMA_NODES = (1 << (CODE_BITS - LUMA_SHIFT)) + 1
CHROMA_NODES = (1 << (CODE_BITS - CHROMA_SHIFT)) + 1
CR_STEP = LUMA_NODES
CB_STEP = CR_STEP * CHROMA_NODES
_LUMA_SHIFT_FROM_16_BITS = LUMA_SHIFT + 1

# These number a span's look-ups.
_UPPER_EVEN = 0
_UPPER_ODD = 1
_LOWER_EVEN = 2
_LOWER_ODD = 3
_SITE = 4

# The dither repeats after this many rows of luma. The thresholds of the two rows that follow round without dither.
DITHER_PERIOD_ROWS = 2 * DITHER_PERIOD
# A row of luma has three rows of thresholds: for its even pixels, for its odd ones, and for Cb or Cr in turn.
THRESHOLD_ROWS_PER_LUMA_ROW = 3
THRESHOLDS_PER_ROW = LANES + DITHER_PERIOD
_UPPER_EVEN_THRESHOLDS = 0
_UPPER_ODD_THRESHOLDS = 1
_CB_THRESHOLDS = 2
_LOWER_EVEN_THRESHOLDS = 3
_LOWER_ODD_THRESHOLDS = 4
_CR_THRESHOLDS = 5

_FLAT_REACH_ROWS = 16
_SAMPLES_PER_CACHE_LINE = CACHE_LINE_BYTES // 2


class Rounding(NamedTuple):
    """Says how 15-bit codes are limited, and rounded to the output's depth."""

    thresholds: Table  # Its rows lie end to end, so that their offsets are constants.
    shift: int
    is_dithered: bool
    min_code: int
    max_luma_code: int
    max_chroma_code: int


@inlined
def _locate(scratch: Scratch, look_up: int, luma: Codes, cb: Codes, cr: Codes, rows_per_cell: int) -> None:
    """Notes the table's row for each colour, and where in its cell the colour lies."""
    within_cb_slice = (cr >> CHROMA_SHIFT) * CR_STEP + (luma >> _LUMA_SHIFT_FROM_16_BITS)
    store_indices(scratch.rows, look_up, (cb >> CHROMA_SHIFT) * rows_per_cell, CB_STEP, within_cb_slice, rows_per_cell)
    luma_position = luma << (16 - _LUMA_SHIFT_FROM_16_BITS)
    cb_position = cb << (16 - CHROMA_SHIFT)
    cr_position = cr << (16 - CHROMA_SHIFT)
    store_offsets(scratch.offsets, look_up, luma_position, cb_position, cr_position)


@inlined
def _locate_span(source: Planes, geometry: Geometry, y: int, x: int, scratch: Scratch, first_look_up: int) -> None:
    """Does the first pass for one span."""
    _prefetch_span(source, y + 2, x, geometry)
    luma_plane, cb_plane, cr_plane = source
    luma = luma_of_span(luma_plane, y, x, geometry)
    cb = chroma_of_span(cb_plane, y, x, geometry)
    cr = chroma_of_span(cr_plane, y, x, geometry)
    _locate(scratch, first_look_up + _UPPER_EVEN, luma.upper_even, cb.upper_even, cr.upper_even, rows_per_cell=1)
    _locate(scratch, first_look_up + _UPPER_ODD, luma.upper_odd, cb.upper_odd, cr.upper_odd, rows_per_cell=1)
    _locate(scratch, first_look_up + _LOWER_EVEN, luma.lower_even, cb.lower_even, cr.lower_even, rows_per_cell=1)
    _locate(scratch, first_look_up + _LOWER_ODD, luma.lower_odd, cb.lower_odd, cr.lower_odd, rows_per_cell=1)
    _locate(scratch, first_look_up + _SITE, luma.site, cb.site, cr.site, rows_per_cell=2)


@inlined
def _prefetch_span(source: Planes, y: int, x: int, geometry: Geometry) -> None:
    """Starts fetching a span. The processor's own prefetcher starts afresh on each page, and a row is about a page."""
    luma_plane, cb_plane, cr_plane = source
    for row in (y, y + 1):
        for column in range(0, SPAN_PIXELS, _SAMPLES_PER_CACHE_LINE):
            prefetch(luma_plane, row, x + column)
    chroma_row_below = (y >> geometry.half_height) + 1
    chroma_column = x >> geometry.half_width
    prefetch(cb_plane, chroma_row_below, chroma_column)
    prefetch(cr_plane, chroma_row_below, chroma_column)


@inlined
def _rounded(value: Codes, rounding: Rounding, threshold_row: int, threshold_column: int) -> Codes:
    thresholds = load(rounding.thresholds, 0, threshold_row * THRESHOLDS_PER_ROW + threshold_column)
    return (value + thresholds) >> rounding.shift


@inlined
def _is_flat(luma: Plane, y: int, x: int, width: int, height: int) -> bool:
    """Says whether a span holds only one value, as do the rows some way above and below. If so, it is not dithered."""
    if x + 2 * SPAN_PIXELS > width:
        x = width - SPAN_PIXELS  # The last two spans of a row may overlap, so they must get the same answer.
    value = luma[y, x]
    for row in (y, y + 1, max(y - _FLAT_REACH_ROWS, 0), min(y + _FLAT_REACH_ROWS, height - 1)):
        differences = (load(luma, row, x) ^ value) | (load(luma, row, x + LANES) ^ value)
        if not is_all_zero(differences):
            return False
    return True


@inlined
def _map_luma(
    table: Table, scratch: Scratch, look_up: int, rounding: Rounding, threshold_row: int, threshold_column: int
) -> tuple[Codes, Codes]:
    """Returns the output's codes for one look-up, and the values of its cells, in which zero marks a miss."""
    fit, _ = gather_fits(table, scratch.rows, look_up)
    value = evaluate(fit, scratch.offsets, look_up, rounding.min_code, rounding.max_luma_code)
    return _rounded(value, rounding, threshold_row, threshold_column), fit.value


@inlined
def _map_span(
    tables: CellTables,
    scratch: Scratch,
    first: int,
    rounding: Rounding,
    is_dithered: bool,
    target: Planes,
    y: int,
    x: int,
) -> bool:
    """Does the second pass for the span whose look-ups start at `first`. Says whether any of its cells was unfilled."""
    luma_table, chroma_table = tables
    luma_plane, cb_plane, cr_plane = target
    row_in_period = y & (DITHER_PERIOD_ROWS - 1) if is_dithered else DITHER_PERIOD_ROWS
    row = row_in_period * THRESHOLD_ROWS_PER_LUMA_ROW
    column = (x >> 1) & (DITHER_PERIOD - 1)

    even, cells_a = _map_luma(luma_table, scratch, first + _UPPER_EVEN, rounding, row + _UPPER_EVEN_THRESHOLDS, column)
    odd, cells_b = _map_luma(luma_table, scratch, first + _UPPER_ODD, rounding, row + _UPPER_ODD_THRESHOLDS, column)
    store_pairs(luma_plane, y, x, even, odd)
    even, cells_c = _map_luma(luma_table, scratch, first + _LOWER_EVEN, rounding, row + _LOWER_EVEN_THRESHOLDS, column)
    odd, cells_d = _map_luma(luma_table, scratch, first + _LOWER_ODD, rounding, row + _LOWER_ODD_THRESHOLDS, column)
    store_pairs(luma_plane, y + 1, x, even, odd)

    cb_fit, cr_fit = gather_fits(chroma_table, scratch.rows, first + _SITE)
    cb = evaluate(cb_fit, scratch.offsets, first + _SITE, rounding.min_code, rounding.max_chroma_code)
    cr = evaluate(cr_fit, scratch.offsets, first + _SITE, rounding.min_code, rounding.max_chroma_code)
    store(cb_plane, y >> 1, x >> 1, _rounded(cb, rounding, row + _CB_THRESHOLDS, column))
    store(cr_plane, y >> 1, x >> 1, _rounded(cr, rounding, row + _CR_THRESHOLDS, column))

    smallest_luma_cells = minimum(minimum(cells_a, cells_b), minimum(cells_c, cells_d))
    return has_zero(minimum(smallest_luma_cells, cb_fit.value))


@kernel
def sweep(source: Planes, geometry: Geometry, rounding: Rounding, target: Planes, work: Work) -> tuple[int, int]:
    """Maps runs until none is left. Returns how many runs and how many cells it has listed as missed."""
    tables, is_listed, runs, next_run, threads, scratch = work
    luma, _, _ = source
    miss_counts = (0, 0)
    last_x = geometry.width - SPAN_PIXELS  # A row's last span overlaps its neighbour, so that it ends with the row.
    while True:
        first_run, stop_run = claim_runs(next_run, len(runs), threads)
        if first_run >= stop_run:
            return miss_counts
        for run in range(first_run, stop_run):
            y, first_x, spans = read_run(runs, run)
            for span in range(spans):
                x = min(first_x + span * SPAN_PIXELS, last_x)
                _locate_span(source, geometry, y, x, scratch, span * LOOK_UPS_PER_SPAN)
            missed_spans = 0
            for span in range(spans):
                x = min(first_x + span * SPAN_PIXELS, last_x)
                is_dithered = rounding.is_dithered and not _is_flat(luma, y, x, geometry.width, geometry.height)
                is_missed = _map_span(tables, scratch, span * LOOK_UPS_PER_SPAN, rounding, is_dithered, target, y, x)
                missed_spans |= int(is_missed) << span
            if missed_spans:
                miss_counts = note_misses(
                    missed_spans, y, first_x, SPAN_PIXELS, LOOK_UPS_PER_SPAN, is_listed, scratch, miss_counts
                )
