"""Reads Radiance pictures."""

import math
import re

import av
import numpy as np

from ..._colour.primaries import BT709, XYZ, Primaries, primaries_from
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..frames.unpack import picture_from_floats, planes_of
from ..limits import check_size
from .still import Still, pixel_shape

# The header ends in a line such as "-Y 512 +X 768": first the axis that counts scan lines, then the one along them.
_SIZE = re.compile(
    rb"\n\r?\n(?P<lines_sign>[-+])(?P<lines_axis>[XY]) +(?P<lines>\d{1,9})"
    rb" +(?P<length_sign>[-+])[XY] +(?P<length>\d{1,9})\r?\n"
)
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_MAX_PIXELS_PER_BYTE = 16  # A run of 127 pixels takes two bytes in each of four channels.


def read_radiance(path: File, options: InputOptions) -> Still:
    """Reads the picture and turns it upright. Raises ValueError if the file is damaged."""
    data = path.read_bytes()
    size = _SIZE.search(data)
    if not size:
        raise ValueError("its header is damaged")
    header = data[: size.start()]
    lines = int(size["lines"])
    length = int(size["length"])
    check_size(length, lines, str(path))
    if lines * length > _MAX_PIXELS_PER_BYTE * len(data):
        raise ValueError("its pixels are cut short")
    colours = _upright(_decode(data[size.end() :], lines, length), size)
    primaries, warning = _primaries(header)
    height_over_width = math.prod(numbers[0] for numbers in _settings(header, b"PIXASPECT") if numbers)
    return Still(
        picture_from_floats(colours, primaries, options),
        pixel_aspect=1 / pixel_shape(height_over_width),
        warnings=(warning,) if warning else (),
    )


def _decode(scan_lines: bytes, lines: int, length: int) -> Plane:
    """Has FFmpeg decode the pixels under a minimal header, since it fails on many real ones."""
    header = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {lines} +X {length}\n".encode()
    decoder = av.CodecContext.create("hdr", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    frame, *_ = decoder.decode(av.Packet(header + scan_lines + bytes(64)))
    green, blue, red = (plane[:, :length] for plane in planes_of(frame, np.float32))
    return np.stack([red, green, blue])


def _upright(colours: Plane, size: re.Match[bytes]) -> Plane:
    y_sign, x_sign = size["lines_sign"], size["length_sign"]
    if size["lines_axis"] == b"X":
        colours = colours.swapaxes(1, 2)
        y_sign, x_sign = x_sign, y_sign
    row_step = 1 if y_sign == b"-" else -1
    column_step = 1 if x_sign == b"+" else -1
    return colours[:, ::row_step, ::column_step]


def _primaries(header: bytes) -> tuple[Primaries, str | None]:
    """Returns the picture's primaries, and a warning if the stated ones cannot be used."""
    if b"32-bit_rle_xyze" in header:
        return XYZ, None
    stated = _settings(header, b"PRIMARIES")
    if not stated or not any(stated[-1]):  # Some tools write zeros when they know none.
        return BT709, None
    try:
        return primaries_from(stated[-1]), None
    except ValueError:
        return BT709, "the picture's PRIMARIES are no colour space; taking BT.709 (--input-primaries overrides)"


def _settings(header: bytes, name: bytes) -> list[list[float]]:
    """Returns the numbers of each line that sets a variable. Indented lines are only history, and are skipped."""
    lines = (line for line in header.split(b"\n") if line.startswith(name + b"="))
    return [[float(number) for number in _NUMBER.findall(line)] for line in lines]
