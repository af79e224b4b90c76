"""The per-pixel kernel: trilinear look-up of a frame's planes in a 3D table, straight to 4:2:0 planes.

It works a span at a time: two rows of `SPAN_PIXELS`. Each pixel's luma is looked up with chroma interpolated to that
pixel. Each output chroma sample is looked up with luma filtered to its site (left, between the rows).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._colour.encoding import CODE_BITS
from .._compiled.codes import (
    LANES,
    Codes,
    after,
    average,
    before,
    gather_eights,
    is_zero,
    load,
    load_pairs,
    mix,
    store,
    store_indices,
    store_pairs,
)
from .._compiled.jit import inlined, kernel
from .._compiled.vectors import claim, prefetch
from .._picture import Plane, Planes
from .dither import DITHER_PERIOD

SPAN_PIXELS = 2 * LANES
LOOK_UPS_A_SPAN = 5  # even and odd pixels of two rows, and the chroma site

# Nodes lie 16 ten-bit codes apart in luma and 4 in chroma. Black and grey fall on nodes, so they are exact.
LUMA_SHIFT, CHROMA_SHIFT = 9, 7
LUMA_NODES, CHROMA_NODES = (1 << CODE_BITS - LUMA_SHIFT) + 1, (1 << CODE_BITS - CHROMA_SHIFT) + 1
NODES = CHROMA_NODES * CHROMA_NODES * LUMA_NODES

# A table's row n holds four values: of node n, and of its neighbours in Cr, Cb and both. Luma varies fastest, so rows
# n and n + 1 are a cell's eight corners. Values have 15 bits; the sixteenth marks a node that has been filled.
FILLED = 0x8000
CR_STEP, CB_STEP = LUMA_NODES, LUMA_NODES * CHROMA_NODES
_CORNER_STEPS = (0, CR_STEP, CB_STEP, CB_STEP + CR_STEP)

WHOLE = 0x7FFF  # as a share in `mix`

_LEAST_RUN = 100  # spans
_FLAT_REACH_ROWS = 16  # a span is flat if it holds one value, as do the spans this far above and below

Indices = NDArray[np.uint32]
Table = NDArray[np.uint16]
Marks = NDArray[np.uint8]  # two for each node: as itself, and as the first corner of a cell
_AS_NODE, _AS_CELL = 0, 1


class Geometry(NamedTuple):
    """Width and height are even, and the width is at least one span."""

    width: int
    height: int
    to_16_bits: int  # the factor that puts a sample's top bit at the top of a word
    chroma_to_16_bits: int  # the same, or half of it to put the nodes twice as far apart
    half_width: bool
    half_height: bool
    # How much of the chroma sample on the left goes into an even pixel, and of that on the right into an odd one.
    even_from_left: int
    odd_from_right: int
    # How much of the chroma row above goes into a span's upper row; of the row below, into its lower row;
    # and of each into the output's chroma.
    upper_from_above: int
    lower_from_below: int
    site_from_above: int
    site_from_below: int
    output_shift: int
    is_dithered: bool


@inlined
def _scaled(samples: Codes, to_16_bits: int) -> Codes:
    """To 15 bits. Stray bits above the stated depth fall off, so no sample can lead outside the table."""
    return samples * to_16_bits >> 1


@inlined
def _full_width_row(plane: Plane, row: int, x: int, to_16_bits: int) -> tuple[Codes, Codes, Codes]:
    """The even samples, the odd ones, and the row filtered (1, 2, 1) about the even ones."""
    even, odd = load_pairs(plane, row, x)
    previous = _scaled(after(plane[row, max(x - 1, 0)], odd), to_16_bits)
    even, odd = _scaled(even, to_16_bits), _scaled(odd, to_16_bits)
    return even, odd, average(even, average(previous, odd))


@inlined
def _chroma_row(plane: Plane, row: int, x: int, geometry: Geometry) -> tuple[Codes, Codes, Codes]:
    """One row of chroma at the even pixels, at the odd ones, and at the output's site."""
    if not geometry.half_width:
        return _full_width_row(plane, row, x, geometry.chroma_to_16_bits)
    column = x >> 1
    own = load(plane, row, column)
    is_last = x + SPAN_PIXELS == geometry.width
    right = before(own, plane[row, column + LANES - 1]) if is_last else load(plane, row, column + 1)
    here, right = _scaled(own, geometry.chroma_to_16_bits), _scaled(right, geometry.chroma_to_16_bits)
    if geometry.even_from_left == 0:
        return here, average(here, right), here
    left = _scaled(after(plane[row, max(column - 1, 0)], own), geometry.chroma_to_16_bits)
    even = mix(here, left, geometry.even_from_left)
    return even, mix(here, right, geometry.odd_from_right), even


