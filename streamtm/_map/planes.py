"""Maps coded pictures through a table from YCbCr to YCbCr."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._colour.encoding import Encoding
from .._colour.ranges import BLACK_CODE, CODE_BITS, MAX_CHROMA_CODE, MAX_CODE, NEUTRAL_CHROMA_CODE, WHITE_CODE
from .._compiled.jit import kernel
from .._picture import ChromaLayout, CodedPicture, Plane, Planes, Target
from .._simd.codes import MAX_WEIGHT, WEIGHT_BITS
from .._simd.floats import FloatArray, padded
from .._workers import Workers
from .dither import DITHER_PERIOD, UNDITHERED_THRESHOLD, tiled_thresholds
from .fitting import GreyCells
from .lattice import Indices, Lattice
from .runs import runs_over
from .semi_planar import ChromaSplitter
from .spans import SPAN_PIXELS, Geometry
from .sweep import (
    CB_STEP,
    CHROMA_NODES,
    CHROMA_SHIFT,
    CR_STEP,
    DITHER_PERIOD_ROWS,
    LUMA_NODES,
    LUMA_SHIFT,
    THRESHOLD_ROWS_PER_LUMA_ROW,
    THRESHOLDS_PER_ROW,
    Rounding,
    sweep,
)
from .table import Contents, LazyTable


class Mapping(NamedTuple):
    """A function for a `PlaneTable` to apply."""

    encoding: Encoding | None  # This decodes the codes for the function. Without it, the function is given the codes.
    function: Callable[[FloatArray], FloatArray]  # It takes three rows, and returns three rows of 15-bit codes.
    version: object  # This is equal for two mappings that compute the same function.
    is_coarse: bool  # True if the function is so smooth in chroma that the nodes may lie twice as far apart.


class PlaneTable:
    """Applies a mapping to a decoder's planes, and keeps its table from one frame to the next."""

    def __init__(self, workers: Workers) -> None:
        lattice = Lattice(outer_step=CB_STEP, middle_step=CR_STEP, node_count=CB_STEP * CHROMA_NODES)
        self._table = LazyTable(workers, lattice)
        self._splitter = ChromaSplitter(workers)

    def map(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = picture.width, picture.height
        if width < SPAN_PIXELS or width % 2 or height % 2:
            self._map_padded(picture, target, mapping)
            return
        geometry = _geometry(width, height, picture.encoding.bits, mapping.is_coarse, picture.layout)
        is_chroma_halved = geometry.chroma_scale != geometry.luma_scale
        if picture.semi_planar:
            geometry = geometry._replace(luma_scale=geometry.luma_scale >> picture.semi_planar.shift)
        chroma_shift = CHROMA_SHIFT + 1 if is_chroma_halved else CHROMA_SHIFT

        def inputs_at(is_centre: bool, nodes: Indices) -> FloatArray:
            codes = np.zeros((3, padded(len(nodes))), np.float32)
            _node_codes(nodes, int(is_centre), chroma_shift, codes)
            return mapping.encoding.light_at_nodes(codes) if mapping.encoding else codes

        first_grey_cell = (NEUTRAL_CHROMA_CODE >> chroma_shift) * (CB_STEP + CR_STEP)
        grey_cells = GreyCells(first_grey_cell, first_grey_cell + LUMA_NODES - 1, step=1)
        rounding = _rounding(target.bits, target.is_dithered)
        self._table.map(
            Contents(inputs_at, (mapping.encoding, chroma_shift), mapping.function, mapping.version, grey_cells),
            partial(sweep, self._splitter.planes_of(picture), geometry, rounding, target.planes),
            runs_over(width, height, SPAN_PIXELS, span_rows=2),
        )

    def _map_padded(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        """Maps a picture that is too narrow for the kernel, or of an odd size, by repeating its edges."""
        width = max(picture.width + picture.width % 2, SPAN_PIXELS)
        height = picture.height + picture.height % 2
        chroma_width = width // 2 if picture.layout.half_width else width
        chroma_height = height // 2 if picture.layout.half_height else height
        luma, cb, cr = picture.visible_planes
        planes = (
            _padded_to(luma, width, height),
            _padded_to(cb, chroma_width, chroma_height),
            _padded_to(cr, chroma_width, chroma_height),
        )
        results = empty_planes(width, height, target.planes[0].dtype)
        padded_picture = replace(picture, planes=planes, width=width, height=height, semi_planar=None)
        self.map(padded_picture, target._replace(planes=results), mapping)
        for plane, result in zip(target.planes, results, strict=True):
            columns = min(plane.shape[1], result.shape[1])
            plane[:, :columns] = result[: len(plane), :columns]


def _padded_to(plane: Plane, width: int, height: int) -> Plane:
    rows, columns = plane.shape
    return np.ascontiguousarray(np.pad(plane, ((0, height - rows), (0, width - columns)), mode="edge"))


def empty_planes(width: int, height: int, dtype: np.typing.DTypeLike) -> Planes:
    """Returns uninitialised 4:2:0 planes."""
    chroma_shape = (height + 1) // 2, (width + 1) // 2
    return np.empty((height, width), dtype), np.empty(chroma_shape, dtype), np.empty(chroma_shape, dtype)


def _q15(share: float) -> int:
    return min(round(share * (1 << WEIGHT_BITS)), MAX_WEIGHT)


@lru_cache(maxsize=8)
def _geometry(width: int, height: int, bits: int, is_coarse: bool, layout: ChromaLayout) -> Geometry:
    if layout.half_height:
        # Chroma rows are two luma rows apart. The output's lie half a luma row down.
        upper_from_above = layout.rows_down / 2
        lower_from_below = (1 - layout.rows_down) / 2
        site_from_above = max(layout.rows_down - 0.5, 0) / 2
        site_from_below = max(0.5 - layout.rows_down, 0) / 2
    else:
        # The span's upper row has chroma of its own, and the row below that is the lower row's.
        upper_from_above = 0.0
        lower_from_below = 1.0
        site_from_above = 0.0
        site_from_below = 0.5
    luma_scale = 1 << (16 - bits)
    return Geometry(
        width=width,
        height=height,
        luma_scale=luma_scale,
        chroma_scale=max(luma_scale // 2, 1) if is_coarse else luma_scale,
        half_width=layout.half_width,
        half_height=layout.half_height,
        even_from_left=_q15(layout.columns_across / 2),
        odd_from_right=_q15((1 - layout.columns_across) / 2),
        upper_from_above=_q15(upper_from_above),
        lower_from_below=_q15(lower_from_below),
        site_from_above=_q15(site_from_above),
        site_from_below=_q15(site_from_below),
    )


@cache
def _rounding(bits: int, is_dithered: bool) -> Rounding:
    """Returns the rounding for an output of this depth, with its thresholds laid out as `sweep` expects them."""
    shift = CODE_BITS - bits
    luma = tiled_thresholds(DITHER_PERIOD_ROWS, 2 * THRESHOLDS_PER_ROW)
    chroma = tiled_thresholds(DITHER_PERIOD, THRESHOLDS_PER_ROW).repeat(2, axis=0)
    dithered = np.stack([luma[:, ::2], luma[:, 1::2], chroma], axis=1).reshape(-1, THRESHOLDS_PER_ROW)
    undithered = np.full((2 * THRESHOLD_ROWS_PER_LUMA_ROW, THRESHOLDS_PER_ROW), UNDITHERED_THRESHOLD)
    thresholds = (np.concatenate([dithered, undithered]) * (1 << shift)).astype(np.uint16).reshape(1, -1)
    if bits == CODE_BITS:  # Such planes are not video but a local operator's input, so they use every code.
        return Rounding(thresholds, shift, is_dithered, 0, MAX_CODE, MAX_CODE)
    return Rounding(thresholds, shift, is_dithered, BLACK_CODE, WHITE_CODE, MAX_CHROMA_CODE)


@kernel
def _node_codes(nodes: Indices, half_steps: int, chroma_shift: int, codes: FloatArray) -> None:
    """Fills three rows with the 15-bit luma, Cb and Cr that lie `half_steps` beyond some nodes on every axis."""
    for index in range(len(nodes)):
        node = nodes[index]
        chroma_pair = np.uint32(node // np.uint32(CR_STEP))
        cb = np.uint32(chroma_pair // np.uint32(CHROMA_NODES))
        luma = node - chroma_pair * CR_STEP
        cr = chroma_pair - cb * CHROMA_NODES
        codes[0, index] = np.int32((2 * luma + half_steps) << (LUMA_SHIFT - 1))
        codes[1, index] = np.int32((2 * cb + half_steps) << (chroma_shift - 1))
        codes[2, index] = np.int32((2 * cr + half_steps) << (chroma_shift - 1))
