"""Gives each audio channel a position of its own in the layouts that an encoder takes."""

from dataclasses import dataclass
from typing import Any

import av
from numpy.typing import NDArray

_MAX_CHANNELS_PER_TRACK = 8  # in FLAC, and in what players take of AAC and Opus
USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")  # for 1 to 8 channels
_ALAC = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1(back)", "7.1(wide)")
# These are the layouts for channels that have labels, best first. AAC's other layouts need a program config element,
# which many players cannot read.
_LABELLED = {"aac": ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1"), "alac": _ALAC}
# These are the layouts for 1 to 8 channels of unknown use. Such a channel must not be put in the LFE of AAC, or of Opus
# in 6.1, which keeps only the bass.
_UNLABELLED = {
    "aac": ("mono", "stereo", "3.0", "4.0", "5.0", "6.0", "7.0", "octagonal"),
    "libopus": (*USUAL_LAYOUTS[:6], "7.1", "7.1"),
    "alac": _ALAC,
}
_SUBSTITUTES = {"SL": "BL", "SR": "BR", "BL": "SL", "BR": "SR", "DL": "FL", "DR": "FR", "BC": "BL"}


def labels_of(layout: av.AudioLayout) -> list[str]:
    """Returns the label of each channel, such as FL, or an empty list if the layout states none."""
    labels = [channel.name for channel in layout.channels]
    return [] if set(labels) <= {"NONE", "UNK", "UNSD"} else labels


def samples_of(frame: av.AudioFrame) -> NDArray[Any]:
    """Returns a frame's samples, with a column for each channel."""
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(frame.samples, -1)


def _positions_by_label(labels: list[str], layout_name: str) -> list[int] | None:
    """Finds each label, or a free substitute for it, in a layout. Returns None if a channel would have no position."""
    offered = labels_of(av.AudioLayout(layout_name))
    positions = []
    for label in labels:
        substitute = _SUBSTITUTES.get(label)
        if label in offered:
            positions.append(offered.index(label))
        elif substitute in offered and substitute not in labels:
            positions.append(offered.index(substitute))
        else:
            return None
    return positions if len(set(positions)) == len(positions) else None


@dataclass(frozen=True)
class ChannelMap:
    """Says which output tracks an input track becomes, and where its channels go in them."""

    layouts: tuple[str, ...]  # one for each track of the output
    is_by_label: bool  # If false, the channels only keep their order.

    @classmethod
    def plan(cls, input_layouts: list[av.AudioLayout], encoder: str) -> "ChannelMap":
        """A layout that the encoder lacks becomes a wider one with silent channels: 3.1 becomes 5.1."""
        layouts = [layout for layout in input_layouts if layout.nb_channels > 1] or [av.AudioLayout("mono")]
        if all(labels_of(layout) for layout in layouts):
            for name in _LABELLED.get(encoder, USUAL_LAYOUTS):
                if all(_positions_by_label(labels_of(layout), name) for layout in layouts):
                    return cls((name,), is_by_label=True)
        full_tracks, channels_left = divmod(max(layout.nb_channels for layout in layouts), _MAX_CHANNELS_PER_TRACK)
        counts = [_MAX_CHANNELS_PER_TRACK] * full_tracks
        if channels_left:
            counts.append(channels_left)
        names = _UNLABELLED.get(encoder, USUAL_LAYOUTS)
        return cls(tuple(names[count - 1] for count in counts), is_by_label=False)

    @property
    def counts(self) -> list[int]:
        """These are the numbers of channels in the output tracks."""
        return [av.AudioLayout(name).nb_channels for name in self.layouts]

    def positions(self, layout: av.AudioLayout) -> list[int] | None:
        """Returns where each channel goes, counting through all the tracks, or None if they have to be mixed."""
        labels = labels_of(layout)
        count = layout.nb_channels
        can_follow_labels = labels and (self.is_by_label or count < self.counts[0])
        if can_follow_labels and (positions := _positions_by_label(labels, self.layouts[0])):
            return positions
        if count > sum(self.counts) or (labels and self.is_by_label):
            return None
        return list(range(count))
