"""What every kind of input offers to the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import av

from .._options.of_input import InputOptions
from .._picture import LinearPicture
from .frames.cropping import CropBox
from .frames.geometry import Orientation

AnyOptions = TypeVar("AnyOptions", bound=InputOptions)
Image = av.VideoFrame | LinearPicture


@dataclass(frozen=True)
class TimedImage:
    """Times are in the source's time base. They start near zero and always rise."""

    image: Image
    pts: int
    duration: int
    captions: bytes | None = None  # in place of the image's own, where frames are repeated and dropped


Item = TimedImage | av.Packet  # a packet belongs to another track


class Source(ABC):
    """An open input whose first frame has been decoded, so that the whole job can be planned."""

    name: str
    first: Image
    own_time_base: Fraction  # the input's, whatever --output-fps says
    own_rate: Fraction
    seconds: float | None = None  # the length of the part asked for, where known
    files: tuple[Path, ...] = ()
    pixel_aspect = Fraction(1)
    display_matrix: tuple[int, ...] | None = None
    is_still = is_interlaced = False
    first_number = 1  # of an image sequence made from it
    start_seconds = Fraction(0)  # the time in the whole input that has become zero
    can_seek = True  # by opening it again with another --start
    crop_box: CropBox | None = None  # under --crop; the shaper applies it
    layers: tuple[str, ...] = ()  # of an EXR
    exif = xmp = b""  # of a still
    stated_log: tuple[str, str | None] | None = None  # an --input-transfer and --input-primaries that a camera gave
    damaged_frames = 0
    goes_on = False  # beyond the span asked for; known once `items` has ended
    has_stalled = is_ending_early = False
    late_tracks: tuple[str, ...] = ()  # that appeared after the start, and whose packets cannot be delivered

    @abstractmethod
    def items(self) -> Generator[Item, None, None]:
        """May be called once."""

    @abstractmethod
    def narrow_to(self, first_pts: int | None, stop_pts: int | None, beyond_ticks: int = 0) -> None:
        """Makes `items` give only the frames in this span, at the times they have in the whole. `first` stays.

        It goes on for `beyond_ticks` more, in which damage is not counted.
        """

    def settled_options(self, options: AnyOptions) -> AnyOptions:
        """With what was worked out on opening: the log and the crop. A job goes on with these."""
        if self.stated_log and not options.input_transfer:
            transfer, primaries = self.stated_log
            options = replace(options, input_transfer=transfer, input_primaries=options.input_primaries or primaries)
        if options.crop != "auto":
            return options
        return replace(options, crop=self.crop_box.as_shown(self.orientation) if self.crop_box else None)

    def number_of(self, pts: int, index: int) -> int:
        """In an image sequence made from it, of the frame that has this time and this place in the output."""
        return self.first_number + index

    def end_early(self) -> None:
        """From any thread: makes `items` give what it has read already, and end."""
        self.is_ending_early = True

    def close(self) -> None:  # noqa: B027 (most sources hold nothing open)
        pass

    @property
    def time_base(self) -> Fraction:
        return self.own_time_base

    @property
    def rate(self) -> Fraction:
        """Frames a second, nominally."""
        return self.own_rate

    @property
    def width(self) -> int:
        return self.first.width

    @property
    def height(self) -> int:
        return self.first.height

    @property
    def orientation(self) -> Orientation:
        return Orientation.from_matrix(self.display_matrix)
