"""Mixes sound down to 5.1, stereo or mono.

The centre, which has the dialogue, is 4.6 dB further forward than in ITU-R BS.775. The mix is not scaled to make room
for every channel peaking at once, which would cost 8 dB; a limiter catches those moments.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
import av.filter
import numpy as np
from numpy.typing import NDArray

from .channels import USUAL_LAYOUTS, labels_of, samples_of

_HALF_POWER = 0.5**0.5
_LIMITER = "limit=0.89:attack=5:release=100:level=0:latency=1"  # 1 dB is left for a lossy encoder's overshoot
_FRONT_LEFT, _FRONT_RIGHT, _CENTRE, _BASS, _BACK_LEFT, _BACK_RIGHT = np.eye(6)
_PLACES_IN_5_1 = {
    label: place
    for labels, place in (
        ("FL FLC WL DL TFL BFL BIL", _FRONT_LEFT),
        ("FR FRC WR DR TFR BFR BIR", _FRONT_RIGHT),
        ("FC TFC TC BFC", _CENTRE),
        ("LFE LFE2", _BASS),
        ("BL SL SDL SSL TSL TBL TTL", _BACK_LEFT),
        ("BR SR SDR SSR TSR TBR TTR", _BACK_RIGHT),
        ("BC TBC", _HALF_POWER * (_BACK_LEFT + _BACK_RIGHT)),
        ("AMBI0", _HALF_POWER * (_FRONT_LEFT + _FRONT_RIGHT)),  # with the next, two cardioids that face sideways
        ("AMBI1", _HALF_POWER * (_FRONT_LEFT - _FRONT_RIGHT)),
    )
    for label in labels.split()
}
_STEREO_FROM_5_1 = np.array([[_HALF_POWER, 0, 0.85, 0.25, 0.5, 0], [0, _HALF_POWER, 0.85, 0.25, 0, 0.5]])
_MONO_GAIN = 0.6


def mixed_layout(layout: av.AudioLayout, most_channels: int | None) -> av.AudioLayout:
    is_mixed = most_channels and layout.nb_channels > most_channels
    return av.AudioLayout(USUAL_LAYOUTS[most_channels - 1]) if most_channels and is_mixed else layout


def assumed_labels(layout: av.AudioLayout) -> list[str]:
    """Channels of unknown use have the usual layout for their count, and beyond that are pairs."""
    count = layout.nb_channels
    if count <= len(USUAL_LAYOUTS):
        return labels_of(layout) or labels_of(av.AudioLayout(USUAL_LAYOUTS[count - 1]))
    return labels_of(layout) or (["FL", "FR"] * count)[:count]


def _gains(labels: list[str], channels: int) -> NDArray[np.float64]:
    """A row for each channel made, and a column for each given."""
    gains = np.array([_PLACES_IN_5_1.get(label, _CENTRE * (not label.startswith("AMBI"))) for label in labels]).T
    if channels == 6:
        return gains
    gains = _STEREO_FROM_5_1 @ gains / (1 if "FC" in labels else _HALF_POWER)  # with no centre, nothing must give way
    return gains if channels == 2 else _MONO_GAIN * gains.sum(axis=0, keepdims=True)


class Downmix:
    """For frames of one layout and rate."""

    def __init__(self, given: av.AudioLayout, made: av.AudioLayout, rate: int) -> None:
        self._gains, self._layout = _gains(assumed_labels(given), made.nb_channels), made.name
        self._rate, self._samples = rate, 0
        self._graph = graph = av.filter.Graph()
        source = graph.add_abuffer(format="dbl", sample_rate=rate, layout=made.name, time_base=Fraction(1, rate))
        graph.link_nodes(source, graph.add("alimiter", _LIMITER), graph.add("abuffersink")).configure()

    def mixed(self, frame: av.AudioFrame | None) -> Iterator[av.AudioFrame]:
        """None brings out the few milliseconds that the limiter holds."""
        self._graph.push(frame and self._summed(frame))
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                limited: Any = self._graph.pull()
                limited.pts = None
                yield limited

    def _summed(self, frame: av.AudioFrame) -> av.AudioFrame:
        samples = samples_of(frame)
        if samples.dtype.kind != "f":
            samples = samples / 2.0 ** (frame.format.bits - 1) - (samples.dtype.kind == "u")
        sums: Any = np.einsum("sg,mg->sm", np.nan_to_num(samples, posinf=1, neginf=-1), self._gains)
        summed = av.AudioFrame.from_ndarray(np.ascontiguousarray(sums).reshape(1, -1), "dbl", self._layout)
        summed.sample_rate, summed.pts, summed.time_base = self._rate, self._samples, Fraction(1, self._rate)
        self._samples += frame.samples
        return summed
