"""Maps coded pictures through a table from YCbCr to YCbCr."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._colour.encoding import CODE_BITS
from .._compiled.jit import kernel
from .._picture import ChromaLayout, CodedPicture, Plane, Planes, Target, read_only
from .._simd.floats import FloatArray, padded
from .._workers import Workers
from .cells import WHOLE, Indices, Lattice
from .dither import DITHER_PERIOD, tiled_thresholds
from .runs import runs_over
from .spans import SPAN_PIXELS, Geometry
from .sweep import CB_STEP, CHROMA_NODES, CHROMA_SHIFT, CR_STEP, LUMA_SHIFT, THRESHOLDS_A_ROW, Rounding, sweep
from .table import Contents, LazyTable


class Mapping(NamedTuple):
    function: Callable[[FloatArray], FloatArray]  # from 15-bit codes to 15-bit codes
    version: object  # stands for the function
    is_coarse: bool  # so smooth in chroma that the nodes may lie twice as far apart


class PlaneTable:
    def __init__(self, workers: Workers) -> None:
        self._table = LazyTable(workers, Lattice(CB_STEP, CR_STEP, CB_STEP * CHROMA_NODES))

    def map(self, picture: CodedPicture, target: Target, mapping: Mapping) -> None:
        width, height = picture.width, picture.height
        if width < SPAN_PIXELS or width % 2 or height % 2:
            self._map_padded(picture, target, mapping)
            return
        geometry = _geometry(width, height, picture.encoding.bits, mapping.is_coarse, picture.layout)
        chroma_shift = CHROMA_SHIFT + (geometry.chroma_to_16_bits != geometry.to_16_bits)

        def values(nodes: Indices) -> FloatArray:
            codes = np.zeros((3, padded(len(nodes))), np.float32)
            _node_codes(nodes, chroma_shift, codes)
            return mapping.function(codes)

        black = (1 << CODE_BITS - 1 - chroma_shift) * (CB_STEP + CR_STEP)
        rounding = _rounding(target.bits, target.is_dithered)
        self._table.map(
            Contents(values, (mapping.version, chroma_shift), range(black, black + CR_STEP - 1)),
            partial(sweep, read_only(picture.planes), geometry, rounding, target.planes),
            runs_over(width, height, SPAN_PIXELS, 2),
        )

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


@kernel
def _node_codes(nodes: Indices, chroma_shift: int, codes: FloatArray) -> None:
    """Where the nodes lie, in 15-bit luma, Cb and Cr."""
    for place in range(len(nodes)):
        node = nodes[place]
        column = np.uint32(node // np.uint32(CR_STEP))
        cb = np.uint32(column // np.uint32(CHROMA_NODES))
        codes[0, place] = np.int32(node - column * CR_STEP << LUMA_SHIFT)
        codes[1, place] = np.int32(cb << chroma_shift)
        codes[2, place] = np.int32(column - cb * CHROMA_NODES << chroma_shift)
