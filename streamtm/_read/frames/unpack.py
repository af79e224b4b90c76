"""Turns a PyAV frame of any pixel format into a picture."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, cast

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import DTypeLike

from ..._colour.camera_logs import CAMERA_LOGS
from ..._colour.display import change_primaries
from ..._colour.encoding import CODE_BITS, Encoding, in_real_primaries
from ..._colour.matrices import SPARE_BITS, rgb_from_reversible_ycgco
from ..._colour.primaries import BT709, BT2020, NAMED, Primaries
from ..._colour.spaces import ColourSpace
from ..._colour.transfer import Curve, Transfer
from ..._options.of_input import InputOptions
from ..._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Plane
from ..._scale.scaler import Scaler
from ..._simd.floats import FloatArray, Matrix, as_matrix
from .geometry import resampled
from .pixel_formats import SEMI_PLANAR_FORMATS, has_alpha, is_float, planar_format
from .tags import TagReader

_NITS_TRANSFERS = ("pq", "hlg")
_SCALED_MATRICES = (0, 1, 2, 4, 5, 6, 7, 9)  # FFmpeg's scaler refuses a frame that is tagged with any other matrix.
_UNSPECIFIED = 2
_RGBA_PLANES = (2, 0, 1, 3)  # FFmpeg stores planar RGB as green, blue, red and alpha.


def planes_of(frame: av.VideoFrame, dtype: DTypeLike | None = None) -> list[Plane]:
    """Returns views of a planar frame's own memory, with the padding at the end of each row."""
    dtype = dtype or (np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    planes: Any = frame.planes
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1) for plane in planes]


@lru_cache(maxsize=4)
def _neutral_plane(width: int, height: int, bits: int) -> Plane:
    return np.full((height, width), 2 ** (bits - 1), np.uint8 if bits == 8 else np.uint16)


class Unpacker:
    """Turns the frames of one video into pictures, following their tags and the options."""

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._tags = TagReader(options)
        self._reformatter = VideoReformatter()
        self.scaler = Scaler(options.threads)

    @property
    def encoding(self) -> Encoding:
        return self._tags.encoding

    def picture(self, frame: av.VideoFrame, size: tuple[int, int] | None = None) -> Picture:
        """Returns the frame as a picture. Only YCbCr and opaque RGB are sure to be scaled to `size`.

        Planar or semi-planar YCbCr that has that size already is not copied.
        """
        self._tags.read(frame)
        if frame.planes[0].line_size < 0:  # The rows are stored from the bottom up.
            frame = _upright_copy(frame)
        pixels = frame.format
        if pixels.components[0].bits > 16 or is_float(pixels) or pixels.name.startswith("xyz"):
            return self._unconverted_picture(frame)
        alpha = self._alpha(frame) if has_alpha(pixels) and not self._tags.is_premultiplied else None
        if alpha is not None:  # Alpha comes before scaling, which would draw hidden colours into the edges.
            return over_black(as_linear(self._opaque_picture(frame, frame.width, frame.height)), alpha)
        return self._opaque_picture(frame, *(size or (frame.width, frame.height)))

    def _opaque_picture(self, frame: av.VideoFrame, width: int, height: int) -> Picture:
        name, bits = planar_format(frame.format.name)
        encoding = _at_depth(self._tags.encoding, bits)
        if name.startswith("gbr"):
            planes = planes_of(self._converted(frame, name, width, height))
            return _linear_picture(np.stack([planes[index][:, :width] for index in _RGBA_PLANES[:3]]), encoding)
        picture = self._coded_picture(frame, name, encoding)
        if (width, height) != (frame.width, frame.height):
            picture = self.scaler.scaled(picture, width, height)
        if encoding.matrix in SPARE_BITS:
            own_bits = frame.format.components[0].bits
            samples = np.rint(_full_planes(picture)).astype(np.int32) >> (bits - own_bits)
            rgb_encoding = replace(encoding, matrix="rgb", bits=own_bits - SPARE_BITS[encoding.matrix])
            return _linear_picture(rgb_from_reversible_ycgco(samples, own_bits), rgb_encoding)
        # The map stage's table needs a luma and two colour differences, so RGB in YCbCr's planes cannot use it.
        return as_linear(picture) if encoding.matrix == "gbr" else picture

    def _coded_picture(self, frame: av.VideoFrame, planar_name: str, encoding: Encoding) -> CodedPicture:
        width, height = frame.width, frame.height
        semi_planar = SEMI_PLANAR_FORMATS.get(frame.format.name)
        if semi_planar:
            luma, cb = planes_of(frame)
            cr = cb
        elif planar_name.startswith("gray"):
            (luma,) = planes_of(self._converted(frame, planar_name, width, height))
            cb = cr = _neutral_plane(width, height, encoding.bits)
        else:
            luma, cb, cr = planes_of(self._converted(frame, planar_name, width, height))
        layout = _subsampled(self._tags.layout, planar_name)
        return CodedPicture((luma, cb, cr), width, height, layout, encoding, semi_planar)

    def _converted(self, frame: av.VideoFrame, name: str, width: int, height: int) -> av.VideoFrame:
        if (name, width, height) == (frame.format.name, frame.width, frame.height):
            return frame
        matrix = frame.colorspace
        threads = self._options.threads or 0
        frame.colorspace = matrix if matrix in _SCALED_MATRICES else _UNSPECIFIED
        try:
            return self._reformatter.reformat(frame, width, height, name, interpolation="BICUBIC", threads=threads)
        finally:
            frame.colorspace = matrix

    def _alpha(self, frame: av.VideoFrame) -> FloatArray | None:
        """Returns the frame's alpha from 0 to 1, or None if it is opaque."""
        if len(frame.format.components) == 2:
            codes = _components(frame)[1]
            bits = frame.format.components[1].bits
        else:
            name, bits = planar_format(frame.format.name, keeps_alpha=True)
            codes = planes_of(self._converted(frame, name, frame.width, frame.height))[3][:, : frame.width]
        is_opaque = codes.min() >= (255 << (bits - 8))  # Opaque 8-bit alpha may have been shifted to this depth.
        return None if is_opaque else codes / np.float32(2**bits - 1)

    def _unconverted_picture(self, frame: av.VideoFrame) -> LinearPicture:
        """Reads the samples directly, since FFmpeg's conversions clip floats at 1, alter XYZ and refuse 32 bits."""
        values = _components(frame)
        encoding = self._tags.encoding
        primaries = encoding.coded_primaries or encoding.primaries
        ends_in_alpha = len(values) in (2, 4) and not self._tags.is_premultiplied
        colours, alpha = colours_and_alpha(values, ends_in_alpha=ends_in_alpha)
        picture = picture_from_floats(colours, primaries, self._options, encoding.transfer, encoding.curve)
        return over_black(picture, alpha)


