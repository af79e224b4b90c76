"""Maps float RGB to 8-bit sRGB through a table.

A float's bits are a piecewise linear logarithm, so they give its cell and its position in the cell at no cost. The
table's axes run over `1 + light / unit`, which is about linear near black and logarithmic above.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._colour.display import signal_from_light
from .._compiled.jit import inlined, kernel
from .._simd import codes
from .._simd.codes import has_zero
from .._simd.floats import LANES, MANTISSA_BITS, FloatArray, any_lane, maximum, padded
from .._simd.gather import store_indices
from .._simd.pixels import codes_from_bits, store_code_pixels
from .._simd.samples import StridedPlanes, load_colours, prefetch_colours
from .._workers import Workers
from .dither import DITHER_PERIOD, SPAN_PIXELS, UNDITHERED_ROW, Flags, span_thresholds
from .fitting import GreyCells
from .lattice import Indices, Lattice, Table
from .runs import (
    Scratch,
    Work,
    claim_runs,
    evaluate,
    gather_fits,
    note_misses,
    read_run,
    runs_over,
    store_offsets,
)
from .shader import Shader
from .table import Contents, LazyTable

# The first bits of the mantissa count the nodes within a stop, and the next ones give the position in a cell.
_NODE_BITS = 3
_POSITION_BITS = 8
_DROPPED_BITS = MANTISSA_BITS - _NODE_BITS - _POSITION_BITS

_STOPS = 20
_NODES_PER_STOP = 1 << _NODE_BITS
_NODES_PER_AXIS = _STOPS * _NODES_PER_STOP + 1
_MAX_COORDINATE = 2.0**_STOPS - 2
# Blue is the inner axis, green the middle one, and red the outer one.
_GREEN_STEP = _NODES_PER_AXIS
_RED_STEP = _NODES_PER_AXIS**2
_NODE_COUNT = _NODES_PER_AXIS**3
_GREY_CELLS = GreyCells(0, _NODE_COUNT - 1, _RED_STEP + _GREEN_STEP + 1)
_LOOK_UPS_PER_SPAN = 2  # The first is for red, and the second for green and blue.

_TOE_LIGHT = 0.004  # The first stop ends at the grey that is shown this bright. sRGB is about straight up to there.
_TRIAL_NITS = np.exp2(np.linspace(-30, 29, 256, dtype=np.float32))
_MIN_UNIT = 1e-30
_MAX_UNIT = 1e11

# The table holds 8-bit codes with this many bits of fraction.
_FRACTION_BITS = 7
_WHITE = 255 << _FRACTION_BITS
_THRESHOLDS = (span_thresholds() * (1 << _FRACTION_BITS)).astype(np.uint16)


def _units_at_node(index: int) -> float:
    """Returns the light at a node of an axis, as a multiple of the unit."""
    stops, step = divmod(index, _NODES_PER_STOP)
    return 2**stops * (1 + step / _NODES_PER_STOP) - 1


_AXIS_UNITS = np.array([_units_at_node(index) for index in range(_NODES_PER_AXIS)], np.float32)
_CENTRE_UNITS = (_AXIS_UNITS[:-1] + _AXIS_UNITS[1:]) / 2


class Cube:
    """Applies a shader to float RGB, and keeps its table from one picture to the next."""

    def __init__(self, workers: Workers) -> None:
        lattice = Lattice(outer_step=_RED_STEP, middle_step=_GREEN_STEP, node_count=_NODE_COUNT)
        self._table = LazyTable(workers, lattice)

    def map(self, source: StridedPlanes, shader: Shader, is_undithered: Flags, lines: NDArray[np.uint8]) -> Flags:
        """Fills rows of pixels. Flags the rows that held light beyond the table, and must be mapped another way."""
        unit = _unit(shader)

        def inputs_at(is_centre: bool, nodes: Indices) -> FloatArray:
            units = np.zeros((3, padded(len(nodes))), np.float32)
            _node_units(nodes, _CENTRE_UNITS if is_centre else _AXIS_UNITS, units)
            return units

        def values_of(units: FloatArray) -> FloatArray:
            light = units * np.float32(unit)
            return signal_from_light(shader.shade(shader.graded(light)), is_srgb=True) * np.float32(_WHITE)

        is_beyond_table = np.zeros(len(lines), bool)
        sweep = partial(_sweep, source, 1 / unit, _THRESHOLDS, is_undithered, is_beyond_table, lines)
        runs = runs_over(lines.shape[1] // 3, len(lines), LANES, span_rows=1)
        contents = Contents(
            inputs_at, inputs_version=None, values_of=values_of, version=shader.version, grey_cells=_GREY_CELLS
        )
        self._table.map(contents, sweep, runs)
        return is_beyond_table


def _unit(shader: Shader) -> float:
    """Returns the input's light at the end of the table's first stop."""
    log_nits = np.interp(_TOE_LIGHT, shader.curve.grey(_TRIAL_NITS), np.log2(_TRIAL_NITS))
    return min(max(float(shader.ungraded(2**log_nits)), _MIN_UNIT), _MAX_UNIT)


@kernel
def _node_units(nodes: Indices, axis_units: FloatArray, units: FloatArray) -> None:
    """Fills three rows with the light, in units, that an axis gives for each of some nodes."""
    for index in range(len(nodes)):
        red_and_green = np.uint32(nodes[index] // np.uint32(_NODES_PER_AXIS))
        red = np.uint32(red_and_green // np.uint32(_NODES_PER_AXIS))
        green = red_and_green - red * _NODES_PER_AXIS
        blue = nodes[index] - red_and_green * _NODES_PER_AXIS
        units[0, index] = axis_units[red]
        units[1, index] = axis_units[green]
        units[2, index] = axis_units[blue]


@inlined
def _locate(source: StridedPlanes, per_unit: float, y: int, x: int, scratch: Scratch, span: int) -> bool:
    """Does the first pass for one span. Says whether all its pixels are inside the table."""
    red, green, blue = load_colours(source, y, x)
    red = maximum(red * per_unit + 1.0, 1.0)
    green = maximum(green * per_unit + 1.0, 1.0)
    blue = maximum(blue * per_unit + 1.0, 1.0)
    if any_lane(_MAX_COORDINATE < maximum(maximum(red, green), blue)):  # noqa: SIM300 (vectors have only `<`)
        return False
    log_red = codes_from_bits(red, _DROPPED_BITS)
    log_green = codes_from_bits(green, _DROPPED_BITS)
    log_blue = codes_from_bits(blue, _DROPPED_BITS)
    within_red_slice = (log_green >> _POSITION_BITS) * _GREEN_STEP + (log_blue >> _POSITION_BITS)
    red_slice = log_red >> _POSITION_BITS
    look_up = _LOOK_UPS_PER_SPAN * span
    store_indices(scratch.rows, look_up, red_slice, _RED_STEP, within_red_slice, 1)
    store_indices(scratch.rows, look_up + 1, red_slice * 2, _RED_STEP, within_red_slice, 2)  # There, a cell has 2 rows.
    # The two look-ups share one set of offsets.
    shift = 16 - _POSITION_BITS
    store_offsets(scratch.offsets, span, log_blue << shift, log_red << shift, log_green << shift)
    return True


@kernel
def _sweep(
    source: StridedPlanes,
    per_unit: float,
    thresholds: Table,
    is_undithered: Flags,
    is_beyond_table: Flags,
    lines: NDArray[np.uint8],
    work: Work,
) -> tuple[int, int]:
    """Maps runs until none is left. Returns how many runs and how many cells it has listed as missed."""
    tables, is_listed, runs, next_run, threads, scratch = work
    miss_counts = (0, 0)
    last_x = lines.shape[1] // 3 - LANES  # A row's last span overlaps its neighbour, so that it ends with the row.
    while True:
        first_run, stop_run = claim_runs(next_run, len(runs), threads)
        if first_run >= stop_run:
            return miss_counts
        for run in range(first_run, stop_run):
            y, first_x, spans = read_run(runs, run)
            for span in range(spans):
                if not _locate(source, per_unit, y, min(first_x + span * LANES, last_x), scratch, span):
                    is_beyond_table[y] = True
                    spans = 0  # This skips the second pass.
                    break
            missed_spans = 0
            for span in range(spans):
                x = min(first_x + span * LANES, last_x)
                prefetch_colours(source, y + 1, x)
                threshold_row = UNDITHERED_ROW if is_undithered[y, x // SPAN_PIXELS] else y % DITHER_PERIOD
                threshold = codes.load(thresholds, threshold_row, x % DITHER_PERIOD)
                look_up = _LOOK_UPS_PER_SPAN * span
                red_fit, _ = gather_fits(tables.first_channel, scratch.rows, look_up)
                green_fit, blue_fit = gather_fits(tables.other_channels, scratch.rows, look_up + 1)
                red = (evaluate(red_fit, scratch.offsets, span, 0, _WHITE) + threshold) >> _FRACTION_BITS
                green = (evaluate(green_fit, scratch.offsets, span, 0, _WHITE) + threshold) >> _FRACTION_BITS
                blue = (evaluate(blue_fit, scratch.offsets, span, 0, _WHITE) + threshold) >> _FRACTION_BITS
                store_code_pixels(lines[y], 3 * x, red, green, blue)
                missed_spans |= int(has_zero(red_fit.value)) << span
            if missed_spans:
                miss_counts = note_misses(
                    missed_spans, y, first_x, LANES, _LOOK_UPS_PER_SPAN, is_listed, scratch, miss_counts
                )
