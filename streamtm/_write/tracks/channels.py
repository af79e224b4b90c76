"""Gives each audio channel a place of its own among the layouts that an encoder takes."""

from dataclasses import dataclass
from typing import Any

import av
from numpy.typing import NDArray

MOST_CHANNELS = 8  # of one track, in FLAC and in what players take of AAC and Opus
USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")  # by their count
# By preference. AAC's first are those that need no description of their own, which many players cannot read.
_ALAC = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1(back)", "7.1(wide)")
_LABELLED = {"aac": ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1"), "alac": _ALAC}
# AAC, and Opus in 6.1, keep only the bass of an LFE channel, so a channel of unknown use must not be put there.
_UNLABELLED = {
    "aac": ("mono", "stereo", "3.0", "4.0", "5.0", "6.0", "7.0", "octagonal"),
    "libopus": (*USUAL_LAYOUTS[:6], "7.1", "7.1"),
    "alac": _ALAC,
}
_STAND_INS = {"SL": ("BL",), "SR": ("BR",), "BL": ("SL",), "BR": ("SR",), "DL": ("FL",), "DR": ("FR",), "BC": ("BL",)}


def labels_of(layout: av.AudioLayout) -> list[str]:
    """Empty if they are not stated."""
    labels = [channel.name for channel in layout.channels]
    return [] if set(labels) <= {"NONE", "UNK", "UNSD"} else labels


def samples_of(frame: av.AudioFrame) -> NDArray[Any]:
    """A column for each channel."""
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(frame.samples, -1)


def _places(labels: list[str], layout_name: str) -> list[int] | None:
    offered, places = labels_of(av.AudioLayout(layout_name)), []
    for label in labels:
        stand_ins = (other for other in _STAND_INS.get(label, ()) if other not in labels)
        found = next((offered.index(name) for name in (label, *stand_ins) if name in offered), None)
        if found is None or found in places:
            return None
        places.append(found)
    return places


@dataclass(frozen=True)
class Seating:
    layouts: tuple[str, ...]  # one for each track of the output
    is_by_label: bool

    @classmethod
    def plan(cls, given: list[av.AudioLayout], encoder: str) -> "Seating":
        """A layout that the encoder lacks becomes a wider one with silent channels: 3.1 becomes 5.1."""
        given = [layout for layout in given if layout.nb_channels > 1] or [av.AudioLayout("mono")]
        for name in _LABELLED.get(encoder, USUAL_LAYOUTS) if all(map(labels_of, given)) else ():
            if all(_places(labels_of(layout), name) for layout in given):
                return cls((name,), True)
        whole, rest = divmod(max(layout.nb_channels for layout in given), MOST_CHANNELS)
        counts = [MOST_CHANNELS] * whole + [rest] * bool(rest)
        return cls(tuple(_UNLABELLED.get(encoder, USUAL_LAYOUTS)[count - 1] for count in counts), False)

    @property
    def counts(self) -> list[int]:
        return [av.AudioLayout(name).nb_channels for name in self.layouts]

    def places(self, layout: av.AudioLayout) -> list[int] | None:
        """Where each channel goes, counting through all the tracks. None if they have to be mixed."""
        labels, count = labels_of(layout), layout.nb_channels
        if labels and (self.is_by_label or count < self.counts[0]) and (found := _places(labels, self.layouts[0])):
            return found
        if count > sum(self.counts) or (labels and self.is_by_label):
            return None
        return list(range(count))