def _components(frame: av.VideoFrame) -> Plane:
    """Returns planes of grey or RGB, and then any alpha, from a format whose samples fill whole bytes."""
    pixels = frame.format
    count = len(pixels.components)
    byte_order = ">" if pixels.is_big_endian else "<"
    kind = "f" if is_float(pixels) else "u"
    sample_bytes = math.ceil(pixels.components[0].bits / 8)
    planes = planes_of(frame, f"{byte_order}{kind}{sample_bytes}")
    if len(planes) >= 3:
        return np.stack([planes[index][:, : frame.width] for index in _RGBA_PLANES[:count]])
    return planes[0][:, : frame.width * count].reshape(frame.height, -1, count).transpose(2, 0, 1)


def colours_and_alpha(values: Plane, *, ends_in_alpha: bool) -> tuple[Plane, FloatArray | None]:
    """Splits planes of grey or RGB into three of colour, and any alpha from 0 to 1."""
    colours = values[:3] if len(values) >= 3 else values[[0, 0, 0]]
    if not ends_in_alpha:
        return colours, None
    opaque = 1.0 if values.dtype.kind == "f" else float(np.iinfo(values.dtype).max)
    return colours, np.nan_to_num(np.clip(values[-1] / opaque, 0, 1)).astype(np.float32)


def over_black(picture: LinearPicture, alpha: FloatArray | None) -> LinearPicture:
    return picture if alpha is None else picture.with_light(picture.visible_light * alpha)


@lru_cache(maxsize=8)
def _at_depth(encoding: Encoding, bits: int) -> Encoding:
    return replace(encoding, bits=bits)


@lru_cache(maxsize=8)
def _subsampled(layout: ChromaLayout, format_name: str) -> ChromaLayout:
    return replace(layout, half_width="420" in format_name or "422" in format_name, half_height="420" in format_name)


