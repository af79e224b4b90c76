"""Scales a coded picture, or an area of it, with each chroma sample in its right place."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._picture import ChromaLayout, CodedPicture, Plane, read_only
from .._simd.memory import CACHE_LINE_BYTES
from .._workers import Workers
from .bands import (
    BAND_ROWS,
    COLUMNS_PER_BATCH,
    ROWS_PER_BATCH,
    SIGN_BIT,
    STRIP_COLUMNS,
    WORKING_BITS,
    Filter,
    scale_bands,
)
from .taps import Axis, even_taps, shared_taps

_MIN_PIXELS_PER_THREAD = 100_000  # Fewer take less time than waking a thread.


class Area(NamedTuple):
    left: int
    top: int
    width: int
    height: int


class Scaler:
    """Scales coded pictures. The result is the same on any processor, and for any number of threads."""

    def __init__(self, threads: int | None) -> None:
        self._workers = Workers(threads)

    def scaled(self, picture: CodedPicture, width: int, height: int, area: Area | None = None) -> CodedPicture:
        """Returns a planar picture with the same depth and subsampling, whose chroma is sited as the output's is."""
        area = area or Area(0, 0, picture.width, picture.height)
        channels = 2 if picture.semi_planar else 1
        luma_filter, chroma_filter = _filters(
            area, width, height, picture.layout, channels, picture.stored_bits, picture.encoding.bits
        )
        luma, cb, cr = read_only(picture.planes)
        passes = [_Pass.of(luma, luma_filter), _Pass.of(cb, chroma_filter)]
        if not picture.semi_planar:
            passes.append(_Pass.of(cr, chroma_filter))
        widest_columns = max(luma_filter.stop_column, chroma_filter.stop_column)
        pixels = area.width * area.height + width * height
        parts = min(self._workers.count, math.ceil(pixels / _MIN_PIXELS_PER_THREAD))

        def scale_part(part: int) -> None:
            columns = _aligned_empty((1, widest_columns * BAND_ROWS), np.uint16)
            for each in passes:
                each.run(columns, part, parts)

        self._workers.run(scale_part, parts)
        luma, *chroma = (plane for each in passes for plane in each.targets)
        _, cb_offset, cr_offset = picture.semi_planar or (0, 0, 1)
        chroma_height = (height + 1) // 2 if picture.layout.half_height else height
        planes = luma[:height], chroma[cb_offset][:chroma_height], chroma[cr_offset][:chroma_height]
        return CodedPicture(planes, width, height, _sited_as_output(picture.layout), picture.encoding)


class _Pass(NamedTuple):
    """One stored plane, and the planes that it is scaled into. They are padded to whole bands and batches."""

    source: Plane
    plan: Filter
    targets: Plane

    @classmethod
    def of(cls, source: Plane, plan: Filter) -> "_Pass":
        shape = plan.channels, plan.down.starts.size, plan.across.starts.size
        return cls(_large_enough(source, plan), plan, _aligned_empty(shape, source.dtype))

    def run(self, columns: Plane, part: int, parts: int) -> None:
        bands = self.plan.down.starts.size // BAND_ROWS
        scale_bands(self.source, self.plan, columns, self.targets, bands * part // parts, bands * (part + 1) // parts)


def _aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Plane:
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size_bytes + CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, offset=-memory.ctypes.data % CACHE_LINE_BYTES)


def _large_enough(plane: Plane, plan: Filter) -> Plane:
    """Pads a plane that is smaller than the filter's windows or than a strip. The padding has no weight."""
    missing_rows = max(plan.down.stop - plane.shape[0], 0)
    missing_columns = max(plan.stop_column - plane.shape[1], 0)
    if not missing_rows and not missing_columns:
        return plane
    padded = np.ascontiguousarray(np.pad(plane, ((0, missing_rows), (0, missing_columns))))
    padded.flags.writeable = False
    return padded


@lru_cache(maxsize=8)
def _sited_as_output(layout: ChromaLayout) -> ChromaLayout:
    return replace(ChromaLayout(), half_width=layout.half_width, half_height=layout.half_height)


@lru_cache(maxsize=8)
def _filters(
    area: Area, width: int, height: int, layout: ChromaLayout, chroma_channels: int, source_bits: int, target_bits: int
) -> tuple[Filter, Filter]:
    """Returns the filters for luma and for chroma."""
    across = Axis.covering(area.left, area.width, width)
    down = Axis.covering(area.top, area.height, height)
    luma = _filter(across, down, 1, source_bits, target_bits)
    new_layout = _sited_as_output(layout)
    if layout.half_width:
        across = across.subsampled(layout.columns_across, new_layout.columns_across)
    if layout.half_height:
        down = down.subsampled(layout.rows_down, new_layout.rows_down)
    return luma, _filter(across, down, chroma_channels, source_bits, target_bits)


def _rounded_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def _filter(across: Axis, down: Axis, channels: int, source_bits: int, target_bits: int) -> Filter:
    across_taps = even_taps(across, COLUMNS_PER_BATCH, _rounded_up(across.new_samples, COLUMNS_PER_BATCH))
    return Filter(
        down=shared_taps(down, ROWS_PER_BATCH, _rounded_up(down.new_samples, BAND_ROWS)),
        across=across_taps,
        across_offsets=across_taps.starts * channels * BAND_ROWS,
        first_column=int(across_taps.starts.min()) * channels // STRIP_COLUMNS * STRIP_COLUMNS,
        stop_column=max(across_taps.stop * channels, STRIP_COLUMNS),
        channels=channels,
        source_bits=source_bits,
        target_bits=target_bits,
        sign_bit=SIGN_BIT if source_bits == WORKING_BITS else None,
    )
