"""Reads Portable Float Map pictures."""

import re

import numpy as np

from ..._colour.primaries import BT709
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..frames.unpack import picture_from_floats
from ..limits import check_size
from .still import Still

PFM_HEADER = re.compile(rb"P(?P<kind>[Ff])\s+(?P<width>\d+)\s+(?P<height>\d+)\s+(?P<scale>[-+.\deE]+)(?:\r\n|\s)")


def read_pfm(path: File, header: re.Match[bytes], options: InputOptions) -> Still:
    """Reads the picture that follows a match of `PFM_HEADER`. Raises ValueError if the file is damaged."""
    channels = 3 if header["kind"] == b"F" else 1
    width, height = int(header["width"]), int(header["height"])
    check_size(width, height, str(path))
    count = channels * width * height
    if not count or path.stat().st_size < header.end() + 4 * count:
        raise ValueError("its pixels are cut short")
    is_little_endian = float(header["scale"]) < 0
    values = np.frombuffer(path.read_bytes(), "<f4" if is_little_endian else ">f4", count, offset=header.end())
    bottom_up = values.reshape(height, width, channels).transpose(2, 0, 1)
    colours = np.broadcast_to(bottom_up[:, ::-1], (3, height, width))
    return Still(picture_from_floats(colours, BT709, options))
