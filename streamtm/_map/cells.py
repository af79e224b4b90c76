"""A table's memory. The function is sampled at the nodes, and each cell keeps the plane that fits its eight best.

A plane is four numbers: its value in the cell's middle, and its rise over half the cell in luma, Cb and Cr. That costs
a pixel half as much as interpolating between the nodes, and is nearly as exact.
"""

import mmap
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._colour.encoding import CODE_BITS
from .._compiled import codes, floats
from .._compiled.codes import LANES, Codes, average, gather_eights, mix, saturating_add, scatter_fours, share_of
from .._compiled.floats import FloatArray
from .._compiled.jit import inlined, kernel
from .._compiled.vectors import prefetch

Indices = NDArray[np.uint32]
Table = NDArray[np.uint16]  # rows of four
Marks = NDArray[np.uint8]
NodeFunction = Callable[[FloatArray], FloatArray]  # from 15-bit codes to 15-bit codes

# Nodes lie 16 ten-bit codes apart in luma and 4 in chroma. A cell has the number of its lowest node.
LUMA_SHIFT, CHROMA_SHIFT = 9, 7
_LUMA_NODES, _CHROMA_NODES = (1 << CODE_BITS - LUMA_SHIFT) + 1, (1 << CODE_BITS - CHROMA_SHIFT) + 1
CR_STEP, CB_STEP, NODES = _LUMA_NODES, _LUMA_NODES * _CHROMA_NODES, _LUMA_NODES * _CHROMA_NODES**2
_EDGE_STEPS = (0, CR_STEP, CB_STEP, CB_STEP + CR_STEP)  # to the four edges that run along luma

WHOLE, _HALF = 0x7FFF, 0x4000  # as shares in `mix`
_SPARE_CELLS = 1500


def untouched(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that take memory page by page as they are used. NumPy's own would ask for huge pages."""
    memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype).reshape(shape)


class _Roll:
    """The cells, or the nodes, that are in use."""

    def __init__(self) -> None:
        self.is_listed, self._memory = untouched((NODES,), np.uint8), untouched((NODES,), np.uint32)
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
    def __init__(self) -> None:
        # A row of the first for each cell's luma, and two of the second for its chroma. An unfilled cell is all zero.
        self.tables = untouched((NODES, 4), np.uint16), untouched((2 * NODES, 4), np.uint16)
        self._values = untouched((NODES, 4), np.uint16)
        self._cells, self._nodes, self._most_cells = _Roll(), _Roll(), 0
        self.is_listed = self._cells.is_listed

    def add(self, found: Indices) -> tuple[Indices, Indices]:
        """Lists the cells that a sweep lacked. Returns the nodes that are new with them, and the cells, each once."""
        found.sort()
        cell_count, node_count = _list_once(found, self._cells.spare, self._nodes.is_listed, self._nodes.spare)
        if not self._cells.count:
            self._most_cells = 2 * cell_count + _SPARE_CELLS
        return self._nodes.grown_by(node_count), self._cells.grown_by(cell_count)

    def worth_refilling(self) -> tuple[Indices, Indices]:
        """Cells that have gone out of use cost a little each frame, and starting afresh costs a lot once."""
        if self._cells.count > self._most_cells:
            cells, (luma, chroma) = self._cells.in_order(), self.tables
            luma[cells, 0] = chroma[2 * cells, 0] = 0
            self._cells.clear()
            self._nodes.clear()
        return self._nodes.in_order(), self._cells.in_order()

    def sample(self, function: NodeFunction, chroma_shift: int, nodes: Indices) -> None:
        places = np.zeros((3, floats.padded(len(nodes))), np.float32)
        _node_codes(nodes, chroma_shift, places)
        values = function(places)
        _set_nodes(self._values, nodes, values, np.empty(values.shape, np.uint16))

    def fit(self, chroma_shift: int, cells: Indices) -> None:
        """Once their nodes have been sampled."""
        grey = (1 << CODE_BITS - 1 - chroma_shift) * (CB_STEP + CR_STEP)
        _fit(self._values, cells, grey, np.empty((2, LANES), np.uint32), np.empty((1, LANES), np.uint16), self.tables)


