"""A table's memory. The function is sampled at the nodes, and each cell keeps the plane that fits its eight best.

A plane is four numbers: its value in the cell's middle, and its rise over half the cell along each axis. That costs
a pixel half as much as interpolating between the nodes, and is nearly as exact.
"""

import mmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import inlined, kernel
from .._simd import codes, floats
from .._simd.codes import LANES, Codes, average, gather_eights, saturating_add, scatter_fours
from .._simd.floats import FloatArray
from .._simd.vectors import prefetch

Indices = NDArray[np.uint32]
Table = NDArray[np.uint16]  # rows of four
Marks = NDArray[np.uint8]
Steps = tuple[int, int, int, int]

WHOLE = 0x7FFF  # the largest value, and all of the way as a share in `mix`
_SPARE_CELLS = 1500
_AHEAD = 48  # how many cells or nodes ahead their memory is fetched


class Lattice(NamedTuple):
    """Nodes are numbered along the inner axis first. A cell has the number of its lowest node."""

    outer_step: int
    middle_step: int
    nodes: int


def untouched(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that take memory page by page as they are used. NumPy's own would ask for huge pages."""
    memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype).reshape(shape)


class _Roll:
    """The cells, or the nodes, that are in use."""

    def __init__(self, nodes: int) -> None:
        self.is_listed, self._memory = untouched((nodes,), np.uint8), untouched((nodes,), np.uint32)
        self.count = self._sorted_count = 0

    @property
    def spare(self) -> Indices:
        return self._memory[self.count :]

    def grown_by(self, count: int) -> Indices:
        """Takes in what has been put at the start of `spare`, and returns it."""
        self.count += count
        return self._memory[self.count - count : self.count]

    def in_order(self) -> Indices:
        """Nearly, so that neighbours in the list share cache lines."""
        listed = self._memory[: self.count]
        if self.count > 1.05 * self._sorted_count:
            listed.sort()
            self._sorted_count = self.count
        return listed

    def clear(self) -> None:
        self.is_listed[self._memory[: self.count]] = self.count = self._sorted_count = 0


class Cells:
    def __init__(self, lattice: Lattice) -> None:
        outer, middle, nodes = lattice
        self._edge_steps = 0, middle, outer, outer + middle  # to a cell's four edges that run along the inner axis
        # A row of the first for each cell's first channel, and two of the second for the others. Unfilled, it is zero.
        self.tables = untouched((nodes, 4), np.uint16), untouched((2 * nodes, 4), np.uint16)
        self._values = untouched((nodes, 4), np.uint16)
        self._cells, self._nodes, self._most_cells = _Roll(nodes), _Roll(nodes), 0
        self.is_listed = self._cells.is_listed

    def add(self, found: Indices) -> tuple[Indices, Indices]:
        """Lists the cells that a sweep lacked. Returns the nodes that are new with them, and the cells, each once."""
        found.sort()
        spare = self._cells.spare, self._nodes.spare
        cell_count, node_count = _list_once(found, self._edge_steps, self._nodes.is_listed, *spare)
        if not self._cells.count:
            self._most_cells = 2 * cell_count + _SPARE_CELLS
        return self._nodes.grown_by(node_count), self._cells.grown_by(cell_count)

    def worth_refilling(self) -> tuple[Indices, Indices]:
        """Cells that have gone out of use cost a little each frame, and starting afresh costs a lot once."""
        if self._cells.count > self._most_cells:
            cells, (first, others) = self._cells.in_order(), self.tables
            first[cells, 0] = others[2 * cells, 0] = 0
            self._cells.clear()
            self._nodes.clear()
        return self._nodes.in_order(), self._cells.in_order()

    def set_nodes(self, nodes: Indices, values: FloatArray) -> None:
        """To three rows of 15-bit codes."""
        _set_nodes(self._values, nodes, values, np.empty(values.shape, np.uint16))

    def fit(self, cells: Indices) -> None:
        """Once their nodes are set."""
        _fit(self._values, self._edge_steps, cells, 0, np.empty((2, LANES), np.uint32), self.tables)

    def hold_grey(self, greys: range) -> None:
        """Fits these cells again, so that grey is exact. It runs through them along an inner edge, or a diagonal."""
        cells = np.arange(greys.start, greys.stop, greys.step, dtype=np.uint32)
        cells = cells[self.is_listed[cells].view(bool)]
        _fit(self._values, self._edge_steps, cells, greys.step, np.empty((2, LANES), np.uint32), self.tables)


