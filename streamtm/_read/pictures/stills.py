"""Reads one picture from a file."""

import re
import struct
from pathlib import Path

import av
import numpy as np

from ..._colour.primaries import BT709
from ..._compiled.floats import FloatArray
from ..._errors import StreamtmError, reason
from ..._options.options import Options
from ..frames.unpack import picture_from_floats
from ..limits import check_size
from .exr import read_exr
from .radiance import read_radiance
from .still import Still, read_with_ffmpeg
from .tiff import read_tiff

SUFFIXES = (
    *(".exr", ".hdr", ".pic", ".rgbe", ".pfm", ".png", ".tif", ".tiff", ".avif", ".jpg", ".jpeg", ".dpx"),
    *(".jxl", ".jxr"),  # so that a run of them is refused by name
)
_EXR_MAGIC, _RADIANCE_MAGIC, _PNG_MAGIC = b"\x76\x2f\x31\x01", b"#?", b"\x89PNG"
_PFM_HEADER = re.compile(rb"P([Ff])\s+(\d+)\s+(\d+)\s+([-+.\deE]+)(?:\r\n|\s)")
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEADER_BYTES = 65536
_EXPORT = "export it as EXR, TIFF or PNG"
# By how their files begin: the name, and the remedy.
_WITHOUT_DECODER = {
    (b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"): ("JPEG XL", "turn it into a PNG with djxl or ffmpeg"),
    (b"II\xbc",): ("JPEG XR", _EXPORT),
    (b"\xff\x10\xff\x50", b"\0\0\0\x0cJXS \r\n\x87\n"): ("JPEG XS", _EXPORT),
    (b"BPG\xfb",): ("BPG", _EXPORT),
    (b"\xabKTX ",): ("KTX", _EXPORT),
    (b"gimp xcf ",): ("GIMP", _EXPORT),
}


def is_still(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(64)
    is_sequence = start[4:12] == b"ftypavis"
    is_undecodable = any(map(start.startswith, _WITHOUT_DECODER))
    return start.startswith(_EXR_MAGIC) or is_undecodable or (path.suffix.lower() in SUFFIXES and not is_sequence)


def read_still(path: Path, options: Options) -> Still:
    try:
        with path.open("rb") as stream:
            start = stream.read(_HEADER_BYTES)
        for magics, (name, remedy) in _WITHOUT_DECODER.items():
            if start.startswith(magics):
                raise StreamtmError(f"{path} is a {name} picture, for which streamtm has no decoder; {remedy}")
        if start.startswith(_EXR_MAGIC):
            return read_exr(path, options)
        if start.startswith(_RADIANCE_MAGIC):
            return read_radiance(path, options)
        if start.startswith(_TIFF_MAGICS):
            return read_tiff(path, options)
        if header := _PFM_HEADER.match(start):
            return Still(picture_from_floats(_read_pfm(path, header), BT709, options))
        if start.startswith(_PNG_MAGIC) and len(start) >= 24:
            check_size(*struct.unpack_from(">2I", start, 16), str(path))  # type: ignore[call-arg]
        return read_with_ffmpeg(path)
    except (ValueError, OSError, av.FFmpegError) as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); check that it is a whole picture") from None


def _read_pfm(path: Path, header: re.Match[bytes]) -> FloatArray:
    channels, width, height = 3 if header[1] == b"F" else 1, int(header[2]), int(header[3])
    check_size(width, height, str(path))
    count = channels * width * height
    if not count or path.stat().st_size < header.end() + 4 * count:
        raise ValueError("its pixels are cut short")
    values = np.fromfile(path, "<f4" if float(header[4]) < 0 else ">f4", count, offset=header.end())
    bottom_up = values.reshape(height, width, channels).transpose(2, 0, 1)
    return np.broadcast_to(bottom_up[:, ::-1], (3, height, width))
