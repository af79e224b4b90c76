"""Holds a table's memory, and keeps track of which of its cells and nodes are in use."""

import numpy as np

from .._colour.ranges import MAX_CODE
from .._compiled.jit import kernel
from .._simd.floats import LANES, FloatArray, clamp, load, store
from .._simd.gather import TABLE_COLUMNS
from .._simd.memory import prefetch
from .fitting import NO_GREY, PREFETCH_DISTANCE, EdgeSteps, fit_cells
from .lattice import CellTables, Indices, Lattice, Marks, Table, lazy_zeros

# A table may grow to a multiple of the cells that its first frame needed, plus some spare ones.
_MAX_GROWTH = 2
_SPARE_CELLS = 1500
_GROWTH_BEFORE_SORTING = 1.05


class _IndexList:
    """Lists the cells, or the nodes, that are in use. Kernels append to it, and flag each entry in `is_listed`."""

    def __init__(self, capacity: int) -> None:
        self.is_listed = lazy_zeros((capacity,), np.uint8)
        self.count = 0
        self._indices = lazy_zeros((capacity,), np.uint32)
        self._sorted_count = 0

    @property
    def free_space(self) -> Indices:
        return self._indices[self.count :]

    def commit(self, count: int) -> Indices:
        """Adds the entries that have been written to the start of `free_space`, and returns them."""
        self.count += count
        return self._indices[self.count - count : self.count]

    def nearly_sorted(self) -> Indices:
        """Returns the entries nearly in order, so that neighbours in the list share cache lines."""
        listed = self._indices[: self.count]
        if self.count > _GROWTH_BEFORE_SORTING * self._sorted_count:
            listed.sort()
            self._sorted_count = self.count
        return listed

    def clear(self) -> None:
        self.is_listed[self._indices[: self.count]] = 0
        self.count = 0
        self._sorted_count = 0


class Cells:
    """The cells of one table. To fill some, add them, set the nodes that are new, and fit them."""

    def __init__(self, lattice: Lattice) -> None:
        outer_step, middle_step, node_count = lattice
        self._edge_steps = 0, middle_step, outer_step, outer_step + middle_step
        self.tables = CellTables(
            first_channel=lazy_zeros((node_count, TABLE_COLUMNS), np.uint16),
            other_channels=lazy_zeros((2 * node_count, TABLE_COLUMNS), np.uint16),
        )
        self._node_values = lazy_zeros((node_count, TABLE_COLUMNS), np.uint16)  # The last column is padding.
        self._cells = _IndexList(node_count)
        self._nodes = _IndexList(node_count)
        self._max_cells = 0
        self.is_listed = self._cells.is_listed

    def add(self, missed_cells: Indices) -> tuple[Indices, Indices]:
        """Lists the cells that a sweep lacked. Returns the nodes that are new with them, and the cells, each once."""
        missed_cells.sort()
        cell_count, node_count = _list_once(
            missed_cells, self._edge_steps, self._nodes.is_listed, self._cells.free_space, self._nodes.free_space
        )
        if self._cells.count == 0:
            self._max_cells = _MAX_GROWTH * cell_count + _SPARE_CELLS
        return self._nodes.commit(node_count), self._cells.commit(cell_count)

    def start_refill(self) -> tuple[Indices, Indices]:
        """Returns the nodes and the cells to compute again, now that the function has changed.

        Cells that have gone out of use cost a little at every refill, so a table that has grown too far is emptied.
        """
        if self._cells.count > self._max_cells:
            cells = self._cells.nearly_sorted()
            self.tables.first_channel[cells, 0] = 0
            self.tables.other_channels[2 * cells, 0] = 0
            self._cells.clear()
            self._nodes.clear()
        return self._nodes.nearly_sorted(), self._cells.nearly_sorted()

    def set_nodes(self, nodes: Indices, values: FloatArray) -> None:
        """Stores the function's values at some nodes. They are three rows of 15-bit codes."""
        _set_nodes(self._node_values, nodes, values, np.empty(values.shape, np.uint16))

    def fit(self, cells: Indices) -> None:
        """Fills some cells, whose nodes must have been set."""
        fit_cells(self._node_values, self._edge_steps, cells, NO_GREY, self.tables)

    def make_grey_exact(self, grey_cells: range) -> None:
        """Fits the cells that grey runs through again. It runs along their inner edge, or along their diagonal."""
        cells = np.arange(grey_cells.start, grey_cells.stop, grey_cells.step, dtype=np.uint32)
        cells_in_use = cells[self.is_listed[cells].view(bool)]
        fit_cells(self._node_values, self._edge_steps, cells_in_use, grey_cells.step, self.tables)


@kernel
def _list_once(
    sorted_cells: Indices, edge_steps: EdgeSteps, is_node_listed: Marks, cells: Indices, nodes: Indices
) -> tuple[int, int]:
    """Copies the cells without their repeats, and lists those of their nodes that are new. Returns the two counts."""
    cell_count = 0
    node_count = 0
    for cell in sorted_cells:
        if cell_count > 0 and cells[cell_count - 1] == cell:
            continue
        cells[cell_count] = cell
        cell_count += 1
        for step in edge_steps:
            for node in (cell + step, cell + step + 1):
                if not is_node_listed[node]:
                    is_node_listed[node] = 1
                    nodes[node_count] = node
                    node_count += 1
    return cell_count, node_count


@kernel
def _set_nodes(node_values: Table, nodes: Indices, values: FloatArray, rounded: Table) -> None:
    for channel in range(3):
        for at in range(0, len(nodes), LANES):
            store(rounded[channel], at, clamp(load(values[channel], at) + 0.5, 0.0, MAX_CODE))
    for index in range(len(nodes)):
        prefetch(node_values, nodes[np.uintp(min(index + PREFETCH_DISTANCE, len(nodes) - 1))], 0)
        node = nodes[index]
        node_values[node, 0] = rounded[0, index]
        node_values[node, 1] = rounded[1, index]
        node_values[node, 2] = rounded[2, index]
