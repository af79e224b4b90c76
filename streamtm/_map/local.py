"""Runs a local operator on video, as two table look-ups with the operator between.

The first table splits each pixel into luminance and chromaticity. The operator turns the plane of luminances into
responses, and the second table maps response and chromaticity to the output.

Between the tables, the three values are kept as 4:2:0 planes of 15-bit codes:

- Luminance is the fourth root of its share of `_MAX_NITS`, after the contrast. That is smooth, and quick to undo.
- Chromaticity is blue minus green, and red minus green, where the channels are square roots that sum to 1.
"""

from functools import cache

import numpy as np

from .._colour.display import video_codes_from_light
from .._colour.encoding import Encoding
from .._colour.ranges import CODE_BITS, MAX_CODE, NEUTRAL_CHROMA_CODE
from .._compiled.jit import kernel
from .._picture import ChromaLayout, CodedPicture, Plane, Target
from .._simd.floats import (
    LANES,
    FloatArray,
    Row,
    aligned_zeros,
    dot,
    load,
    load_three,
    maximum,
    padded,
    sqrt,
    store,
    store_three,
)
from .._workers import Workers
from .operators.base import Colours, Neighbourhoods
from .planes import Mapping, PlaneTable, empty_planes
from .shader import Shader
from .sweep import LUMA_SHIFT

_MAX_NITS = 11000.0
_MIN_NITS = 1e-12
_GREY_FLOOR_NITS = 1e-9  # Adding this to each channel gives black the chromaticity of grey.
_SPLIT_ENCODING = Encoding("sdr", bits=CODE_BITS)  # Only its depth matters.
_CODES_PER_POINT = 1 << (LUMA_SHIFT - 1)  # The table is sampled at its nodes, and at the centres between them.
_POINT_RESPONSES = np.arange(0, (1 << CODE_BITS) + 1, _CODES_PER_POINT, dtype=np.float32)


class LocalTables:
    """Applies a local operator to a decoder's planes, and keeps its tables and buffers from one frame to the next."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._splitter = PlaneTable(workers)
        self._joiner = PlaneTable(workers)
        self._planes = empty_planes(0, 0, np.uint16)
        self._nits = aligned_zeros(0, 0)
        self._buffers: dict[str, FloatArray] = {}

    def map(self, picture: CodedPicture, shader: Shader, target: Target) -> None:
        padded_width = padded(picture.width)
        if self._nits.shape != (picture.height, padded_width):
            self._planes = empty_planes(padded_width, picture.height, np.uint16)
            self._nits = aligned_zeros(picture.height, padded_width)
        first_plane, _, _ = self._planes  # It holds the luminances at first, and then the responses.

        split_target = Target(self._planes, CODE_BITS, is_dithered=False)
        self._splitter.map(picture, split_target, _splitting(picture, shader))
        self._fill_nits(first_plane, shader)
        neighbourhoods = Neighbourhoods(self._nits, picture.width, self._workers, self._buffers)
        shader.local_curve.local_response(neighbourhoods, first_plane)
        responses = CodedPicture(self._planes, picture.width, picture.height, ChromaLayout(), _SPLIT_ENCODING)
        self._joiner.map(responses, target, _joining(picture, shader))

    def _fill_nits(self, luminance_codes: Plane, shader: Shader) -> None:
        """Works out the luminance that the operator sees, which is after exposure and contrast."""
        scale, contrast, pivot_nits = shader.grading
        graded_max_nits = pivot_nits * (_MAX_NITS * scale) ** contrast

        def fill_rows(first: int, stop: int) -> None:
            codes = luminance_codes[first:stop].reshape(-1)
            _nits_from_codes(codes, graded_max_nits, self._nits[first:stop].reshape(-1))

        self._workers.over_rows(fill_rows, len(self._nits))


def _splitting(picture: CodedPicture, shader: Shader) -> Mapping:
    """Returns the first table's function, from the input's light to luminance and chromaticity."""
    encoding = picture.encoding
    contrast = shader.grading.contrast

    def split(light: FloatArray) -> FloatArray:
        _split(light, encoding.primaries.luminance_weights, contrast)
        return light

    return Mapping(encoding, split, version=contrast, is_coarse=encoding.has_wide_chroma)


def _joining(picture: CodedPicture, shader: Shader) -> Mapping:
    """Returns the second table's function, from response and chromaticity to the output's codes."""

    @cache
    def luminances_at_points() -> FloatArray:
        """Returns the luminance that has each point's response globally, after exposure and contrast and before."""
        nits = shader.nits_with_response(_POINT_RESPONSES)
        return np.array([nits, shader.ungraded(nits)], np.float32)

    def join(codes: FloatArray) -> FloatArray:
        responses, _, _ = codes
        response_points = (responses * (1 / _CODES_PER_POINT)).astype(np.intp)
        nits, luminance = luminances_at_points().take(response_points, axis=1)
        _join(codes, picture.primaries.luminance_weights, luminance)
        shown = shader.shade(Colours(codes, luminance, nits))
        video_codes_from_light(shown)
        return shown

    return Mapping(encoding=None, function=join, version=shader.version, is_coarse=True)


@kernel
def _split(colours: FloatArray, weights: Row, contrast: float) -> None:
    """Turns light into the codes of its luminance and chromaticity, in place."""
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        luminance_code = MAX_CODE * (dot(weights, red, green, blue) * (1 / _MAX_NITS)) ** (contrast / 4)
        red, green, blue = sqrt(red + _GREY_FLOOR_NITS), sqrt(green + _GREY_FLOOR_NITS), sqrt(blue + _GREY_FLOOR_NITS)
        scale = NEUTRAL_CHROMA_CODE / (red + green + blue)
        blue_code = NEUTRAL_CHROMA_CODE + (blue - green) * scale
        red_code = NEUTRAL_CHROMA_CODE + (red - green) * scale
        store_three(colours, at, luminance_code, blue_code, red_code)


@kernel
def _join(colours: FloatArray, weights: Row, luminance: FloatArray) -> None:
    """Turns the codes of a chromaticity into light of the given luminance, in place."""
    for at in range(0, colours.shape[1], LANES):
        _, blue_code, red_code = load_three(colours, at)
        blue_difference = blue_code * (1 / NEUTRAL_CHROMA_CODE) - 1.0
        red_difference = red_code * (1 / NEUTRAL_CHROMA_CODE) - 1.0
        green = (1.0 - blue_difference - red_difference) * (1 / 3)
        red, green, blue = green + red_difference, green, green + blue_difference
        red, green, blue = maximum(red, 0.0), maximum(green, 0.0), maximum(blue, 0.0)
        red, green, blue = red * red, green * green, blue * blue
        scale = load(luminance, at) / dot(weights, red, green, blue)
        store_three(colours, at, red * scale, green * scale, blue * scale)


@kernel
def _nits_from_codes(codes: Plane, max_nits: float, nits: FloatArray) -> None:
    for at in range(0, codes.size, LANES):
        root = load(codes, at) * (1 / MAX_CODE)
        store(nits, at, maximum(root * root * (root * root * max_nits), _MIN_NITS))
