"""The description of an input. It never changes, and it is all that the later stages know of the input."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import av

from .._file_objects import StoredInput
from .._options.of_input import InputOptions
from .._picture import LinearPicture
from .frames.cropping import CropBox
from .frames.geometry import Orientation

AnyOptions = TypeVar("AnyOptions", bound=InputOptions)
Image = av.VideoFrame | LinearPicture


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """What is known of an input once its first frame has been decoded, which is enough to plan a whole job."""

    name: str
    files: tuple[Path, ...]  # A pipe, a URL and a device have none.
    first: Image
    first_pts: int = 0  # in `time_base`
    can_seek: bool = True  # True if it can be opened again with another --start.
    is_still: bool = False

    # These two are of the frames that the reader gives. The rate is nominal, in frames a second.
    time_base: Fraction
    rate: Fraction
    # These two are the input's own. They differ from those above if the frames are retimed by --output-fps.
    own_time_base: Fraction
    own_rate: Fraction
    is_retimed: bool = False

    start_seconds: Fraction  # the time in the whole input that has become zero
    stop_seconds: float = math.inf  # where --duration ends, counted from that zero
    seconds: float | None  # the length of the part asked for, where it is known
    frame_numbers: tuple[int, ...] = ()  # of an image sequence

    pixel_aspect: Fraction = Fraction(1)
    display_matrix: tuple[int, ...] | None = None
    crop_box: CropBox | None = None  # The shaper applies it.
    stated_log: tuple[str, str | None] | None = None  # the transfer and primaries that a camera's metadata names
    layers: tuple[str, ...] = ()  # of an EXR
    exif: bytes = b""  # of a still
    xmp: bytes = b""

    @property
    def is_stored(self) -> bool:
        """This is true of files and of a caller's own data, which can be read again at no cost and with no loss."""
        return bool(self.files) or isinstance(self.name, StoredInput)

    @property
    def width(self) -> int:
        return self.first.width

    @property
    def height(self) -> int:
        return self.first.height

    @property
    def steady_rate(self) -> Fraction | None:
        """This is the rate at which the frames are evenly spaced, but for rounding. It is None if the rate varies."""
        return self.rate

    @property
    def orientation(self) -> Orientation:
        return Orientation.from_matrix(self.display_matrix)

    def resolved(self, options: AnyOptions) -> AnyOptions:
        """Returns the options with what was worked out on opening: the camera's log, and the area of `--crop auto`."""
        if self.stated_log:
            transfer, primaries = self.stated_log
            if options.input_transfer in (None, transfer):
                primaries = options.input_primaries or primaries
                options = replace(options, input_transfer=transfer, input_primaries=primaries)
        if options.crop != "auto":
            return options
        return replace(options, crop=self.crop_box.as_shown(self.orientation) if self.crop_box else None)

    def number_of(self, pts: int, index: int) -> int:
        """Returns the number in an image sequence for the frame that has this time and this place in the output."""
        return self.frame_numbers[pts] if self.frame_numbers else index + 1
