"""What the player and the window say to each other, as pickles over the window's standard input and output."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Pair = tuple[int, int]  # across and down, in pixels

# The false colours are given as nits and 8-bit RGB. Two marks take their place where SDR cannot show the picture.
NITS_COLOURS = (
    (0.01, (0, 0, 0)),
    (0.1, (30, 20, 110)),
    (1, (20, 110, 220)),
    (10, (30, 170, 90)),
    (100, (230, 220, 40)),
    (1000, (235, 70, 20)),
    (10000, (130, 0, 0)),
)
CLIPPED = (255, 255, 255)
OUT_OF_GAMUT = (255, 0, 255)
HISTOGRAM_DECADES = (-2, 4)


class Event(NamedTuple):
    """Something that the window reports. A key or a button has no value."""

    action: str
    value: Any = None


class HistoryRow(NamedTuple):
    """The figures of one frame that the graphs plot over time."""

    seconds: float
    average_nits: float
    adapted_nits: float
    key: float
    window_frames: int
    is_cut: bool


@dataclass(frozen=True)
class Graphs:
    histogram: NDArray[Any]  # over HISTOGRAM_DECADES of nits
    curve: NDArray[Any]  # the display's signal over the same range
    history: NDArray[Any]  # Each row is a HistoryRow.


@dataclass(frozen=True)
class Timeline:
    """What the slider shows. All times are the input's own, in seconds."""

    start_seconds: float
    end_seconds: float
    cuts: tuple[float, ...] = ()
    searched: tuple[tuple[float, float], ...] = ()  # The cuts within these spans are known.
    trimmed: tuple[tuple[float, float], ...] = ()

    def share_at(self, seconds: float) -> float:
        """Returns how far along the slider a time lies, from 0 to 1."""
        return min(max((seconds - self.start_seconds) / (self.end_seconds - self.start_seconds), 0.0), 1.0)


@dataclass(frozen=True)
class Split:
    share: float  # of the picture's width that lies left of the line
    left_label: str
    right_label: str


@dataclass
class View:
    """One state of the window."""

    title: str
    pixels: NDArray[np.uint8]  # blue, green and red planes
    seconds: float = 0.0
    end_seconds: float | None = None
    timeline: Timeline | None = None  # An input that cannot be sought in, or has no known length, has none.
    is_still: bool = False
    can_seek: bool = False
    is_portrait: bool = False
    is_paused: bool = False
    is_new_frame: bool = False
    due_at: float | None = None  # It is set, by the monotonic clock, if the player wants to hear how late it was shown.
    dropped_frames: int = 0
    is_dropping: bool = False  # True if a frame was dropped a moment ago.
    reading: str = ""  # the figures of the pixel under the pointer
    is_zoomed: bool = False
    notice: str = ""
    settings: str = ""
    shot: str = ""  # the number and the trim of the present shot
    trimming: str = ""  # It describes the shot while the picture keys trim it.
    has_unsaved_trims: bool = False
    split: Split | None = None
    is_false_colour: bool = False
    graphs: Graphs | None = None


@dataclass(frozen=True)
class Wait:
    """The reason why no view will come for a while. It opens the window if there has been no view yet."""

    title: str
    size: Pair
    text: str


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, protocol=5)
    stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """Yields messages until the other side has gone."""
    while True:
        try:
            yield pickle.load(stream)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return
