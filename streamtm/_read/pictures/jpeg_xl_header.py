"""The size and colours of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs does not tell."""

from dataclasses import dataclass

from ..._colour.primaries import BT709, BT2020, D65, DISPLAY_P3, Chromaticity, primaries_from
from ..._colour.spaces import ColourSpace
from ..._colour.transfer import CODED_TRANSFERS, Power
from .still import SRGB

# The four ways to code a number, each as an offset and a count of bits.
_Codings = tuple[tuple[int, int], ...]
_ENUM = (0, 0), (1, 0), (2, 4), (18, 6)
_SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
_COORDINATE = (0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21)
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_ALPHA, _SPOT_COLOUR, _FILTER_ARRAY = 0, 2, 5
_RGB, _GREY, _CUSTOM = 0, 1, 2
_WHITES = {1: D65, 10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
_PRIMARIES = {1: BT709, 9: BT2020, 11: DISPLAY_P3}


@dataclass
class JpegXlHeader:
    size: tuple[int, int]
    bits: int = 8
    space: ColourSpace | None = SRGB  # None if only a compressed ICC profile tells
    is_xyb: bool = True
    is_animated: bool = False
    has_alpha: bool = False  # as its first extra channel
    is_premultiplied: bool = False
    extra_channels: int = 0


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data, "little"), 8 * len(data)

    def take(self, count: int = 1) -> int:
        if count > self._left:
            raise ValueError("its header is cut short")
        taken, self._value, self._left = self._value & (1 << count) - 1, self._value >> count, self._left - count
        return taken

    def number(self, codings: _Codings = _ENUM) -> int:
        offset, count = codings[self.take(2)]
        return offset + self.take(count)


def read_header(codestream: bytes) -> JpegXlHeader:
    bits = _Bits(codestream[2:8192])
    header = JpegXlHeader(_size(bits))
    if bits.take():  # all is as by default
        return header
    if bits.take():
        bits.take(3)  # the orientation, which the decoder applies
        if bits.take():
            _size(bits)
        if bits.take():
            _skip_preview(bits)
        if bits.take():
            header.is_animated = True
            bits.number(((100, 0), (1000, 0), (1, 10), (1, 30)))
            bits.number(((1, 0), (1001, 0), (1, 8), (1, 10)))
            bits.number(((0, 0), (0, 3), (0, 16), (0, 32)))
            bits.take()
    header.bits = _depth(bits)
    bits.take()
    channels = [_extra_channel(bits) for _ in range(bits.number(((0, 0), (1, 0), (2, 4), (1, 12))))]
    header.extra_channels = len(channels)
    header.has_alpha, header.is_premultiplied = channels[0] if channels else (False, False)
    header.is_xyb = bool(bits.take())
    header.space = _colour_space(bits)
    return header


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.number(_SIDE)

    height, ratio = side(), bits.take(3)
    return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height


def _skip_preview(bits: _Bits) -> None:
    side = ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take() else ((1, 6), (65, 8), (321, 10), (1345, 12))
    bits.number(side)
    if not bits.take(3):
        bits.number(side)


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.number(((8, 0), (10, 0), (12, 0), (1, 6)))
    depth = bits.number(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)
    return depth


def _extra_channel(bits: _Bits) -> tuple[bool, bool]:
    """Whether it is alpha, and whether the colours have been multiplied by it."""
    if bits.take():
        return True, False
    kind = bits.number()
    _depth(bits)
    bits.number(((0, 0), (3, 0), (4, 0), (1, 3)))
    bits.take(8 * bits.number(((0, 0), (0, 4), (16, 5), (48, 10))))
    if kind == _SPOT_COLOUR:
        bits.take(64)
    elif kind == _FILTER_ARRAY:
        bits.number(((1, 0), (0, 2), (3, 4), (19, 8)))
    return kind == _ALPHA, kind == _ALPHA and bool(bits.take())


def _colour_space(bits: _Bits) -> ColourSpace | None:
    if bits.take():
        return SRGB
    has_profile, model = bits.take(), bits.number()
    if has_profile or model not in (_RGB, _GREY):
        return None
    white = _point(bits) if (code := bits.number()) == _CUSTOM else _WHITES.get(code, D65)
    if (code := bits.number() if model == _RGB else 1) == _CUSTOM:
        corners = _point(bits), _point(bits), _point(bits)
    else:
        named = _PRIMARIES.get(code, BT709)
        corners = named.red, named.green, named.blue
    primaries = primaries_from([number for point in (*corners, white) for number in point])
    if bits.take():
        return ColourSpace(primaries, "sdr", Power(1e7 / max(bits.take(24), 1)))
    code = bits.number()
    return ColourSpace(primaries, *CODED_TRANSFERS[code]) if code in CODED_TRANSFERS else None


def _point(bits: _Bits) -> Chromaticity:
    x, y = ((-(code + 1) // 2 if code & 1 else code // 2) / 1e6 for code in map(bits.number, [_COORDINATE] * 2))
    return x, y
