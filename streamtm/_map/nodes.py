"""A table's memory, and the list of its nodes that are in use."""

import mmap
from collections.abc import Callable

import numpy as np

from .._compiled.floats import LANES, FloatArray, clamp, load, padded, store
from .._compiled.jit import kernel
from .._compiled.vectors import prefetch
from .sweep import CB_STEP, CHROMA_NODES, CR_STEP, FILLED, LUMA_NODES, LUMA_SHIFT, NODES, WHOLE, Indices, Table

NodeFunction = Callable[[FloatArray], FloatArray]  # from 15-bit codes to 15-bit codes

# Rows before a table's first. A node on the low edge of Cb or Cr lands there, or in a row that begins no cell.
_MARGIN_ROWS = CB_STEP + CR_STEP
_NODES_AHEAD = 48
_SPARE_NODES = 2000


def untouched(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that take memory page by page as they are used. NumPy's own would ask for huge pages."""
    memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype).reshape(shape)


class Nodes:
    def __init__(self) -> None:
        self._tables_with_margins = untouched((3, _MARGIN_ROWS + NODES, 4), np.uint16)
        luma, cb, cr = self._tables_with_margins[:, _MARGIN_ROWS:]
        self.tables = luma, cb, cr
        self.is_listed = untouched((NODES, 2), np.uint8)
        self._list = untouched((NODES,), np.uint32)
        self._count = self._sorted_count = self._most_nodes = 0

    def add(self, found: Indices) -> Indices:
        """Lists the nodes that a sweep lacked, and returns them, each once."""
        found.sort()
        new = found[np.diff(found, prepend=-1) > 0]
        if not self._count:
            self._sorted_count, self._most_nodes = len(new), 2 * len(new) + _SPARE_NODES
        self._list[self._count : self._count + len(new)] = new
        self._count += len(new)
        return new

    def worth_refilling(self) -> Indices:
        """Nodes that have gone out of use cost a little each frame, and starting afresh costs a lot once."""
        listed = self._list[: self._count]
        if self._count > self._most_nodes:
            self._set(listed, np.zeros((3, padded(self._count)), np.float32), 0)
            self.is_listed[listed] = self._count = 0
        elif self._count > 1.05 * self._sorted_count:
            listed.sort()  # neighbours in the list then share cache lines
            self._sorted_count = self._count
        return listed[: self._count]

    def fill(self, function: NodeFunction, chroma_shift: int, nodes: Indices) -> None:
        codes = np.zeros((3, padded(len(nodes))), np.float32)
        _node_codes(nodes, chroma_shift, codes)
        self._set(nodes, function(codes), FILLED)

    def _set(self, nodes: Indices, values: FloatArray, mark: int) -> None:
        _set_nodes(self._tables_with_margins, nodes, values, mark, np.empty(values.shape[1], np.uint16))


@kernel
def _node_codes(nodes: Indices, chroma_shift: int, codes: FloatArray) -> None:
    """Where the nodes lie, in 15-bit luma, Cb and Cr."""
    for place in range(len(nodes)):
        node = nodes[place]
        column = np.uint32(node // np.uint32(LUMA_NODES))
        cb = np.uint32(column // np.uint32(CHROMA_NODES))
        codes[0, place] = np.int32(node - column * LUMA_NODES << LUMA_SHIFT)
        codes[1, place] = np.int32(cb << chroma_shift)
        codes[2, place] = np.int32(column - cb * CHROMA_NODES << chroma_shift)


@kernel
def _set_nodes(tables_with_margins: Table, nodes: Indices, values: FloatArray, mark: int, scratch: Table) -> None:
    """Writes each node to the four rows that it is a corner of."""
    for channel in range(3):
        for at in range(0, len(nodes), LANES):
            store(scratch, at, clamp(load(values[channel], at) + 0.5, 0.0, WHOLE))
        table = tables_with_margins[channel]
        own, below_in_cr, below_in_cb = table[_MARGIN_ROWS:], table[CB_STEP:], table[CR_STEP:]
        for place in range(len(nodes)):
            prefetch(own, nodes[np.uintp(min(place + _NODES_AHEAD, len(nodes) - 1))], 0)
            node, value = nodes[place], scratch[place] | mark
            own[node, 0] = below_in_cr[node, 1] = below_in_cb[node, 2] = table[node, 3] = value
