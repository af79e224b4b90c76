"""Maps float RGB to 8-bit sRGB through a 3D table whose nodes are computed only when a pixel needs them.

A float's bits are a logarithm drawn with straight lines, so they give its cell and its place in the cell at no cost.
A row of the table holds a node's three codes and a spare word. Blue varies fastest, so two rows are an edge of a cell.
Values have 15 bits; the sixteenth marks a node that has been filled.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._colour.display import signal_from_light
from .._compiled import codes
from .._compiled.codes import Codes, gather_eights, is_zero, mix, store_indices
from .._compiled.floats import LANES, FloatArray, any_lane, maximum, padded
from .._compiled.jit import inlined, kernel
from .._compiled.pixels import codes_from_bits, store_code_pixels
from .._compiled.samples import Memory, fetch_colours, load_colours
from .._compiled.vectors import prefetch
from .._workers import Workers
from .cells import Indices, Table, untouched
from .dither import DITHER_PERIOD, SPAN_PIXELS, Flags, span_thresholds
from .shader import Shader

Shown = tuple[Codes, Codes, Codes, Codes]  # red, green, blue, and a word whose `_FILLED` bit says if all nodes were

_STOPS, _NODES_A_STOP, _PLACE_BITS = 20, 8, 8
_SIDE = _STOPS * _NODES_A_STOP + 1
_RED_STEP, _GREEN_STEP, _NODES = _SIDE**2, _SIDE, _SIDE**3
_CORNER_STEPS = (0, _GREEN_STEP, _RED_STEP, _RED_STEP + _GREEN_STEP)
_DROPPED_BITS = 23 - 3 - _PLACE_BITS  # of the mantissa; its first three count the nodes in a stop
_TOP = 2.0**_STOPS - 2
_LEVELS = np.array([2 ** (n // _NODES_A_STOP) * (1 + n % _NODES_A_STOP / _NODES_A_STOP) - 1 for n in range(_SIDE)])

_TOE_LIGHT = 0.004  # the first stop ends at the grey that is shown so; sRGB is about straight up to there
_TRIED_NITS = np.exp2(np.linspace(-30, 29, 256, dtype=np.float32))
_FILLED, _WHOLE, _FRACTION_BITS = 0x8000, 0x7FFF, 7
_THRESHOLDS = (span_thresholds() * (1 << _FRACTION_BITS)).astype(np.uint16) + np.uint16(_FILLED)
_NODES_AT_ONCE, _SPARE_NODES, _MOST_THREADS = 8192, 2000, 8
_AS_NODE, _AS_CELL = 0, 1


class Cube:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._version: object = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._table = untouched((_NODES, 4), np.uint16)
        self._is_listed = untouched((_NODES, 2), np.uint8)
        self._listed, self._most_nodes, self._is_whole = np.empty(0, np.uint32), 0, True

    def map(self, memory: Memory, shader: Shader, is_plain: Flags, lines: NDArray[np.uint8]) -> Flags:
        """Fills rows of pixels. Returns which of them held light beyond the table, and must be mapped otherwise."""
        height, width, unit = len(lines), lines.shape[1] // 3, _unit(shader)
        if not self._is_whole:
            self._start_afresh()
        self._is_whole = False  # until the end, in case of an interruption
        if shader.version != self._version:
            if len(self._listed) > self._most_nodes:  # most have gone out of use
                self._table.view(np.uint64)[self._listed, 0] = self._is_listed.view(np.uint16)[self._listed, 0] = 0
                self._listed, self._most_nodes = self._listed[:0], 0
            self._fill(self._listed, shader, unit)
        is_beyond, row_spans = np.zeros(height, bool), -(-width // LANES)
        is_wanted = np.ones((height, row_spans), bool)
        threads = min(self._workers.count, _MOST_THREADS)
        found = [self._listed[:0]] * threads

        def sweep(part: int) -> None:
            rows = height * part // threads, height * (part + 1) // threads
            cells, shares = untouched((row_spans, LANES), np.uint32), untouched((3 * row_spans, LANES), np.uint16)
            marks = is_plain, self._is_listed, is_wanted, is_beyond
            nodes = untouched((_NODES,), np.uint32)
            count = _sweep(memory, 1 / unit, *rows, self._table, _THRESHOLDS, *marks, cells, shares, nodes, lines)
            found[part] = nodes[:count]

        self._workers.run(sweep, threads)
        if len(new := np.sort(np.concatenate(found))):
            self._fill(new, shader, unit)
            self._most_nodes = self._most_nodes or 2 * len(new) + _SPARE_NODES
            self._listed = np.concatenate([self._listed, new])
            self._workers.run(sweep, threads)
        self._version, self._is_whole = shader.version, True
        return is_beyond

    def _fill(self, nodes: Indices, shader: Shader, unit: float) -> None:
        levels, starts = (_LEVELS * unit).astype(np.float32), range(0, len(nodes), _NODES_AT_ONCE)
        waiting = iter(starts)

        def work(_: int) -> None:
            for start in waiting:
                batch = nodes[start : start + _NODES_AT_ONCE]
                light = np.zeros((3, padded(len(batch))), np.float32)
                _node_light(batch, levels, light)
                _set_nodes(self._table, batch, signal_from_light(shader.shade(shader.graded(light)), True))

        self._workers.run(work, max(min(self._workers.count, len(starts) // 2), 1))


def _unit(shader: Shader) -> float:
    """The input's light at the end of the table's first stop."""
    stops = np.interp(_TOE_LIGHT, shader.curve.grey(_TRIED_NITS), np.log2(_TRIED_NITS))
    return min(max(float(shader.ungraded(2**stops)), 1e-30), 1e11)


@kernel
def _node_light(nodes: Indices, levels: FloatArray, light: FloatArray) -> None:
    for place in range(len(nodes)):
        column = np.uint32(nodes[place] // np.uint32(_SIDE))
        red = np.uint32(column // np.uint32(_SIDE))
        light[0, place], light[1, place] = levels[red], levels[column - red * _SIDE]
        light[2, place] = levels[nodes[place] - column * _SIDE]


@kernel
def _set_nodes(table: Table, nodes: Indices, signals: FloatArray) -> None:
    for place in range(len(nodes)):
        prefetch(table, nodes[np.uintp(min(place + 48, len(nodes) - 1))], 0)
        for channel in range(3):
            table[nodes[place], channel] = np.int32(signals[channel, place] * (255 << _FRACTION_BITS) + 0.5) | _FILLED


@inlined
def _along_blue(table: Table, cells: Indices, span: int, share: Codes) -> Shown:
    red, green, blue, _, next_red, next_green, next_blue, _ = gather_eights(table, cells, span)
    return _between((red, green, blue, red), (next_red, next_green, next_blue, next_red), share)


@inlined
def _between(start: Shown, end: Shown, share: Codes) -> Shown:
    return mix(start[0], end[0], share), mix(start[1], end[1], share), mix(start[2], end[2], share), start[3] & end[3]


@inlined
def _list_corners(cells: Indices, span: int, is_listed: NDArray[np.uint8], nodes: Indices, count: int) -> int:
    """Two threads may both list a node, which does no harm."""
    for lane in range(LANES):
        cell = cells[span, lane]
        if not is_listed[cell, _AS_CELL]:
            is_listed[cell, _AS_CELL] = 1
            for step in _CORNER_STEPS:
                for node in (cell + step, cell + step + 1):
                    if not is_listed[node, _AS_NODE]:
                        is_listed[node, _AS_NODE] = 1
                        nodes[count] = node
                        count += 1
    return count


@inlined
def _locate(memory: Memory, scale: float, y: int, width: int, is_wanted: Flags, cells: Indices, shares: Table) -> bool:
    """Finds a row's cells, and its places in them. Says whether all are in the table."""
    for span in range(len(cells)):
        if is_wanted[y, span]:
            red, green, blue = load_colours(memory, y, min(span * LANES, width - LANES))
            red, green = maximum(red * scale + 1.0, 1.0), maximum(green * scale + 1.0, 1.0)
            blue = maximum(blue * scale + 1.0, 1.0)
            if any_lane(_TOP < maximum(maximum(red, green), blue)):  # noqa: SIM300 (vectors have only this comparison)
                return False
            r, g = codes_from_bits(red, _DROPPED_BITS), codes_from_bits(green, _DROPPED_BITS)
            b = codes_from_bits(blue, _DROPPED_BITS)
            within_red = (g >> _PLACE_BITS) * _GREEN_STEP + (b >> _PLACE_BITS)
            store_indices(cells, span, r >> _PLACE_BITS, _RED_STEP, within_red, 1)
            codes.store(shares, 3 * span, 0, r << 15 - _PLACE_BITS & _WHOLE)
            codes.store(shares, 3 * span + 1, 0, g << 15 - _PLACE_BITS & _WHOLE)
            codes.store(shares, 3 * span + 2, 0, b << 15 - _PLACE_BITS & _WHOLE)
    return True


