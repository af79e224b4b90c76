"""Maps coded pictures through a 3D table whose cells are computed only when a pixel needs them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._colour.encoding import CODE_BITS
from .._picture import ChromaLayout, CodedPicture, Plane, Planes, Target, read_only
from .._workers import Workers
from .cells import CHROMA_SHIFT, NODES, WHOLE, Cells, Indices, NodeFunction, untouched
from .dither import DITHER_PERIOD, tiled_thresholds
from .spans import LOOK_UPS_A_SPAN, SPAN_PIXELS, Geometry
from .sweep import RUN_SPANS, THRESHOLDS_A_ROW, Rounding, Scratch, sweep


class Mapping(NamedTuple):
    function: NodeFunction
    version: object  # stands for the function: cells are kept while it holds
    is_coarse: bool  # so smooth in chroma that the nodes may lie twice as far apart


_AT_ONCE = 8000  # nodes or cells; bounds the memory that a frame of noise can take
_LEAST_A_THREAD = 4000  # with fewer, handing the GIL to and fro takes longer than the kernels
_LEAST_RUNS_A_THREAD, _MOST_THREADS = 100, 16


class LazyTable:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._cells: Cells | None = None
        self._version: object = None
        self._scratch: list[Scratch] = []

    def map(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = picture.width, picture.height
        if width < SPAN_PIXELS or width % 2 or height % 2:
            self._map_padded(picture, target, mapping)
            return
        geometry = _geometry(width, height, picture.encoding.bits, mapping.is_coarse, picture.layout)
        cells, self._cells = self._cells or Cells(), None  # so that an interruption leaves no half-filled table
        chroma_shift = CHROMA_SHIFT + (geometry.chroma_to_16_bits != geometry.to_16_bits)

        def fill(new_nodes: Indices, new_cells: Indices) -> None:
            self._in_batches(partial(cells.sample, mapping.function, chroma_shift), new_nodes)
            self._in_batches(partial(cells.fit, chroma_shift), new_cells)

        version = mapping.version, chroma_shift
        if version != self._version:
            fill(*cells.worth_refilling())
        source, rounding = read_only(picture.planes), _rounding(target.bits, target.is_dithered)
        map_runs = partial(sweep, source, geometry, cells.tables, cells.is_listed, rounding, target.planes)
        if missed := self._sweep(map_runs, _runs(width, height)):
            runs, lacking = map(np.concatenate, zip(*missed, strict=True))
            fill(*cells.add(lacking))
            self._sweep(map_runs, runs)
        self._cells, self._version = cells, version

    def _threads(self, wanted: int) -> int:
        return max(min(wanted, self._workers.count, _MOST_THREADS), 1)

    def _in_batches(self, task: Callable[[Indices], None], items: Indices) -> None:
        threads = self._threads(len(items) // _LEAST_A_THREAD)
        count = threads * -(-len(items) // (threads * _AT_ONCE))
        waiting = iter([items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)])
        self._workers.run(lambda _: list(map(task, waiting)), threads)

    def _sweep(self, map_runs: Callable[..., tuple[int, int]], runs: Indices) -> list[tuple[Indices, Indices]]:
        """Each thread takes whatever is next. Returns the runs that they lacked cells for, and those cells."""
        threads, next_run, missed = self._threads(len(runs) // _LEAST_RUNS_A_THREAD), np.zeros(1, np.intp), []

        def work(part: int) -> None:
            scratch = self._scratch[part]
            run_count, cell_count = map_runs(runs, next_run, threads, scratch)
            if run_count:
                missed.append((scratch.missed_runs[:run_count], scratch.missed_cells[:cell_count]))

        most_runs = len(runs) * -(-RUN_SPANS // 2)  # if every other span misses
        if self._scratch and len(self._scratch[0].missed_runs) < most_runs:
            self._scratch.clear()
        while len(self._scratch) < threads:
            self._scratch.append(_scratch(len(self._scratch[0].missed_runs) if self._scratch else most_runs))
        self._workers.run(work, threads)
        return missed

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
def _geometry(width: int, height: int, bits: int, is_coarse: bool, layout: ChromaLayout) -> Geometry:
    if layout.half_height:
        down = layout.rows_down  # chroma rows are two luma rows apart, and the output's lie half a row down
        shares = down / 2, (1 - down) / 2, max(down - 0.5, 0) / 2, max(0.5 - down, 0) / 2
    else:
        shares = 0.0, 1.0, 0.0, 0.5
    across = layout.columns_across / 2, (1 - layout.columns_across) / 2
    left, right, upper, lower, above, below = (min(round(share * (WHOLE + 1)), WHOLE) for share in (*across, *shares))
    sizes = width, height, 1 << 16 - bits, 1 << max(16 - is_coarse - bits, 0), layout.half_width, layout.half_height
    return Geometry(*sizes, left, right, upper, lower, above, below)


@lru_cache(maxsize=8)
def _runs(width: int, height: int) -> Indices:
    """Each run's row, its column and its number of spans."""
    rows, columns = np.meshgrid(np.arange(0, height, 2), np.arange(0, width, RUN_SPANS * SPAN_PIXELS), indexing="ij")
    spans = np.minimum(-((columns - width) // SPAN_PIXELS), RUN_SPANS)
    return np.stack([rows, columns, spans], axis=-1).astype(np.uint32).reshape(-1, 3)


def _scratch(most_runs: int) -> Scratch:
    look_ups, lanes = RUN_SPANS * LOOK_UPS_A_SPAN, SPAN_PIXELS // 2
    between = untouched((look_ups, lanes), np.uint32), untouched((1, 3 * look_ups * lanes), np.uint16)
    return Scratch(*between, untouched((most_runs, 3), np.uint32), untouched((NODES,), np.uint32))


@cache
def _rounding(bits: int, is_dithered: bool) -> Rounding:
    """Three rows of thresholds for each picture row: for its even pixels, its odd pixels, and one chroma plane."""
    length, shift = THRESHOLDS_A_ROW, CODE_BITS - bits
    luma = tiled_thresholds(2 * DITHER_PERIOD, 2 * length)
    chroma = tiled_thresholds(DITHER_PERIOD, length).repeat(2, axis=0)
    dithered = np.stack([luma[:, ::2], luma[:, 1::2], chroma], axis=1).reshape(-1, length)
    thresholds = (np.concatenate([dithered, np.full((6, length), 0.5)]) * (1 << shift)).astype(np.uint16)
    limits = (code << CODE_BITS - 8 for code in (16, 235, 240)) if shift else (0, WHOLE, WHOLE)  # all bits: no video
    return Rounding(thresholds.reshape(1, -1), shift, is_dithered, *limits)
