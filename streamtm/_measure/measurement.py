"""The numbers that the measure stage gives for one frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.float64]

# These are the indices of a frame's `levels`. Each level is a log2 luminance, so all can be filtered as one array.
AVERAGE = 0
DARKEST = 1
LOW = 2  # the 1st percentile
HIGH = 3  # the 99th percentile
PEAK = 4
# This is the top of what needs room but is not the peak: small highlights, and broad colours such as the sky.
SPARKLE = 5
# These are the arithmetic means of the channels. They are measured only if the operator needs them.
RED = 6
GREEN = 7
BLUE = 8
COLOUR_PEAK = 9  # the largest BT.709 channel of the brightest colour
OPERATORS_OWN = 10  # The levels that only one operator needs start here.

THUMBNAIL_ROWS = 18
THUMBNAIL_COLUMNS = 32


@dataclass(frozen=True)
class Measurement:
    levels: Levels
    thumbnail: NDArray[np.float32]  # Each cell holds its mean log2 luminance, or NaN if it is in a black bar.
    is_in_nits: bool = True
    is_blank: bool = False  # True if the frame is too dark to say anything about exposure.
    outside_gamut: float = 0.0  # from 0 if BT.709 holds all its colours, to 1 if a visible part lies outside


@dataclass(frozen=True)
class Histogram:
    """Counts samples in equal bins of log2 luminance. There is one more edge than there are bins."""

    counts: NDArray[np.float64]
    edges: Levels
