"""Finds each pixel's surround for the local photographic operator (Reinhard et al. 2002).

The luminance is blurred at a series of scales. A pixel's neighbourhood is uniform at a scale if that blur is close to
the next wider one. Its surround is the widest blur up to which every scale is uniform.

For video, only the narrow scales are blurred at full size. The next are blurred at half size, and the rest at a
quarter.
"""

from typing import NamedTuple

import numpy as np

from .._compiled.jit import inlined, kernel
from .._simd.floats import LANES, FloatArray, Floats, absolute, aligned_zeros, load, padded, store, where, zeros
from .blur import MARGIN, Blurs, blur_row, double_row, gaussians, halve, prefetch_vector
from .operators.base import Neighbourhoods

FULL_SIZE_SCALES = 4
_HALF_SIZE_SCALES = 2
QUICK_REACH_SIGMAS = 2.8  # For video, a Gaussian is cut off this far from its centre.

# The wide scales are handed to the next larger size as two planes.
NEXT_BLUR = 0  # This is the first blur that is too wide for the larger size.
CORRECTION = 1  # This is added to the last blur of the larger size, where all its scales are uniform.
_NO_WIDE_SCALES = np.empty((0, 0, 0), np.float32)
_SPARE_ROWS = 3  # There is one for each of the two planes, and the last row is scratch space.


class UniformityTest(NamedTuple):
    """A scale is uniform where `abs(blur - wider_blur) < threshold * (bias + blur)`."""

    biases_nits: FloatArray  # one for each scale
    threshold: float


def blur_rows_for(scale_count: int, padded_width: int) -> FloatArray:
    """Returns zeros for one thread to work in: a row for each scale, and some spare rows."""
    return aligned_zeros(scale_count + _SPARE_ROWS, padded_width + 2 * MARGIN)


@inlined
def all_lanes() -> Floats:
    """Returns a mask that is true in every lane."""
    return zeros() < 1.0


@inlined
def try_scale(
    surround: Floats, is_uniform: Floats, blur: Floats, wider_blur: Floats, bias_nits: float, threshold: float
) -> tuple[Floats, Floats]:
    """Makes `blur` the surround where it is uniform, as all narrower scales were. Returns the surround and the mask."""
    is_uniform = is_uniform & (absolute(blur - wider_blur) < threshold * blur + threshold * bias_nits)
    return where(is_uniform, blur, surround), is_uniform


@inlined
def try_scales(rows: FloatArray, at: int, first: int, stop: int, test: UniformityTest) -> tuple[Floats, Floats]:
    """Tries a range of scales, whose blurs are in `rows`. Returns the surround, and where all of them were uniform.

    Where even the first is not uniform, the surround is row 0.
    """
    surround = load(rows[0], at)
    blur = load(rows[first], at)
    is_uniform = all_lanes()
    for scale in range(first, stop):
        wider_blur = load(rows[scale + 1], at)
        bias_nits = test.biases_nits[scale]
        surround, is_uniform = try_scale(surround, is_uniform, blur, wider_blur, bias_nits, test.threshold)
        blur = wider_blur
    return surround, is_uniform


def wide_scales(picture: Neighbourhoods, sigmas: tuple[float, ...], test: UniformityTest) -> FloatArray:
    """Returns the half-size planes NEXT_BLUR and CORRECTION, which stand for all but the full-size scales."""
    half, half_width, half_planes = _halved(picture, picture.nits, picture.width, shrink_factor=2)
    first_scale = FULL_SIZE_SCALES - 1  # Each size starts with the last scale of the size before.
    half_sigmas = sigmas[first_scale:]
    quarter_planes = _NO_WIDE_SCALES
    if len(half_sigmas) > _HALF_SIZE_SCALES + 2:
        half_sigmas = half_sigmas[: _HALF_SIZE_SCALES + 1]
        quarter, quarter_width, quarter_planes = _halved(picture, half, half_width, shrink_factor=4)
        first_quarter_scale = first_scale + _HALF_SIZE_SCALES
        blurs = _shrunk_blurs(sigmas[first_quarter_scale:], shrink_factor=4)
        quarter_test = UniformityTest(test.biases_nits[first_quarter_scale:], test.threshold)
        _fill_planes(picture, quarter, quarter_width, blurs, _NO_WIDE_SCALES, quarter_test, quarter_planes)
    blurs = _shrunk_blurs(half_sigmas, shrink_factor=2)
    half_test = UniformityTest(test.biases_nits[first_scale:], test.threshold)
    _fill_planes(picture, half, half_width, blurs, quarter_planes, half_test, half_planes)
    return half_planes


