"""Reads the size and colours of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs does not report."""

from dataclasses import dataclass

from ..._colour.primaries import BT709, BT2020, D65, DISPLAY_P3, Chromaticity, primaries_from
from ..._colour.spaces import ColourSpace
from ..._colour.transfer import CODED_TRANSFERS, Power
from .still import SRGB

# A number is coded in one of four ways, which two bits choose. Each way is an offset and a count of bits.
_Codings = tuple[tuple[int, int], ...]
_ENUM = (0, 0), (1, 0), (2, 4), (18, 6)
_SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
_COORDINATE = (0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21)
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)

# These are kinds of extra channel.
_ALPHA = 0
_SPOT_COLOUR = 2
_FILTER_ARRAY = 5

# These are colour models.
_RGB = 0
_GREY = 1

_CUSTOM = 2  # A white point or primaries with this code are given as numbers.
_WHITES = {1: D65, 10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
_PRIMARIES = {1: BT709, 9: BT2020, 11: DISPLAY_P3}


@dataclass
class JpegXlHeader:
    size: tuple[int, int]
    bits: int = 8
    space: ColourSpace | None = SRGB  # None if only a compressed ICC profile describes it.
    is_xyb: bool = True
    is_animated: bool = False
    has_alpha: bool = False  # True if the first extra channel is alpha.
    is_premultiplied: bool = False
    extra_channels: int = 0


class _Bits:
    """Reads fields of any length, lowest bit first."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data, "little")
        self._remaining = 8 * len(data)

    def take(self, count: int) -> int:
        if count > self._remaining:
            raise ValueError("its header is cut short")
        self._value, taken = divmod(self._value, 1 << count)
        self._remaining -= count
        return taken

    def flag(self) -> bool:
        return bool(self.take(1))

    def number(self, codings: _Codings = _ENUM) -> int:
        offset, count = codings[self.take(2)]
        return offset + self.take(count)


def read_header(codestream: bytes) -> JpegXlHeader:
    """Describes the picture. Raises ValueError if the header is damaged. The comments name the fields."""
    bits = _Bits(codestream[2:8192])
    header = JpegXlHeader(_size(bits))
    if bits.flag():  # all_default
        return header
    if bits.flag():  # extra_fields
        bits.take(3)  # orientation, which the decoder applies
        if bits.flag():  # have_intrinsic_size
            _size(bits)
        if bits.flag():  # have_preview
            _skip_preview(bits)
        if bits.flag():  # have_animation
            header.is_animated = True
            _skip_animation(bits)
    header.bits = _depth(bits)
    bits.flag()  # modular_16bit_buffers
    header.extra_channels = bits.number(((0, 0), (1, 0), (2, 4), (1, 12)))
    channels = [_extra_channel(bits) for _ in range(header.extra_channels)]
    if channels:
        header.has_alpha, header.is_premultiplied = channels[0]
    header.is_xyb = bits.flag()
    header.space = _colour_space(bits)
    return header


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.flag()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.number(_SIDE)

    height = side()
    ratio_code = bits.take(3)
    if not ratio_code:
        return side(), height
    numerator, denominator = _RATIOS[ratio_code - 1]
    return height * numerator // denominator, height


def _skip_preview(bits: _Bits) -> None:
    is_in_eighths = bits.flag()
    side = ((16, 0), (32, 0), (1, 5), (33, 9)) if is_in_eighths else ((1, 6), (65, 8), (321, 10), (1345, 12))
    bits.number(side)  # height
    if not bits.take(3):  # ratio
        bits.number(side)  # width


def _skip_animation(bits: _Bits) -> None:
    bits.number(((100, 0), (1000, 0), (1, 10), (1, 30)))  # tps_numerator
    bits.number(((1, 0), (1001, 0), (1, 8), (1, 10)))  # tps_denominator
    bits.number(((0, 0), (0, 3), (0, 16), (0, 32)))  # num_loops
    bits.flag()  # have_timecodes


def _depth(bits: _Bits) -> int:
    if not bits.flag():  # float_sample
        return bits.number(((8, 0), (10, 0), (12, 0), (1, 6)))
    depth = bits.number(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # exp_bits
    return depth


def _extra_channel(bits: _Bits) -> tuple[bool, bool]:
    """Returns whether the next channel is alpha, and whether the colours have been multiplied by it."""
    if bits.flag():  # all_default
        return True, False
    kind = bits.number()
    _depth(bits)
    bits.number(((0, 0), (3, 0), (4, 0), (1, 3)))  # dim_shift
    name_bytes = bits.number(((0, 0), (0, 4), (16, 5), (48, 10)))
    bits.take(8 * name_bytes)
    if kind == _ALPHA:
        return True, bits.flag()
    if kind == _SPOT_COLOUR:
        bits.take(64)  # red, green, blue and solidity
    elif kind == _FILTER_ARRAY:
        bits.number(((1, 0), (0, 2), (3, 4), (19, 8)))  # cfa_channel
    return False, False


def _colour_space(bits: _Bits) -> ColourSpace | None:
    if bits.flag():  # all_default
        return SRGB
    has_profile = bits.flag()
    model = bits.number()
    if has_profile or model not in (_RGB, _GREY):
        return None
    white_code = bits.number()
    white = _point(bits) if white_code == _CUSTOM else _WHITES.get(white_code, D65)
    primaries_code = bits.number() if model == _RGB else 1
    if primaries_code == _CUSTOM:
        corners = _point(bits), _point(bits), _point(bits)
    else:
        named = _PRIMARIES.get(primaries_code, BT709)
        corners = named.red, named.green, named.blue
    primaries = primaries_from([number for point in (*corners, white) for number in point])
    if bits.flag():  # have_gamma
        return ColourSpace(primaries, "sdr", Power(1e7 / max(bits.take(24), 1)))
    transfer_code = bits.number()
    return ColourSpace(primaries, *CODED_TRANSFERS[transfer_code]) if transfer_code in CODED_TRANSFERS else None


def _point(bits: _Bits) -> Chromaticity:
    return _coordinate(bits), _coordinate(bits)


def _coordinate(bits: _Bits) -> float:
    """Reads a signed count of millionths, in which the odd codes are negative."""
    code = bits.number(_COORDINATE)
    millionths = -((code + 1) // 2) if code % 2 else code // 2
    return millionths / 1e6
