"""Holds what the readers of all picture formats share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..._colour.primaries import BT709
from ..._colour.spaces import ColourSpace
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import LinearPicture, Plane
from ..frames.unpack import colours_and_alpha, over_black, picture_from_floats
from ..limits import check_size
from ..source import Image
from ..video.containers import main_video, open_container, video_decoder

SRGB = ColourSpace(BT709, "sdr")


@dataclass(frozen=True)
class Still:
    """A decoded picture, with what its file says about it."""

    image: Image
    pixel_aspect: Fraction = Fraction(1)
    warnings: tuple[str, ...] = ()  # These are not logged here, so that a sequence can give each only once.
    exif: bytes = b""  # This holds only what stays true of the converted picture.
    xmp: bytes = b""  # This is unchanged from the file.
    has_gain_map: bool = False
    layers: tuple[str, ...] = ()  # of an EXR


def pixel_shape(width_over_height: float) -> Fraction:
    """Returns a pixel's aspect ratio as a fraction. An implausible one is taken as square."""
    return Fraction(width_over_height).limit_denominator(1000) if 0.1 <= width_over_height <= 10 else Fraction(1)


def read_with_ffmpeg(path: File) -> Still:
    """Reads the first frame of any file that FFmpeg can decode."""
    with open_container(path) as container:
        video = main_video(container, str(path))
        decoder = video_decoder(video, threads=1)
        others = (stream for stream in container.streams.video if stream is not video)
        warnings: tuple[str, ...] = ()
        if any(stream.metadata.get("title") == "Alpha" for stream in others):
            warnings = ("the picture's alpha is a separate image, and is ignored; export a PNG to have it followed",)
        for packet in container.demux(video):
            for frame in decoder.decode(packet):
                check_size(frame.width, frame.height, str(path))
                return Still(frame, pixel_shape(float(video.sample_aspect_ratio or 1)), warnings)
    raise ValueError("it holds no picture")


@contextmanager
def decoding() -> Iterator[None]:
    """Turns any error from a codec's library into a ValueError, since damage raises errors of every class there."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"it is damaged: {error}") from None


def planes_from(pixels: Plane) -> Plane:
    return np.atleast_3d(pixels).transpose(2, 0, 1)


def picture_from_samples(
    planes: Plane, bits: int, space: ColourSpace, options: InputOptions, *, is_premultiplied: bool = False
) -> LinearPicture:
    """Makes a picture from planes of grey or RGB, and then any alpha. `bits` is the depth of integer samples."""
    if planes.dtype.kind != "f" and (bits != 8 * planes.itemsize or space.transfer == "linear"):
        planes = planes * np.float32(1 / (2**bits - 1))
    colours, alpha = colours_and_alpha(planes, ends_in_alpha=len(planes) in (2, 4) and not is_premultiplied)
    picture = picture_from_floats(colours, space.primaries, options, space.transfer, space.curve)
    return over_black(picture, None if alpha is None or alpha.min() == 1 else alpha)
