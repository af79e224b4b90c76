"""Reads HEIC and AVIF pictures. FFmpeg takes the plain ones; tiles, crops and alpha need libheif or libavif."""

import struct
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import av
import numpy as np

from ..._boxes import mapped
from ..._colour.primaries import BT709, BT2020, CODED
from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._colour.transfer import CODED_TRANSFERS
from ..._errors import StreamtmError
from ..._exif import lasting_exif
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..limits import check_size
from ..video.containers import open_container
from .heif_header import HeifHeader, Property, read_header
from .still import SRGB, Still, decoding, picture_from_samples, planes_from, read_with_ffmpeg


def read_heif(path: Path, options: InputOptions) -> Still:
    """Raises ValueError if damaged. The orientation in its EXIF only repeats that of its header."""
    with mapped(path) as data:
        header = read_header(data)
    check_size(*header.size, str(path))
    has_library = header.is_av1 or find_spec("pillow_heif")
    needs_library = header.is_tiled or any(kind == b"clap" for kind, _ in header.transforms)
    if needs_library and not has_library:
        raise StreamtmError(
            f"{path} is a HEIC picture that is cropped or stored in tiles, which needs pillow-heif; "
            'run pip install ".[photos]" in the project'
        )
    if has_library and (needs_library or header.transforms or header.has_alpha or header.profile):
        planes, bits = _with_libavif(path, header) if header.is_av1 else _with_libheif(path)
        space, doubt = colour_space(header, path)
        picture = picture_from_samples(planes, bits, space, options, header.is_premultiplied)
        still = Still(picture, doubts=(doubt,) if doubt and not options.input_transfer else ())
    else:
        still = read_with_ffmpeg(path)
        assert isinstance(still.image, av.VideoFrame)
        if header.code_points and header.code_points[0] in CODED and header.code_points[1] in CODED_TRANSFERS:
            still.image.color_primaries, still.image.color_trc = header.code_points  # they outrank the bitstream's
    more = (f"only the main one of the file's {header.pictures} pictures is read",) * (header.pictures > 1)
    exif = lasting_exif(header.exif)
    return replace(still, doubts=still.doubts + more, exif=exif, xmp=header.xmp, has_gain_map=header.has_gain_map)


def colour_space(header: HeifHeader, path: Path) -> tuple[ColourSpace, str | None]:
    """And any doubt about it. A profile outranks the code points, unless those say HDR."""
    primaries, transfer = header.code_points or (2, 2)
    profiled = from_icc_profile(header.profile)
    if transfer not in CODED_TRANSFERS and not profiled:
        with open_container(path) as container:
            for video in container.streams.video[:1]:
                if video.codec_context:
                    primaries, transfer = video.codec_context.color_primaries, video.codec_context.color_trc
    name, curve = CODED_TRANSFERS.get(transfer, ("sdr", None))
    if profiled and name not in ("pq", "hlg"):
        return profiled, None
    if transfer in CODED_TRANSFERS:
        return ColourSpace(CODED.get(primaries, BT2020 if name in ("pq", "hlg") else BT709), name, curve), None
    untagged = "the picture has no transfer tag, so it is taken as sRGB; if it is HDR, give --input-transfer"
    return replace(SRGB, primaries=CODED.get(primaries, BT709)), UNFOLLOWED_PROFILE if header.profile else untagged


def _with_libheif(path: Path) -> tuple[Plane, int]:
    """It crops and turns the picture itself."""
    import pillow_heif

    with decoding():
        file = pillow_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        return planes_from(np.array(file)), file.info["bit_depth"]


def _with_libavif(path: Path, header: HeifHeader) -> tuple[Plane, int]:
    import imagecodecs

    data = path.read_bytes()
    with decoding():
        planes = planes_from(imagecodecs.avif_decode(data, 0))
        for transform in header.transforms:
            planes = _transformed(planes, transform)
    return planes, header.bits


def _transformed(planes: Plane, transform: Property) -> Plane:
    kind, content = transform
    if kind == b"irot":
        return np.rot90(planes, content[0] & 3, (1, 2))
    if kind == b"imir":
        return planes[:, :, ::-1] if content[0] & 1 else planes[:, ::-1]
    width, height, across, down = (top / bottom for top, bottom in struct.iter_unpack(">iI", content[:32]))
    left, top = int((planes.shape[2] - width) / 2 + across), int((planes.shape[1] - height) / 2 + down)
    if min(left, top) < 0 or min(width, height) < 1 or left >= planes.shape[2] or top >= planes.shape[1]:
        raise ValueError("its crop lies outside it")
    return planes[:, top : top + round(height), left : left + round(width)]
