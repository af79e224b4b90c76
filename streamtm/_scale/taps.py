"""Works out which samples each scaled sample is made from, and their weights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WEIGHT_BITS = 14

# The filter is Keys's cubic (1981), with the sharpness of FFmpeg's bicubic. It is widened by the ratio when shrinking.
_SHARPNESS = 0.6
_RADIUS = 2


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
    """Gives each new sample a window of old ones. All the windows have the same even length."""

    starts: NDArray[np.int32]
    weight_pairs: NDArray[np.int32]  # Each holds two int16 weights. There is a row for each window.

    @property
    def stop(self) -> int:
        """This is the sample after the last that any window covers."""
        return int(self.starts.max()) + 2 * self.weight_pairs.shape[1]


def taps_for(axis: Axis, *, count_multiple: int, start_multiple: int) -> Taps:
    """Returns the windows for an axis. The last is repeated until their number is a multiple of `count_multiple`."""
    count = math.ceil(axis.new_samples / count_multiple) * count_multiple
    centres = axis.first_centre + axis.step * np.arange(count).clip(max=axis.new_samples - 1)[:, None]
    stretch = max(axis.step, 1)
    radius = _RADIUS * stretch
    places = np.floor(centres - radius).astype(int) + 1 + np.arange(math.ceil(2 * radius))
    weights = _in_fixed_point(_cubic(np.abs(places - centres) / stretch))
    places = places.clip(axis.start, axis.stop - 1)

    # A window leaves out the weights of zero at its ends. It reaches beyond `axis.stop` as little as it can.
    firsts = np.where(weights != 0, places, axis.stop).min(axis=1)
    lasts = np.where(weights != 0, places, axis.start).max(axis=1)
    starts = firsts // start_multiple * start_multiple
    length = 2 * (int((lasts - starts).max()) // 2 + 1)
    last_start = math.ceil(max(axis.stop - length, 0) / start_multiple) * start_multiple
    starts = starts.clip(max=last_start)

    windows = np.zeros((count, length), np.int16)
    np.add.at(windows, (np.arange(count)[:, None], (places - starts[:, None]).clip(0, length - 1)), weights)
    return Taps(starts.astype(np.int32), windows.view(np.int32))


def _cubic(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    near = ((2 - _SHARPNESS) * distances - (3 - _SHARPNESS)) * distances**2 + 1
    far = -_SHARPNESS * (distances - 1) * (distances - 2) ** 2
    return np.select([distances < 1, distances < _RADIUS], [near, far])


def _in_fixed_point(weights: NDArray[np.float64]) -> NDArray[np.int16]:
    """Rounds each row's running total, so that its weights add up to exactly one and a flat area keeps its code."""
    totals = weights.cumsum(axis=1)
    rounded = np.rint(totals / totals[:, -1:] * (1 << WEIGHT_BITS))
    return np.diff(rounded, axis=1, prepend=0).astype(np.int16)
