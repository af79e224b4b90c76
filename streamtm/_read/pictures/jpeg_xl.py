"""Reads JPEG XL pictures."""

from ..._boxes import boxes
from ..._colour.primaries import BT709
from ..._colour.spaces import ColourSpace
from ..._colour.transfer import Power, light_from_srgb
from ..._exif import exif_to_keep
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..limits import check_size
from .jpeg_xl_header import JpegXlHeader, read_header
from .metadata import exif_of_box
from .still import SRGB, Still, decoding, picture_from_samples, planes_from

_CODESTREAM_MAGIC = b"\xff\x0a"
JXL_MAGICS = (_CODESTREAM_MAGIC, b"\0\0\0\x0cJXL \r\n\x87\n")
_MAX_SDR_SIGNAL = 1.1  # Lossy coding overshoots white.

_Boxes = list[tuple[bytes, bytes]]  # the type and the content of each


def read_jpeg_xl(path: File, options: InputOptions) -> Still:
    """Reads the first frame. Raises ValueError if the file is damaged.

    The orientation in its EXIF is ignored, since that only repeats the one in its header.
    """
    import imagecodecs

    data = path.read_bytes()
    parts: _Boxes = []
    if not data.startswith(_CODESTREAM_MAGIC):
        parts = [(kind, data[start:end]) for kind, start, end in boxes(data)]
    header = read_header(_codestream(parts) or data)
    check_size(*header.size, str(path))
    with decoding():
        pixels = imagecodecs.jpegxl_decode(data, 0)
        exif = _content_of(b"Exif", parts)
        xmp = _content_of(b"xml ", parts)

    # The decoder gives planes, not pixels, for grey with further channels.
    is_planar = pixels.ndim == 3 and sorted(pixels.shape[:2]) != sorted(header.size)
    planes = pixels if is_planar else planes_from(pixels)
    colour_count = len(planes) - header.extra_channels
    space = _colour_space(header, planes[:colour_count])
    planes = planes[: colour_count + int(header.has_alpha)]
    return Still(
        picture_from_samples(planes, header.bits, space, options, is_premultiplied=header.is_premultiplied),
        warnings=_warnings(header, options),
        exif=exif_to_keep(exif_of_box(exif)),
        xmp=xmp,
        has_gain_map=any(kind == b"jhgm" for kind, _ in parts),
    )


def _codestream(parts: _Boxes) -> bytes:
    """Joins the boxes that hold the codestream. A partial one begins with its index."""
    pieces = (content[4:] if kind == b"jxlp" else content for kind, content in parts if kind in (b"jxlc", b"jxlp"))
    return b"".join(pieces)


def _colour_space(header: JpegXlHeader, colours: Plane) -> ColourSpace:
    is_float = colours.dtype.kind == "f"
    space = header.space
    if not space:
        # Without a colour engine, libjxl turns its own XYB into linear BT.709, and leaves other samples as they are.
        if is_float:
            return ColourSpace()
        return ColourSpace(BT709, "sdr", Power(1)) if header.is_xyb else SRGB
    if space.transfer == "sdr" and is_float and colours.max() > _MAX_SDR_SIGNAL:
        return ColourSpace(space.primaries, "linear", space.curve or light_from_srgb)
    return space


def _warnings(header: JpegXlHeader, options: InputOptions) -> tuple[str, ...]:
    warnings = []
    if not header.space and not options.input_transfer:
        warnings.append(
            "the JPEG XL's ICC profile cannot be read, so wide colours or HDR may be wrong; "
            "turn it into a PNG with djxl"
        )
    if header.is_animated:
        warnings.append("only the first frame of the JPEG XL animation is read; turn it into an APNG with djxl")
    if header.extra_channels > int(header.has_alpha):
        warnings.append("the JPEG XL's channels beyond colour and alpha are ignored")
    return tuple(warnings)


def _content_of(wanted: bytes, parts: _Boxes) -> bytes:
    """Returns the content of the first box of this type, which may be wrapped in a compressed box."""
    import imagecodecs

    for kind, content in parts:
        if kind == wanted:
            return content
        if (kind, content[:4]) == (b"brob", wanted):
            return bytes(imagecodecs.brotli_decode(content[4:]))
    return b""