@kernel
def _sweep(
    memory: Memory,
    scale: float,
    first_row: int,
    stop_row: int,
    table: Table,
    thresholds: Table,
    is_plain: Flags,
    is_listed: NDArray[np.uint8],
    is_wanted: Flags,
    is_beyond: Flags,
    cells: Indices,
    shares: Table,
    nodes: Indices,
    lines: NDArray[Any],
) -> int:
    """Maps the wanted vectors. One that lacks nodes stays wanted, and they go to `nodes`. Returns their count."""
    count, width = 0, lines.shape[1] // 3
    greener, redder, yellower = table[_GREEN_STEP:], table[_RED_STEP:], table[_RED_STEP + _GREEN_STEP :]
    for y in range(first_row, stop_row):
        if not _locate(memory, scale, y, width, is_wanted, cells, shares):
            is_beyond[y] = True
            continue
        for span in range(len(cells)):
            if not is_wanted[y, span]:
                continue
            x = min(span * LANES, width - LANES)
            fetch_colours(memory, y + 1, x)
            r, g = codes.load(shares, 3 * span, 0), codes.load(shares, 3 * span + 1, 0)
            b = codes.load(shares, 3 * span + 2, 0)
            near = _between(_along_blue(table, cells, span, b), _along_blue(greener, cells, span, b), g)
            far = _between(_along_blue(redder, cells, span, b), _along_blue(yellower, cells, span, b), g)
            shown_red, shown_green, shown_blue, filled = _between(near, far, r)
            row = DITHER_PERIOD if is_plain[y, x // SPAN_PIXELS] else y % DITHER_PERIOD
            threshold = codes.load(thresholds, row, x % DITHER_PERIOD)  # which also carries away the `_FILLED` bit
            r, g, b = shown_red + threshold, shown_green + threshold, shown_blue + threshold
            store_code_pixels(lines[y], 3 * x, r >> _FRACTION_BITS, g >> _FRACTION_BITS, b >> _FRACTION_BITS)
            is_wanted[y, span] = not is_zero(filled & _FILLED ^ _FILLED)
            if is_wanted[y, span]:
                count = _list_corners(cells, span, is_listed, nodes, count)
    return count
