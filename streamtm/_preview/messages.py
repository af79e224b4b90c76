"""What the player and the window say to each other, as pickles over the window's standard input and output."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

# Each key's action, and how the help overlay describes it.
KEYS = (
    ("space", "pause or play", {"space": "pause"}),
    (", .", "one frame back or on", {",": "step_back", ".": "step"}),
    ("left right", "5 seconds back or on; or drag the slider", {"left": "seek_back", "right": "seek_on"}),
    ("home", "to the start", {"home": "rewind"}),
    ("l", "loop", {"l": "loop"}),
    ("up down", "volume", {"up": "volume_up", "down": "volume_down"}),
    ("m", "mute", {"m": "mute"}),
    ("z", "zoom to 100% at the pointer; drag to pan", {"z": "zoom"}),
    ("o  t", "next operator, next temporal mode", {"o": "operator", "t": "temporal"}),
    ("1 2", "exposure down, up", {"1": "exposure_down", "2": "exposure_up"}),
    ("3 4", "contrast down, up", {"3": "contrast_down", "4": "contrast_up"}),
    ("5 6", "saturation down, up", {"5": "saturation_down", "6": "saturation_up"}),
    ("7 8", "adaptation down, up", {"7": "adaptation_down", "8": "adaptation_up"}),
    ("0", "the settings you began with", {"0": "reset"}),
    ("c", "compare: with clipping, with the second setting, off", {"c": "compare"}),
    ("b", "keep these settings as the second", {"b": "pin"}),
    ("i", "figures, histogram and plot", {"i": "figures"}),
    ("v", "false colour", {"v": "false_colour"}),
    ("s", "save a PNG", {"s": "save"}),
    ("f", "full screen", {"f": "full_screen"}),
    ("h", "this help", {"h": "help", "?": "help"}),
    ("q esc", "quit", {"q": "quit", "esc": "quit"}),
)

# The false colours, as nits and 8-bit RGB, and the two marks that replace them.
NITS_COLOURS = (
    (0.01, (0, 0, 0)),
    (0.1, (30, 20, 110)),
    (1, (20, 110, 220)),
    (10, (30, 170, 90)),
    (100, (230, 220, 40)),
    (1000, (235, 70, 20)),
    (10000, (130, 0, 0)),
)
CLIPPED, OUT_OF_GAMUT = (255, 255, 255), (255, 0, 255)
HISTOGRAM_DECADES = -2, 4


@dataclass
class Figures:
    histogram: NDArray[Any]  # over HISTOGRAM_DECADES of nits
    curve: NDArray[Any]  # the display's signal over the same
    history: NDArray[Any]  # rows of seconds, log-average, adapted luminance, key, window length and cut


@dataclass
class View:
    """One state of the window."""

    title: str
    pixels: NDArray[np.uint8]  # blue, green and red planes
    seconds: float
    position: float | None  # from 0 to 1, if the input can be sought in
    is_paused: bool
    dropped_frames: int
    is_new_frame: bool
    end_seconds: float | None = None
    due_at: float | None = None  # by the monotonic clock, if the player wants to hear how late it was shown
    reading: str = ""  # of the pixel under the pointer
    is_zoomed: bool = False
    notice: str = ""
    settings: str = ""
    labels: list[str] = field(default_factory=list)  # of the two halves
    is_false_colour: bool = False
    figures: Figures | None = None


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, protocol=5)
    stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """Until the other side has gone."""
    while True:
        try:
            yield pickle.load(stream)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return
