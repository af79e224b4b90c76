"""Gets a JPEG XR's samples from imagecodecs, by giving it a copy of the file without what it gets wrong."""

import struct

import numpy as np

from ..._errors import StreamtmError
from ..._exif import Directory, Field, with_directory
from ..._file_objects import File
from ..._picture import Plane
from ..frames.geometry import Orientation
from ..limits import check_size
from .jpeg_xr_formats import PIXEL_FORMATS, PixelFormat
from .still import decoding, planes_from

# These are tags of the file's directory.
_PIXEL_FORMAT = 0xBC01
_TRANSFORM = 0xBC02
_WIDTH = 0xBC80
_HEIGHT = 0xBC81
_IMAGE_OFFSET = 0xBCC0
_IMAGE_BYTES = 0xBCC1
_ALPHA_OFFSET = 0xBCC2
_ALPHA_BYTES = 0xBCC3
_REQUIRED_TAGS = {_PIXEL_FORMAT, _WIDTH, _HEIGHT, _IMAGE_OFFSET, _IMAGE_BYTES}
# The decoder sees no others. It prints a line for each tag that it does not know, and fails at a quarter turn.
_DECODER_TAGS = _REQUIRED_TAGS | {_ALPHA_OFFSET, _ALPHA_BYTES}

# These are the bits of the transform. The turn is clockwise, and comes first.
_FLIPS_ROWS = 1
_FLIPS_COLUMNS = 2
_QUARTER_TURN = 4

# A codestream begins with a signature, four bytes of flags, and then its width and height, each less one.
_SIGNATURE = b"WMPHOTO"
_TILING_OFFSET = 9
_FLAGS_OFFSET = 10
_SIZE_OFFSET = 12
_TILING_FLAG = 0x80
_SHORT_HEADER_FLAG = 0x80
_WINDOWING_FLAG = 0x20
_MARGIN_BITS = 6


def decode(data: bytes, directory: Directory, path: File) -> tuple[Plane, PixelFormat]:
    """Returns the upright planes and their format. Raises ValueError if the file is damaged."""
    import imagecodecs

    fields = {tag: field for tag, field in directory.items() if isinstance(field, Field)}
    if not fields.keys() >= _REQUIRED_TAGS:
        raise ValueError("its header is damaged")
    pixel_format = PIXEL_FORMATS.get(fields[_PIXEL_FORMAT].value)
    if not pixel_format:
        raise StreamtmError(f"{path} is a JPEG XR whose samples are not grey, RGB or CMYK; export it as RGB")
    start = fields[_IMAGE_OFFSET].number
    if start + fields[_IMAGE_BYTES].number > len(data):  # The decoder would make up the rest.
        raise ValueError("its pixels are cut short")
    width, height = _coded_size(data, start)
    check_size(width, height, str(path))
    if _ALPHA_OFFSET in fields and _coded_size(data, fields[_ALPHA_OFFSET].number) != (width, height):
        raise ValueError("its alpha is damaged")

    left = 0
    if pixel_format.packed_bits and width % 2:
        data, left = _one_pixel_wider(data, start)
    shown: Directory = {tag: field for tag, field in fields.items() if tag in _DECODER_TAGS}
    if pixel_format.decode_as:
        shown[_PIXEL_FORMAT] = fields[_PIXEL_FORMAT]._replace(value=pixel_format.decode_as)
    with decoding():
        planes = planes_from(imagecodecs.jpegxr_decode(with_directory(data, shown)))
    transform = fields[_TRANSFORM].number if _TRANSFORM in fields else 0
    return _upright(planes[:, :, left : left + width], transform), pixel_format


def _size_fields(data: bytes, start: int) -> struct.Struct:
    """Returns the layout of the width and height in the codestream that begins at `start`."""
    if not data.startswith(_SIGNATURE, start) or len(data) < start + _SIZE_OFFSET + 8:
        raise ValueError("its header is damaged")
    return struct.Struct(">HH" if data[start + _FLAGS_OFFSET] & _SHORT_HEADER_FLAG else ">II")


def _coded_size(data: bytes, start: int) -> tuple[int, int]:
    last_column, last_row = _size_fields(data, start).unpack_from(data, start + _SIZE_OFFSET)
    return last_column + 1, last_row + 1


def _one_pixel_wider(data: bytes, start: int) -> tuple[bytes, int]:
    """Returns the file with its odd width made even, and the count of columns that were added at the left.

    The decoder shears packed pixels whose rows do not begin on a whole word. Pictures are coded in blocks of 16
    pixels, so the added column is in the file already.
    """
    width, height = _coded_size(data, start)
    wider = bytearray(data)
    _size_fields(data, start).pack_into(wider, start + _SIZE_OFFSET, width, height - 1)
    if not data[start + _FLAGS_OFFSET] & _WINDOWING_FLAG:
        return bytes(wider), 0

    # A picture that was cropped losslessly states its margins: top, left, bottom and right. One gives up the column.
    offset = _margins_offset(data, start)
    margins = int.from_bytes(data[offset : offset + 3])
    left_unit = 1 << (2 * _MARGIN_BITS)
    has_right_margin = margins % (1 << _MARGIN_BITS) > 0
    has_left_margin = (margins // left_unit) % (1 << _MARGIN_BITS) > 0
    if not (has_right_margin or has_left_margin):
        raise ValueError("its header is damaged")
    margins -= 1 if has_right_margin else left_unit
    wider[offset : offset + 3] = margins.to_bytes(3)
    return bytes(wider), 0 if has_right_margin else 1


def _margins_offset(data: bytes, start: int) -> int:
    """Returns where the margins are, which is after the picture's size and the sizes of any tiles."""
    size_bytes = _size_fields(data, start).size
    offset = start + _SIZE_OFFSET + size_bytes
    if data[start + _TILING_OFFSET] & _TILING_FLAG:
        further_columns, further_rows = divmod(int.from_bytes(data[offset : offset + 3]), 1 << 12)
        bytes_per_tile_side = size_bytes // 4
        offset += 3 + (further_columns + further_rows) * bytes_per_tile_side
    return offset


def _upright(planes: Plane, transform: int) -> Plane:
    if transform & _QUARTER_TURN:
        planes = np.rot90(planes, -1, (1, 2))
    flips = Orientation(flips_rows=bool(transform & _FLIPS_ROWS), flips_columns=bool(transform & _FLIPS_COLUMNS))
    return flips.turn(planes)
