"""A 3D table whose cells are computed only when a pixel needs them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._simd.floats import FloatArray
from .._workers import Workers
from .cells import BATCH_POINTS, Cells
from .fitting import GreyCells
from .lattice import Indices, Lattice
from .runs import RUN_SPANS, Scratch, Work, new_scratch

# A sweep maps runs until none is left. It returns how many runs and how many cells it has listed as missed.
Sweep = Callable[[Work], tuple[int, int]]

_MIN_POINTS_PER_THREAD = 6000  # With fewer, handing the GIL to and fro takes longer than the kernels.
# Emptying a table costs a second sweep, which is worth while once this many cells have been refilled for each run.
_MAX_REFILLED_CELLS_PER_RUN = 400
_MIN_RUNS_PER_THREAD = 100
_MAX_THREADS = 16


class Contents(NamedTuple):
    """Describes the function that a table should hold. It has two steps, of which the first seldom changes."""

    # It returns three rows of inputs at some nodes or, if its flag is true, at the centres of the cells so numbered.
    inputs_at: Callable[[bool, Indices], FloatArray]
    inputs_version: object  # The inputs are kept for as long as this stays equal.
    values_of: Callable[[FloatArray], FloatArray]  # It returns three rows of 15-bit codes, and may change the inputs.
    version: object  # The cells are kept for as long as both versions stay equal.
    grey_cells: GreyCells


class _Misses(NamedTuple):
    """The cells that one thread lacked in a sweep, and the runs that needed them."""

    runs: Indices
    cells: Indices


class LazyTable:
    def __init__(self, workers: Workers, lattice: Lattice) -> None:
        self._workers = workers
        self._lattice = lattice
        self._cells: Cells | None = None
        self._inputs_version: object = None
        self._version: object = None
        self._scratch_by_thread: dict[int, Scratch] = {}

    def map(self, contents: Contents, sweep: Sweep, runs: Indices) -> None:
        """Sweeps the runs, fills the cells that were lacking, and sweeps again the pixels that needed them."""
        cells = self._cells or Cells(self._lattice)
        self._cells = None  # They are put back at the end, so that an interruption leaves no half-filled table.
        has_new_inputs = contents.inputs_version != self._inputs_version
        if has_new_inputs:
            cells.nodes.forget_inputs()
            cells.centres.forget_inputs()
        if has_new_inputs or contents.version != self._version:
            cells.start_refill(_MAX_REFILLED_CELLS_PER_RUN * len(runs))
            self._fill(cells, contents, first_node=0, first_cell=0)
        max_missed_runs = len(runs) * int(runs[0, RUN_SPANS])  # No run has more spans than the first.
        misses = self._sweep(cells, sweep, runs, max_missed_runs)
        if misses:
            missed_runs = np.concatenate([each.runs for each in misses])
            missed_cells = np.concatenate([each.cells for each in misses])
            first_node = cells.nodes.count
            first_cell = cells.centres.count
            cells.add(missed_cells)
            self._fill(cells, contents, first_node, first_cell)
            self._sweep(cells, sweep, missed_runs, max_missed_runs)
        self._cells = cells
        self._inputs_version = contents.inputs_version
        self._version = contents.version

    def _fill(self, cells: Cells, contents: Contents, first_node: int, first_cell: int) -> None:
        """Computes the listed nodes and cells, from these places in their lists to the end."""

        def set_nodes(batch: slice) -> None:
            inputs = cells.nodes.inputs(batch, partial(contents.inputs_at, False))
            cells.set_nodes(cells.nodes.indices[batch], contents.values_of(inputs))

        def fit(batch: slice) -> None:
            inputs = cells.centres.inputs(batch, partial(contents.inputs_at, True))
            cells.fit(cells.centres.indices[batch], contents.values_of(inputs), contents.grey_cells)

        self._in_batches(set_nodes, first_node, cells.nodes.count)
        self._in_batches(fit, first_cell, cells.centres.count)

    def _thread_count(self, wanted: int) -> int:
        return max(min(wanted, self._workers.count, _MAX_THREADS), 1)

    def _in_batches(self, task: Callable[[slice], None], first: int, stop: int) -> None:
        """Splits a range of a list into batches, and lets each thread take whichever batch is next."""
        starts = iter(range(first, stop, BATCH_POINTS))

        def work(_: int) -> None:
            for start in starts:
                task(slice(start, min(start + BATCH_POINTS, stop)))

        self._workers.run(work, self._thread_count((stop - first) // _MIN_POINTS_PER_THREAD))

    def _sweep(self, cells: Cells, sweep: Sweep, runs: Indices, max_missed_runs: int) -> list[_Misses]:
        """Lets each thread take whichever runs are next. Returns the misses of each thread that had any."""
        threads = self._thread_count(len(runs) // _MIN_RUNS_PER_THREAD)
        next_run = np.zeros(1, np.intp)
        misses = []

        def work(thread: int) -> None:
            scratch = self._scratch_by_thread.get(thread)
            if scratch is None or len(scratch.missed_runs) < max_missed_runs:
                scratch = new_scratch(max_missed_runs, self._lattice.node_count)
                self._scratch_by_thread[thread] = scratch
            run_count, cell_count = sweep(Work(cells.tables, cells.centres.is_listed, runs, next_run, threads, scratch))
            if run_count:
                misses.append(_Misses(scratch.missed_runs[:run_count], scratch.missed_cells[:cell_count]))

        self._workers.run(work, threads)
        return misses