def _upright_copy(frame: av.VideoFrame) -> av.VideoFrame:
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("copy"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()


def _linear_picture(samples: Plane, encoding: Encoding) -> LinearPicture:
    """Makes a picture from three full-size planes. SDR is read as sRGB, as it is written, so its codes survive."""

    def decode(codes: FloatArray) -> FloatArray:
        codes *= np.float32(2.0 ** (CODE_BITS - encoding.bits))
        return encoding.light(codes, is_srgb=True)

    return LinearPicture(
        samples,
        encoding.primaries,
        is_in_nits=encoding.transfer in _NITS_TRANSFERS,
        is_hdr=encoding.transfer != "sdr",
        transfer=encoding.transfer,
        decode=decode,
        coded_primaries=encoding.coded_primaries,
    )


def as_linear(picture: Picture) -> LinearPicture:
    return picture if isinstance(picture, LinearPicture) else _linear_picture(_full_planes(picture), picture.encoding)


def _full_planes(picture: CodedPicture) -> FloatArray:
    luma, *chroma = picture.visible_planes
    return np.stack([luma, *(_full_size(plane, luma.shape, picture.layout) for plane in chroma)])


def _full_size(chroma: Plane, shape: tuple[int, ...], layout: ChromaLayout) -> FloatArray:
    plane = chroma.astype(np.float32)
    height, width = shape
    if layout.half_height:
        plane = resampled(plane, 0, (np.arange(height) - layout.rows_down) / 2, 1.0)
    if layout.half_width:
        plane = resampled(plane, 1, (np.arange(width) - layout.columns_across) / 2, 1.0)
    return plane


def picture_from_floats(
    values: np.ndarray,
    primaries: Primaries,
    options: InputOptions,
    transfer: Transfer = "linear",
    curve: Curve | None = None,
) -> LinearPicture:
    """Makes a picture from three planes of any type.

    NaN and negative light become black, and infinity becomes the brightest finite value.
    A signal runs from 0 to 1, or over the whole of an integer type. The options override what the caller says.
    """
    space = _overridden(ColourSpace(primaries, transfer, curve), options)
    if space.transfer != "linear":
        return _picture_from_signals(values, space, options)
    primaries = space.primaries
    if space.curve:
        with np.errstate(over="ignore", invalid="ignore"):
            values = space.curve(values.astype(np.float32))
    if primaries in (BT709, BT2020):
        return LinearPicture(values, primaries)
    # Others are changed to BT.2020, since the primaries of ACES and XYZ are not real colours.
    return LinearPicture(
        values,
        BT2020,
        decode=partial(_with_primaries_changed, as_matrix(primaries.to(BT2020))),
        coded_primaries=primaries,
    )


def _overridden(space: ColourSpace, options: InputOptions) -> ColourSpace:
    """Returns the colour space as --input-transfer and --input-primaries change it."""
    if options.input_transfer in CAMERA_LOGS:
        makers_gamut = NAMED[CAMERA_LOGS[options.input_transfer].gamut]
        is_unstated = space.primaries == BT709  # Every format has this default.
        space = ColourSpace(makers_gamut if is_unstated else space.primaries, "log")
    elif options.input_transfer and options.input_transfer != space.transfer:
        transfer = cast(Transfer, options.input_transfer)
        is_widened = transfer in _NITS_TRANSFERS and space.primaries == BT709
        space = ColourSpace(BT2020 if is_widened else space.primaries, transfer)
    elif options.input_transfer == "linear":
        space = replace(space, curve=None)
    if options.input_primaries:
        space = replace(space, primaries=NAMED[options.input_primaries])
    return space


def _picture_from_signals(values: np.ndarray, space: ColourSpace, options: InputOptions) -> LinearPicture:
    bits = 8 if values.dtype == np.uint8 else 16
    encoding = Encoding(
        space.transfer,
        space.primaries,
        matrix="rgb",
        full_range=options.input_range != "limited",
        bits=bits,
        curve=space.curve,
        log=CAMERA_LOGS.get(options.input_transfer or ""),
    )
    if values.dtype not in (np.uint8, np.uint16):
        max_value = 1.0 if values.dtype.kind == "f" else float(np.iinfo(values.dtype).max)
        signals = np.nan_to_num(np.clip(values, 0, max_value).astype(np.float32))
        values = signals * np.float32((2**bits - 1) / max_value)
    return _linear_picture(values, in_real_primaries(encoding))


def _with_primaries_changed(matrix: Matrix, light: FloatArray) -> FloatArray:
    change_primaries(light, matrix)
    return np.maximum(light, 0, out=light)
