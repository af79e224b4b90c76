"""Reads one picture from a file."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import av

from ..._boxes import Bytes, mapped
from ..._colour.spaces import from_icc_profile
from ..._errors import StreamtmError, collected_warnings, log, reason
from ..._exif import exif_to_keep
from ..._ffmpeg import side_data
from ..._file_objects import File, StoredInput
from ..._options.of_input import InputOptions
from ..frames.tags import TagReader
from ..limits import check_size
from .exr import read_exr
from .heif import colour_space, read_heif
from .heif_header import is_heif, read_header
from .jpeg_xl import JXL_MAGICS, read_jpeg_xl
from .jpeg_xr import JXR_MAGIC, read_jpeg_xr
from .metadata import JPEG_MAGIC, PNG_MAGIC, exif_in, jpeg_has_gain_map, jpeg_segments, xmp_in
from .pfm import PFM_HEADER, read_pfm
from .radiance import read_radiance
from .still import Still, read_with_ffmpeg
from .tiff import read_tiff

SUFFIXES = (
    *(".exr", ".hdr", ".pic", ".rgbe", ".pfm", ".png", ".tif", ".tiff", ".jpg", ".jpeg", ".dpx"),
    *(".avif", ".heic", ".heif", ".hif", ".jxl", ".jxr", ".wdp", ".hdp"),
)
_EXR_MAGIC = b"\x76\x2f\x31\x01"
_RADIANCE_MAGIC = b"#?"
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DPX_MAGICS = (b"SDPX", b"XPDS")
_SEQUENCE_BRANDS = (b"avis", b"msf1", b"hevc", b"hevx")
_HEADER_BYTES = 65536
_PNG_COLOUR_CHUNKS = (b"cICP", b"iCCP", b"mDCV", b"cLLI")

# These are code points of ITU-T H.273.
_BT709 = 1
_UNTAGGED = 2
_SRGB = 13

# These formats are refused by name. The keys are the bytes that their files begin with.
_WITHOUT_DECODER = {
    (b"\xff\x10\xff\x50", b"\0\0\0\x0cJXS \r\n\x87\n"): "JPEG XS",
    (b"BPG\xfb",): "BPG",
    (b"\xabKTX ",): "KTX",
    (b"gimp xcf ",): "GIMP",
}
_MAKERS_SDR = "the photo has a gain map, so it holds its maker's own SDR picture; that is used, and not tone mapped"
_UNUSED_GAIN_MAP = "the photo's main picture is HDR, so that is tone mapped, and its gain map is not used"


def is_still(path: File) -> bool:
    """Tells whether a file is a picture rather than a video, by its first bytes or else by its name."""
    with path.open("rb") as stream:
        start = stream.read(64)
    is_sequence = start[4:8] == b"ftyp" and start[8:12] in _SEQUENCE_BRANDS
    if isinstance(path, StoredInput):
        return starts_like_a_still(start)
    return _is_never_video(start) or (path.suffix.lower() in SUFFIXES and not is_sequence)


def _is_never_video(start: bytes) -> bool:
    return is_heif(start) or start.startswith((_EXR_MAGIC, *JXL_MAGICS, JXR_MAGIC, *chain(*_WITHOUT_DECODER)))


def starts_like_a_still(start: bytes) -> bool:
    """Tells a picture by its first bytes alone, for data that has no name."""
    magics = (_RADIANCE_MAGIC, PNG_MAGIC, JPEG_MAGIC, *_TIFF_MAGICS, *_DPX_MAGICS)
    return _is_never_video(start[:64]) or start.startswith(magics) or PFM_HEADER.match(start) is not None


def is_hdr_photo(path: File, options: InputOptions) -> bool:
    """Tells whether a file is an HDR picture, or a picture with a gain map."""
    with _named_if_unreadable(path), mapped(path) as data:
        if not data or not is_still(path):
            return False
        if (answer := _is_hdr_by_header(data, path, options)) is not None:
            return answer
    still = read_still(path, options)
    for warning in still.warnings:
        log.warning(warning)
    return still.has_gain_map or _is_hdr(still, options)


def _is_hdr_by_header(data: Bytes, path: File, options: InputOptions) -> bool | None:
    """Answers without decoding, for the formats that fill a camera roll. None means that the header is not enough."""
    if data[:3] == JPEG_MAGIC:
        # Each piece of a profile begins with its number and the count of pieces.
        space = from_icc_profile(b"".join(piece[2:] for piece in jpeg_segments(data, b"ICC_PROFILE\0")))
        return jpeg_has_gain_map(data) or bool(space and space.transfer in ("pq", "hlg"))
    if options.input_transfer:
        return None
    if is_heif(data[:12]):
        header = read_header(data)
        return header.has_gain_map or colour_space(header, path)[0].transfer != "sdr"
    if data[:4] == PNG_MAGIC:
        before_pixels = data[: max(data.find(b"IDAT", 0), 0)]
        if not any(name in before_pixels for name in _PNG_COLOUR_CHUNKS):
            return False
    return None


def read_still(path: File, options: InputOptions) -> Still:
    """Reads a picture of any format. Raises StreamtmError if it cannot be read."""
    with _named_if_unreadable(path):
        still = _read(path, options)
    if not still.has_gain_map:
        return still
    image = still.image
    if isinstance(image, av.VideoFrame) and image.color_trc == _UNTAGGED and not side_data.icc_profile(image):
        image.color_primaries = _BT709
        image.color_trc = _SRGB
    warning = _UNUSED_GAIN_MAP if _is_hdr(still, options) else _MAKERS_SDR
    return replace(still, warnings=(*still.warnings, warning))


def _is_hdr(still: Still, options: InputOptions) -> bool:
    if not isinstance(still.image, av.VideoFrame):
        return still.image.is_hdr
    with collected_warnings():
        tags = TagReader(options)
        tags.read(still.image)
    return tags.encoding.transfer != "sdr"


@contextmanager
def _named_if_unreadable(path: File) -> Iterator[None]:
    try:
        yield
    except StreamtmError:  # An OptionError is a ValueError too, and must pass unchanged.
        raise
    except (ValueError, OSError, av.FFmpegError) as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); check that it is a whole picture") from None


def _read(path: File, options: InputOptions) -> Still:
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
    if header := PFM_HEADER.match(start):
        return read_pfm(path, header, options)
    if start.startswith(PNG_MAGIC) and len(start) >= 24:
        width, height = struct.unpack_from(">2I", start, 16)
        check_size(width, height, str(path))
    still = read_tiff(path, options) if start.startswith(_TIFF_MAGICS) else read_with_ffmpeg(path)
    with mapped(path) as data:
        has_gain_map = start.startswith(JPEG_MAGIC) and jpeg_has_gain_map(data)
        return replace(still, exif=exif_to_keep(exif_in(data)), xmp=xmp_in(data), has_gain_map=has_gain_map)
