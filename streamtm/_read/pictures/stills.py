"""Reads one picture from a file."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import av
import numpy as np

from ..._boxes import mapped
from ..._colour.primaries import BT709
from ..._colour.spaces import from_icc_profile
from ..._errors import StreamtmError, collected_warnings, log, reason
from ..._exif import lasting_exif
from ..._ffmpeg import side_data
from ..._options.of_input import InputOptions
from ..._simd.floats import FloatArray
from ..frames.tags import TagReader
from ..frames.unpack import picture_from_floats
from ..limits import check_size
from .exr import read_exr
from .heif import colour_space, read_heif
from .heif_header import is_heif, read_header
from .jpeg_xl import JXL_MAGICS, read_jpeg_xl
from .jpeg_xr import JXR_MAGIC, read_jpeg_xr
from .metadata import JPEG_MAGIC, PNG_MAGIC, exif_in, jpeg_has_gain_map, jpeg_segments, xmp_in
from .radiance import read_radiance
from .still import Still, read_with_ffmpeg
from .tiff import read_tiff

SUFFIXES = (
    *(".exr", ".hdr", ".pic", ".rgbe", ".pfm", ".png", ".tif", ".tiff", ".jpg", ".jpeg", ".dpx"),
    *(".avif", ".heic", ".heif", ".hif", ".jxl", ".jxr", ".wdp", ".hdp"),
)
_EXR_MAGIC, _RADIANCE_MAGIC = b"\x76\x2f\x31\x01", b"#?"
_PFM_HEADER = re.compile(rb"P([Ff])\s+(\d+)\s+(\d+)\s+([-+.\deE]+)(?:\r\n|\s)")
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SEQUENCE_BRANDS = (b"avis", b"msf1", b"hevc", b"hevx")
_HEADER_BYTES = 65536
_BT709, _UNTAGGED, _SRGB = 1, 2, 13  # of ITU-T H.273
# By how their files begin.
_WITHOUT_DECODER = {
    (b"\xff\x10\xff\x50", b"\0\0\0\x0cJXS \r\n\x87\n"): "JPEG XS",
    (b"BPG\xfb",): "BPG",
    (b"\xabKTX ",): "KTX",
    (b"gimp xcf ",): "GIMP",
}
_MAKERS_SDR = "the photo has a gain map, so it holds its maker's own SDR picture; that is used, and not tone mapped"
_UNUSED_GAIN_MAP = "the photo's main picture is HDR, so that is tone mapped, and its gain map is not used"


def is_still(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(64)
    is_sequence = start[4:8] == b"ftyp" and start[8:12] in _SEQUENCE_BRANDS
    is_known = is_heif(start) or start.startswith((_EXR_MAGIC, *JXL_MAGICS, JXR_MAGIC, *chain(*_WITHOUT_DECODER)))
    return is_known or (path.suffix.lower() in SUFFIXES and not is_sequence)


def is_hdr_photo(path: Path, options: InputOptions) -> bool:
    """Or one with a gain map. The kinds that fill a camera roll are told by their headers, without decoding."""
    with _named_if_unreadable(path), mapped(path) as data:
        if not data or not is_still(path):
            return False
        if data[:3] == JPEG_MAGIC:
            space = from_icc_profile(b"".join(part[2:] for part in jpeg_segments(data, b"ICC_PROFILE\0")))
            return jpeg_has_gain_map(data) or bool(space and space.transfer in ("pq", "hlg"))
        if is_heif(data[:12]) and not options.input_transfer:
            header = read_header(data)
            return header.has_gain_map or colour_space(header, path)[0].transfer != "sdr"
        if data[:4] == PNG_MAGIC and not options.input_transfer:
            chunks = data[: max(data.find(b"IDAT", 0), 0)]
            if not any(name in chunks for name in (b"cICP", b"iCCP", b"mDCV", b"cLLI")):
                return False
    still = read_still(path, options)
    for doubt in still.doubts:
        log.warning(doubt)
    return still.has_gain_map or _is_hdr(still, options)


def read_still(path: Path, options: InputOptions) -> Still:
    with _named_if_unreadable(path):
        still = _read(path, options)
    if not still.has_gain_map:
        return still
    image = still.image
    if isinstance(image, av.VideoFrame) and image.color_trc == _UNTAGGED and not side_data.icc_profile(image):
        image.color_primaries, image.color_trc = _BT709, _SRGB
    return replace(still, doubts=(*still.doubts, _UNUSED_GAIN_MAP if _is_hdr(still, options) else _MAKERS_SDR))


def _is_hdr(still: Still, options: InputOptions) -> bool:
    if not isinstance(still.image, av.VideoFrame):
        return still.image.is_hdr
    with collected_warnings():
        tags = TagReader(options)
        tags.read(still.image)
    return tags.encoding.transfer != "sdr"


@contextmanager
def _named_if_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except StreamtmError:  # an OptionError is a ValueError too
        raise
    except (ValueError, OSError, av.FFmpegError) as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); check that it is a whole picture") from None


def _read(path: Path, options: InputOptions) -> Still:
    with path.open("rb") as stream:
        start = stream.read(_HEADER_BYTES)
    for magics, name in _WITHOUT_DECODER.items():
        if start.startswith(magics):
            raise StreamtmError(
                f"{path} is a {name} picture, for which streamtm has no decoder; export it as EXR, TIFF or PNG"
            )
    if start.startswith(_EXR_MAGIC):
        return read_exr(path, options)
    if start.startswith(_RADIANCE_MAGIC):
        return read_radiance(path, options)
    if start.startswith(JXL_MAGICS):
        return read_jpeg_xl(path, options)
    if start.startswith(JXR_MAGIC):
        return read_jpeg_xr(path, options)
    if is_heif(start):
        return read_heif(path, options)
    if header := _PFM_HEADER.match(start):
        return Still(picture_from_floats(_read_pfm(path, header), BT709, options))
    if start.startswith(PNG_MAGIC) and len(start) >= 24:
        check_size(*struct.unpack_from(">2I", start, 16), str(path))  # type: ignore[call-arg]
    still = read_tiff(path, options) if start.startswith(_TIFF_MAGICS) else read_with_ffmpeg(path)
    with mapped(path) as data:
        has_gain_map = start.startswith(JPEG_MAGIC) and jpeg_has_gain_map(data)
        return replace(still, exif=lasting_exif(exif_in(data)), xmp=xmp_in(data), has_gain_map=has_gain_map)


def _read_pfm(path: Path, header: re.Match[bytes]) -> FloatArray:
    channels, width, height = 3 if header[1] == b"F" else 1, int(header[2]), int(header[3])
    check_size(width, height, str(path))
    count = channels * width * height
    if not count or path.stat().st_size < header.end() + 4 * count:
        raise ValueError("its pixels are cut short")
    values = np.fromfile(path, "<f4" if float(header[4]) < 0 else ">f4", count, offset=header.end())
    bottom_up = values.reshape(height, width, channels).transpose(2, 0, 1)
    return np.broadcast_to(bottom_up[:, ::-1], (3, height, width))
