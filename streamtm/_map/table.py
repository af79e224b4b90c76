"""A 3D table whose cells are computed only when a pixel needs them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._simd.floats import FloatArray
from .._workers import Workers
from .cells import Cells, Indices, Lattice
from .runs import Scratch, Work, new_scratch

Sweep = Callable[[Work], tuple[int, int]]  # maps runs until none is left; returns how many, and how many cells, missed

_AT_ONCE = 8000  # nodes or cells; bounds the memory that a frame of noise can take
_LEAST_A_THREAD = 4000  # with fewer, handing the GIL to and fro takes longer than the kernels
_LEAST_RUNS_A_THREAD, _MOST_THREADS = 100, 16


class Contents(NamedTuple):
    values: Callable[[Indices], FloatArray]  # of some nodes: three rows of 15-bit codes
    version: object  # stands for those values: cells are kept while it holds
    greys: range  # the cells that grey runs through


class LazyTable:
    def __init__(self, workers: Workers, lattice: Lattice) -> None:
        self._workers, self._lattice = workers, lattice
        self._cells: Cells | None = None
        self._version: object = None
        self._scratch: dict[int, Scratch] = {}

    def map(self, contents: Contents, sweep: Sweep, runs: Indices) -> None:
        # It is put back at the end, so that an interruption leaves no half-filled table.
        cells, self._cells = self._cells or Cells(self._lattice), None

        def fill(new_nodes: Indices, new_cells: Indices) -> None:
            self._in_batches(lambda nodes: cells.set_nodes(nodes, contents.values(nodes)), new_nodes)
            self._in_batches(cells.fit, new_cells)
            cells.hold_grey(contents.greys)

        if contents.version != self._version:
            fill(*cells.worth_refilling())
        most_runs = len(runs) * int(runs[0, 2])
        if missed := self._sweep(cells, sweep, runs, most_runs):
            runs, lacking = map(np.concatenate, zip(*missed, strict=True))
            fill(*cells.add(lacking))
            self._sweep(cells, sweep, runs, most_runs)
        self._cells, self._version = cells, contents.version

    def _threads(self, wanted: int) -> int:
        return max(min(wanted, self._workers.count, _MOST_THREADS), 1)

    def _in_batches(self, task: Callable[[Indices], None], items: Indices) -> None:
        threads = self._threads(len(items) // _LEAST_A_THREAD)
        count = threads * -(-len(items) // (threads * _AT_ONCE))
        waiting = iter([items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)])
        self._workers.run(lambda _: list(map(task, waiting)), threads)

    def _sweep(self, cells: Cells, sweep: Sweep, runs: Indices, most_runs: int) -> list[tuple[Indices, Indices]]:
        """Each thread takes whatever is next. Returns the runs that they lacked cells for, and those cells."""
        threads, next_run, missed = self._threads(len(runs) // _LEAST_RUNS_A_THREAD), np.zeros(1, np.intp), []

        def work(part: int) -> None:
            scratch = self._scratch.get(part)
            if not scratch or len(scratch.missed_runs) < most_runs:
                scratch = self._scratch[part] = new_scratch(most_runs, self._lattice.nodes)
            run_count, cell_count = sweep(Work(cells.tables, cells.is_listed, runs, next_run, threads, scratch))
            if run_count:
                missed.append((scratch.missed_runs[:run_count], scratch.missed_cells[:cell_count]))

        self._workers.run(work, threads)
        return missed
