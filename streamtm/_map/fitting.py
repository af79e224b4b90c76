"""Gives each cell of a table the linear function that best fits its eight nodes and its centre.

Evaluating such a fit costs a pixel half as much as interpolating between the nodes, and is more exact.
"""

from typing import NamedTuple

import numpy as np

from .._colour.ranges import CODE_BITS, MAX_CODE
from .._compiled.jit import inlined, kernel
from .._simd.codes import LANES, WEIGHT_BITS, Codes, average, clamp, load, multiply_q15, saturating_add
from .._simd.gather import INDEX_PLACES, TABLE_COLUMNS, gather_eights, scatter_fours
from .._simd.memory import prefetch
from .lattice import CellTables, Indices, Table

PREFETCH_DISTANCE = 48  # Memory is fetched this many cells or nodes ahead.
_NO_GREY = 0  # This is the `grey_step` of cells that grey need not be exact in.
_CENTRE_WEIGHT = round(2 / 3 * (1 << WEIGHT_BITS))  # This is Simpson's rule for the mean of a cell.
# This is one 8-bit code. Where the function has a kink, a larger correction would make a step between two cells.
_MAX_CORRECTION = 1 << (CODE_BITS - 8)
_MIN_FILLED_VALUE = 1  # A value of zero marks a cell as unfilled.

# A cell has four edges that run along the inner axis. Each starts this many nodes after the cell's lowest node.
EdgeSteps = tuple[int, int, int, int]  # the near edge, one step along the middle axis, one along the outer, and both
Edge = tuple[Codes, ...]  # the table's row for its first node, and then the row for its second


class LinearFit(NamedTuple):
    """One channel's value at the centre of a cell, and how far it rises over half the cell along each axis."""

    value: Codes
    inner_rise: Codes
    outer_rise: Codes
    middle_rise: Codes


@inlined
def _mean_and_start(edge: Edge, channel: int) -> tuple[Codes, Codes]:
    return average(edge[channel], edge[channel + TABLE_COLUMNS]), edge[channel]


@inlined
def _linear_fit(edges: tuple[Edge, ...], centre: Codes, channel: int, grey_step: int) -> LinearFit:
    """Fits one channel's slopes to the nodes. Its value takes the centre in, or a curved cell would be biased.

    With a `grey_step`, the fit passes through the lowest node instead, and through the node that much further.
    """
    near_edge, middle_edge, outer_edge, far_edge = edges
    near, near_start = _mean_and_start(near_edge, channel)
    middle, middle_start = _mean_and_start(middle_edge, channel)
    outer, outer_start = _mean_and_start(outer_edge, channel)
    far, far_start = _mean_and_start(far_edge, channel)
    value = average(average(near, middle), average(outer, far))
    inner_rise = value - average(average(near_start, middle_start), average(outer_start, far_start))
    outer_rise = value - average(near, middle)
    middle_rise = value - average(near, outer)
    if grey_step == _NO_GREY:
        value = value + clamp(multiply_q15(centre - value, _CENTRE_WEIGHT), -_MAX_CORRECTION, _MAX_CORRECTION)
    else:
        diagonal_rise = average(near_start, far_edge[channel + TABLE_COLUMNS]) - near_start
        is_grey_on_near_edge = grey_step == 1
        inner_rise = near - near_start if is_grey_on_near_edge else diagonal_rise - outer_rise - middle_rise
        value = saturating_add(near_start, inner_rise + outer_rise + middle_rise)
    return LinearFit(clamp(value, _MIN_FILLED_VALUE, MAX_CODE), inner_rise, outer_rise, middle_rise)


def fit_cells(node_values: Table, edge_steps: EdgeSteps, cells: Indices, centres: Table, tables: CellTables) -> None:
    """Writes the fits of some cells to the tables. `centres` has a row for each channel, padded to whole vectors."""
    _fit_cells(node_values, edge_steps, cells, centres, _NO_GREY, np.empty((2, LANES), np.uint32), tables)


def fit_grey_cells(
    node_values: Table, edge_steps: EdgeSteps, cells: Indices, grey_step: int, tables: CellTables
) -> None:
    """Writes fits that are exact for grey. `grey_step` is the distance from one grey node to the next."""
    unused_centres = np.empty((3, len(cells) + LANES), np.uint16)
    _fit_cells(node_values, edge_steps, cells, unused_centres, grey_step, np.empty((2, LANES), np.uint32), tables)


@kernel
def _fit_cells(
    node_values: Table,
    edge_steps: EdgeSteps,
    cells: Indices,
    centres: Table,
    grey_step: int,
    rows: Indices,
    tables: CellTables,
) -> None:
    """Fits a vector of cells at a time. `rows` is scratch space for their rows in each of the two tables."""
    _, middle_step, outer_step, far_step = edge_steps
    for first in range(0, len(cells), LANES):
        for lane in range(LANES):
            cell = cells[np.uintp(min(first + lane, len(cells) - 1))]
            rows[0, INDEX_PLACES[lane]] = cell
            rows[1, INDEX_PLACES[lane]] = 2 * cell
            coming = cells[np.uintp(min(first + lane + PREFETCH_DISTANCE, len(cells) - 1))]
            prefetch(tables.first_channel, coming, 0)
            prefetch(tables.other_channels, 2 * coming, 0)
        for spare in range(len(cells), first + LANES):  # The spare lanes repeat the last cell.
            for channel in range(3):
                centres[channel, spare] = centres[channel, len(cells) - 1]
        edges = (
            gather_eights(node_values, rows, 0),
            gather_eights(node_values[middle_step:], rows, 0),
            gather_eights(node_values[outer_step:], rows, 0),
            gather_eights(node_values[far_step:], rows, 0),
        )
        scatter_fours(tables.first_channel, rows, 0, _linear_fit(edges, load(centres, 0, first), 0, grey_step))
        scatter_fours(tables.other_channels, rows, 1, _linear_fit(edges, load(centres, 1, first), 1, grey_step))
        scatter_fours(tables.other_channels[1:], rows, 1, _linear_fit(edges, load(centres, 2, first), 2, grey_step))
