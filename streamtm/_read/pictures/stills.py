"""Reads one picture from a file."""

import re
import struct
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from ..._colour.primaries import BT709, XYZ, Primaries
from ..._compiled.floats import FloatArray
from ..._errors import StreamtmError, reason
from ..._options.options import Options
from ..frames.unpack import picture_from_floats, planes_of
from ..limits import check_size
from ..source import Image
from ..video.containers import main_video, open_container, video_decoder
from .exr import read_exr

SUFFIXES = (".exr", ".hdr", ".pic", ".rgbe", ".pfm", ".png", ".tif", ".tiff", ".avif", ".jpg", ".jpeg", ".dpx")
_EXR_MAGIC, _RADIANCE_MAGIC, _PNG_MAGIC = b"\x76\x2f\x31\x01", b"#?", b"\x89PNG"
_PFM_HEADER = re.compile(rb"P([Ff])\s+(\d+)\s+(\d+)\s+([-+.\deE]+)(?:\r\n|\s)")
_RADIANCE_SIZE = re.compile(rb"\n\r?\n([-+])([XY]) +(\d+) +([-+])[XY] +(\d+)\r?\n")
_HEADER_BYTES = 65536


@dataclass(frozen=True)
class Still:
    image: Image
    pixel_aspect: Fraction = Fraction(1)


def is_still(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(64)
    is_sequence = start[4:12] == b"ftypavis"
    return start.startswith(_EXR_MAGIC) or (path.suffix.lower() in SUFFIXES and not is_sequence)


def read_still(path: Path, options: Options) -> Still:
    try:
        with path.open("rb") as stream:
            start = stream.read(_HEADER_BYTES)
        if start.startswith(_EXR_MAGIC):
            colours, primaries, aspect = read_exr(path)
            shape = Fraction(aspect).limit_denominator(1000) if 0.1 <= aspect <= 10 else Fraction(1)
            return Still(picture_from_floats(colours, primaries, options), shape)
        if start.startswith(_RADIANCE_MAGIC):
            return Still(picture_from_floats(*_read_radiance(path, start), options))
        if header := _PFM_HEADER.match(start):
            return Still(picture_from_floats(_read_pfm(path, header), BT709, options))
        if start.startswith(_PNG_MAGIC) and len(start) >= 24:
            check_size(*struct.unpack_from(">2I", start, 16), str(path))  # type: ignore[call-arg]
        return Still(_read_with_ffmpeg(path))
    except (ValueError, OSError, av.FFmpegError) as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); check that it is a whole picture") from None


def _read_with_ffmpeg(path: Path) -> av.VideoFrame:
    with open_container(path) as container:
        video = main_video(container, str(path))
        decoder = video_decoder(video, 1)
        for packet in container.demux(video):
            for frame in decoder.decode(packet):
                check_size(frame.width, frame.height, str(path))
                return frame
    raise ValueError("it holds no picture")


def _read_pfm(path: Path, header: re.Match[bytes]) -> FloatArray:
    channels, width, height = 3 if header[1] == b"F" else 1, int(header[2]), int(header[3])
    check_size(width, height, str(path))
    count = channels * width * height
    if not count or path.stat().st_size < header.end() + 4 * count:
        raise ValueError("its pixels are cut short")
    values = np.fromfile(path, "<f4" if float(header[4]) < 0 else ">f4", count, offset=header.end())
    bottom_up = values.reshape(height, width, channels).transpose(2, 0, 1)
    return np.broadcast_to(bottom_up[:, ::-1], (3, height, width))


def _read_radiance(path: Path, start: bytes) -> tuple[FloatArray, Primaries]:
    """FFmpeg decodes the pixels, but under a plain header: it trips over real ones, and ignores their orientation."""
    size = _RADIANCE_SIZE.search(start)
    if not size:
        raise ValueError("its header is damaged")
    lines, length = int(size[3]), int(size[5])
    check_size(length, lines, str(path))
    plain = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {lines} +X {length}\n".encode()
    decoder = av.CodecContext.create("hdr", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    frame, *_ = decoder.decode(av.Packet(plain + path.read_bytes()[size.end() :] + bytes(64)))
    green, blue, red = (plane[:, :length] for plane in planes_of(frame, np.float32))
    colours, y_sign, x_sign = np.stack([red, green, blue]), size[1], size[4]
    if size[2] == b"X":
        colours, y_sign, x_sign = colours.swapaxes(1, 2), x_sign, y_sign
    colours = colours[:, :: 1 if y_sign == b"-" else -1, :: 1 if x_sign == b"+" else -1]
    return colours, XYZ if b"32-bit_rle_xyze" in start[: size.start()] else BT709
