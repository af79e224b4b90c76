"""A picture as its file gave it, what its readers share, and the reader of the formats left to FFmpeg."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..._colour.primaries import BT709
from ..._colour.spaces import ColourSpace
from ..._options.of_input import InputOptions
from ..._picture import LinearPicture, Plane
from ..frames.unpack import colours_and_alpha, over_black, picture_from_floats
from ..limits import check_size
from ..source import Image
from ..video.containers import main_video, open_container, video_decoder

SRGB = ColourSpace(BT709, "sdr")


@dataclass(frozen=True)
class Still:
    image: Image
    pixel_aspect: Fraction = Fraction(1)
    doubts: tuple[str, ...] = ()  # warnings, which a sequence gives only once
    exif: bytes = b""  # as it will be true of the result
    xmp: bytes = b""  # as it was
    has_gain_map: bool = False
    layers: tuple[str, ...] = ()  # of an EXR


def pixel_shape(width_over_height: float) -> Fraction:
    """Square, unless the number can be believed."""
    return Fraction(width_over_height).limit_denominator(1000) if 0.1 <= width_over_height <= 10 else Fraction(1)


def read_with_ffmpeg(path: Path) -> Still:
    with open_container(path) as container:
        video = main_video(container, str(path))
        decoder = video_decoder(video, 1)
        others = (stream for stream in container.streams.video if stream is not video)
        has_alpha_apart = any(stream.metadata.get("title") == "Alpha" for stream in others)
        doubts = ("the picture's alpha is a separate image, and is ignored; export a PNG to have it followed",)
        for packet in container.demux(video):
            for frame in decoder.decode(packet):
                check_size(frame.width, frame.height, str(path))
                return Still(frame, pixel_shape(float(video.sample_aspect_ratio or 1)), doubts * has_alpha_apart)
    raise ValueError("it holds no picture")


@contextmanager
def decoding() -> Iterator[None]:
    """Round a call to a codec's library: they meet damage with errors of every class."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"it is damaged: {error}") from None


def planes_from(pixels: Plane) -> Plane:
    return np.atleast_3d(pixels).transpose(2, 0, 1)


def picture_from_samples(
    planes: Plane, bits: int, space: ColourSpace, options: InputOptions, is_premultiplied: bool = False
) -> LinearPicture:
    """From grey or RGB, and then any alpha. Integers have this many bits."""
    if planes.dtype.kind != "f" and (bits != 8 * planes.itemsize or space.transfer == "linear"):
        planes = planes * np.float32(1 / (2**bits - 1))
    colours, alpha = colours_and_alpha(planes, len(planes) in (2, 4) and not is_premultiplied)
    picture = picture_from_floats(colours, space.primaries, options, space.transfer, space.curve)
    return over_black(picture, None if alpha is None or alpha.min() == 1 else alpha)
