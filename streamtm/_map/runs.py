"""What the kernels that look pixels up in a table share.

They work on runs, each given as its row, its column and its number of spans. A run takes two passes, so that each
keeps what it needs in registers: the first finds the cells, and the second reads them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined
from .._simd.codes import LANES, Codes, clamp, load, saturating_add, share_of, store
from .._simd.vectors import claim
from .cells import Indices, Marks, Table, untouched

RUN_PIXELS = 512  # wide, at most; what lies between the two passes must fit the fastest cache
_MOST_LOOK_UPS = 3 * RUN_PIXELS // LANES
_LEAST_CLAIM_RUNS = 8


class Scratch(NamedTuple):
    """A thread's own arrays."""

    rows: Indices  # of the tables, for each look-up in a run; a span's last look-up is in the second table
    places: Table  # three for each look-up: how far from its cell's middle it lies, in halves of the cell
    missed_runs: Indices
    missed_cells: Indices


class Work(NamedTuple):
    tables: tuple[Table, Table]
    is_listed: Marks
    runs: Indices
    next_run: NDArray[np.intp]  # which the threads share
    threads: int
    scratch: Scratch


def new_scratch(most_runs: int, most_cells: int) -> Scratch:
    between = untouched((_MOST_LOOK_UPS, LANES), np.uint32), untouched((1, 3 * _MOST_LOOK_UPS * LANES), np.uint16)
    return Scratch(*between, untouched((most_runs, 3), np.uint32), untouched((most_cells,), np.uint32))


@lru_cache(maxsize=8)
def runs_over(width: int, height: int, span_pixels: int, span_rows: int) -> Indices:
    rows, columns = np.meshgrid(np.arange(0, height, span_rows), np.arange(0, width, RUN_PIXELS), indexing="ij")
    spans = -(-np.minimum(width - columns, RUN_PIXELS) // span_pixels)
    return np.stack([rows, columns, spans], axis=-1).astype(np.uint32).reshape(-1, 3)


@inlined
def claim_runs(next_run: NDArray[np.intp], count: int, threads: int) -> tuple[int, int]:
    """Long claims suit the caches, and short ones at the end let the threads finish together."""
    claimed = max(count - claim(next_run, 0), 0) // (2 * threads) + _LEAST_CLAIM_RUNS
    first = claim(next_run, claimed)
    return first, min(first + claimed, count)


@inlined
def set_places(places: Table, look_up: int, inner: Codes, outer: Codes, middle: Codes) -> None:
    """From 65536ths of a cell."""
    store(places, 0, (3 * look_up + 0) * LANES, inner ^ 0x8000)
    store(places, 0, (3 * look_up + 1) * LANES, outer ^ 0x8000)
    store(places, 0, (3 * look_up + 2) * LANES, middle ^ 0x8000)


@inlined
def value_on(plane: tuple[Codes, ...], places: Table, look_up: int, lowest: int, highest: int) -> Codes:
    rise = share_of(plane[1], load(places, 0, (3 * look_up + 0) * LANES))
    rise = saturating_add(rise, share_of(plane[2], load(places, 0, (3 * look_up + 1) * LANES)))
    rise = saturating_add(rise, share_of(plane[3], load(places, 0, (3 * look_up + 2) * LANES)))
    return clamp(saturating_add(plane[0], rise), lowest, highest)  # a plane overshoots where the function levels off


@inlined
def note_misses(
    missed_spans: int,
    y: int,
    x: int,
    span_pixels: int,
    look_ups: int,
    is_listed: Marks,
    scratch: Scratch,
    counts: tuple[int, int],
) -> tuple[int, int]:
    """Lists a run's spans whose bits are set, and their cells. Two threads may list one cell, which does no harm."""
    (run_count, cell_count), runs, rows = counts, scratch.missed_runs, scratch.rows
    for span in range(RUN_PIXELS // span_pixels):
        if not missed_spans >> span & 1:
            continue
        if not missed_spans << 1 >> span & 1:
            runs[run_count, 0], runs[run_count, 1], runs[run_count, 2] = y, x + span * span_pixels, 0
            run_count += 1
        runs[run_count - 1, 2] += 1
        for look_up in range(look_ups):
            for lane in range(rows.shape[1]):
                cell = rows[span * look_ups + look_up, lane] >> np.uint32(look_up == look_ups - 1)
                if not is_listed[cell]:
                    is_listed[cell], scratch.missed_cells[cell_count] = 1, cell
                    cell_count += 1
    return run_count, cell_count
