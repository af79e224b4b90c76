"""Makes small sRGB pictures of frames, for jobs that look at a picture rather than write it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._adapt.adapter import Adaptation
from .._options.kinds import Box
from .._options.of_input import InputOptions
from .._options.stages import ToneOptions
from .._picture import LinearPicture
from .._read.frames.shaper import Shaper
from .._read.frames.unpack import as_linear
from .._read.source import Image, Source
from .processor import Processor


class Shrinker:
    """Turns a source's frames into small upright pictures of linear light."""

    def __init__(self, source: Source, options: InputOptions, side_pixels: int) -> None:
        small = replace(options, size=None, max_size=Box(side_pixels, side_pixels), threads=1)
        self._shaper = Shaper(source, small)
        self._shaper(source.first)  # This frame may hold the only evidence for tags that are missing.

    def __call__(self, image: Image) -> LinearPicture:
        picture = as_linear(self._shaper(image))
        return picture.with_light(picture.visible_light)


def full_size_shaper(source: Source, options: InputOptions) -> Shaper:
    """Returns a shaper that does the least work, for frames that are only measured."""
    return Shaper(source, replace(options, size=None, max_size=None), keeps_orientation=True, keeps_pixel_aspect=True)


def srgb_of(picture: LinearPicture, options: ToneOptions, adaptation: Adaptation | None = None) -> NDArray[np.uint16]:
    """Maps a small picture to 16-bit sRGB. Without an adaptation, it is measured as a still."""
    processor = Processor(replace(options, threads=1, shots=()))
    try:
        return processor.to_srgb(picture, adaptation or processor.adapt(picture, 0.0), 16)
    finally:
        processor.close()
