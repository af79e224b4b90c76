"""Maps float RGB to 8-bit sRGB through a table.

A float's bits are a logarithm drawn with straight lines, so they give its cell and its place in the cell at no cost.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._colour.display import signal_from_light
from .._compiled.jit import inlined, kernel
from .._simd import codes
from .._simd.codes import gather_eights, has_zero, store_indices
from .._simd.floats import LANES, FloatArray, any_lane, maximum, padded
from .._simd.pixels import codes_from_bits, store_code_pixels
from .._simd.samples import Memory, fetch_colours, load_colours
from .._workers import Workers
from .cells import Indices, Lattice, Table
from .dither import DITHER_PERIOD, SPAN_PIXELS, Flags, span_thresholds
from .runs import Scratch, Work, claim_runs, note_misses, runs_over, set_places, value_on
from .shader import Shader
from .table import Contents, LazyTable

_STOPS, _NODES_A_STOP, _PLACE_BITS = 20, 8, 8
_SIDE = _STOPS * _NODES_A_STOP + 1
_RED_STEP, _GREEN_STEP = _SIDE**2, _SIDE  # blue is the inner axis
_GREYS = range(0, _SIDE**3 - 1, _RED_STEP + _GREEN_STEP + 1)
_DROPPED_BITS = 23 - 3 - _PLACE_BITS  # of the mantissa; its first three count the nodes in a stop
_TOP = 2.0**_STOPS - 2
_LEVELS = np.array([2 ** (n // _NODES_A_STOP) * (1 + n % _NODES_A_STOP / _NODES_A_STOP) - 1 for n in range(_SIDE)])

_TOE_LIGHT = 0.004  # the first stop ends at the grey that is shown so; sRGB is about straight up to there
_TRIED_NITS = np.exp2(np.linspace(-30, 29, 256, dtype=np.float32))
_FRACTION_BITS = 7
_WHITE = 255 << _FRACTION_BITS
_THRESHOLDS = (span_thresholds() * (1 << _FRACTION_BITS)).astype(np.uint16)


class Cube:
    def __init__(self, workers: Workers) -> None:
        self._table = LazyTable(workers, Lattice(_RED_STEP, _GREEN_STEP, _SIDE**3))

    def map(self, memory: Memory, shader: Shader, is_plain: Flags, lines: NDArray[np.uint8]) -> Flags:
        """Fills rows of pixels. Returns which of them held light beyond the table, and must be mapped otherwise."""
        unit, is_beyond = _unit(shader), np.zeros(len(lines), bool)
        levels = (_LEVELS * unit).astype(np.float32)

        def values(nodes: Indices) -> FloatArray:
            light = np.zeros((3, padded(len(nodes))), np.float32)
            _node_light(nodes, levels, light)
            return signal_from_light(shader.shade(shader.graded(light)), True) * np.float32(_WHITE)

        sweep = partial(_sweep, memory, 1 / unit, _THRESHOLDS, is_plain, is_beyond, lines)
        runs = runs_over(lines.shape[1] // 3, len(lines), LANES, 1)
        self._table.map(Contents(values, shader.version, _GREYS), sweep, runs)
        return is_beyond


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


@inlined
def _locate(memory: Memory, scale: float, y: int, x: int, scratch: Scratch, span: int) -> bool:
    """Says whether all its pixels are in the table."""
    red, green, blue = load_colours(memory, y, x)
    red, green, blue = (
        maximum(red * scale + 1.0, 1.0),
        maximum(green * scale + 1.0, 1.0),
        maximum(blue * scale + 1.0, 1.0),
    )
    if any_lane(_TOP < maximum(maximum(red, green), blue)):  # noqa: SIM300 (vectors have only this comparison)
        return False
    r, g, b = (
        codes_from_bits(red, _DROPPED_BITS),
        codes_from_bits(green, _DROPPED_BITS),
        codes_from_bits(blue, _DROPPED_BITS),
    )
    within_red = (g >> _PLACE_BITS) * _GREEN_STEP + (b >> _PLACE_BITS)
    store_indices(scratch.rows, 2 * span, r >> _PLACE_BITS, _RED_STEP, within_red, 1)
    store_indices(scratch.rows, 2 * span + 1, (r >> _PLACE_BITS) * 2, _RED_STEP, within_red, 2)
    set_places(scratch.places, span, b << 16 - _PLACE_BITS, r << 16 - _PLACE_BITS, g << 16 - _PLACE_BITS)
    return True


@kernel
def _sweep(
    memory: Memory,
    scale: float,
    thresholds: Table,
    is_plain: Flags,
    is_beyond: Flags,
    lines: NDArray[np.uint8],
    work: Work,
) -> tuple[int, int]:
    tables, is_listed, runs, next_run, threads, scratch = work
    counts, last_x = (0, 0), lines.shape[1] // 3 - LANES  # a row's last span overlaps its neighbour
    while True:
        first, stop = claim_runs(next_run, len(runs), threads)
        if first >= stop:
            return counts
        for run in range(first, stop):
            y, start, spans = runs[run, 0] + 0, runs[run, 1] + 0, runs[run, 2] + 0  # the sums are signed
            for span in range(spans):
                if not _locate(memory, scale, y, min(start + span * LANES, last_x), scratch, span):
                    is_beyond[y], spans = True, 0
                    break
            missed = 0
            for span in range(spans):
                x = min(start + span * LANES, last_x)
                fetch_colours(memory, y + 1, x)
                row = DITHER_PERIOD if is_plain[y, x // SPAN_PIXELS] else y % DITHER_PERIOD
                threshold = codes.load(thresholds, row, x % DITHER_PERIOD)
                red = gather_eights(tables[0], scratch.rows, 2 * span)[:4]
                others = gather_eights(tables[1], scratch.rows, 2 * span + 1)
                r = value_on(red, scratch.places, span, 0, _WHITE) + threshold >> _FRACTION_BITS
                g = value_on(others[:4], scratch.places, span, 0, _WHITE) + threshold >> _FRACTION_BITS
                b = value_on(others[4:], scratch.places, span, 0, _WHITE) + threshold >> _FRACTION_BITS
                store_code_pixels(lines[y], 3 * x, r, g, b)
                missed |= has_zero(red[0]) << span
            if missed:
                counts = note_misses(missed, y, start, LANES, 2, is_listed, scratch, counts)