@inlined
def _chroma(plane: Plane, y: int, x: int, geometry: Geometry) -> tuple[Codes, Codes, Codes, Codes, Codes]:
    """Chroma for each of a span's look-ups."""
    row, last = (y >> 1, (geometry.height >> 1) - 1) if geometry.half_height else (y, geometry.height - 1)
    even_above, odd_above, site_above = _chroma_row(plane, max(row - 1, 0), x, geometry)
    even, odd, site = _chroma_row(plane, row, x, geometry)
    even_below, odd_below, site_below = _chroma_row(plane, min(row + 1, last), x, geometry)
    return (
        mix(even, even_above, geometry.upper_from_above),
        mix(odd, odd_above, geometry.upper_from_above),
        mix(even, even_below, geometry.lower_from_below),
        mix(odd, odd_below, geometry.lower_from_below),
        mix(mix(site, site_above, geometry.site_from_above), site_below, geometry.site_from_below),
    )


@inlined
def _locate(cells: Indices, look_up: int, luma: Codes, cb: Codes, cr: Codes) -> None:
    store_indices(cells, look_up, cb >> CHROMA_SHIFT, CB_STEP, (cr >> CHROMA_SHIFT) * CR_STEP + (luma >> LUMA_SHIFT))


@inlined
def _interpolate(table: Table, cells: Indices, look_up: int, luma: Codes, cb: Codes, cr: Codes) -> tuple[Codes, Codes]:
    """The value, and a word whose `FILLED` bit says whether all eight corners were there."""
    a, b, c, d, e, f, g, h = gather_eights(table, cells, look_up)
    along_luma = luma << CODE_BITS - LUMA_SHIFT & WHOLE
    along_cb, along_cr = cb << CODE_BITS - CHROMA_SHIFT & WHOLE, cr << CODE_BITS - CHROMA_SHIFT & WHOLE
    near = mix(mix(a, e, along_luma), mix(b, f, along_luma), along_cr)
    far = mix(mix(c, g, along_luma), mix(d, h, along_luma), along_cr)
    return mix(near, far, along_cb), a & b & c & d & e & f & g & h


@inlined
def _is_flat(luma: Plane, y: int, x: int, width: int, height: int) -> bool:
    x = x if x + 2 * SPAN_PIXELS <= width else width - SPAN_PIXELS  # where two spans overlap, they must agree
    value = luma[y, x]
    for row in (y, y + 1, max(y - _FLAT_REACH_ROWS, 0), min(y + _FLAT_REACH_ROWS, height - 1)):
        if not is_zero(load(luma, row, x) ^ value | load(luma, row, x + LANES) ^ value):
            return False
    return True


@inlined
def _fetch_ahead(source: Planes, target: Planes, y: int, x: int, geometry: Geometry) -> None:
    """A row is about a page, and the processor's own prefetcher starts afresh on each."""
    for row in (y, y + 1):
        prefetch(source[0], row, x)
        prefetch(source[0], row, x + LANES)
        prefetch(target[0], row, x)
    for channel in (1, 2):
        prefetch(source[channel], (y >> geometry.half_height) + 1, x >> geometry.half_width)
        prefetch(target[channel], y >> 1, x >> 1)


