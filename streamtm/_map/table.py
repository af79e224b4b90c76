"""Maps coded pictures through a 3D table whose nodes are computed only when a pixel needs them."""

import mmap
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._colour.encoding import CODE_BITS
from .._compiled.floats import FloatArray, padded
from .._picture import ChromaLayout, CodedPicture, Plane, Planes, Target, read_only
from .._workers import Workers
from .dither import DITHER_PERIOD, tiled_thresholds
from .nodes import MARGIN_ROWS, node_codes, set_nodes
from .sweep import CHROMA_SHIFT, FILLED, LOOK_UPS_A_SPAN, NODES, SPAN_PIXELS, WHOLE, Geometry, Indices, Table, sweep

NodeFunction = Callable[[FloatArray], FloatArray]  # from 15-bit codes to 15-bit codes


class Mapping(NamedTuple):
    function: NodeFunction
    version: object  # stands for the function: nodes are kept while it holds


_NODES_AT_ONCE = 16384  # bounds the memory that a frame of noise can take
_SPARE_NODES = 2000
_MOST_BANDS = 16
_LEAST_BAND_PIXELS = 100_000  # less is not worth a thread, or a table, of its own


def _untouched(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that take memory page by page as they are used. NumPy's own would ask for huge pages."""
    memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype).reshape(shape)


