"""Gives every frame of a source the one size, orientation and form that the output needs."""

from fractions import Fraction

import av

from ..._colour.encoding import Encoding
from ..._options.kinds import Box
from ..._options.options import Options
from ..._picture import LinearPicture, Picture
from ..source import Image, Source
from .geometry import Orientation, fitted, resized, stored_size, with_bars
from .unpack import Unpacker, as_linear

_SAME_SHAPE = 0.03


class Shaper:
    """What the output cannot say in its tags (`keeps_...` false) is done to the pixels."""

    def __init__(
        self, source: Source, options: Options, keeps_orientation: bool, keeps_pixel_aspect: bool, is_linear: bool
    ) -> None:
        self._unpacker, self._is_linear = Unpacker(options), is_linear
        self._orientation = Orientation() if keeps_orientation else source.orientation
        self._first_shape = source.width / source.height
        self._size, self.pixel_aspect = (source.width, source.height), source.pixel_aspect
        if options.size or not keeps_pixel_aspect:
            self._size = stored_size(*self._size, source.pixel_aspect, source.orientation, options.size)
            self.pixel_aspect = Fraction(1)
        self.width, self.height = self._size
        if self._orientation.transposes:
            self.width, self.height, self.pixel_aspect = self.height, self.width, 1 / self.pixel_aspect

    @property
    def encoding(self) -> Encoding:
        """Of the last frame that was not linear already."""
        return self._unpacker.encoding

    def __call__(self, image: Image) -> Picture:
        size = self._size
        if abs(image.width / image.height / self._first_shape - 1) > _SAME_SHAPE:
            stretch = size[0] / size[1] / self._first_shape  # that the first frame gets, for its pixels' shape
            size = fitted(image.width * stretch, image.height, Box(max(size[0], 2), max(size[1], 2)))
            size = min(size[0], self._size[0]), min(size[1], self._size[1])
        picture = self._unpacker.picture(image, size) if isinstance(image, av.VideoFrame) else image
        if self._is_linear:
            picture = as_linear(picture)
        if isinstance(picture, LinearPicture):
            picture = resized(picture, *size)
        return self._orientation.turned(with_bars(picture, *self._size))
