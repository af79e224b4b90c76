"""Picks the way from each kind of picture to each kind of output."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._colour.display import change_primaries, light_from_signal, signal_from_light, video_codes_from_light
from .._colour.gamut import Fit, fit_to_bt709
from .._colour.primaries import BT709, Primaries
from .._options.registry import OPERATORS
from .._options.stages import ToneOptions
from .._picture import LinearPicture, Picture, Target
from .._simd.floats import FloatArray
from .._simd.samples import as_strided_planes
from .._workers import Workers
from .cube import Cube
from .direct import RowsFunction, Shortcut, map_to_srgb, map_to_video
from .local import LocalTables
from .operators.base import Colours, Neighbourhoods
from .planes import Mapping, PlaneTable
from .shader import Shader

_MIN_CUBE_PIXELS = 400_000  # With fewer, filling the table takes about as long as doing without it.
# A gamut is wide if its matrix to BT.709 has an entry below this. BT.601 has only a slight excess, which is clipped.
_WIDE_GAMUT_ENTRY = -0.1


class Mapper:
    """Maps pictures, and owns the threads and the tables. A picture with no shader is SDR, and keeps its look."""

    def __init__(self, options: ToneOptions, is_frame_by_frame: bool) -> None:
        self._workers = Workers(options.threads)
        self._table = PlaneTable(self._workers)
        self._local_tables = LocalTables(self._workers)
        self._cube: Cube | None = None
        self._is_frame_by_frame = is_frame_by_frame
        self._keeps_ratios = (options.color or OPERATORS[options.operator].color) == "ratio"

    def close(self) -> None:
        self._workers.close()

    def to_video(self, picture: Picture, shader: Shader | None, target: Target) -> None:
        """Fills the target's planes with the mapped picture."""
        if isinstance(picture, LinearPicture):
            function = self._rows_function(picture, shader)
            if shader is None:
                function = partial(_with_srgb_codes, function)
            map_to_video(picture, function, target, self._workers)
        elif shader is not None and shader.curve.is_local:
            self._local_tables.map(picture, shader, target)
        else:
            mapping = Mapping(
                encoding=picture.encoding,
                function=partial(_video_codes, picture.primaries, shader),
                version=shader.version if shader else None,
                is_coarse=picture.encoding.has_wide_chroma,
            )
            self._table.map(picture, target, mapping)

    def to_srgb(
        self, picture: LinearPicture, shader: Shader | None, bits: int, is_dithered: bool
    ) -> NDArray[np.uint8] | NDArray[np.uint16]:
        """Returns the mapped picture as rows of RGB pixels, of 8 or 16 bits."""
        shortcut = self._cube_shortcut(picture, shader) if shader and bits == 8 else None
        return map_to_srgb(picture, self._rows_function(picture, shader), bits, is_dithered, self._workers, shortcut)

    def _normalises(self, shader: Shader) -> bool:
        """Says whether the curve may fit its range to this one picture. That would undo the user's exposure."""
        return self._is_frame_by_frame and not shader.grade.exposure_stops

    def _needs_whole_picture(self, shader: Shader) -> bool:
        return shader.curve.is_local or self._normalises(shader)

    def _cube_shortcut(self, picture: LinearPicture, shader: Shader) -> Shortcut | None:
        """Returns a way to map the picture through the cube, or None if that would be too slow or not exact enough."""
        # Otherwise a channel near black may bend too sharply for a table, as it does at the edge of the gamut.
        is_gentle = self._keeps_ratios and shader.fit.saturation == 1 and shader.grading.contrast >= 1
        is_linear_bt709 = picture.primaries == BT709 and not picture.decode
        if not is_gentle or not is_linear_bt709 or self._needs_whole_picture(shader):
            return None
        if picture.width * picture.height < _MIN_CUBE_PIXELS:
            return None
        if self._cube is None:
            self._cube = Cube(self._workers)
        source = as_strided_planes(picture.samples) or as_strided_planes(picture.visible_light)
        if source is None:
            return None
        return partial(self._cube.map, source, shader)

    def _rows_function(self, picture: LinearPicture, shader: Shader | None) -> RowsFunction:
        """Returns the function that maps any strip of the picture. What needs the whole picture is done here, once."""

        def light(rows: slice) -> FloatArray:
            return picture.light_of(picture.samples[:, rows]).reshape(3, -1)

        if shader is None:
            return lambda rows: _sdr_in_bt709(light(rows), picture.primaries)
        if not self._needs_whole_picture(shader):
            return lambda rows: shader.shade(shader.graded(light(rows)))
        whole_picture = shader.graded(light(slice(None)))
        luminance = whole_picture.luminance.reshape(picture.height, -1)
        nits = whole_picture.nits.reshape(picture.height, -1)
        if shader.curve.is_local:
            responses = np.empty_like(nits)
            shader.local_curve.local_response(Neighbourhoods(nits, picture.width, self._workers), responses)
            nits[:] = shader.nits_with_response(responses)
            nits[:, picture.width :] = nits[:, picture.width - 1 : picture.width]  # The padding repeats the edge.
        if self._normalises(shader):
            shader.curve.normalise(whole_picture)
        return lambda rows: shader.shade(Colours(light(rows), luminance[rows].reshape(-1), nits[rows].reshape(-1)))


def _video_codes(primaries: Primaries, shader: Shader | None, light: FloatArray) -> FloatArray:
    """Maps the input's light to the output's codes."""
    shown = shader.shade(shader.graded(light)) if shader else _sdr_in_bt709(light, primaries)
    video_codes_from_light(shown)
    return shown


def _with_srgb_codes(function: RowsFunction, rows: slice) -> FloatArray:
    """Returns the light that BT.1886 encodes as the picture's sRGB codes, so that an SDR picture keeps those."""
    return light_from_signal(signal_from_light(function(rows), is_srgb=True), is_srgb=False)


def _sdr_in_bt709(light: FloatArray, primaries: Primaries) -> FloatArray:
    """Converts SDR light to BT.709, in place."""
    if np.min(primaries.to_bt709) < _WIDE_GAMUT_ENTRY:
        fit_to_bt709(light, primaries.to_bt709, Fit())
    elif primaries != BT709:
        change_primaries(light, primaries.to_bt709)
    return light