@kernel
def _list_once(found: Indices, steps: Steps, is_listed: Marks, cells: Indices, nodes: Indices) -> tuple[int, int]:
    cell_count = node_count = 0
    for cell in found:
        if cell_count and cells[cell_count - 1] == cell:
            continue
        cells[cell_count] = cell
        cell_count += 1
        for step in steps:
            for node in (cell + step, cell + step + 1):
                if not is_listed[node]:
                    is_listed[node], nodes[node_count] = 1, node
                    node_count += 1
    return cell_count, node_count


@kernel
def _set_nodes(table: Table, nodes: Indices, values: FloatArray, words: Table) -> None:
    for channel in range(3):
        for at in range(0, len(nodes), floats.LANES):
            floats.store(words[channel], at, floats.clamp(floats.load(values[channel], at) + 0.5, 0.0, WHOLE))
    for place in range(len(nodes)):
        prefetch(table, nodes[np.uintp(min(place + _AHEAD, len(nodes) - 1))], 0)
        node = nodes[place]
        table[node, 0], table[node, 1], table[node, 2] = words[0, place], words[1, place], words[2, place]


@inlined
def _edge(values: tuple[Codes, ...], channel: int) -> tuple[Codes, Codes]:
    """Its middle and its start."""
    return average(values[channel], values[channel + 4]), values[channel]


@inlined
def _plane(edges: tuple[tuple[Codes, ...], ...], channel: int, grey_step: int) -> tuple[Codes, Codes, Codes, Codes]:
    """By least squares. With a `grey_step` it is then moved to hold the lowest node, and the one that much further."""
    (a, a_start), (b, b_start) = _edge(edges[0], channel), _edge(edges[1], channel)
    (c, c_start), (d, d_start) = _edge(edges[2], channel), _edge(edges[3], channel)
    value = average(average(a, b), average(c, d))
    inner_rise = value - average(average(a_start, b_start), average(c_start, d_start))
    outer_rise, middle_rise = value - average(a, b), value - average(a, c)
    if grey_step:
        diagonal_rise = average(a_start, edges[3][channel + 4]) - a_start
        inner_rise = a - a_start if grey_step == 1 else diagonal_rise - outer_rise - middle_rise
        value = saturating_add(a_start, inner_rise + outer_rise + middle_rise)
    return codes.clamp(value, 1, WHOLE), inner_rise, outer_rise, middle_rise


@kernel
def _fit(
    values: Table, steps: Steps, cells: Indices, grey_step: int, rows: Indices, tables: tuple[Table, Table]
) -> None:
    for first in range(0, len(cells), LANES):
        for lane in range(LANES):
            cell = cells[np.uintp(min(first + lane, len(cells) - 1))]
            rows[0, lane], rows[1, lane] = cell, 2 * cell
            coming = cells[np.uintp(min(first + lane + _AHEAD, len(cells) - 1))]
            prefetch(tables[0], coming, 0)
            prefetch(tables[1], 2 * coming, 0)
        edges = (
            gather_eights(values, rows, 0),
            gather_eights(values[steps[1] :], rows, 0),
            gather_eights(values[steps[2] :], rows, 0),
            gather_eights(values[steps[3] :], rows, 0),
        )
        scatter_fours(tables[0], rows, 0, _plane(edges, 0, grey_step))
        scatter_fours(tables[1], rows, 1, _plane(edges, 1, grey_step))
        scatter_fours(tables[1][1:], rows, 1, _plane(edges, 2, grey_step))
