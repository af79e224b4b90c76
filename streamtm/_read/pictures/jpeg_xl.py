"""Reads JPEG XL pictures."""

from pathlib import Path

from ..._boxes import boxes
from ..._colour.primaries import BT709
from ..._colour.spaces import ColourSpace
from ..._colour.transfer import Power, light_from_srgb
from ..._exif import lasting_exif
from ..._options.of_input import InputOptions
from ..limits import check_size
from .jpeg_xl_header import read_header
from .metadata import exif_of_box
from .still import SRGB, Still, decoding, picture_from_samples, planes_from

JXL_MAGICS = (b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n")
_BRIGHTEST_SDR = 1.1  # lossy coding overshoots white


def read_jpeg_xl(path: Path, options: InputOptions) -> Still:
    """Raises ValueError if damaged. The orientation in its EXIF only repeats that of its header."""
    import imagecodecs

    data = path.read_bytes()
    parts = [] if data.startswith(JXL_MAGICS[0]) else [(kind, data[start:end]) for kind, start, end in boxes(data)]
    pieces = (content[4:] if kind == b"jxlp" else content for kind, content in parts if kind in (b"jxlc", b"jxlp"))
    header = read_header(b"".join(pieces) or data)
    check_size(*header.size, str(path))
    with decoding():
        pixels = imagecodecs.jpegxl_decode(data, 0)
        exif, xmp = _content_of(b"Exif", parts), _content_of(b"xml ", parts)
    is_planar = pixels.ndim == 3 and sorted(pixels.shape[:2]) != sorted(header.size)  # grey, with further channels
    planes = pixels if is_planar else planes_from(pixels)
    colours = len(planes) - header.extra_channels
    planes, space, doubts = planes[: colours + header.has_alpha], header.space, []
    if not space:
        # Without a colour engine, libjxl turns its own XYB into linear BT.709, and leaves other samples as they are.
        is_float = planes.dtype.kind == "f"
        space = ColourSpace() if is_float else ColourSpace(BT709, "sdr", Power(1)) if header.is_xyb else SRGB
        if not options.input_transfer:
            doubts.append(
                "the JPEG XL's ICC profile cannot be read, so wide colours or HDR may be wrong; "
                "turn it into a PNG with djxl"
            )
    elif space.transfer == "sdr" and planes.dtype.kind == "f" and planes[:colours].max() > _BRIGHTEST_SDR:
        space = ColourSpace(space.primaries, "linear", space.curve or light_from_srgb)
    if header.is_animated:
        doubts.append("only the first frame of the JPEG XL animation is read; turn it into an APNG with djxl")
    if header.extra_channels > header.has_alpha:
        doubts.append("the JPEG XL's channels beyond colour and alpha are ignored")
    return Still(
        picture_from_samples(planes, header.bits, space, options, header.is_premultiplied),
        doubts=tuple(doubts),
        exif=lasting_exif(exif_of_box(exif)),
        xmp=xmp,
        has_gain_map=any(kind == b"jhgm" for kind, _ in parts),
    )


def _content_of(wanted: bytes, parts: list[tuple[bytes, bytes]]) -> bytes:
    """Of the first such box, which may be wrapped in a compressed one."""
    import imagecodecs

    for kind, content in parts:
        if kind == wanted:
            return content
        if (kind, content[:4]) == (b"brob", wanted):
            return bytes(imagecodecs.brotli_decode(content[4:]))
    return b""
