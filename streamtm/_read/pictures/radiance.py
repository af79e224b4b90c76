"""Reads Radiance pictures."""

import math
import re
from pathlib import Path

import av
import numpy as np

from ..._colour.primaries import BT709, XYZ, primaries_from
from ..._options.of_input import InputOptions
from ..frames.unpack import picture_from_floats, planes_of
from ..limits import check_size
from .still import Still, pixel_shape

_SIZE = re.compile(rb"\n\r?\n([-+])([XY]) +(\d{1,9}) +([-+])[XY] +(\d{1,9})\r?\n")
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_MOST_PIXELS_A_BYTE = 16  # a run of 127 takes two bytes in each of four channels


def read_radiance(path: Path, options: InputOptions) -> Still:
    """FFmpeg decodes the pixels, but under a plain header: it trips over real ones, and ignores their orientation."""
    data = path.read_bytes()
    size = _SIZE.search(data)
    if not size:
        raise ValueError("its header is damaged")
    header, lines, length = data[: size.start()], int(size[3]), int(size[5])
    check_size(length, lines, str(path))
    if lines * length > _MOST_PIXELS_A_BYTE * len(data):
        raise ValueError("its pixels are cut short")
    plain = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {lines} +X {length}\n".encode()
    decoder = av.CodecContext.create("hdr", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    frame, *_ = decoder.decode(av.Packet(plain + data[size.end() :] + bytes(64)))
    green, blue, red = (plane[:, :length] for plane in planes_of(frame, np.float32))
    colours, y_sign, x_sign = np.stack([red, green, blue]), size[1], size[4]
    if size[2] == b"X":
        colours, y_sign, x_sign = colours.swapaxes(1, 2), x_sign, y_sign
    colours = colours[:, :: 1 if y_sign == b"-" else -1, :: 1 if x_sign == b"+" else -1]

    primaries, doubts = BT709, []
    if b"32-bit_rle_xyze" in header:
        primaries = XYZ
    elif (stated := _settings(header, b"PRIMARIES")) and any(stated[-1]):  # some tools write zeros for none
        try:
            primaries = primaries_from(stated[-1])
        except ValueError:
            doubts.append("the picture's PRIMARIES are no colour space; taking BT.709 (--input-primaries overrides)")
    height_over_width = math.prod(numbers[0] for numbers in _settings(header, b"PIXASPECT") if numbers)
    return Still(picture_from_floats(colours, primaries, options), 1 / pixel_shape(height_over_width), tuple(doubts))


def _settings(header: bytes, name: bytes) -> list[list[float]]:
    """The numbers of each line that sets a variable. An indented line is only the history of an input."""
    lines = (line for line in header.split(b"\n") if line.startswith(name + b"="))
    return [[float(number) for number in _NUMBER.findall(line)] for line in lines]