@kernel
def _list_once(found: Indices, cells: Indices, is_listed: Marks, nodes: Indices) -> tuple[int, int]:
    cell_count = node_count = 0
    for cell in found:
        if cell_count and cells[cell_count - 1] == cell:
            continue
        cells[cell_count] = cell
        cell_count += 1
        for step in _EDGE_STEPS:
            for node in (cell + step, cell + step + 1):
                if not is_listed[node]:
                    is_listed[node], nodes[node_count] = 1, node
                    node_count += 1
    return cell_count, node_count


@kernel
def _node_codes(nodes: Indices, chroma_shift: int, places: FloatArray) -> None:
    """Where the nodes lie, in 15-bit luma, Cb and Cr."""
    for place in range(len(nodes)):
        node = nodes[place]
        column = np.uint32(node // np.uint32(_LUMA_NODES))
        cb = np.uint32(column // np.uint32(_CHROMA_NODES))
        places[0, place] = np.int32(node - column * _LUMA_NODES << LUMA_SHIFT)
        places[1, place] = np.int32(cb << chroma_shift)
        places[2, place] = np.int32(column - cb * _CHROMA_NODES << chroma_shift)


@kernel
def _set_nodes(table: Table, nodes: Indices, values: FloatArray, words: Table) -> None:
    for channel in range(3):
        for at in range(0, len(nodes), floats.LANES):
            floats.store(words[channel], at, floats.clamp(floats.load(values[channel], at) + 0.5, 0.0, WHOLE))
    for place in range(len(nodes)):
        prefetch(table, nodes[np.uintp(min(place + 48, len(nodes) - 1))], 0)
        node = nodes[place]
        table[node, 0], table[node, 1], table[node, 2] = words[0, place], words[1, place], words[2, place]


@inlined
def _edge(values: tuple[Codes, ...], channel: int) -> tuple[Codes, Codes]:
    """Its middle, and the rise up to there."""
    middle = average(values[channel], values[channel + 4])
    return middle, middle - values[channel]


@inlined
def _plane(edges: tuple[tuple[Codes, ...], ...], channel: int, share: Codes) -> tuple[Codes, Codes, Codes, Codes]:
    """The tangent to the trilinear surface, halfway along luma and `share` of the way along Cb and Cr."""
    (a, a_rise), (b, b_rise) = _edge(edges[0], channel), _edge(edges[1], channel)
    (c, c_rise), (d, d_rise) = _edge(edges[2], channel), _edge(edges[3], channel)
    luma_rise = mix(mix(a_rise, b_rise, share), mix(c_rise, d_rise, share), share)
    low_cb, high_cb, low_cr, high_cr = mix(a, b, share), mix(c, d, share), mix(a, c, share), mix(b, d, share)
    cb_rise, cr_rise = average(low_cb, high_cb) - low_cb, average(low_cr, high_cr) - low_cr
    middle = saturating_add(mix(low_cb, high_cb, share), share_of(cb_rise + cr_rise, WHOLE - share - share))
    return codes.clamp(middle, 1, WHOLE), luma_rise, cb_rise, cr_rise


@kernel
def _fit(values: Table, cells: Indices, grey: int, rows: Indices, shares: Table, tables: tuple[Table, Table]) -> None:
    """Grey runs along one edge of the cells from number `grey` on. Their planes hold that edge, so grey is exact."""
    for first in range(0, len(cells), LANES):
        for lane in range(LANES):
            cell = cells[np.uintp(min(first + lane, len(cells) - 1))]
            rows[0, lane], rows[1, lane] = cell, 2 * cell
            shares[0, lane] = 0 if grey <= cell < grey + _LUMA_NODES else _HALF
        edges = (
            gather_eights(values, rows, 0),
            gather_eights(values[_EDGE_STEPS[1] :], rows, 0),
            gather_eights(values[_EDGE_STEPS[2] :], rows, 0),
            gather_eights(values[_EDGE_STEPS[3] :], rows, 0),
        )
        share = codes.load(shares, 0, 0)
        scatter_fours(tables[0], rows, 0, _plane(edges, 0, share))
        scatter_fours(tables[1], rows, 1, _plane(edges, 1, share))
        scatter_fours(tables[1][1:], rows, 1, _plane(edges, 2, share))
