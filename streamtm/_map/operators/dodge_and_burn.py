"""The local photographic operator (Reinhard et al. 2002), and the choice between it and the global one (2003)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compiled.floats import LANES, FloatArray, Floats, aligned_zeros, load, maximum, minimum, store, where
from ..._compiled.jit import inlined, kernel
from ..._options.options import Options
from ..blur import MARGIN, Blurs, blur_row, double_row, gaussians, halve
from .base import TOP_RESPONSE, LocalCurve, Neighbourhoods, Scene
from .reinhard import Reinhard

PHI, THRESHOLD, SCALES = 8.0, 0.05, 8
_SCALE_RATIO = 1.6
_MOST_ZONES_FOR_GLOBAL = 11  # Equation 6
_EXACT_REACH_SIGMAS, _QUICK_REACH_SIGMAS = 3.5, 2.8
_FULL_SIZE_SCALES = 4  # in video, the wider blurs are made at half size
_HALVING_VARIANCE = 1.0  # what halving and doubling add to a blur, in pixels squared
_WHITE_RESPONSE = 0.75 * TOP_RESPONSE  # leaves room for colours to burn out above white


class DodgeAndBurn(Reinhard, LocalCurve):
    def __init__(self, options: Options, scene: Scene) -> None:
        super().__init__(options, scene)
        self._threshold = options.threshold or THRESHOLD
        self._sizes = tuple(_SCALE_RATIO**scale for scale in range((options.scales or SCALES) + 1))
        phi = PHI if options.phi is None else options.phi
        self._biases_nits = np.array([2**phi * scene.key / size**2 / self.gain for size in self._sizes], np.float32)

    def response(self, nits: FloatArray) -> FloatArray:
        return np.minimum(_WHITE_RESPONSE * self.grey(nits) ** (1 / 2.4), TOP_RESPONSE)

    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        sigmas = tuple(size / 4 for size in self._sizes)
        is_split = not picture.is_exact and len(sigmas) > _FULL_SIZE_SCALES + 1
        wide = self._wide_scales(picture, sigmas) if is_split else np.empty((0, 0, 0), np.float32)
        reach = _EXACT_REACH_SIGMAS if picture.is_exact else _QUICK_REACH_SIGMAS
        blurs, curve = gaussians(sigmas[:_FULL_SIZE_SCALES] if is_split else sigmas, reach), (self.gain, self.white**-2)

        def band(first: int, stop: int) -> None:
            rows = aligned_zeros(len(sigmas) + 3, picture.nits.shape[1] + 2 * MARGIN)
            test = self._biases_nits, self._threshold
            _respond(picture.nits, picture.width, first, stop, blurs, wide, test, curve, rows, responses)

        picture.workers.over_rows(band, len(picture.nits))

    def _wide_scales(self, picture: Neighbourhoods, sigmas: tuple[float, ...]) -> FloatArray:
        """At half size: the first wide blur, and what the wide scales add to the last narrow one."""
        height, width, last_narrow = (len(picture.nits) + 1) // 2, (picture.width + 1) // 2, _FULL_SIZE_SCALES - 1
        half, wide = picture.half_size_scratch[0], picture.half_size_scratch[1:]
        blurs = gaussians(
            tuple((sigma**2 - _HALVING_VARIANCE) ** 0.5 / 2 for sigma in sigmas[last_narrow:]), _QUICK_REACH_SIGMAS
        )

        def band(first: int, stop: int) -> None:
            rows = aligned_zeros(len(sigmas) + 1, half.shape[1] + 2 * MARGIN)
            _choose_wide(
                half, width, first, stop, blurs, (self._biases_nits[last_narrow:], self._threshold), rows, wide
            )

        picture.workers.over_rows(lambda first, stop: halve(picture.nits, picture.width, first, stop, half), height)
        picture.workers.over_rows(band, height)
        return wide


class Automatic(DodgeAndBurn):
    """Decides once for each shot, so the picture never pops from one look to the other."""

    def __init__(self, options: Options, scene: Scene) -> None:
        super().__init__(options, scene)
        self.is_local = scene.shot_zones > _MOST_ZONES_FOR_GLOBAL


@inlined
def _widest_calm(
    rows: FloatArray, at: int, first: int, stop: int, test: tuple[FloatArray, float]
) -> tuple[Floats, Floats]:
    """The blur at the last scale up to which centre and surround agree (or else row 0); and 1 if they all do."""
    biases, threshold = test
    chosen, centre = load(rows[0], at), load(rows[first], at)
    is_calm = chosen * 0.0 + 1.0
    for scale in range(first, stop):
        surround = load(rows[scale + 1], at)
        agrees = maximum(centre - surround, surround - centre) < threshold * (biases[scale] + centre)
        is_calm = where(agrees, is_calm, is_calm * 0.0)
        chosen, centre = where(is_calm < 0.5, chosen, centre), surround
    return chosen, is_calm


@kernel
def _choose_wide(
    half: FloatArray,
    width: int,
    first: int,
    stop: int,
    blurs: Blurs,
    test: tuple[FloatArray, float],
    rows: FloatArray,
    wide: FloatArray,
) -> None:
    count = len(blurs.radii)
    for y in range(first, stop):
        for scale in range(count):
            blur_row(half, width, y, blurs, scale, rows[len(rows) - 1], rows[scale])
        for at in range(0, half.shape[1], LANES):
            store(wide[0, y], at, load(rows[1], at))
            store(wide[1, y], at, _widest_calm(rows, at, 1, count - 1, test)[0] - load(rows[0], at))


@kernel
def _respond(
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
    (gain, per_white_squared), count, scratch = curve, len(blurs.radii), rows[len(rows) - 1]
    for y in range(first, stop):
        for scale in range(count):
            blur_row(nits, width, y, blurs, scale, scratch, rows[scale])
        for place in range(len(wide)):
            double_row(wide[place], (width + 1) // 2, y, scratch, rows[count + place])
        for at in range(0, nits.shape[1], LANES):
            chosen, is_calm = _widest_calm(rows, at, 0, count - (len(wide) == 0), test)
            surround = gain * maximum(chosen + is_calm * load(rows[count + 1], at), 0.0)
            scaled = gain * load(nits[y], at)
            shown = scaled / (1.0 + surround) * (1.0 + scaled * per_white_squared)
            store(responses[y], at, minimum(_WHITE_RESPONSE * shown ** (1 / 2.4), TOP_RESPONSE))
