"""The local photographic operator (Reinhard et al. 2002), and the choice between it and the global one (2003)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import inlined, kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, FloatArray, Floats, dot, load, maximum, minimum, sqrt, store, where
from ..blur import (
    MARGIN,
    SHORT_RADIUS,
    Blurs,
    blur_row,
    double_row,
    filter_down,
    filtered_across,
    gaussians,
    prefetch_vector,
    ring_sums,
    ring_weights,
    short_taps,
)
from ..surrounds import (
    CORRECTION,
    FULL_SIZE_SCALES,
    NEXT_BLUR,
    QUICK_REACH_SIGMAS,
    UniformityTest,
    all_lanes,
    blur_rows_for,
    try_scale,
    try_scales,
    wide_scales,
)
from .base import MAX_RESPONSE, LocalCurve, Neighbourhoods, Scene
from .reinhard import Reinhard

_DEFAULT_PHI = 8.0
_DEFAULT_THRESHOLD = 0.05
_DEFAULT_SCALES = 8
_SCALE_RATIO = 1.6
_SIGMAS_PER_SCALE_SIZE = 4
_MAX_ZONES_FOR_GLOBAL = 11  # This is Equation 6 of the 2003 paper.
_EXACT_REACH_SIGMAS = 3.5  # For a still, a Gaussian is cut off this far from its centre.
_WHITE_RESPONSE = 0.75 * MAX_RESPONSE  # This leaves room for colours to burn out above white.


class _CurveConstants(NamedTuple):
    gain: float
    per_white_squared: float


class DodgeAndBurn(Reinhard, LocalCurve):
    """Compresses each pixel by its surround, in place of its own luminance. A response is the result's fourth root."""

    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        super().__init__(options, scene)
        scale_count = options.scales or _DEFAULT_SCALES
        sizes = [_SCALE_RATIO**scale for scale in range(scale_count + 1)]  # The last is only tested against.
        self._sigmas = tuple(size / _SIGMAS_PER_SCALE_SIZE for size in sizes)
        phi = _DEFAULT_PHI if options.phi is None else options.phi
        biases_nits = np.array([2**phi * scene.key / size**2 / self.gain for size in sizes], np.float32)
        self._test = UniformityTest(biases_nits, options.threshold or _DEFAULT_THRESHOLD)

    def response(self, nits: FloatArray) -> FloatArray:
        return np.minimum(_WHITE_RESPONSE * self.grey(nits) ** 0.25, MAX_RESPONSE)

    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        nits, width = picture.nits, picture.width
        curve = _CurveConstants(self.gain, self.white**-2)
        if not picture.is_exact and len(self._sigmas) > FULL_SIZE_SCALES + 1:
            wide_planes = wide_scales(picture, self._sigmas, self._test)
            blurs = gaussians(self._sigmas[:FULL_SIZE_SCALES], QUICK_REACH_SIGMAS)
        else:
            wide_planes = None
            blurs = gaussians(self._sigmas, _EXACT_REACH_SIGMAS if picture.is_exact else QUICK_REACH_SIGMAS)

        def fill_band(first: int, stop: int) -> None:
            rows = blur_rows_for(len(self._sigmas), nits.shape[1])
            if wide_planes is None:
                _respond(nits, width, first, stop, blurs, self._test, curve, rows, responses)
            else:
                _respond_quickly(nits, width, first, stop, blurs, wide_planes, self._test, curve, rows, responses)

        picture.workers.over_rows(fill_band, len(nits))


class Automatic(DodgeAndBurn):
    """Chooses the local or the global operator once for each shot, so that the look never pops within one."""

    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        super().__init__(options, scene)
        self.is_local = scene.shot_zones > _MAX_ZONES_FOR_GLOBAL
        self.version = self.white, self.is_local


@inlined
def _response(nits: Floats, surround_nits: Floats, curve: _CurveConstants) -> Floats:
    scaled = curve.gain * nits
    shown = scaled / (1.0 + curve.gain * maximum(surround_nits, 0.0)) * (1.0 + scaled * curve.per_white_squared)
    return minimum(_WHITE_RESPONSE * sqrt(sqrt(shown)), MAX_RESPONSE)


@kernel
def _respond(
    nits: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    test: UniformityTest,
    curve: _CurveConstants,
    rows: FloatArray,
    responses: NDArray[Any],
) -> None:
    """Fills some rows of responses, with every scale blurred at full size."""
    blur_count = len(blurs.radii)
    for y in range(first, stop):
        for scale in range(blur_count):
            blur_row(nits, width, y, blurs, scale, rows[len(rows) - 1], rows[scale])
        for at in range(0, nits.shape[1], LANES):
            pixel_nits = load(nits[y], at)
            surround, _ = try_scales(rows, at, 0, blur_count - 1, test)
            store(responses[y], at, _response(pixel_nits, surround, curve))


@kernel
def _respond_quickly(
    nits: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    wide_planes: FloatArray,
    test: UniformityTest,
    curve: _CurveConstants,
    rows: FloatArray,
    responses: NDArray[Any],
) -> None:
    """Fills some rows of responses. Blurs 0 to 2 come from the nearest pixels, and those after 3 from half size."""
    centre_row = rows[0]
    outer_rows = rows[1]
    blur_3_row = rows[2]
    blur_4_row = rows[3]
    correction_row = rows[4]
    surround_row = rows[5]
    scratch = rows[len(rows) - 1]
    weights = ring_weights(blurs, 0), ring_weights(blurs, 1), ring_weights(blurs, 2)
    blur_3_taps = short_taps(blurs, FULL_SIZE_SCALES - 1)
    biases_nits, threshold = test
    biases = biases_nits[0], biases_nits[1], biases_nits[2], biases_nits[3]  # A tuple stays in registers.
    half_width = (width + 1) // 2
    for y in range(first, stop):
        filter_down(nits, width, y, blur_3_taps, centre_row, outer_rows, blur_3_row)
        double_row(wide_planes[NEXT_BLUR], half_width, y, scratch, blur_4_row)
        double_row(wide_planes[CORRECTION], half_width, y, scratch, correction_row)
        for at in range(0, nits.shape[1], LANES):
            prefetch_vector(nits, y + SHORT_RADIUS + 1, at)
            sums = ring_sums(centre_row, outer_rows, at)
            blur_3 = filtered_across(blur_3_row, at, blur_3_taps)
            blur_0 = dot(weights[0], *sums)
            blur_1 = dot(weights[1], *sums)
            blur_2 = dot(weights[2], *sums)
            surround, is_uniform = try_scale(blur_0, all_lanes(), blur_0, blur_1, biases[0], threshold)
            surround, is_uniform = try_scale(surround, is_uniform, blur_1, blur_2, biases[1], threshold)
            surround, is_uniform = try_scale(surround, is_uniform, blur_2, blur_3, biases[2], threshold)
            surround, is_uniform = try_scale(surround, is_uniform, blur_3, load(blur_4_row, at), biases[3], threshold)
            store(surround_row, at, where(is_uniform, surround + load(correction_row, at), surround))
        # This is a loop of its own, because a processor overlaps the iterations of a loop only if they are short.
        for at in range(0, nits.shape[1], LANES):
            prefetch_vector(wide_planes[y % 2], y // 2 + 2, at // 2)  # The two planes take turns.
            prefetch_vector(responses, y + 1, at)
            store(responses[y], at, _response(load(centre_row, MARGIN + at), load(surround_row, at), curve))
