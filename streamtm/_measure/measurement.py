"""What is known of one frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.float64]

# Places in a frame's `levels`. Each is the log2 of a luminance, so all can be averaged and filtered alike.
# LOW and HIGH are the 1st and 99th percentiles; RED, GREEN and BLUE are arithmetic means.
# COLOUR_PEAK is the largest BT.709 channel of the brightest colour. SPARKLE is the top of what needs room but is not
# the PEAK: small highlights, and the largest channel of a broad colour such as the sky.
# Levels that only one operator needs follow from OPERATORS_OWN on.
AVERAGE, LEAST, LOW, HIGH, PEAK, SPARKLE, RED, GREEN, BLUE, COLOUR_PEAK, OPERATORS_OWN = range(11)

THUMBNAIL_ROWS, THUMBNAIL_COLUMNS = 18, 32


@dataclass(frozen=True)
class Measurement:
    levels: Levels
    thumbnail: NDArray[np.float32]  # mean log2 luminance of each cell; NaN in black bars
    is_in_nits: bool = True
    is_blank: bool = False  # too dark to say anything about exposure
    outside_gamut: float = 0.0  # from 0 if BT.709 holds all its colours, to 1 if a visible part lies outside


@dataclass(frozen=True)
class Histogram:
    counts: NDArray[np.float64]
    edges: Levels
