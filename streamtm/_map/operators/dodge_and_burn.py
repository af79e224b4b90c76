"""The local photographic operator (Reinhard et al. 2002), and the choice between it and the global one (2003)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import inlined, kernel
from ..._options.stages import ToneOptions
from ..._simd.floats import (
    LANES,
    FloatArray,
    Floats,
    aligned_zeros,
    dot,
    load,
    magnitude,
    maximum,
    minimum,
    padded,
    sqrt,
    store,
    where,
    zeros,
)
from ..blur import MARGIN, Blurs, blur_row, double_row, fill_narrow_rows, gaussians, halve, ring_weights, rings
from .base import TOP_RESPONSE, LocalCurve, Neighbourhoods, Scene
from .reinhard import Reinhard

PHI, THRESHOLD, SCALES = 8.0, 0.05, 8
_SCALE_RATIO = 1.6
_MOST_ZONES_FOR_GLOBAL = 11  # Equation 6
_EXACT_REACH_SIGMAS, _QUICK_REACH_SIGMAS = 3.5, 2.8
_FULL_SIZE_SCALES, _HALF_SIZE_SCALES = (
    4,
    2,
)  # in video the next scales are blurred at half size, and the rest at a quarter
_NOTHING_WIDER = np.empty((0, 0, 0), np.float32)
_WHITE_RESPONSE = 0.75 * TOP_RESPONSE  # leaves room for colours to burn out above white


class DodgeAndBurn(Reinhard, LocalCurve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        super().__init__(options, scene)
        self._threshold = options.threshold or THRESHOLD
        self._sizes = tuple(_SCALE_RATIO**scale for scale in range((options.scales or SCALES) + 1))
        phi = PHI if options.phi is None else options.phi
        self._biases_nits = np.array([2**phi * scene.key / size**2 / self.gain for size in self._sizes], np.float32)

    def response(self, nits: FloatArray) -> FloatArray:
        return np.minimum(_WHITE_RESPONSE * self.grey(nits) ** 0.25, TOP_RESPONSE)

    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        sigmas = tuple(size / 4 for size in self._sizes)
        is_split = not picture.is_exact and len(sigmas) > _FULL_SIZE_SCALES + 1
        wide = self._wide_scales(picture, sigmas, picture.nits, picture.width, 2) if is_split else _NOTHING_WIDER
        reach = _EXACT_REACH_SIGMAS if picture.is_exact else _QUICK_REACH_SIGMAS
        blurs, curve = gaussians(sigmas[:_FULL_SIZE_SCALES] if is_split else sigmas, reach), (self.gain, self.white**-2)

        def band(first: int, stop: int) -> None:
            rows = aligned_zeros(len(sigmas) + 3, picture.nits.shape[1] + 2 * MARGIN)
            test = self._biases_nits, self._threshold
            if is_split:
                _respond_quickly(picture.nits, picture.width, first, stop, blurs, wide, test, curve, rows, responses)
            else:
                _respond(picture.nits, picture.width, first, stop, blurs, test, curve, rows, responses)

        picture.workers.over_rows(band, len(picture.nits))

    def _wide_scales(
        self, picture: Neighbourhoods, sigmas: tuple[float, ...], finer: FloatArray, finer_width: int, shrinking: int
    ) -> FloatArray:
        """At half the size of `finer`: the first blur too wide for that, and what the rest add to its last."""
        height, width = (len(finer) + 1) // 2, (finer_width + 1) // 2
        planes = picture.memory(f"shrunk by {shrinking}", 3, height, padded(width))
        picture.workers.over_rows(lambda first, stop: halve(finer, finer_width, first, stop, planes[0]), height)
        start = _FULL_SIZE_SCALES - 1 + _HALF_SIZE_SCALES * (shrinking > 2)
        own, wider = sigmas[start:], _NOTHING_WIDER
        if shrinking == 2 and len(own) > _HALF_SIZE_SCALES + 2:
            own, wider = own[: _HALF_SIZE_SCALES + 1], self._wide_scales(picture, sigmas, planes[0], width, 4)
        variance = (shrinking**2 - 1) / 3  # what halving and doubling add to a blur, in pixels squared
        blurs = gaussians(tuple((sigma**2 - variance) ** 0.5 / shrinking for sigma in own), _QUICK_REACH_SIGMAS)

        def band(first: int, stop: int) -> None:
            rows, test = (
                aligned_zeros(len(own) + 3, planes.shape[2] + 2 * MARGIN),
                (self._biases_nits[start:], self._threshold),
            )
            _choose_wide(planes[0], width, first, stop, blurs, wider, test, rows, planes[1:])

        picture.workers.over_rows(band, height)
        return planes[1:]


class Automatic(DodgeAndBurn):
    """Decides once for each shot, so the picture never pops from one look to the other."""

    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        super().__init__(options, scene)
        self.is_local = scene.shot_zones > _MOST_ZONES_FOR_GLOBAL
        self.version = self.white, self.is_local


@inlined
def _everywhere() -> Floats:
    return zeros() < 1.0


@inlined
def _widest_calm(
    rows: FloatArray, at: int, first: int, stop: int, test: tuple[FloatArray, float]
) -> tuple[Floats, Floats]:
    """The blur at the last scale up to which centre and surround agree (or else row 0), and where they all do."""
    biases, threshold = test
    chosen, centre = load(rows[0], at), load(rows[first], at)
    is_calm = _everywhere()
    for scale in range(first, stop):
        surround = load(rows[scale + 1], at)
        chosen, is_calm = _widened(chosen, is_calm, centre, surround, biases[scale], threshold)
        centre = surround
    return chosen, is_calm


@inlined
def _widened(
    chosen: Floats, is_calm: Floats, centre: Floats, surround: Floats, bias: float, threshold: float
) -> tuple[Floats, Floats]:
    is_calm = is_calm & (magnitude(centre - surround) < threshold * (bias + centre))
    return where(is_calm, centre, chosen), is_calm


@inlined
def _response(nits: Floats, surround_nits: Floats, curve: tuple[float, float]) -> Floats:
    gain, per_white_squared = curve
    scaled = gain * nits
    shown = scaled / (1.0 + gain * maximum(surround_nits, 0.0)) * (1.0 + scaled * per_white_squared)
    return minimum(_WHITE_RESPONSE * sqrt(sqrt(shown)), TOP_RESPONSE)


@kernel
def _choose_wide(
    half: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    wider: FloatArray,
    test: tuple[FloatArray, float],
    rows: FloatArray,
    wide: FloatArray,
) -> None:
    count = len(blurs.radii)
    for y in range(first, stop):
        for scale in range(count):
            blur_row(half, width, y, blurs, scale, rows[len(rows) - 1], rows[scale])
        for plane in range(len(wider)):
            double_row(wider[plane], (width + 1) // 2, y, rows[len(rows) - 1], rows[count + plane])
        for at in range(0, half.shape[1], LANES):
            chosen, is_calm = _widest_calm(rows, at, 1, count if len(wider) else count - 1, test)
            store(wide[0, y], at, load(rows[1], at))
            store(wide[1, y], at, where(is_calm, chosen + load(rows[count + 1], at), chosen) - load(rows[0], at))


@kernel
def _respond(
    nits: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    test: tuple[FloatArray, float],
    curve: tuple[float, float],
    rows: FloatArray,
    responses: NDArray[Any],
) -> None:
    count = len(blurs.radii)
    for y in range(first, stop):
        for scale in range(count):
            blur_row(nits, width, y, blurs, scale, rows[len(rows) - 1], rows[scale])
        for at in range(0, nits.shape[1], LANES):
            store(responses[y], at, _response(load(nits[y], at), _widest_calm(rows, at, 0, count - 1, test)[0], curve))


@kernel
def _respond_quickly(
    nits: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    wide: FloatArray,
    test: tuple[FloatArray, float],
    curve: tuple[float, float],
    rows: FloatArray,
    responses: NDArray[Any],
) -> None:
    """The three narrowest blurs come from the nearest pixels, and all beyond the fourth from half size."""
    (biases, threshold), scratch, surrounds = test, rows[len(rows) - 1], rows[5]
    own, beside, fourth_row, fifth_row, wider_row = rows[0], rows[1], rows[2], rows[3], rows[4]
    weights = ring_weights(blurs, 0), ring_weights(blurs, 1), ring_weights(blurs, 2)
    bias = biases[0], biases[1], biases[2], biases[3]
    for y in range(first, stop):
        fill_narrow_rows(nits, width, y, own, beside)
        blur_row(nits, width, y, blurs, _FULL_SIZE_SCALES - 1, scratch, fourth_row)
        double_row(wide[0], (width + 1) // 2, y, scratch, fifth_row)
        double_row(wide[1], (width + 1) // 2, y, scratch, wider_row)
        for at in range(0, nits.shape[1], LANES):
            sums, fourth = rings(own, beside, at), load(fourth_row, at)
            centre, second, third = dot(weights[0], *sums), dot(weights[1], *sums), dot(weights[2], *sums)
            chosen, is_calm = _widened(centre, _everywhere(), centre, second, bias[0], threshold)
            chosen, is_calm = _widened(chosen, is_calm, second, third, bias[1], threshold)
            chosen, is_calm = _widened(chosen, is_calm, third, fourth, bias[2], threshold)
            chosen, is_calm = _widened(chosen, is_calm, fourth, load(fifth_row, at), bias[3], threshold)
            store(surrounds, at, where(is_calm, chosen + load(wider_row, at), chosen))
        for at in range(0, nits.shape[1], LANES):  # apart, because a processor overlaps only short turns of a loop
            store(responses[y], at, _response(load(own, MARGIN + at), load(surrounds, at), curve))
