"""Maps a picture without measuring it, so that the map stage's kernels can be compiled beside the measure stage's."""

import numpy as np

from .._adapt.adapter import Adapter
from .._map.shader import curve_class
from .._measure.measurement import (
    HIGH,
    LEAST,
    LOW,
    OPERATORS_OWN,
    PEAK,
    THUMBNAIL_COLUMNS,
    THUMBNAIL_ROWS,
    Histogram,
    Measurement,
)
from .._options.options import Options
from .._picture import Picture
from .processor import Processor

_DARK, _MIDDLE, _BRIGHT = -2.0, 5.0, 11.0  # log2 of nits, in a scene that needs all that the map stage does
_BINS = 256


def map_unmeasured(options: Options, picture: Picture, bits: int, is_video: bool) -> None:
    processor = Processor(options)
    adaptation = Adapter(options).add(_typical(options, picture), 0.0) if picture.is_hdr else None
    (processor.to_video if is_video else processor.to_srgb)(picture, adaptation, bits)


def _typical(options: Options, picture: Picture) -> Measurement:
    levels = np.full(OPERATORS_OWN, _MIDDLE)
    levels[[LEAST, LOW]], levels[[HIGH, PEAK]] = _DARK, _BRIGHT
    if own_levels := curve_class(options.operator).needs(options).from_histogram:
        histogram = Histogram(np.ones(_BINS), np.linspace(_DARK, _BRIGHT, _BINS + 1))
        levels = np.concatenate([levels, own_levels(histogram)])
    thumbnail = np.full((THUMBNAIL_ROWS, THUMBNAIL_COLUMNS), _MIDDLE, np.float32)
    return Measurement(levels, thumbnail, picture.is_in_nits, outside_gamut=1.0)
