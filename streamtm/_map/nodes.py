"""Finds the colours of a table's nodes, and writes their values into it."""

import numpy as np

from .._compiled.floats import LANES, FloatArray, clamp, load, store
from .._compiled.jit import kernel
from .._compiled.vectors import prefetch
from .sweep import CB_STEP, CHROMA_NODES, CR_STEP, LUMA_NODES, LUMA_SHIFT, WHOLE, Indices, Table

# Rows before a table's first. A node on the low edge of Cb or Cr lands there, or in a row that begins no cell.
MARGIN_ROWS = CB_STEP + CR_STEP
_NODES_AHEAD = 48


@kernel
def node_codes(nodes: Indices, chroma_shift: int, codes: FloatArray) -> None:
    """Where the nodes lie, in 15-bit luma, Cb and Cr."""
    for place in range(len(nodes)):
        node = nodes[place]
        column = np.uint32(node // np.uint32(LUMA_NODES))
        cb = np.uint32(column // np.uint32(CHROMA_NODES))
        codes[0, place] = np.int32(node - column * LUMA_NODES << LUMA_SHIFT)
        codes[1, place] = np.int32(cb << chroma_shift)
        codes[2, place] = np.int32(column - cb * CHROMA_NODES << chroma_shift)


@kernel
def set_nodes(tables_with_margins: Table, nodes: Indices, values: FloatArray, mark: int, scratch: Table) -> None:
    """Writes each node to the four rows that it is a corner of."""
    for channel in range(3):
        for at in range(0, len(nodes), LANES):
            store(scratch, at, clamp(load(values[channel], at) + 0.5, 0.0, WHOLE))
        table = tables_with_margins[channel]
        own, below_in_cr, below_in_cb = table[MARGIN_ROWS:], table[CB_STEP:], table[CR_STEP:]
        for place in range(len(nodes)):
            prefetch(own, nodes[np.uintp(min(place + _NODES_AHEAD, len(nodes) - 1))], 0)
            node, value = nodes[place], scratch[place] | mark
            own[node, 0] = below_in_cr[node, 1] = below_in_cb[node, 2] = table[node, 3] = value