@inlined
def _map_span(
    source: Planes,
    geometry: Geometry,
    tables: tuple[Table, Table, Table],
    thresholds: Table,
    target: Planes,
    y: int,
    x: int,
    cells: Indices,
) -> bool:
    """Leaves the cells that it looked up in `cells`, and says whether all their corners were filled."""
    (luma_table, cb_table, cr_table), shift = tables, geometry.output_shift
    _fetch_ahead(source, target, y + 2, x, geometry)
    y0, y1, upper_site = _full_width_row(source[0], y, x, geometry.to_16_bits)
    y2, y3, lower_site = _full_width_row(source[0], y + 1, x, geometry.to_16_bits)
    y4 = average(upper_site, lower_site)
    cb0, cb1, cb2, cb3, cb4 = _chroma(source[1], y, x, geometry)
    cr0, cr1, cr2, cr3, cr4 = _chroma(source[2], y, x, geometry)
    _locate(cells, 0, y0, cb0, cr0)
    _locate(cells, 1, y1, cb1, cr1)
    _locate(cells, 2, y2, cb2, cr2)
    _locate(cells, 3, y3, cb3, cr3)
    _locate(cells, 4, y4, cb4, cr4)

    # The thresholds also carry away the `FILLED` bit. Their last rows round without dither.
    is_dithered = geometry.is_dithered and not _is_flat(source[0], y, x, geometry.width, geometry.height)
    row = (y % (2 * DITHER_PERIOD) if is_dithered else 2 * DITHER_PERIOD) * 3
    column = (x >> 1) % DITHER_PERIOD

    even, filled0 = _interpolate(luma_table, cells, 0, y0, cb0, cr0)
    odd, filled1 = _interpolate(luma_table, cells, 1, y1, cb1, cr1)
    even, odd = even + load(thresholds, row, column), odd + load(thresholds, row + 1, column)
    store_pairs(target[0], y, x, even >> shift, odd >> shift)
    even, filled2 = _interpolate(luma_table, cells, 2, y2, cb2, cr2)
    odd, filled3 = _interpolate(luma_table, cells, 3, y3, cb3, cr3)
    even, odd = even + load(thresholds, row + 3, column), odd + load(thresholds, row + 4, column)
    store_pairs(target[0], y + 1, x, even >> shift, odd >> shift)
    cb, filled4 = _interpolate(cb_table, cells, 4, y4, cb4, cr4)
    cr, _ = _interpolate(cr_table, cells, 4, y4, cb4, cr4)
    store(target[1], y >> 1, x >> 1, cb + load(thresholds, row + 2, column) >> shift)
    store(target[2], y >> 1, x >> 1, cr + load(thresholds, row + 5, column) >> shift)
    return is_zero(filled0 & filled1 & filled2 & filled3 & filled4 & FILLED ^ FILLED)


@inlined
def _list_corners(cells: Indices, is_listed: Marks, nodes: Indices, count: int) -> int:
    """Two threads may both list a node, which does no harm."""
    for look_up in range(LOOK_UPS_A_SPAN):
        for lane in range(LANES):
            cell = cells[look_up, lane]
            if is_listed[cell, _AS_CELL]:
                continue
            is_listed[cell, _AS_CELL] = 1
            for step in _CORNER_STEPS:
                for node in (cell + step, cell + step + 1):
                    if not is_listed[node, _AS_NODE]:
                        is_listed[node, _AS_NODE] = 1
                        nodes[count] = node
                        count += 1
    return count


@kernel
def sweep(
    source: Planes,
    geometry: Geometry,
    tables: tuple[Table, Table, Table],
    thresholds: Table,
    target: Planes,
    is_listed: Marks,
    spans: Indices,
    next_span: NDArray[np.intp],
    threads: int,
    cells: Indices,
    missed_spans: Indices,
    nodes: Indices,
) -> tuple[int, int]:
    """Maps spans, each given as its row and column, until none is left. Only the last three arrays are a thread's own.

    A span that needs a node not yet filled goes to `missed_spans`, and that node to `nodes`. Returns the two counts.
    """
    missed_count = node_count = 0
    while claim(next_span, 0) < len(spans):
        # Long runs suit the caches, and short ones at the end let the threads finish together.
        run = max(len(spans) - claim(next_span, 0), 0) // (2 * threads) + _LEAST_RUN
        first = claim(next_span, run)
        for span in range(first, min(first + run, len(spans))):
            y, x = spans[span, 0] + 0, spans[span, 1] + 0  # the sums are signed
            if not _map_span(source, geometry, tables, thresholds, target, y, x, cells):
                missed_spans[missed_count, 0], missed_spans[missed_count, 1] = y, x
                missed_count += 1
                node_count = _list_corners(cells, is_listed, nodes, node_count)
    return missed_count, node_count
