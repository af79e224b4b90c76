"""Picks the way from each kind of picture to each kind of output."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._colour.display import change_primaries, light_from_signal, signal_from_light, video_codes_from_light
from .._colour.gamut import fit_to_bt709
from .._colour.primaries import BT709, Primaries
from .._compiled.floats import FloatArray
from .._picture import CodedPicture, LinearPicture, Picture, Planes
from .direct import RowsFunction, map_to_srgb, map_to_video
from .shader import Shader
from .table import LazyTable
from .workers import Workers


class Mapper:
    """Owns the threads and tables. A picture with no shader is SDR, and keeps its look."""

    def __init__(self, threads: int | None) -> None:
        self._workers = Workers(threads)
        self._table = LazyTable(self._workers)

    def to_video(self, picture: Picture, shader: Shader | None, target: Planes, bits: int, is_dithered: bool) -> None:
        if not isinstance(picture, CodedPicture):
            function = self._rows_function(picture, shader)
            if not shader:  # it was decoded as sRGB, and must keep its codes
                function = partial(_as_bt1886, function)
            map_to_video(picture, function, target, bits, is_dithered, self._workers)
            return

        def node_values(codes: FloatArray) -> FloatArray:
            light = picture.encoding.light(codes)
            shown = shader(light) if shader else _sdr_in_bt709(light, picture.primaries)
            video_codes_from_light(shown)
            return shown

        version = picture.encoding, shader and shader.version
        self._table.map(picture, target, bits, is_dithered, node_values, version)

    def to_srgb(
        self, picture: LinearPicture, shader: Shader | None, bits: int, is_dithered: bool
    ) -> NDArray[np.uint8] | NDArray[np.uint16]:
        return map_to_srgb(picture, self._rows_function(picture, shader), bits, is_dithered, self._workers)

    def _rows_function(self, picture: LinearPicture, shader: Shader | None) -> RowsFunction:
        def shown(rows: slice) -> FloatArray:
            light = picture.light[:, rows].copy().reshape(3, -1)
            return shader(light) if shader else _sdr_in_bt709(light, picture.primaries)

        return shown


def _as_bt1886(function: RowsFunction, rows: slice) -> FloatArray:
    return light_from_signal(signal_from_light(function(rows), True), False)


def _sdr_in_bt709(light: FloatArray, primaries: Primaries) -> FloatArray:
    if np.min(primaries.to_bt709) < -0.1:  # a wide gamut; clipping the slight excess of BT.601 changes less
        fit_to_bt709(light, primaries.to_bt709, 1.0)
    elif primaries != BT709:
        change_primaries(light, primaries.to_bt709)
    return light
