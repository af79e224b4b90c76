"""Maps coded pictures through a 3D table whose nodes are computed only when a pixel needs them."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._colour.encoding import CODE_BITS
from .._picture import ChromaLayout, CodedPicture, Plane, Planes, Target, read_only
from .._workers import Workers
from .dither import DITHER_PERIOD, tiled_thresholds
from .nodes import NodeFunction, Nodes, untouched
from .sweep import (
    CHROMA_SHIFT,
    FILLED,
    LOOK_UPS_A_SPAN,
    NODES,
    SPAN_PIXELS,
    WHOLE,
    Geometry,
    Indices,
    Table,
    sweep,
)


class Mapping(NamedTuple):
    function: NodeFunction
    version: object  # stands for the function: nodes are kept while it holds


_NODES_AT_ONCE = 16384  # bounds the memory that a frame of noise can take
_LEAST_NODES_A_THREAD = 4000  # with fewer, handing the GIL to and fro takes longer than the kernels
_LEAST_SPANS_A_THREAD, _MOST_THREADS = 50_000 // SPAN_PIXELS, 16


class LazyTable:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._nodes: Nodes | None = None
        self._version: object = None
        self._scratch: list[tuple[Indices, Indices]] = []  # each thread's cells, and the nodes that it finds missing

    def map(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = picture.width, picture.height
        if width < SPAN_PIXELS or width % 2 or height % 2:
            self._map_padded(picture, target, mapping)
            return
        is_coarse = picture.encoding.transfer == "hlg"  # which spreads colours twice as widely as PQ
        geometry = _geometry(
            width, height, picture.encoding.bits, is_coarse, picture.layout, target.bits, target.is_dithered
        )
        nodes, self._nodes = self._nodes or Nodes(), None  # so that an interruption leaves no half-filled table
        chroma_shift = CHROMA_SHIFT + (geometry.chroma_to_16_bits != geometry.to_16_bits)
        version = mapping.version, chroma_shift
        unfilled = nodes.worth_refilling() if version != self._version else np.empty(0, np.uint32)
        fill = partial(nodes.fill, mapping.function, chroma_shift)
        thresholds = _thresholds(geometry.output_shift)
        map_spans = partial(
            sweep, read_only(picture.planes), geometry, nodes.tables, thresholds, target.planes, nodes.is_listed
        )
        missed, lacking = self._fill_and_sweep(nodes, fill, unfilled, map_spans, _spans(width, height))
        if len(missed):
            self._fill_and_sweep(nodes, fill, lacking, map_spans, missed)
        self._nodes, self._version = nodes, version

    def _fill_and_sweep(
        self, nodes: Nodes, fill: Callable[[Indices], None], unfilled: Indices, map_spans: Callable, spans: Indices
    ) -> tuple[Indices, Indices]:
        """Each thread takes whatever is to do next. Returns the spans that lacked nodes, and those nodes."""
        threads = max(len(spans) // _LEAST_SPANS_A_THREAD, len(unfilled) // _LEAST_NODES_A_THREAD, 1)
        threads = min(threads, self._workers.count, _MOST_THREADS)
        fillers = min(max(len(unfilled) // _LEAST_NODES_A_THREAD, 1), threads)
        count = fillers * -(-len(unfilled) // (fillers * _NODES_AT_ONCE))
        batches = [unfilled[len(unfilled) * n // count : len(unfilled) * (n + 1) // count] for n in range(count)]
        waiting, next_span = iter(batches), np.zeros(1, np.intp)
        filling = [threading.Lock() for _ in range(threads)]
        missed: list[Indices] = []
        found: list[Indices] = []

        def work(part: int) -> None:
            with filling[part]:
                for batch in waiting:
                    fill(batch)
            for other in filling:  # every batch has been taken, so the table is whole once each lock has been free
                with other:
                    pass
            (cells, own_nodes), own_spans = self._scratch[part], np.empty_like(spans)
            span_count, node_count = map_spans(spans, next_span, threads, cells, own_spans, own_nodes)
            if span_count:
                missed.append(own_spans[:span_count])
                found.append(own_nodes[:node_count])

        while len(self._scratch) < threads:  # the cells are aligned, so that stores forward to loads
            cells = untouched((LOOK_UPS_A_SPAN, SPAN_PIXELS // 2), np.uint32)
            self._scratch.append((cells, untouched((NODES,), np.uint32)))
        self._workers.run(work, threads)
        return (np.concatenate(missed), nodes.add(np.concatenate(found))) if missed else (spans[:0], unfilled[:0])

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
    """Each span's row and column. A row's last span overlaps its neighbour, so as to end with the picture."""
    columns = np.minimum(np.arange(0, width, SPAN_PIXELS), width - SPAN_PIXELS)
    grid = np.meshgrid(np.arange(0, height, 2), columns, indexing="ij")
    return np.stack(grid, axis=-1).astype(np.uint32).reshape(-1, 2)


@cache
def _thresholds(output_shift: int) -> Table:
    """Three rows for each picture row: for its even pixels, its odd pixels, and one of the chroma planes."""
    length = SPAN_PIXELS // 2 + DITHER_PERIOD
    luma = tiled_thresholds(2 * DITHER_PERIOD, 2 * length)
    chroma = tiled_thresholds(DITHER_PERIOD, length).repeat(2, axis=0)
    dithered = np.stack([luma[:, ::2], luma[:, 1::2], chroma], axis=1).reshape(-1, length)
    shares = np.concatenate([dithered, np.full((6, length), 0.5)])
    return (shares * (1 << output_shift)).astype(np.uint16) + np.uint16(FILLED)
