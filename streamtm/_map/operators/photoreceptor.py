"""Reinhard and Devlin 2005. Intensities are taken relative to the peak, since the model depends on their scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._colour.transfer import light_from_sdr
from ..._compiled.jit import inlined, kernel
from ..._measure.measure import Needs
from ..._measure.measurement import AVERAGE, BLUE, LEAST, RED
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, TINY, FloatArray, Floats, Row, clamp, exp2, load, log2, sqrt, store
from ..bilateral import Grid, Scratch, bilateral_grid, filter_row, own_and_filtered, scratch_for
from .base import TOP_RESPONSE, Colours, Curve, LocalCurve, Neighbourhoods, Scene

_GAMMA = 1.6  # which the paper applies to its results

Model = tuple[float, float, float]  # 1 / peak, f and m


class Photoreceptor(Curve):
    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self.white_nits, self._scene = scene.peak_nits, scene
        peak, least = math.log2(scene.peak_nits), scene.levels[LEAST]
        key = min(max((peak - scene.levels[AVERAGE]) / (peak - least), 0), 1)  # Equation 2
        exponent = options.exponent or min(0.3 + 0.7 * key**1.4, 0.99)  # Equation 4
        self._model: Model = 1 / scene.peak_nits, math.exp(-(options.intensity or 0)), float(exponent)
        self._chromatic = options.chromatic_adaptation or 0.0
        self._light = 1.0 if options.light_adaptation is None else options.light_adaptation
        means = 2 ** scene.levels[RED : BLUE + 1]
        self._mean_nits = float(np.dot(means, scene.luminance_weights))
        red, green, blue = (self._chromatic * means + (1 - self._chromatic) * self._mean_nits).tolist()
        self._channel_means: Row = red, green, blue
        # The result's range, from statistics that have been through the temporal stage.
        self._range = self._grey_potential(float(2**least)), self._grey_potential(scene.peak_nits)
        self.version = self._model, self._channel_means, self._range

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        return Needs(channel_means=options.light_adaptation not in (None, 1))

    def _grey_potential(self, nits: Any) -> Any:
        return _potential(nits, self._light * nits + (1 - self._light) * self._mean_nits, self._model)

    def grey(self, nits: FloatArray) -> FloatArray:
        return self._shown(self._potentials(Colours(np.ones((1, nits.size), np.float32), np.ones_like(nits), nits)))[0]

    def own_colours(self, colours: Colours) -> FloatArray:
        return self._shown(self._potentials(colours))

    def normalise(self, whole_picture: Colours) -> None:
        luminance = np.einsum("c,cn->n", self._scene.luminance_weights, self._potentials(whole_picture))
        if np.ptp(luminance) > 0.25 * (self._range[1] - self._range[0]):  # a flat picture has no range to fill
            self._range = float(luminance.min()), float(luminance.max())

    def _potentials(self, colours: Colours) -> FloatArray:
        result = np.empty_like(colours.light)
        means = self._channel_means if len(result) == 3 else (self._mean_nits,) * 3
        _adapt(colours.light, colours.luminance, colours.nits, self._model, self._chromatic, self._light, means, result)
        return result

    def _shown(self, potentials: FloatArray) -> FloatArray:
        low, high = self._range
        _normalise(potentials.reshape(-1), low, 1 / max(high - low, 1e-6), self._scene.is_srgb)
        return potentials


class LocalPhotoreceptor(Photoreceptor, LocalCurve):
    """Adapts to a bilateral filter of the luminance, in place of the pixel's own."""

    def response(self, nits: FloatArray) -> FloatArray:
        return TOP_RESPONSE * np.sqrt(self._grey_potential(nits))

    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        grid = bilateral_grid(picture)

        def band(first: int, stop: int) -> None:
            scratch = scratch_for(grid)
            _respond(picture.nits, first, stop, grid, self._model, self._light, self._mean_nits, scratch, responses)

        picture.workers.over_rows(band, len(picture.nits))


@inlined
def _potential(nits: Floats, adapted_nits: Floats, model: Model) -> Floats:
    """Equation 1."""
    per_peak, f, m = model
    return nits * per_peak / (nits * per_peak + (f * per_peak * adapted_nits) ** m + TINY)


@kernel
def _adapt(
    light: FloatArray,
    luminance: FloatArray,
    nits: FloatArray,
    model: Model,
    chromatic: float,
    own_share: float,
    means: Row,
    result: FloatArray,
) -> None:
    """Equations 6 and 7."""
    for channel in range(len(light)):
        for at in range(0, nits.size, LANES):
            level = load(nits, at)
            own = load(light[channel], at) / (load(luminance, at) + TINY) * level
            adapted = own_share * (chromatic * own + (1 - chromatic) * level) + (1 - own_share) * means[channel]
            store(result[channel], at, _potential(own, adapted, model))


@kernel
def _normalise(potentials: FloatArray, low: float, scale: float, is_srgb: bool) -> None:
    for at in range(0, potentials.size, LANES):
        code = clamp((load(potentials, at) - low) * scale, 0.0, 1.0) ** (1 / _GAMMA)
        store(potentials, at, light_from_sdr(code, is_srgb))


@kernel
def _respond(
    nits: FloatArray,
    first: int,
    stop: int,
    grid: Grid,
    model: Model,
    own_share: float,
    mean_nits: float,
    scratch: Scratch,
    responses: NDArray[Any],
) -> None:
    """Equation 1 again, in logarithms."""
    per_peak, f, m = model
    constant = m * math.log2(f * per_peak) - math.log2(per_peak)
    for y in range(first, stop):
        filter_row(grid, nits, y, y == first, scratch)
        for at in range(0, nits.shape[1], LANES):
            stops, adapted = own_and_filtered(scratch, at)
            if own_share < 1:
                adapted = log2(own_share * exp2(adapted) + (1 - own_share) * mean_nits)
            store(responses[y], at, TOP_RESPONSE / sqrt(1.0 + exp2(m * adapted + constant - stops)))
