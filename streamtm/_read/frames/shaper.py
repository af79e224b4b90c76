"""Gives every frame of a source the one size, orientation and form that the output needs."""

from fractions import Fraction
from typing import NamedTuple

import av

from ..._colour.encoding import Encoding
from ..._errors import OptionError
from ..._options.kinds import Box
from ..._options.of_input import InputOptions
from ..._picture import CodedPicture, LinearPicture, Picture
from ..source import Image, Source
from .cropping import CodedScaler, cropped
from .geometry import Orientation, box_for, fitted, resized, stored_size, with_bars
from .unpack import Unpacker, as_linear

_SAME_SHAPE = 0.03


class FrameShape(NamedTuple):
    """The size of the frames that are written, and the shape of their pixels."""

    width: int
    height: int
    pixel_aspect: Fraction


class Shaper:
    """Turns decoded frames into pictures. The options must be resolved."""

    def __init__(
        self,
        source: Source,
        options: InputOptions,
        *,
        keeps_orientation: bool = False,
        keeps_pixel_aspect: bool = False,
        is_linear: bool = False,
    ) -> None:
        """An output that `keeps` a property says it in its tags. Otherwise it is applied to the pixels."""
        if options.layer and not source.layers:
            raise OptionError(f"{source.name} is no EXR, and has no layers to choose from; drop --layer")
        self._unpacker = Unpacker(options)
        self._is_linear = is_linear
        self._orientation = Orientation() if keeps_orientation else source.orientation
        self._crop_box = source.crop_box
        self._scaler = CodedScaler(options.threads)
        width, height = self._kept_size(source.first)
        self._first_shape = width / height
        pixel_aspect = source.pixel_aspect
        shown_size = float(width * pixel_aspect), float(height)
        box = box_for(*(shown_size[::-1] if source.orientation.transposes else shown_size), options)
        if box or not keeps_pixel_aspect:
            width, height = stored_size(width, height, pixel_aspect, source.orientation, box)
            pixel_aspect = Fraction(1)
        self._size = width, height
        self.shape = FrameShape(width, height, pixel_aspect)
        if self._orientation.transposes:
            self.shape = FrameShape(height, width, 1 / pixel_aspect)

    @property
    def encoding(self) -> Encoding:
        """Of the last frame that was not linear already."""
        return self._unpacker.encoding

    def __call__(self, image: Image) -> Picture:
        size, (width, height) = self._size, self._kept_size(image)
        if abs(width / height / self._first_shape - 1) > _SAME_SHAPE:
            stretch = size[0] / size[1] / self._first_shape  # that the first frame gets, for its pixels' shape
            size = fitted(width * stretch, height, Box(max(size[0], 2), max(size[1], 2)))
            size = min(size[0], self._size[0]), min(size[1], self._size[1])
        picture = self._picture(image, size)
        if self._is_linear:
            picture = as_linear(picture)
        if isinstance(picture, LinearPicture):
            picture = resized(picture, *size)
        return self._orientation.turned(with_bars(picture, *self._size))

    def _kept_size(self, image: Image) -> tuple[int, int]:
        kept = self._crop_box.in_picture_of(image.width, image.height) if self._crop_box else image
        return kept.width, kept.height

    def _picture(self, image: Image, size: tuple[int, int]) -> Picture:
        """Cropped, and of this size if it is coded."""
        box = self._crop_box
        picture = self._unpacker.picture(image, None if box else size) if isinstance(image, av.VideoFrame) else image
        if not box:
            return picture
        picture = cropped(picture, box.in_picture_of(picture.width, picture.height))
        return self._scaler.scaled(picture, *size) if isinstance(picture, CodedPicture) else picture
