"""Runs a local operator on video, as two table look-ups with the operator between.

The first table splits each pixel into luminance and chromaticity. The operator turns the plane of luminances into
responses, and the second table maps response and chromaticity to the output.
"""

from functools import cache

import numpy as np

from .._colour.display import video_codes_from_light
from .._colour.encoding import CODE_BITS, Encoding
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

_NEUTRAL = 2.0 ** (CODE_BITS - 1)
# Luminance is kept after the contrast, as the fourth root of its share of this. That is smooth, and quick to undo.
_TOP_NITS, _TOP_CODE = 11000.0, 2.0**CODE_BITS - 1
_SPLIT = Encoding("sdr", bits=CODE_BITS)  # only its depth matters
_NODE_RESPONSES = np.arange(0, (1 << CODE_BITS) + 1, 1 << LUMA_SHIFT, dtype=np.float32)


class LocalTables:
    def __init__(self, workers: Workers) -> None:
        self._workers, self._splitter, self._joiner = workers, PlaneTable(workers), PlaneTable(workers)
        self._planes, self._nits = empty_planes(0, 0, np.uint16), aligned_zeros(0, 0)
        self._kept: dict[str, FloatArray] = {}

    def map(self, picture: CodedPicture, shader: Shader, target: Target) -> None:
        shape, weights = (picture.height, padded(picture.width)), picture.primaries.luminance_weights
        if self._nits.shape != shape:
            self._planes, self._nits = empty_planes(shape[1], shape[0], np.uint16), aligned_zeros(*shape)
        planes, nits, (scale, contrast, pivot_nits) = self._planes, self._nits, shader.grading

        def split(codes: FloatArray) -> FloatArray:
            light = picture.encoding.light_at_nodes(codes)
            _split(light, weights, contrast)
            return light

        def grade(first: int, stop: int) -> None:
            _grade(
                planes[0][first:stop].reshape(-1),
                pivot_nits * (_TOP_NITS * scale) ** contrast,
                nits[first:stop].reshape(-1),
            )

        @cache
        def at_nodes() -> FloatArray:
            equivalent = shader.nits_with_response(_NODE_RESPONSES)
            return np.array([equivalent, shader.ungraded(equivalent)], np.float32)

        def join(codes: FloatArray) -> FloatArray:
            equivalent, luminance = at_nodes().take((codes[0] * (1 / _NODE_RESPONSES[1])).astype(np.intp), axis=1)
            _join(codes, weights, luminance)
            shown = shader.shade(Colours(codes, luminance, equivalent))
            video_codes_from_light(shown)
            return shown

        splitting = Mapping(split, (picture.encoding, contrast), picture.encoding.has_wide_chroma)
        self._splitter.map(picture, Target(planes, CODE_BITS, False), splitting)
        self._workers.over_rows(grade, picture.height)
        shader.local_curve.local_response(Neighbourhoods(nits, picture.width, self._workers, self._kept), planes[0])
        responses = CodedPicture(planes, picture.width, picture.height, ChromaLayout(), _SPLIT)
        self._joiner.map(responses, target, Mapping(join, shader.version, is_coarse=True))


@kernel
def _split(colours: FloatArray, weights: Row, contrast: float) -> None:
    for at in range(0, colours.shape[1], LANES):
        red, green, blue = load_three(colours, at)
        level = _TOP_CODE * (dot(weights, red, green, blue) * (1 / _TOP_NITS)) ** (contrast / 4)
        red, green, blue = sqrt(red + 1e-9), sqrt(green + 1e-9), sqrt(blue + 1e-9)
        scale = _NEUTRAL / (red + green + blue)
        store_three(colours, at, level, _NEUTRAL + (blue - green) * scale, _NEUTRAL + (red - green) * scale)


@kernel
def _join(colours: FloatArray, weights: Row, luminance: FloatArray) -> None:
    for at in range(0, colours.shape[1], LANES):
        _, blue, red = load_three(colours, at)
        blue, red = blue * (1 / _NEUTRAL) - 1.0, red * (1 / _NEUTRAL) - 1.0
        green = (1.0 - blue - red) * (1 / 3)
        red, green, blue = maximum(green + red, 0.0), maximum(green, 0.0), maximum(green + blue, 0.0)
        red, green, blue = red * red, green * green, blue * blue
        scale = load(luminance, at) / dot(weights, red, green, blue)
        store_three(colours, at, red * scale, green * scale, blue * scale)


@kernel
def _grade(codes: Plane, top_nits: float, nits: FloatArray) -> None:
    for at in range(0, codes.size, LANES):
        root = load(codes, at) * (1 / _TOP_CODE)
        store(nits, at, maximum(root * root * (root * root * top_nits), 1e-12))
