"""The photoreceptor model of Reinhard and Devlin 2005.

Intensities are taken relative to the peak, because the model depends on their scale.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._colour.transfer import light_from_sdr
from ..._compiled.jit import inlined, kernel
from ..._measure.measure import Needs
from ..._measure.measurement import AVERAGE, BLUE, DARKEST, RED
from ..._options.stages import ToneOptions
from ..._simd.floats import LANES, TINY, FloatArray, Floats, Row, clamp, exp2, load, log2, sqrt, store
from ..bilateral import Grid, Scratch, bilateral_grid, filter_row, original_and_filtered, scratch_for
from .base import MAX_RESPONSE, Colours, Curve, LocalCurve, Neighbourhoods, Scene

_GAMMA = 1.6  # The paper applies this to its results.
_MAX_EXPONENT = 0.99
_FLAT_SHARE_OF_RANGE = 0.25  # A picture that spans less of the expected range is flat, and is not stretched.
_MIN_RANGE = 1e-6


class _Model(NamedTuple):
    """The constants of Equation 1."""

    per_peak: float  # This takes nits to the model's intensities.
    intensity: float  # the paper's f
    exponent: float  # the paper's m


class Photoreceptor(Curve):
    """Turns each channel into a receptor's potential, and stretches the range of the potentials over the display's."""

    def __init__(self, options: ToneOptions, scene: Scene) -> None:
        self.white_nits = scene.peak_nits
        self._scene = scene
        log_peak = math.log2(scene.peak_nits)
        log_darkest = scene.levels[DARKEST]
        key = min(max((log_peak - scene.levels[AVERAGE]) / (log_peak - log_darkest), 0), 1)  # Equation 2
        exponent = options.exponent or min(0.3 + 0.7 * key**1.4, _MAX_EXPONENT)  # Equation 4
        self._model = _Model(1 / scene.peak_nits, math.exp(-(options.intensity or 0)), float(exponent))

        # These are the paper's c and a. They are the weights of a channel against the luminance, and of the pixel
        # against the whole picture, in the level that a receptor adapts to.
        self._channel_weight = options.chromatic_adaptation or 0.0
        self._pixel_weight = 1.0 if options.light_adaptation is None else options.light_adaptation
        means = 2 ** scene.levels[RED : BLUE + 1]
        self._mean_nits = float(np.dot(means, scene.luminance_weights))
        red, green, blue = (self._channel_weight * means + (1 - self._channel_weight) * self._mean_nits).tolist()
        self._channel_means: Row = red, green, blue

        # The range comes from statistics that have been through the adapt stage, so it is steady.
        self._min_potential = self._grey_potential(float(2**log_darkest))
        self._max_potential = self._grey_potential(scene.peak_nits)
        self.version = self._model, self._channel_means, self._min_potential, self._max_potential

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        return Needs(channel_means=options.light_adaptation not in (None, 1))

    def _grey_potential(self, nits: Any) -> Any:
        """Returns the potential of a grey, for a number or an array."""
        adapted_nits = self._pixel_weight * nits + (1 - self._pixel_weight) * self._mean_nits
        return _potential(nits, adapted_nits, self._model)

    def grey(self, nits: FloatArray) -> FloatArray:
        one_channel = Colours(light=np.ones((1, nits.size), np.float32), luminance=np.ones_like(nits), nits=nits)
        (shown,) = self._display_light(self._potentials(one_channel))
        return shown

    def own_colours(self, colours: Colours) -> FloatArray:
        return self._display_light(self._potentials(colours))

    def normalise(self, whole_picture: Colours) -> None:
        luminance = np.einsum("c,cn->n", self._scene.luminance_weights, self._potentials(whole_picture))
        if np.ptp(luminance) > _FLAT_SHARE_OF_RANGE * (self._max_potential - self._min_potential):
            self._min_potential = float(luminance.min())
            self._max_potential = float(luminance.max())

    def _potentials(self, colours: Colours) -> FloatArray:
        """Returns the potential of each channel. Greys may be given as a single channel."""
        potentials = np.empty_like(colours.light)
        means = self._channel_means if len(potentials) == 3 else (self._mean_nits,) * 3
        _adapt(
            colours.light,
            colours.luminance,
            colours.nits,
            self._model,
            self._channel_weight,
            self._pixel_weight,
            means,
            potentials,
        )
        return potentials

    def _display_light(self, potentials: FloatArray) -> FloatArray:
        """Turns potentials into the display's light, in place."""
        scale = 1 / max(self._max_potential - self._min_potential, _MIN_RANGE)
        _normalise(potentials.reshape(-1), self._min_potential, scale, self._scene.is_srgb)
        return potentials


