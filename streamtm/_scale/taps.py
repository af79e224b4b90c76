"""Works out which samples each scaled sample is made from, and their weights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WEIGHT_BITS = 14

# The filter is Keys's cubic (1981), with the sharpness of FFmpeg's bicubic. It is widened by the ratio when shrinking.
_SHARPNESS = 0.6
_RADIUS = 2

_Places = NDArray[np.intp]
_Weights = NDArray[np.int16]


class Axis(NamedTuple):
    """Says where the new samples lie along one side of a plane. Positions are counted in old samples."""

    new_samples: int
    first_centre: float
    step: float
    start: int  # The old samples from `start` to before `stop` are used. Those at the ends stand for all beyond.
    stop: int

    @classmethod
    def covering(cls, start: int, length: int, count: int) -> "Axis":
        """Spreads `count` new pixels over a run of old ones, so that their outer edges meet."""
        step = length / count
        return cls(count, start + step / 2 - 0.5, step, start, start + length)

    def subsampled(self, old_site: float, new_site: float) -> "Axis":
        """Returns the axis of chroma that has a sample for every two pixels, sited this far beyond the first."""
        first_centre = (self.first_centre + new_site * self.step - old_site) / 2
        stop = (self.stop + 1) // 2
        start = min((self.start + 1) // 2, stop - 1)
        return Axis((self.new_samples + 1) // 2, first_centre, self.step, start, stop)


class Taps(NamedTuple):
    """Gives each new sample a window of old ones. All the windows have the same even length.

    The new samples are in batches, which the kernel makes together. The last is repeated to fill its batch.
    """

    starts: NDArray[np.intp]
    weight_pairs: NDArray[np.int32]  # by batch, then by pair, then by place in the batch. Each holds two int16 weights.
    pair_count: int  # in a window
    stop: int  # This is the sample after the last that any window covers.


def shared_taps(axis: Axis, batch_size: int, padded_samples: int) -> Taps:
    """Returns windows that are the same within each batch, so that an old sample is loaded once for all of it."""
    places, weights = _weighted_places(axis, padded_samples)
    firsts = _first_places(places, weights).reshape(-1, batch_size)
    return _in_windows(places, weights, firsts.min(axis=1).repeat(batch_size), axis.stop, batch_size)


def even_taps(axis: Axis, batch_size: int, padded_samples: int) -> Taps:
    """Returns windows that each start at an even sample."""
    places, weights = _weighted_places(axis, padded_samples)
    starts = _first_places(places, weights) // 2 * 2
    return _in_windows(places, weights, starts, axis.stop + axis.stop % 2, batch_size)


def _weighted_places(axis: Axis, padded_samples: int) -> tuple[_Places, _Weights]:
    """Returns a row of old samples for each new one, and a row of their weights."""
    numbers = np.arange(padded_samples).clip(max=axis.new_samples - 1)
    centres = axis.first_centre + axis.step * numbers[:, None]
    stretch = max(axis.step, 1)
    radius = _RADIUS * stretch
    places = np.floor(centres - radius).astype(np.intp) + 1 + np.arange(math.ceil(2 * radius))
    weights = _in_fixed_point(_cubic(np.abs(places - centres) / stretch))
    return places.clip(axis.start, axis.stop - 1), weights


def _first_places(places: _Places, weights: _Weights) -> _Places:
    firsts: _Places = np.where(weights != 0, places, places.max()).min(axis=1)
    return firsts


def _in_windows(places: _Places, weights: _Weights, starts: _Places, stop: int, batch_size: int) -> Taps:
    """Puts the weights into the shortest windows that hold them. One that would reach beyond `stop` is moved back."""
    farthest = int((places - starts[:, None])[weights != 0].max())
    length = 2 * (farthest // 2 + 1)
    starts = starts.clip(max=max(stop - length, 0))
    windows = np.zeros((len(starts), length), np.int16)
    rows = np.arange(len(starts))[:, None]
    np.add.at(windows, (rows, (places - starts[:, None]).clip(0, length - 1)), weights)
    weight_pairs = windows.view(np.int32).reshape(-1, batch_size, length // 2).swapaxes(1, 2)
    return Taps(starts, weight_pairs.flatten(), pair_count=length // 2, stop=int(starts.max()) + length)


def _cubic(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    near = ((2 - _SHARPNESS) * distances - (3 - _SHARPNESS)) * distances**2 + 1
    far = -_SHARPNESS * (distances - 1) * (distances - 2) ** 2
    return np.select([distances < 1, distances < _RADIUS], [near, far])


def _in_fixed_point(weights: NDArray[np.float64]) -> _Weights:
    """Rounds each row's running total, so that its weights add up to exactly one and a flat area keeps its code."""
    totals = weights.cumsum(axis=1)
    rounded = np.rint(totals / totals[:, -1:] * (1 << WEIGHT_BITS))
    return np.diff(rounded, axis=1, prepend=0).astype(np.int16)
