"""Holds a table's memory, and keeps track of which of its cells and nodes are in use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._colour.ranges import MAX_CODE
from .._compiled.jit import kernel
from .._simd.floats import LANES, FloatArray, clamp, load, store
from .._simd.gather import TABLE_COLUMNS
from .._simd.memory import prefetch
from .fitting import PREFETCH_DISTANCE, EdgeSteps, GreyCells, fit_cells
from .lattice import CellTables, Indices, Lattice, Marks, Table, lazy_zeros

BATCH_POINTS = 8192  # The function is given this many points at a time, so that its arrays stay in the cache.
_MAX_KEPT_POINTS = 24 * BATCH_POINTS  # This bounds the memory that a frame of noise can take.

# A table may grow to a multiple of the cells that its first frame needed, plus some spare ones.
_MAX_GROWTH = 2
_SPARE_CELLS = 1500
_GROWTH_BEFORE_SORTING = 1.15


class _KeptInputs(NamedTuple):
    point_count: int  # The rows are padded beyond this many points.
    rows: FloatArray


class PointList:
    """Lists the nodes, or the centres of the cells, that are in use. Kernels append to it, and flag each entry.

    It also keeps the function's inputs at those points, since decoding them is a third of the work of a refill.
    """

    def __init__(self, capacity: int) -> None:
        self.is_listed = lazy_zeros((capacity,), np.uint8)
        self.indices = lazy_zeros((capacity,), np.uint32)
        self.count = 0
        self._sorted_count = 0
        self._inputs_by_start: dict[int, _KeptInputs] = {}

    def inputs(self, batch: slice, inputs_at: Callable[[Indices], FloatArray]) -> FloatArray:
        """Returns the inputs of a batch, in rows that the caller may change. Those of a refill's batches are kept."""
        indices = self.indices[batch]
        if batch.start % BATCH_POINTS or batch.stop > _MAX_KEPT_POINTS:
            return inputs_at(indices)
        kept = self._inputs_by_start.get(batch.start)
        if kept is None:
            kept = _KeptInputs(len(indices), inputs_at(indices))
        elif kept.point_count < len(indices):
            reused = kept.point_count // LANES * LANES
            kept = _KeptInputs(len(indices), np.concatenate([kept.rows[:, :reused], inputs_at(indices[reused:])], 1))
        self._inputs_by_start[batch.start] = kept
        return kept.rows.copy()

    def forget_inputs(self) -> None:
        self._inputs_by_start.clear()

    def sort_if_grown(self) -> None:
        """Keeps the entries nearly in order, so that neighbours in the list share cache lines."""
        if self.count > _GROWTH_BEFORE_SORTING * self._sorted_count + _SPARE_CELLS:
            self.indices[: self.count].sort()
            self._sorted_count = self.count
            self.forget_inputs()

    def take_sorted(self) -> None:
        """Notes that the entries are nearly in order as they stand."""
        self._sorted_count = self.count

    def clear(self) -> None:
        self.is_listed[self.indices[: self.count]] = 0
        self.count = 0
        self.forget_inputs()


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
        self.centres = PointList(node_count)  # A centre has the number of its cell.
        self.nodes = PointList(node_count)
        self._max_cells = 0
        self._refilled_cells = 0  # since the table was last empty

    def add(self, missed_cells: Indices) -> None:
        """Lists the cells that a sweep lacked, each once, and the nodes that are new with them."""
        centres, nodes = self.centres, self.nodes
        was_empty = centres.count == 0
        missed_cells.sort()
        free_cells = centres.indices[centres.count :]
        free_nodes = nodes.indices[nodes.count :]
        cell_count, node_count = _list_once(missed_cells, self._edge_steps, nodes.is_listed, free_cells, free_nodes)
        centres.count += cell_count
        nodes.count += node_count
        if was_empty:
            self._max_cells = _MAX_GROWTH * cell_count + _SPARE_CELLS
            centres.take_sorted()
            nodes.take_sorted()

    def start_refill(self, max_refilled_cells: int) -> None:
        """Gets the lists ready for all their points to be computed again, now that the function has changed.

        Cells that have gone out of use cost a little at every refill. So the table is emptied if it has grown too far,
        or if its refills have come to `max_refilled_cells`.
        """
        self._refilled_cells += self.centres.count
        if self.centres.count > self._max_cells or self._refilled_cells > max_refilled_cells:
            _mark_unfilled(self.centres.indices[: self.centres.count], self.tables)
            self.centres.clear()
            self.nodes.clear()
            self._refilled_cells = 0
        self.centres.sort_if_grown()
        self.nodes.sort_if_grown()

    def set_nodes(self, nodes: Indices, values: FloatArray) -> None:
        """Stores the function's values at some nodes. They are three rows of 15-bit codes."""
        _set_nodes(self._node_values, nodes, _rounded(values))

    def fit(self, cells: Indices, values: FloatArray, grey_cells: GreyCells) -> None:
        """Fills some cells, given the function's values at their centres. Their nodes must have been set."""
        fit_cells(self._node_values, self._edge_steps, cells, _rounded(values), grey_cells, self.tables)


def _rounded(values: FloatArray) -> Table:
    codes = np.empty(values.shape, np.uint16)
    _round(values, codes)
    return codes


@kernel
def _round(values: FloatArray, codes: Table) -> None:
    for channel in range(3):
        for at in range(0, values.shape[1], LANES):
            store(codes[channel], at, clamp(load(values[channel], at) + 0.5, 0.0, MAX_CODE))


@kernel
def _mark_unfilled(cells: Indices, tables: CellTables) -> None:
    for cell in cells:
        tables.first_channel[cell, 0] = 0
        tables.other_channels[2 * cell, 0] = 0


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
def _set_nodes(node_values: Table, nodes: Indices, codes: Table) -> None:
    for index in range(len(nodes)):
        prefetch(node_values, nodes[np.uintp(min(index + PREFETCH_DISTANCE, len(nodes) - 1))], 0)
        node = nodes[index]
        node_values[node, 0] = codes[0, index]
        node_values[node, 1] = codes[1, index]
        node_values[node, 2] = codes[2, index]
