"""Gives every frame of a source the one size, orientation and pixel shape that the output needs."""

from fractions import Fraction
from typing import NamedTuple

import av

from ..._colour.encoding import Encoding
from ..._errors import OptionError
from ..._options.kinds import Box
from ..._options.of_input import InputOptions
from ..._picture import CodedPicture, LinearPicture, Picture
from ..._scale.scaler import Area
from ..limits import check_output_size
from ..source import Image, Source
from .cropping import cropped
from .geometry import Orientation, box_for, fitted, resized, stored_size, with_bars
from .unpack import Unpacker, as_linear

_ASPECT_TOLERANCE = 0.03  # A frame whose aspect ratio is this close to the first one's is stretched, not padded.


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
        """Plans the shape. What the output `keeps` goes in its tags, and is not applied to the pixels."""
        if options.layer and not source.layers:
            raise OptionError(f"{source.name} is not an EXR, so it has no layers to choose from; drop --layer")
        self._unpacker = Unpacker(options)
        self._is_linear = is_linear
        self._orientation = Orientation() if keeps_orientation else source.orientation
        self._crop_box = source.crop_box
        width, height = self._cropped_size(source.first)
        self._first_aspect = width / height
        pixel_aspect = source.pixel_aspect
        shown_size = float(width * pixel_aspect), float(height)
        box = box_for(*(shown_size[::-1] if source.orientation.transposes else shown_size), options)
        if box or not keeps_pixel_aspect:
            width, height = stored_size(width, height, pixel_aspect, source.orientation, box)
            pixel_aspect = Fraction(1)
        check_output_size(width, height)
        self._size = width, height
        self.shape = FrameShape(width, height, pixel_aspect)
        if self._orientation.transposes:
            self.shape = FrameShape(height, width, 1 / pixel_aspect)

    @property
    def encoding(self) -> Encoding:
        """This is the encoding of the last frame that was not linear already."""
        return self._unpacker.encoding

    def __call__(self, image: Image) -> Picture:
        size = self._scaled_size(image)
        picture = self._picture(image, size)
        if self._is_linear:
            picture = as_linear(picture)
        if isinstance(picture, LinearPicture):
            picture = resized(picture, *size)
        return self._orientation.turned(with_bars(picture, *self._size))

    def _scaled_size(self, image: Image) -> tuple[int, int]:
        """Returns the size to scale a frame to. If its shape is not the first frame's, that leaves room for bars."""
        width, height = self._cropped_size(image)
        if abs(width / height / self._first_aspect - 1) <= _ASPECT_TOLERANCE:
            return self._size
        max_width, max_height = self._size
        stretch = max_width / max_height / self._first_aspect  # The first frame gets this for its pixels' shape.
        width, height = fitted(width * stretch, height, Box(max(max_width, 2), max(max_height, 2)))
        return min(width, max_width), min(height, max_height)

    def _cropped_size(self, image: Image) -> tuple[int, int]:
        kept = self._crop_box.in_picture_of(image.width, image.height) if self._crop_box else image
        return kept.width, kept.height

    def _picture(self, image: Image, size: tuple[int, int]) -> Picture:
        """Returns the cropped picture. A coded one is also scaled to this size."""
        box = self._crop_box
        if not box:
            return self._unpacker.picture(image, size) if isinstance(image, av.VideoFrame) else image
        picture = self._unpacker.picture(image) if isinstance(image, av.VideoFrame) else image
        box = box.in_picture_of(picture.width, picture.height)
        if isinstance(picture, CodedPicture) and size != (box.width, box.height):
            return self._unpacker.scaler.scaled(picture, *size, Area(box.left, box.top, box.width, box.height))
        return cropped(picture, box)
