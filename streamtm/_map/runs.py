"""Holds what is common to the kernels that sweep a picture, which is to look all its pixels up in a table.

A span is the pixels that are mapped at once, in one or more look-ups of a vector each. A run is some spans side by
side, and is given as its row, its first column and its number of spans. A run takes two passes, so that each keeps what
it needs in registers: the first finds the cells, and the second reads them.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined
from .._simd.codes import LANES, Codes, clamp, load, multiply_q15, saturating_add, store
from .._simd.gather import gather_eights
from .._simd.memory import fetch_and_add
from .fitting import LinearFit
from .lattice import CellTables, Indices, Marks, Table, lazy_zeros

# These are the columns of an array of runs.
_RUN_Y = 0
_RUN_X = 1
RUN_SPANS = 2
_RUN_FIELDS = 3

_MAX_RUN_PIXELS = 512  # What is kept between the two passes must fit the fastest cache.
_MAX_LOOK_UPS_PER_COLUMN = 3  # Video takes five for each two columns, and the cube two for each.
_MAX_LOOK_UPS = _MAX_LOOK_UPS_PER_COLUMN * _MAX_RUN_PIXELS // LANES
_MIN_CLAIMED_RUNS = 8
_AXES = 3
_SIGN_BIT = 0x8000


class Scratch(NamedTuple):
    """The arrays that one thread has to itself."""

    # For each look-up in a run, these are the cells' rows. A span's last look-up is in the table of the other channels.
    rows: Indices
    # For each look-up and axis, these say how far the pixels lie from their cells' centres, in Q15 halves of a cell.
    offsets: Table
    missed_runs: Indices
    missed_cells: Indices


class Work(NamedTuple):
    """All that a sweep is given besides its pictures."""

    tables: CellTables
    is_listed: Marks
    runs: Indices
    next_run: NDArray[np.intp]  # The threads share this counter.
    threads: int
    scratch: Scratch


def new_scratch(max_runs: int, max_cells: int) -> Scratch:
    return Scratch(
        rows=lazy_zeros((_MAX_LOOK_UPS, LANES), np.uint32),
        offsets=lazy_zeros((1, _AXES * _MAX_LOOK_UPS * LANES), np.uint16),
        missed_runs=lazy_zeros((max_runs, _RUN_FIELDS), np.uint32),
        missed_cells=lazy_zeros((max_cells,), np.uint32),
    )


@lru_cache(maxsize=8)
def runs_over(width: int, height: int, span_pixels: int, span_rows: int) -> Indices:
    """Returns the runs that cover a picture, for spans of this width and height."""
    y, x = np.meshgrid(np.arange(0, height, span_rows), np.arange(0, width, _MAX_RUN_PIXELS), indexing="ij")
    run_pixels = np.minimum(width - x, _MAX_RUN_PIXELS)
    spans = (run_pixels + span_pixels - 1) // span_pixels
    return np.stack([y, x, spans], axis=-1).astype(np.uint32).reshape(-1, _RUN_FIELDS)


@inlined
def claim_runs(next_run: NDArray[np.intp], count: int, threads: int) -> tuple[int, int]:
    """Takes the next range of runs for this thread. The range is empty when none is left.

    Long ranges suit the caches, and short ones at the end let the threads finish together.
    """
    remaining = max(count - fetch_and_add(next_run, 0), 0)
    claimed = remaining // (2 * threads) + _MIN_CLAIMED_RUNS
    first = fetch_and_add(next_run, claimed)
    return first, min(first + claimed, count)


@inlined
def read_run(runs: Indices, run: int) -> tuple[Any, Any, Any]:
    """Returns a run's row, first column and number of spans, as signed integers that are safe to subtract from."""
    return np.int64(runs[run, _RUN_Y]), np.int64(runs[run, _RUN_X]), np.int64(runs[run, RUN_SPANS])


@inlined
def store_offsets(offsets: Table, look_up: int, inner: Codes, outer: Codes, middle: Codes) -> None:
    """Takes the pixels' positions in their cells, in 65536ths. Flipping the top bit counts them from the centre."""
    store(offsets, 0, (_AXES * look_up + 0) * LANES, inner ^ _SIGN_BIT)
    store(offsets, 0, (_AXES * look_up + 1) * LANES, outer ^ _SIGN_BIT)
    store(offsets, 0, (_AXES * look_up + 2) * LANES, middle ^ _SIGN_BIT)


@inlined
def gather_fits(table: Table, rows: Indices, look_up: int) -> tuple[LinearFit, LinearFit]:
    """Returns the fits in the rows that a look-up names, and those in the rows after them."""
    a, b, c, d, e, f, g, h = gather_eights(table, rows, look_up)
    return LinearFit(a, b, c, d), LinearFit(e, f, g, h)


@inlined
def evaluate(fit: LinearFit, offsets: Table, look_up: int, low: int, high: int) -> Codes:
    """Returns a fit's values at a look-up's pixels. They are clamped, since a fit overshoots where a curve flattens."""
    rise = multiply_q15(fit.inner_rise, load(offsets, 0, (_AXES * look_up + 0) * LANES))
    rise = saturating_add(rise, multiply_q15(fit.outer_rise, load(offsets, 0, (_AXES * look_up + 1) * LANES)))
    rise = saturating_add(rise, multiply_q15(fit.middle_rise, load(offsets, 0, (_AXES * look_up + 2) * LANES)))
    return clamp(saturating_add(fit.value, rise), low, high)


@inlined
def note_misses(
    missed_spans: int,
    y: int,
    x: int,
    span_pixels: int,
    look_ups_per_span: int,
    is_listed: Marks,
    scratch: Scratch,
    miss_counts: tuple[int, int],
) -> tuple[int, int]:
    """Lists the spans of a run that must be swept again, as new runs, and lists the cells that they lacked.

    `missed_spans` has a bit for each span. `miss_counts` says how many runs and cells are listed so far, and the new
    counts are returned. Two threads may list the same cell, which does no harm.
    """
    run_count, cell_count = miss_counts
    runs = scratch.missed_runs
    rows = scratch.rows
    spans_after_a_miss = missed_spans << 1
    for span in range(_MAX_RUN_PIXELS // span_pixels):
        is_missed = (missed_spans >> span) & 1
        if not is_missed:
            continue
        extends_last_run = (spans_after_a_miss >> span) & 1
        if not extends_last_run:
            runs[run_count, _RUN_Y] = y
            runs[run_count, _RUN_X] = x + span * span_pixels
            runs[run_count, RUN_SPANS] = 0
            run_count += 1
        runs[run_count - 1, RUN_SPANS] += 1
        for look_up in range(look_ups_per_span):
            # The last look-up is in the table that has two rows for each cell.
            row_shift = np.uint32(1 if look_up == look_ups_per_span - 1 else 0)
            for lane in range(rows.shape[1]):
                cell = rows[span * look_ups_per_span + look_up, lane] >> row_shift
                if not is_listed[cell]:
                    is_listed[cell] = 1
                    scratch.missed_cells[cell_count] = cell
                    cell_count += 1
    return run_count, cell_count
