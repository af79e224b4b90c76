"""A 3D table whose cells are computed only when a pixel needs them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._simd.floats import FloatArray
from .._workers import Workers
from .cells import Cells
from .lattice import Indices, Lattice
from .runs import RUN_SPANS, Scratch, Work, new_scratch

# A sweep maps runs until none is left. It returns how many runs and how many cells it has listed as missed.
Sweep = Callable[[Work], tuple[int, int]]

# An item is a node or a cell.
_MAX_BATCH_ITEMS = 8000  # This bounds the memory that a frame of noise can take.
_MIN_ITEMS_PER_THREAD = 4000  # With fewer, handing the GIL to and fro takes longer than the kernels.
_MIN_RUNS_PER_THREAD = 100
_MAX_THREADS = 16


class Contents(NamedTuple):
    """Describes the function that a table should hold."""

    values_at: Callable[[Indices], FloatArray]  # It takes some nodes, and returns three rows of 15-bit codes.
    version: object  # The cells are kept for as long as this stays equal.
    grey_cells: range  # the cells that grey runs through


class _Misses(NamedTuple):
    """The cells that one thread lacked in a sweep, and the runs that needed them."""

    runs: Indices
    cells: Indices


class LazyTable:
    def __init__(self, workers: Workers, lattice: Lattice) -> None:
        self._workers = workers
        self._lattice = lattice
        self._cells: Cells | None = None
        self._version: object = None
        self._scratch_by_thread: dict[int, Scratch] = {}

    def map(self, contents: Contents, sweep: Sweep, runs: Indices) -> None:
        """Sweeps the runs, fills the cells that were lacking, and sweeps again the pixels that needed them."""
        cells = self._cells or Cells(self._lattice)
        self._cells = None  # They are put back at the end, so that an interruption leaves no half-filled table.

        def fill(new_nodes: Indices, new_cells: Indices) -> None:
            self._in_batches(lambda nodes: cells.set_nodes(nodes, contents.values_at(nodes)), new_nodes)
            self._in_batches(cells.fit, new_cells)
            cells.make_grey_exact(contents.grey_cells)

        if contents.version != self._version:
            fill(*cells.start_refill())
        max_missed_runs = len(runs) * int(runs[0, RUN_SPANS])  # No run has more spans than the first.
        misses = self._sweep(cells, sweep, runs, max_missed_runs)
        if misses:
            missed_runs = np.concatenate([each.runs for each in misses])
            missed_cells = np.concatenate([each.cells for each in misses])
            fill(*cells.add(missed_cells))
            self._sweep(cells, sweep, missed_runs, max_missed_runs)
        self._cells = cells
        self._version = contents.version

    def _thread_count(self, wanted: int) -> int:
        return max(min(wanted, self._workers.count, _MAX_THREADS), 1)

    def _in_batches(self, task: Callable[[Indices], None], items: Indices) -> None:
        """Splits the items into equal batches, and lets each thread take whichever batch is next."""
        threads = self._thread_count(len(items) // _MIN_ITEMS_PER_THREAD)
        batch_count = threads * math.ceil(len(items) / (threads * _MAX_BATCH_ITEMS))
        batch_numbers = iter(range(batch_count))

        def work(_: int) -> None:
            for number in batch_numbers:
                start = len(items) * number // batch_count
                stop = len(items) * (number + 1) // batch_count
                task(items[start:stop])

        self._workers.run(work, threads)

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
            run_count, cell_count = sweep(Work(cells.tables, cells.is_listed, runs, next_run, threads, scratch))
            if run_count:
                misses.append(_Misses(scratch.missed_runs[:run_count], scratch.missed_cells[:cell_count]))

        self._workers.run(work, threads)
        return misses
