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
_HALF_WEIGHT = 1 << (WEIGHT_BITS - 1)
_ALL_BITS = 0xFFFF
_CENTRE_WEIGHT = round(2 / 3 * (1 << WEIGHT_BITS))  # This is Simpson's rule for the mean of a cell.
# This is one 8-bit code. Where the function has a kink, a larger correction would make a step between two cells.
_MAX_CORRECTION = 1 << (CODE_BITS - 8)
_MIN_FILLED_VALUE = 1  # A value of zero marks a cell as unfilled.

# A cell has four edges that run along the inner axis. Each starts this many nodes after the cell's lowest node.
EdgeSteps = tuple[int, int, int, int]  # the near edge, one step along the middle axis, one along the outer, and both
Edge = tuple[Codes, ...]  # the table's row for its first node, and then the row for its second


class GreyCells(NamedTuple):
    """The range of cells that grey runs through: along their inner edge if the step is 1, or else their diagonal."""

    start: int
    stop: int
    step: int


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
def _linear_fit(edges: tuple[Edge, ...], centre: Codes, channel: int) -> LinearFit:
    """Fits one channel's slopes to the nodes. Its value takes the centre in, or a curved cell would be biased."""
    near_edge, middle_edge, outer_edge, far_edge = edges
    near, near_start = _mean_and_start(near_edge, channel)
    middle, middle_start = _mean_and_start(middle_edge, channel)
    outer, outer_start = _mean_and_start(outer_edge, channel)
    far, far_start = _mean_and_start(far_edge, channel)
    mean = average(average(near, middle), average(outer, far))
    correction = clamp(multiply_q15(centre - mean, _CENTRE_WEIGHT), -_MAX_CORRECTION, _MAX_CORRECTION)
    return LinearFit(
        value=saturating_add(mean, correction),
        inner_rise=mean - average(average(near_start, middle_start), average(outer_start, far_start)),
        outer_rise=mean - average(near, middle),
        middle_rise=mean - average(near, outer),
    )


@inlined
def _exact_for_grey(fit: LinearFit, edges: tuple[Edge, ...], channel: int, grey_step: int) -> LinearFit:
    """Moves a fit so that it passes through the cell's lowest node, and through the next grey node."""
    near_edge, _, _, far_edge = edges
    value, _, outer_rise, middle_rise = fit
    near, near_start = _mean_and_start(near_edge, channel)
    if grey_step == 1:  # The value stays, so the two slopes away from grey make up the difference.
        outer_rise = outer_rise + multiply_q15(value - near - outer_rise - middle_rise, _HALF_WEIGHT)
        return LinearFit(value, near - near_start, outer_rise, value - near - outer_rise)
    value = average(near_start, far_edge[channel + TABLE_COLUMNS])
    return LinearFit(value, value - near_start - outer_rise - middle_rise, outer_rise, middle_rise)


@inlined
def _chosen(mask: Codes, chosen: Codes, otherwise: Codes) -> Codes:
    """Takes each lane from `chosen` where the mask has all its bits set, and from `otherwise` where it is zero."""
    return (chosen & mask) | (otherwise & (mask ^ _ALL_BITS))


@inlined
def _fit(edges: tuple[Edge, ...], centre: Codes, channel: int, is_grey: Codes, grey_step: int) -> LinearFit:
    """Returns one channel's fit as the table holds it."""
    usual = _linear_fit(edges, centre, channel)
    grey = _exact_for_grey(usual, edges, channel, grey_step)
    return LinearFit(
        clamp(_chosen(is_grey, grey.value, usual.value), _MIN_FILLED_VALUE, MAX_CODE),
        _chosen(is_grey, grey.inner_rise, usual.inner_rise),
        _chosen(is_grey, grey.outer_rise, usual.outer_rise),
        _chosen(is_grey, grey.middle_rise, usual.middle_rise),
    )


def fit_cells(
    node_values: Table, edge_steps: EdgeSteps, cells: Indices, centres: Table, grey: GreyCells, tables: CellTables
) -> None:
    """Writes the fits of some cells to the tables. `centres` has a row for each channel, padded to whole vectors."""
    rows = np.empty((2, LANES), np.uint32)
    _fit_cells(node_values, edge_steps, cells, centres, grey, rows, np.empty((1, LANES), np.uint16), tables)


@kernel
def _fit_cells(
    node_values: Table,
    edge_steps: EdgeSteps,
    cells: Indices,
    centres: Table,
    grey: GreyCells,
    rows: Indices,
    grey_masks: Table,
    tables: CellTables,
) -> None:
    """Fits a vector of cells at a time. `rows` is scratch space for their rows in each of the two tables."""
    _, middle_step, outer_step, far_step = edge_steps
    last = len(cells) - 1
    for spare in range(len(cells), centres.shape[1]):  # The spare lanes repeat the last cell.
        for channel in range(3):
            centres[channel, spare] = centres[channel, last]
    for first in range(0, len(cells), LANES):
        for lane in range(LANES):
            cell = cells[np.uintp(min(first + lane, last))]
            rows[0, INDEX_PLACES[lane]] = cell
            rows[1, INDEX_PLACES[lane]] = 2 * cell
            is_grey_cell = grey.start <= cell < grey.stop and (cell - grey.start) % grey.step == 0
            grey_masks[0, lane] = _ALL_BITS if is_grey_cell else 0
            coming = cells[np.uintp(min(first + lane + PREFETCH_DISTANCE, last))]
            prefetch(tables.first_channel, coming, 0)
            prefetch(tables.other_channels, 2 * coming, 0)
        edges = (
            gather_eights(node_values, rows, 0),
            gather_eights(node_values[middle_step:], rows, 0),
            gather_eights(node_values[outer_step:], rows, 0),
            gather_eights(node_values[far_step:], rows, 0),
        )
        is_grey = load(grey_masks, 0, 0)
        scatter_fours(tables.first_channel, rows, 0, _fit(edges, load(centres, 0, first), 0, is_grey, grey.step))
        scatter_fours(tables.other_channels, rows, 1, _fit(edges, load(centres, 1, first), 1, is_grey, grey.step))
        scatter_fours(tables.other_channels[1:], rows, 1, _fit(edges, load(centres, 2, first), 2, is_grey, grey.step))
