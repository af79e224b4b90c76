"""Lists the pixel formats of JPEG XR (ITU-T T.832, Annex A), and how the decoder is to be asked for each."""

from typing import Literal, NamedTuple
from uuid import UUID

# The names of most formats are GUIDs that differ only in their last byte.
_USUAL_PREFIX = UUID("6fddc324-4e03-4bfe-b185-3d77768dc900").bytes_le[:15]
_RGB_96_FLOAT = UUID("e3fed78f-e8db-4acf-84c1-e97f6136b327").bytes_le
_RGB_32 = UUID("d98c6b95-3efe-47d6-bb25-eb1748ab0cf1").bytes_le
_RGBA_32 = UUID("f5c7ad2d-6a8d-43dd-a7a8-a29935261ae9").bytes_le
_PREMULTIPLIED_RGBA_32 = UUID("3cc4a650-a527-4d37-a916-3142c7ebedba").bytes_le


class PixelFormat(NamedTuple):
    """Describes the samples that the decoder gives for a format."""

    model: Literal["rgb", "rgbe", "cmyk"] = "rgb"  # Grey counts as RGB.
    # Padding and premultiplying do not change how pixels are coded. So where the decoder lacks a format, or gets it
    # wrong, it is told that the file has this other one.
    decode_as: bytes | None = None
    # If a pixel is packed into one word, these are the bits of red, green and blue. The decoder shifts them up.
    packed_bits: tuple[int, int, int] | None = None
    is_premultiplied: bool = False


def _guid(last_byte: int) -> bytes:
    return _USUAL_PREFIX + bytes([last_byte])


# The comments give Windows' names.
PIXEL_FORMATS = {
    _guid(0x05): PixelFormat(),  # BlackWhite
    _guid(0x08): PixelFormat(),  # 8bppGray
    _guid(0x09): PixelFormat(packed_bits=(5, 5, 5)),  # 16bppBGR555
    _guid(0x0A): PixelFormat(packed_bits=(5, 6, 5)),  # 16bppBGR565
    _guid(0x0B): PixelFormat(),  # 16bppGray
    _guid(0x0C): PixelFormat(decode_as=_guid(0x0D)),  # 24bppBGR
    _guid(0x0D): PixelFormat(),  # 24bppRGB
    _guid(0x0E): PixelFormat(decode_as=_guid(0x0D)),  # 32bppBGR
    _guid(0x0F): PixelFormat(decode_as=_RGBA_32),  # 32bppBGRA
    _guid(0x10): PixelFormat(decode_as=_RGBA_32, is_premultiplied=True),  # 32bppPBGRA
    _guid(0x11): PixelFormat(),  # 32bppGrayFloat
    _guid(0x12): PixelFormat(),  # 48bppRGBFixedPoint
    _guid(0x13): PixelFormat(),  # 16bppGrayFixedPoint
    _guid(0x14): PixelFormat(packed_bits=(10, 10, 10)),  # 32bppBGR101010
    _guid(0x15): PixelFormat(),  # 48bppRGB
    _guid(0x16): PixelFormat(),  # 64bppRGBA
    _guid(0x17): PixelFormat(decode_as=_guid(0x16), is_premultiplied=True),  # 64bppPRGBA
    _guid(0x18): PixelFormat(),  # 96bppRGBFixedPoint
    _guid(0x19): PixelFormat(),  # 128bppRGBAFloat
    _guid(0x1A): PixelFormat(decode_as=_guid(0x19), is_premultiplied=True),  # 128bppPRGBAFloat
    _guid(0x1B): PixelFormat(decode_as=_RGB_96_FLOAT),  # 128bppRGBFloat
    _guid(0x1C): PixelFormat("cmyk"),  # 32bppCMYK
    _guid(0x1D): PixelFormat(),  # 64bppRGBAFixedPoint
    _guid(0x1E): PixelFormat(),  # 128bppRGBAFixedPoint
    _guid(0x1F): PixelFormat("cmyk"),  # 64bppCMYK
    _guid(0x20): PixelFormat(),  # 24bpp3Channels
    _guid(0x26): PixelFormat(),  # 48bpp3Channels
    _guid(0x2C): PixelFormat("cmyk"),  # 40bppCMYKAlpha
    _guid(0x2D): PixelFormat("cmyk"),  # 80bppCMYKAlpha
    _guid(0x2E): PixelFormat(),  # 32bpp3ChannelsAlpha
    _guid(0x34): PixelFormat(),  # 64bpp3ChannelsAlpha
    _guid(0x3A): PixelFormat(),  # 64bppRGBAHalf
    _guid(0x3B): PixelFormat(),  # 48bppRGBHalf
    _guid(0x3D): PixelFormat("rgbe"),  # 32bppRGBE
    _guid(0x3E): PixelFormat(),  # 16bppGrayHalf
    _guid(0x3F): PixelFormat(),  # 32bppGrayFixedPoint
    _guid(0x40): PixelFormat(decode_as=_guid(0x12)),  # 64bppRGBFixedPoint
    _guid(0x41): PixelFormat(decode_as=_guid(0x18)),  # 128bppRGBFixedPoint
    _guid(0x42): PixelFormat(decode_as=_guid(0x3B)),  # 64bppRGBHalf
    _RGB_96_FLOAT: PixelFormat(),
    _RGB_32: PixelFormat(decode_as=_guid(0x0D)),
    _RGBA_32: PixelFormat(),
    _PREMULTIPLIED_RGBA_32: PixelFormat(decode_as=_RGBA_32, is_premultiplied=True),
}
