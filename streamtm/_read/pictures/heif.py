"""Reads HEIC and AVIF pictures. FFmpeg takes the plain ones; tiles, crops and alpha need libheif or libavif."""

import struct
from dataclasses import replace
from importlib.util import find_spec

import av
import numpy as np

from ..._boxes import mapped
from ..._colour.primaries import BT709, BT2020, CODED
from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._colour.transfer import CODED_TRANSFERS
from ..._errors import StreamtmError
from ..._exif import exif_to_keep
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..limits import check_size
from ..video.containers import open_container
from .heif_header import Box, HeifHeader, read_header
from .still import SRGB, Still, decoding, picture_from_samples, planes_from, read_with_ffmpeg

_UNSPECIFIED = 2  # in ITU-T H.273
_UNTAGGED_WARNING = "the picture has no transfer tag, so it is taken as sRGB; if it is HDR, give --input-transfer"


def read_heif(path: File, options: InputOptions) -> Still:
    """Reads the main picture. Raises ValueError if the file is damaged.

    The orientation in its EXIF is ignored, since that only repeats the one in its header.
    """
    with mapped(path) as data:
        header = read_header(data)
    check_size(*header.size, str(path))
    has_library = header.is_av1 or find_spec("pillow_heif")
    needs_library = header.is_tiled or any(transform.kind == b"clap" for transform in header.transforms)
    if needs_library and not has_library:
        raise StreamtmError(
            f"{path} is a HEIC picture that is cropped or stored in tiles, which needs pillow-heif; "
            'run pip install ".[photos]" in the project'
        )
    if has_library and (needs_library or header.transforms or header.has_alpha or header.profile):
        still = _with_library(path, header, options)
    else:
        still = _with_ffmpeg(path, header)
    warnings = still.warnings
    if header.pictures > 1:
        warnings += (f"only the main one of the file's {header.pictures} pictures is read",)
    exif = exif_to_keep(header.exif)
    return replace(still, warnings=warnings, exif=exif, xmp=header.xmp, has_gain_map=header.has_gain_map)


def colour_space(header: HeifHeader, path: File) -> tuple[ColourSpace, str | None]:
    """Returns the picture's colour space, and a warning if that is in doubt.

    An ICC profile outranks the code points, unless those say HDR.
    """
    primaries, transfer = header.code_points or (_UNSPECIFIED, _UNSPECIFIED)
    from_profile = from_icc_profile(header.profile)
    if transfer not in CODED_TRANSFERS and not from_profile:
        with open_container(path) as container:
            videos = container.streams.video
            if videos and (decoder := videos[0].codec_context):
                primaries, transfer = decoder.color_primaries, decoder.color_trc
    name, curve = CODED_TRANSFERS.get(transfer, ("sdr", None))
    is_hdr = name in ("pq", "hlg")
    if from_profile and not is_hdr:
        return from_profile, None
    if transfer in CODED_TRANSFERS:
        return ColourSpace(CODED.get(primaries, BT2020 if is_hdr else BT709), name, curve), None
    warning = UNFOLLOWED_PROFILE if header.profile else _UNTAGGED_WARNING
    return replace(SRGB, primaries=CODED.get(primaries, BT709)), warning


def _with_ffmpeg(path: File, header: HeifHeader) -> Still:
    still = read_with_ffmpeg(path)
    assert isinstance(still.image, av.VideoFrame)
    if header.code_points:
        primaries, transfer = header.code_points
        if primaries in CODED and transfer in CODED_TRANSFERS:  # The header outranks the bitstream.
            still.image.color_primaries = primaries
            still.image.color_trc = transfer
    return still


def _with_library(path: File, header: HeifHeader, options: InputOptions) -> Still:
    planes, bits = _with_libavif(path, header) if header.is_av1 else _with_libheif(path)
    space, warning = colour_space(header, path)
    picture = picture_from_samples(planes, bits, space, options, is_premultiplied=header.is_premultiplied)
    return Still(picture, warnings=(warning,) if warning and not options.input_transfer else ())


def _with_libheif(path: File) -> tuple[Plane, int]:
    """Returns the planes of a HEIC and their depth in bits. libheif crops and turns the picture itself."""
    import pillow_heif

    with decoding():
        file = pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)
        return planes_from(np.array(file)), file.info["bit_depth"]


def _with_libavif(path: File, header: HeifHeader) -> tuple[Plane, int]:
    """Returns the planes of an AVIF, cropped and turned, and their depth in bits."""
    import imagecodecs

    data = path.read_bytes()
    with decoding():
        planes = planes_from(imagecodecs.avif_decode(data, 0))
        for transform in header.transforms:
            planes = _transformed(planes, transform)
    return planes, header.bits


def _transformed(planes: Plane, transform: Box) -> Plane:
    """Applies a rotation (`irot`), a mirroring (`imir`) or a crop (`clap`)."""
    kind, content = transform
    if kind == b"irot":
        return np.rot90(planes, content[0] & 3, (1, 2))
    if kind == b"imir":
        return planes[:, :, ::-1] if content[0] & 1 else planes[:, ::-1]
    # The crop is four fractions: its size, and how far its centre lies from the picture's.
    fractions = struct.iter_unpack(">iI", content[:32])
    width, height, across, down = (numerator / denominator for numerator, denominator in fractions)
    left = int((planes.shape[2] - width) / 2 + across)
    top = int((planes.shape[1] - height) / 2 + down)
    if min(left, top) < 0 or min(width, height) < 1 or left >= planes.shape[2] or top >= planes.shape[1]:
        raise ValueError("its crop lies outside it")
    return planes[:, top : top + round(height), left : left + round(width)]
