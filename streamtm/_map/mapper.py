"""Picks the way from each kind of picture to each kind of output."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._colour.display import change_primaries, light_from_signal, signal_from_light, video_codes_from_light
from .._colour.encoding import Encoding
from .._colour.gamut import Fit, fit_to_bt709
from .._colour.primaries import BT709, Primaries
from .._options.registry import OPERATORS
from .._options.stages import ToneOptions
from .._picture import LinearPicture, Picture, Target
from .._simd.floats import FloatArray
from .._simd.samples import memory_of
from .._workers import Workers
from .cube import Cube
from .direct import RowsFunction, Shortcut, map_to_srgb, map_to_video
from .local import LocalTables
from .operators.base import Colours, Neighbourhoods
from .planes import Mapping, PlaneTable
from .shader import Shader

_LEAST_CUBE_PIXELS = 400_000  # with fewer, filling the table takes about as long as doing without


class Mapper:
    """Owns the threads and tables. A picture with no shader is SDR, and keeps its look."""

    def __init__(self, options: ToneOptions, is_frame_by_frame: bool) -> None:
        self._workers = Workers(options.threads)
        self._table, self._local_tables = PlaneTable(self._workers), LocalTables(self._workers)
        self._is_frame_by_frame = is_frame_by_frame
        self._keeps_ratios = (options.color or OPERATORS[options.operator].color) == "ratio"
        self._cube: Cube | None = None

    def close(self) -> None:
        self._workers.close()

    def to_video(self, picture: Picture, shader: Shader | None, target: Target) -> None:
        if isinstance(picture, LinearPicture):
            function = self._rows_function(picture, shader)
            if not shader:  # it was decoded as sRGB, and must keep its codes
                function = partial(_as_bt1886, function)
            map_to_video(picture, function, target, self._workers)
        elif shader and shader.curve.is_local:
            self._local_tables.map(picture, shader, target)
        else:
            version = picture.encoding, shader and shader.version
            values = partial(_node_values, picture.encoding, shader)
            self._table.map(picture, target, Mapping(values, version, picture.encoding.has_wide_chroma))

    def to_srgb(
        self, picture: LinearPicture, shader: Shader | None, bits: int, is_dithered: bool
    ) -> NDArray[np.uint8] | NDArray[np.uint16]:
        shortcut = self._shortcut(picture, shader) if shader and bits == 8 else None
        return map_to_srgb(picture, self._rows_function(picture, shader), bits, is_dithered, self._workers, shortcut)

    def _normalises(self, shader: Shader) -> bool:
        """Says whether the curve may fit its range to this one picture. That would undo the user's exposure."""
        return self._is_frame_by_frame and not shader.grade.exposure_stops

    def _shortcut(self, picture: LinearPicture, shader: Shader) -> Shortcut | None:
        """The table, unless a channel near black may bend too sharply for it, as it does at the gamut's edge."""
        is_gentle = self._keeps_ratios and shader.fit.saturation == 1 and shader.grading.contrast >= 1
        is_plain_light = picture.primaries == BT709 and not picture.decode
        if not (is_gentle and is_plain_light) or shader.curve.is_local or self._normalises(shader):
            return None
        if picture.width * picture.height < _LEAST_CUBE_PIXELS:
            return None
        self._cube = self._cube or Cube(self._workers)
        memory = memory_of(picture.samples) or memory_of(picture.visible_light)
        return memory and partial(self._cube.map, memory, shader)

    def _rows_function(self, picture: LinearPicture, shader: Shader | None) -> RowsFunction:
        def light(rows: slice) -> FloatArray:
            return picture.light_of(picture.samples[:, rows]).reshape(3, -1)

        if not shader:
            return lambda rows: _sdr_in_bt709(light(rows), picture.primaries)
        if not shader.curve.is_local and not self._normalises(shader):
            return lambda rows: shader.shade(shader.graded(light(rows)))
        whole = shader.graded(light(slice(None)))
        luminance, nits = (plane.reshape(picture.height, -1) for plane in (whole.luminance, whole.nits))
        if shader.curve.is_local:
            responses = np.empty_like(nits)
            shader.local_curve.local_response(Neighbourhoods(nits, picture.width, self._workers), responses)
            nits[:] = shader.nits_with_response(responses)
            nits[:, picture.width :] = nits[:, picture.width - 1 : picture.width]
        if self._normalises(shader):
            shader.curve.normalise(whole)
        return lambda rows: shader.shade(Colours(light(rows), luminance[rows].reshape(-1), nits[rows].reshape(-1)))


def _node_values(encoding: Encoding, shader: Shader | None, codes: FloatArray) -> FloatArray:
    light = encoding.light_at_nodes(codes)
    shown = shader.shade(shader.graded(light)) if shader else _sdr_in_bt709(light, encoding.primaries)
    video_codes_from_light(shown)
    return shown


def _as_bt1886(function: RowsFunction, rows: slice) -> FloatArray:
    return light_from_signal(signal_from_light(function(rows), True), False)


def _sdr_in_bt709(light: FloatArray, primaries: Primaries) -> FloatArray:
    if np.min(primaries.to_bt709) < -0.1:  # a wide gamut; clipping the slight excess of BT.601 changes less
        fit_to_bt709(light, primaries.to_bt709, Fit())
    elif primaries != BT709:
        change_primaries(light, primaries.to_bt709)
    return light