class _Band:
    """The table for one band of rows. With one each, threads share nothing and meet once a frame."""

    def __init__(self, turn: threading.Lock) -> None:
        # A fill is many short kernels. Two at once would hand the GIL to and fro, which takes longer than taking turns.
        self._turn = turn
        self._tables_with_margins = _untouched((3, MARGIN_ROWS + NODES, 4), np.uint16)
        first, second, third = self._tables_with_margins[:, MARGIN_ROWS:]
        self._tables = first, second, third
        self._is_listed = _untouched((NODES,), np.uint8)
        self._nodes = _untouched((NODES,), np.uint32)
        self._cells = _untouched((LOOK_UPS_A_SPAN, SPAN_PIXELS // 2), np.uint32)  # aligned, so stores forward to loads
        self._count = self._sorted_count = self._most_nodes = 0
        self._version: object = None
        self._chroma_shift = CHROMA_SHIFT

    def map(self, source: Planes, geometry: Geometry, target: Planes, spans: Indices, mapping: Mapping) -> None:
        function, version = mapping
        chroma_shift = CHROMA_SHIFT + (geometry.chroma_to_16_bits != geometry.to_16_bits)
        if (version, chroma_shift) != (self._version, self._chroma_shift):
            self._version, self._chroma_shift = None, chroma_shift
            if self._count > self._most_nodes:
                self._forget()
            if self._count > 1.05 * self._sorted_count:  # neighbours in the list then share cache lines
                self._nodes[: self._count].sort()
                self._sorted_count = self._count
            self._fill(0, function)
            self._version = version
        known, missed = self._count, np.empty_like(spans)
        inputs = source, geometry, self._tables, _thresholds(geometry.output_shift), target
        lists = self._cells, missed, self._is_listed, self._nodes
        missed_count, self._count = sweep(*inputs, spans, *lists, known)
        if missed_count:
            self._fill(known, function)
            sweep(*inputs, missed[:missed_count], *lists, self._count)
        if not known:
            # Nodes that have gone out of use cost a little each frame, and starting afresh costs a lot once.
            self._most_nodes = 2 * self._count + _SPARE_NODES

    def _fill(self, first: int, function: NodeFunction) -> None:
        with self._turn if self._count - first < _NODES_AT_ONCE else nullcontext():
            for start in range(first, self._count, _NODES_AT_ONCE):
                nodes = self._nodes[start : min(start + _NODES_AT_ONCE, self._count)]
                codes = np.zeros((3, padded(len(nodes))), np.float32)
                node_codes(nodes, self._chroma_shift, codes)
                self._set(nodes, function(codes), FILLED)

    def _set(self, nodes: Indices, values: FloatArray, mark: int) -> None:
        set_nodes(self._tables_with_margins, nodes, values, mark, np.empty(values.shape[1], np.uint16))

    def _forget(self) -> None:
        nodes = self._nodes[: self._count]
        self._set(nodes, np.zeros((3, padded(self._count)), np.float32), 0)
        self._is_listed[nodes] = 0
        self._count = self._sorted_count = 0


class LazyTable:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._bands: list[_Band] = []
        self._shares: list[float] = []  # of the rows
        self.chore: Callable[[], None] | None = None  # for the caller's thread, once, while the others still map

    def map(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = picture.width, picture.height
        if width < SPAN_PIXELS or width % 2 or height % 2:
            self._map_padded(picture, target, mapping)
            return
        is_coarse = picture.encoding.transfer == "hlg"  # which spreads colours twice as widely as PQ
        geometry = _geometry(
            width, height, picture.encoding.bits, is_coarse, picture.layout, target.bits, target.is_dithered
        )
        source, spans = read_only(picture.planes), _spans(width, height)
        count = max(min(self._workers.count, width * height // _LEAST_BAND_PIXELS, len(spans), _MOST_BANDS), 1)
        if count != len(self._bands):
            turn = threading.Lock()
            self._bands, self._shares = [_Band(turn) for _ in range(count)], [1 / count] * count
        edges = [0, *(round(share * len(spans)) for share in accumulate(self._shares[:-1])), len(spans)]
        started, seconds = time.perf_counter(), [0.0] * count

        def band(part: int) -> None:
            own_spans = spans[edges[part] : edges[part + 1]].reshape(-1, 2)
            self._bands[part].map(source, geometry, target.planes, own_spans, mapping)
            if part == 0 and (chore := self.chore):
                self.chore = None
                chore()
            seconds[part] = time.perf_counter() - started

        self._workers.run(band, count)
        self._rebalance(seconds)

    def _rebalance(self, seconds: list[float]) -> None:
        """Moves the bands' edges so that they finish together. The picture does not depend on where they lie."""
        least = 0.25 / len(seconds)
        paces = [max(share, least) / (taken + 1e-6) ** 0.3 for share, taken in zip(self._shares, seconds, strict=True)]
        self._shares = [pace / sum(paces) for pace in paces]

    def _map_padded(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = max(picture.width + picture.width % 2, SPAN_PIXELS), picture.height + picture.height % 2

        def grown(visible: Plane, x_shift: int, y_shift: int) -> Plane:
            extra = (0, (height >> y_shift) - visible.shape[0]), (0, (width >> x_shift) - visible.shape[1])
            return np.ascontiguousarray(np.pad(visible, extra, mode="edge"))

        luma, cb, cr = picture.visible_planes
        shifts = picture.layout.half_width, picture.layout.half_height
        planes = grown(luma, 0, 0), grown(cb, *shifts), grown(cr, *shifts)
        results = empty_planes(width, height, target.planes[0].dtype)
        self.map(replace(picture, planes=planes, width=width, height=height), target._replace(planes=results), mapping)
        for plane, result in zip(target.planes, results, strict=True):
            columns = min(plane.shape[1], result.shape[1])
            plane[:, :columns] = result[: len(plane), :columns]


def empty_planes(width: int, height: int, dtype: np.typing.DTypeLike) -> Planes:
    chroma_shape = (height + 1) // 2, (width + 1) // 2
    return np.empty((height, width), dtype), np.empty(chroma_shape, dtype), np.empty(chroma_shape, dtype)


@lru_cache(maxsize=8)
def _geometry(
    width: int, height: int, bits: int, is_coarse: bool, layout: ChromaLayout, output_bits: int, is_dithered: bool
) -> Geometry:
    if layout.half_height:
        down = layout.rows_down  # chroma rows are two luma rows apart, and the output's lie half a row down
        shares = down / 2, (1 - down) / 2, max(down - 0.5, 0) / 2, max(0.5 - down, 0) / 2
    else:
        shares = 0.0, 1.0, 0.0, 0.5
    across = layout.columns_across / 2, (1 - layout.columns_across) / 2
    left, right, upper, lower, above, below = (min(round(share * (WHOLE + 1)), WHOLE) for share in (*across, *shares))
    sizes = width, height, 1 << 16 - bits, 1 << max(16 - is_coarse - bits, 0), layout.half_width, layout.half_height
    return Geometry(*sizes, left, right, upper, lower, above, below, CODE_BITS - output_bits, is_dithered)


@lru_cache(maxsize=8)
def _spans(width: int, height: int) -> Indices:
    """For each pair of rows. The last span of a row overlaps its neighbour, so that none reaches past the picture."""
    columns = np.minimum(np.arange(0, width, SPAN_PIXELS), width - SPAN_PIXELS)
    return np.stack(np.meshgrid(np.arange(0, height, 2), columns, indexing="ij"), axis=-1).astype(np.uint32)


@cache
def _thresholds(output_shift: int) -> Table:
    """Three rows for each picture row: for its even pixels, its odd pixels, and one of the chroma planes."""
    length = SPAN_PIXELS // 2 + DITHER_PERIOD
    luma = tiled_thresholds(2 * DITHER_PERIOD, 2 * length)
    chroma = tiled_thresholds(DITHER_PERIOD, length).repeat(2, axis=0)
    dithered = np.stack([luma[:, ::2], luma[:, 1::2], chroma], axis=1).reshape(-1, length)
    shares = np.concatenate([dithered, np.full((6, length), 0.5)])
    return (shares * (1 << output_shift)).astype(np.uint16) + np.uint16(FILLED)
