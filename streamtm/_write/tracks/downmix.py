"""Mixes sound down to 5.1, stereo or mono.

The centre, which has the dialogue, is 4.6 dB further forward than in ITU-R BS.775. The mix is not scaled to make room
for every channel peaking at once, which would cost 8 dB; a limiter catches those moments.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import cycle, islice
from typing import Any

import av
import av.filter
import numpy as np
from numpy.typing import NDArray

from .channels import USUAL_LAYOUTS, labels_of, samples_of

_HALF_POWER = 0.5**0.5
_LIMITER = "limit=0.89:attack=5:release=100:level=0:latency=1"  # 1 dB is left for a lossy encoder's overshoot
_FRONT_LEFT, _FRONT_RIGHT, _CENTRE, _BASS, _BACK_LEFT, _BACK_RIGHT = np.eye(6)
_GAINS_INTO_5_1 = {
    label: gains
    for labels, gains in (
        ("FL FLC WL DL TFL BFL BIL", _FRONT_LEFT),
        ("FR FRC WR DR TFR BFR BIR", _FRONT_RIGHT),
        ("FC TFC TC BFC", _CENTRE),
        ("LFE LFE2", _BASS),
        ("BL SL SDL SSL TSL TBL TTL", _BACK_LEFT),
        ("BR SR SDR SSR TSR TBR TTR", _BACK_RIGHT),
        ("BC TBC", _HALF_POWER * (_BACK_LEFT + _BACK_RIGHT)),
        ("AMBI0", _HALF_POWER * (_FRONT_LEFT + _FRONT_RIGHT)),  # This and the next make two sideways cardioids.
        ("AMBI1", _HALF_POWER * (_FRONT_LEFT - _FRONT_RIGHT)),
    )
    for label in labels.split()
}
_STEREO_FROM_5_1 = np.array([[_HALF_POWER, 0, 0.85, 0.25, 0.5, 0], [0, _HALF_POWER, 0.85, 0.25, 0, 0.5]])
_MONO_GAIN = 0.6


def mixed_layout(layout: av.AudioLayout, max_channels: int | None) -> av.AudioLayout:
    """Returns the layout that is left after any mixing down."""
    if max_channels and layout.nb_channels > max_channels:
        return av.AudioLayout(USUAL_LAYOUTS[max_channels - 1])
    return layout


def assumed_labels(layout: av.AudioLayout) -> list[str]:
    """Channels with no labels are taken to have the usual layout for their count, or else to be stereo pairs."""
    if labels := labels_of(layout):
        return labels
    count = layout.nb_channels
    if count <= len(USUAL_LAYOUTS):
        return labels_of(av.AudioLayout(USUAL_LAYOUTS[count - 1]))
    return list(islice(cycle(["FL", "FR"]), count))


def _gains_into_5_1(label: str) -> NDArray[np.float64]:
    if label in _GAINS_INTO_5_1:
        return _GAINS_INTO_5_1[label]
    return np.zeros(6) if label.startswith("AMBI") else _CENTRE


def _mixing_matrix(labels: list[str], output_channels: int) -> NDArray[np.float64]:
    """Returns the gains, with a row for each output channel and a column for each input channel."""
    surround = np.array([_gains_into_5_1(label) for label in labels]).T
    if output_channels == 6:
        return surround
    stereo = _STEREO_FROM_5_1 @ surround
    if "FC" not in labels:  # The fronts need not make room for a centre.
        stereo = stereo / _HALF_POWER
    if output_channels == 2:
        return stereo
    return _MONO_GAIN * stereo.sum(axis=0, keepdims=True)


def _float_samples(frame: av.AudioFrame) -> NDArray[Any]:
    samples = samples_of(frame)
    if samples.dtype.kind == "f":
        return np.nan_to_num(samples, posinf=1, neginf=-1)
    scaled = samples / 2.0 ** (frame.format.bits - 1)
    return scaled - 1 if samples.dtype.kind == "u" else scaled


class Downmix:
    """Mixes down frames that all have one layout and one sample rate."""

    def __init__(self, input_layout: av.AudioLayout, output_layout: av.AudioLayout, rate: int) -> None:
        self._matrix = _mixing_matrix(assumed_labels(input_layout), output_layout.nb_channels)
        self._layout = output_layout.name
        self._rate = rate
        self._next_pts = 0
        self._graph = graph = av.filter.Graph()
        source = graph.add_abuffer(format="dbl", sample_rate=rate, layout=self._layout, time_base=Fraction(1, rate))
        graph.link_nodes(source, graph.add("alimiter", _LIMITER), graph.add("abuffersink")).configure()

    def mixed(self, frame: av.AudioFrame | None) -> Iterator[av.AudioFrame]:
        """Yields the mix of a frame. None brings out the few milliseconds that the limiter holds."""
        self._graph.push(None if frame is None else self._summed(frame))
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                limited: Any = self._graph.pull()
                limited.pts = None
                yield limited

    def _summed(self, frame: av.AudioFrame) -> av.AudioFrame:
        sums: Any = np.einsum("si,oi->so", _float_samples(frame), self._matrix)
        summed = av.AudioFrame.from_ndarray(np.ascontiguousarray(sums).reshape(1, -1), "dbl", self._layout)
        summed.sample_rate = self._rate
        summed.time_base = Fraction(1, self._rate)
        summed.pts = self._next_pts
        self._next_pts += frame.samples
        return summed
