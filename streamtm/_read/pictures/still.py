"""A picture as its file gave it, and the reader of those formats that FFmpeg is trusted with."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from ..limits import check_size
from ..source import Image
from ..video.containers import main_video, open_container, video_decoder


@dataclass(frozen=True)
class Still:
    image: Image
    pixel_aspect: Fraction = Fraction(1)
    doubts: tuple[str, ...] = ()  # warnings, which a sequence gives only once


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
