"""The shape of a 3D look-up table, and the kinds of array that it is kept in.

The function is sampled at the nodes of a lattice, and eight nodes bound a cell. The three axes are called inner, middle
and outer, by how far apart their neighbours lie in memory.
"""

import mmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.uint32]
Table = NDArray[np.uint16]
Marks = NDArray[np.uint8]  # one flag for each cell or node


class Lattice(NamedTuple):
    """Nodes are numbered along the inner axis first. A cell has the number of its lowest node."""

    outer_step: int
    middle_step: int
    node_count: int


class CellTables(NamedTuple):
    """These hold a `LinearFit` for each channel of each cell, as a row of four. An unfilled cell's value is zero."""

    first_channel: Table  # It has one row for each cell.
    other_channels: Table  # It has two rows for each cell.


def lazy_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Returns zeros that take memory page by page as they are used. NumPy's own would ask for huge pages."""
    size_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = mmap.mmap(-1, size_bytes, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype).reshape(shape)