class LocalPhotoreceptor(Photoreceptor, LocalCurve):
    """Adapts to a bilateral filter of the luminance, in place of the pixel's own. A response is a potential's root."""

    def response(self, nits: FloatArray) -> FloatArray:
        return MAX_RESPONSE * np.sqrt(self._grey_potential(nits))

    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        nits = picture.nits
        grid = bilateral_grid(picture)

        def fill_band(first: int, stop: int) -> None:
            scratch = scratch_for(grid)
            _respond(nits, first, stop, grid, self._model, self._pixel_weight, self._mean_nits, scratch, responses)

        picture.workers.over_rows(fill_band, len(nits))


@inlined
def _potential(nits: Floats, adapted_nits: Floats, model: _Model) -> Floats:
    """Returns a receptor's potential, by Equation 1."""
    per_peak, intensity, exponent = model
    return nits * per_peak / (nits * per_peak + (intensity * per_peak * adapted_nits) ** exponent + TINY)


@kernel
def _adapt(
    light: FloatArray,
    luminance: FloatArray,
    nits: FloatArray,
    model: _Model,
    channel_weight: float,
    pixel_weight: float,
    channel_means: Row,
    potentials: FloatArray,
) -> None:
    """Finds the level that each channel adapts to by Equations 6 and 7, and fills in its potential."""
    for channel in range(len(light)):
        for at in range(0, nits.size, LANES):
            pixel_nits = load(nits, at)
            channel_nits = load(light[channel], at) / (load(luminance, at) + TINY) * pixel_nits
            local_nits = channel_weight * channel_nits + (1 - channel_weight) * pixel_nits
            adapted_nits = pixel_weight * local_nits + (1 - pixel_weight) * channel_means[channel]
            store(potentials[channel], at, _potential(channel_nits, adapted_nits, model))


@kernel
def _normalise(potentials: FloatArray, min_potential: float, scale: float, is_srgb: bool) -> None:
    for at in range(0, potentials.size, LANES):
        signal = clamp((load(potentials, at) - min_potential) * scale, 0.0, 1.0) ** (1 / _GAMMA)
        store(potentials, at, light_from_sdr(signal, is_srgb))


@kernel
def _respond(
    nits: FloatArray,
    first: int,
    stop: int,
    grid: Grid,
    model: _Model,
    pixel_weight: float,
    mean_nits: float,
    scratch: Scratch,
    responses: NDArray[Any],
) -> None:
    """Fills some rows of responses. It works out Equation 1 in logarithms, because the filter gives those."""
    per_peak, intensity, exponent = model
    log_constant = exponent * math.log2(intensity * per_peak) - math.log2(per_peak)
    for y in range(first, stop):
        is_first = y == first
        filter_row(grid, nits, y, is_first, scratch)
        for at in range(0, nits.shape[1], LANES):
            log_nits, log_adapted = original_and_filtered(scratch, at)
            if pixel_weight < 1:
                log_adapted = log2(pixel_weight * exp2(log_adapted) + (1 - pixel_weight) * mean_nits)
            inverse_potential = 1.0 + exp2(exponent * log_adapted + log_constant - log_nits)
            store(responses[y], at, MAX_RESPONSE / sqrt(inverse_potential))