def _halved(
    picture: Neighbourhoods, nits: FloatArray, width: int, shrink_factor: int
) -> tuple[FloatArray, int, FloatArray]:
    """Returns a plane at half its size, its new width, and two more planes of that size for the results."""
    half_height = (len(nits) + 1) // 2
    half_width = (width + 1) // 2
    planes = picture.buffer(f"shrunk by {shrink_factor}", 3, half_height, padded(half_width))
    half = planes[0]
    picture.workers.over_rows(lambda first, stop: halve(nits, width, first, stop, half), half_height)
    return half, half_width, planes[1:]


def _shrunk_blurs(sigmas: tuple[float, ...], shrink_factor: int) -> Blurs:
    """Returns the blurs that come to these sigmas once the picture is back at full size."""
    added_variance = (shrink_factor**2 - 1) / 3  # Halving and doubling add this to a blur, in pixels squared.
    shrunk_sigmas = tuple((sigma**2 - added_variance) ** 0.5 / shrink_factor for sigma in sigmas)
    return gaussians(shrunk_sigmas, QUICK_REACH_SIGMAS)


def _fill_planes(
    picture: Neighbourhoods,
    nits: FloatArray,
    width: int,
    blurs: Blurs,
    smaller_planes: FloatArray,
    test: UniformityTest,
    planes: FloatArray,
) -> None:
    """Fills the two planes of one size. `smaller_planes` are those of the next smaller size, if there is one."""

    def fill_band(first: int, stop: int) -> None:
        rows = blur_rows_for(len(blurs.radii), nits.shape[1])
        _fill_rows(nits, width, first, stop, blurs, smaller_planes, test, rows, planes)

    picture.workers.over_rows(fill_band, len(nits))


@kernel
def _fill_rows(
    nits: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    smaller_planes: FloatArray,
    test: UniformityTest,
    rows: FloatArray,
    planes: FloatArray,
) -> None:
    """Blurs and tests some rows. The first blur belongs to the larger size, which tests it against the second."""
    blur_count = len(blurs.radii)
    for y in range(first, stop):
        for scale in range(blur_count):
            blur_row(nits, width, y, blurs, scale, rows[len(rows) - 1], rows[scale])
        # With no smaller planes, their rows stay zero, and the last blur has nothing to be tested against.
        for plane in range(len(smaller_planes)):
            double_row(smaller_planes[plane], (width + 1) // 2, y, rows[len(rows) - 1], rows[blur_count + plane])
        stop_scale = blur_count if len(smaller_planes) else blur_count - 1
        for at in range(0, nits.shape[1], LANES):
            prefetch_vector(nits, y + blurs.radii[blur_count - 1] + 2, at)
            prefetch_vector(planes[NEXT_BLUR], y + 1, at)
            prefetch_vector(planes[CORRECTION], y + 1, at)
            surround, is_uniform = try_scales(rows, at, 1, stop_scale, test)
            store(planes[NEXT_BLUR, y], at, load(rows[1], at))
            surround = where(is_uniform, surround + load(rows[blur_count + CORRECTION], at), surround)
            store(planes[CORRECTION, y], at, surround - load(rows[0], at))
