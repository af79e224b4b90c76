"""Separates the Cb and Cr of a semi-planar picture for the sweep. Its luma is swept where it lies."""

from functools import partial

import numpy as np

from .._compiled.jit import kernel
from .._picture import CodedPicture, Plane, Planes, read_only
from .._simd.codes import LANES, load_pairs, store
from .._simd.memory import CACHE_LINE_BYTES, prefetch
from .._workers import Workers

_PREFETCH_BYTES = 4096


class ChromaSplitter:
    """Splits each picture into the same memory, which is then still in the processor's cache."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._chroma: Plane = np.empty((2, 0, 0), np.uint8)

    def planes_of(self, picture: CodedPicture) -> Planes:
        """Returns luma as it is stored, and Cb and Cr at the encoding's depth. A row must hold a vector of each."""
        if not picture.semi_planar:
            return read_only(picture.planes)
        luma, pairs, _ = read_only(picture.planes)
        width = picture.width // 2 if picture.layout.half_width else picture.width
        shape = 2, len(pairs), width
        if (self._chroma.shape, self._chroma.dtype) != (shape, pairs.dtype):
            self._chroma = np.empty(shape, pairs.dtype)
        shift, cb_offset, cr_offset = picture.semi_planar
        self._workers.over_rows(partial(_split, pairs, shift, self._chroma), len(pairs))
        return read_only((luma, self._chroma[cb_offset], self._chroma[cr_offset]))


@kernel
def _split(pairs: Plane, shift: int, chroma: Plane, first_row: int, stop_row: int) -> None:
    width = chroma.shape[2]
    for y in range(first_row, stop_row):
        for column in range(0, width, LANES):
            x = min(column, width - LANES)  # The last vector overlaps its neighbour, so that it ends with the row.
            for ahead in range(0, 2 * LANES, CACHE_LINE_BYTES // 2):
                prefetch(pairs, y, 2 * x + ahead + _PREFETCH_BYTES // pairs.itemsize)
            first, second = load_pairs(pairs, y, 2 * x)
            store(chroma[0], y, x, first >> shift)
            store(chroma[1], y, x, second >> shift)
