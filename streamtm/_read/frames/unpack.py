"""From a PyAV frame of any pixel format to a picture."""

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
from ..._colour.transfer import Curve, Transfer
from ..._options.of_input import InputOptions
from ..._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Plane
from ..._simd.floats import FloatArray, Matrix, as_matrix
from .geometry import can_halve, halved, resampled
from .tags import TagReader, has_alpha, is_float

_NITS_TRANSFERS = ("pq", "hlg")
_SCALED_MATRICES, _UNSPECIFIED = (0, 1, 2, 4, 5, 6, 7, 9), 2  # FFmpeg's scaler refuses a frame tagged with another


def planes_of(frame: av.VideoFrame, dtype: DTypeLike | None = None) -> list[Plane]:
    """Views of a planar frame's own memory, with the padding at the end of each row."""
    dtype = dtype or (np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    planes: Any = frame.planes
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1) for plane in planes]


@lru_cache
def _planar_format(name: str, keeps_alpha: bool = False) -> tuple[str, int]:
    """The planar, little-endian format that holds the same samples, and its depth."""
    pixels = av.VideoFormat(name, 64, 64)
    parts = pixels.components
    bits = next(depth for depth in (8, 10, 12, 16) if depth >= min(parts[0].bits, 16))
    depth = f"{bits}le" if bits > 8 else ""
    if pixels.is_rgb or pixels.has_palette:
        return f"gbr{'a' * keeps_alpha}p{depth}", bits
    if len(parts) < 3:
        return f"gray{depth}", bits
    family = {(32, 32): "420", (32, 64): "422"}.get((parts[1].width, parts[1].height), "444")
    return name if name == f"yuvj{family}p" else f"yuv{'a' * keeps_alpha}{family}p{depth}", bits


@lru_cache(maxsize=4)
def _neutral_plane(width: int, height: int, bits: int) -> Plane:
    return np.full((height, width), 1 << bits - 1, np.uint8 if bits == 8 else np.uint16)


class Unpacker:
    def __init__(self, options: InputOptions) -> None:
        self._options, self._tags = options, TagReader(options)
        self._scaler = VideoReformatter()

    @property
    def encoding(self) -> Encoding:
        return self._tags.encoding

    def picture(self, frame: av.VideoFrame, size: tuple[int, int] | None = None) -> Picture:
        """Planar YCbCr of the wanted size is not copied. Only YCbCr and opaque RGB are sure to have that size."""
        self._tags.read(frame)
        if frame.planes[0].line_size < 0:  # stored bottom up
            frame = _upright_copy(frame)
        pixels = frame.format
        if pixels.components[0].bits > 16 or is_float(pixels) or pixels.name.startswith("xyz"):
            return self._unconverted_picture(frame)
        alpha = self._alpha(frame) if has_alpha(pixels) and not self._tags.is_premultiplied else None
        if alpha is not None:  # before any scaling, which would draw hidden colours into the edges
            return over_black(as_linear(self._opaque_picture(frame, frame.width, frame.height)), alpha)
        return self._opaque_picture(frame, *(size or (frame.width, frame.height)))

    def _opaque_picture(self, frame: av.VideoFrame, width: int, height: int) -> Picture:
        name, bits = _planar_format(frame.format.name)
        is_half = (2 * width, 2 * height) == (frame.width, frame.height) and self._tags.encoding.transfer != "sdr"
        if is_half and can_halve(frame.width, frame.height, bits):
            whole = self._opaque_picture(frame, frame.width, frame.height) if name.startswith("yuv") else None
            if isinstance(whole, CodedPicture):
                return halved(whole)
        planes = planes_of(self._converted(frame, name, width, height), np.uint8 if bits == 8 else np.uint16)
        encoding = _at_depth(self._tags.encoding, bits)
        if name.startswith("gbr"):
            return _decoded(np.stack([planes[index][:, :width] for index in (2, 0, 1)]), encoding)
        if len(planes) == 1:
            planes += [_neutral_plane(width, height, bits)] * 2
        layout = _subsampled(self._tags.layout, name)
        picture = CodedPicture((planes[0], planes[1], planes[2]), width, height, layout, encoding)
        if encoding.matrix in SPARE_BITS:
            own_bits = frame.format.components[0].bits
            samples = np.rint(_full_planes(picture)).astype(np.int32) >> bits - own_bits
            rgb_encoding = replace(encoding, matrix="rgb", bits=own_bits - SPARE_BITS[encoding.matrix])
            return _decoded(rgb_from_reversible_ycgco(samples, own_bits), rgb_encoding)
        # The table is made for a luma and two colour differences.
        return as_linear(picture) if encoding.matrix == "gbr" else picture

    def _converted(self, frame: av.VideoFrame, name: str, width: int, height: int) -> av.VideoFrame:
        if (name, width, height) == (frame.format.name, frame.width, frame.height):
            return frame
        matrix, threads = frame.colorspace, self._options.threads or 0
        frame.colorspace = matrix if matrix in _SCALED_MATRICES else _UNSPECIFIED
        try:
            return self._scaler.reformat(frame, width, height, name, interpolation="BICUBIC", threads=threads)
        finally:
            frame.colorspace = matrix

    def _alpha(self, frame: av.VideoFrame) -> FloatArray | None:
        """None if the frame is opaque."""
        if len(frame.format.components) == 2:
            codes, bits = _components(frame)[1], frame.format.components[1].bits
        else:
            name, bits = _planar_format(frame.format.name, keeps_alpha=True)
            codes = planes_of(self._converted(frame, name, frame.width, frame.height))[3][:, : frame.width]
        is_opaque = codes.min() >= 255 << bits - 8  # as 8-bit alpha is, when shifted to this depth
        return None if is_opaque else codes / np.float32(2**bits - 1)

    def _unconverted_picture(self, frame: av.VideoFrame) -> LinearPicture:
        """Read in place, since FFmpeg's conversions clip floats at 1, tone XYZ, and refuse 32-bit integers."""
        values, encoding = _components(frame), self._tags.encoding
        primaries = encoding.coded_primaries or encoding.primaries
        colours, alpha = colours_and_alpha(values, len(values) in (2, 4) and not self._tags.is_premultiplied)
        return over_black(
            picture_from_floats(colours, primaries, self._options, encoding.transfer, encoding.curve), alpha
        )


def _components(frame: av.VideoFrame) -> Plane:
    """Of a format whose samples fill whole bytes: grey or RGB, and then any alpha."""
    pixels, count = frame.format, len(frame.format.components)
    kind = f"{'>' if pixels.is_big_endian else '<'}{'f' if is_float(pixels) else 'u'}"
    planes = planes_of(frame, f"{kind}{-(-pixels.components[0].bits // 8)}")
    if len(planes) >= 3:
        return np.stack([planes[index][:, : frame.width] for index in (2, 0, 1, 3)[:count]])
    return planes[0][:, : frame.width * count].reshape(frame.height, -1, count).transpose(2, 0, 1)


def colours_and_alpha(values: Plane, ends_in_alpha: bool) -> tuple[Plane, FloatArray | None]:
    """Three planes from those of grey or RGB, and the alpha from 0 to 1."""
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


def _decoded(samples: Plane, encoding: Encoding) -> LinearPicture:
    """From three full-size planes. SDR is taken as sRGB, which is what it will be encoded with: its codes survive."""

    def decode(codes: FloatArray) -> FloatArray:
        codes *= np.float32(2.0 ** (CODE_BITS - encoding.bits))
        return encoding.light(codes, is_srgb=True)

    is_in_nits, is_hdr = encoding.transfer in _NITS_TRANSFERS, encoding.transfer != "sdr"
    return LinearPicture(
        samples, encoding.primaries, is_in_nits, is_hdr, encoding.transfer, decode, encoding.coded_primaries
    )


def as_linear(picture: Picture) -> LinearPicture:
    return picture if isinstance(picture, LinearPicture) else _decoded(_full_planes(picture), picture.encoding)


def _full_planes(picture: CodedPicture) -> FloatArray:
    luma, *chroma = picture.visible_planes
    return np.stack([luma, *(_full_size(plane, luma.shape, picture.layout) for plane in chroma)])


def _full_size(chroma: Plane, shape: tuple[int, ...], layout: ChromaLayout) -> FloatArray:
    plane = chroma.astype(np.float32)
    for axis, (is_half, site) in enumerate(
        ((layout.half_height, layout.rows_down), (layout.half_width, layout.columns_across))
    ):
        if is_half:
            plane = resampled(plane, axis, (np.arange(shape[axis]) - site) / 2, 1.0)
    return plane


def picture_from_floats(
    values: np.ndarray,
    primaries: Primaries,
    options: InputOptions,
    transfer: Transfer = "linear",
    curve: Curve | None = None,
) -> LinearPicture:
    """From three planes that may hold anything. NaN and negative light become black, and infinity the brightest.

    A signal runs from 0 to 1, or over the whole of an integer type. The options override what the caller says.
    """
    if camera := CAMERA_LOGS.get(options.input_transfer or ""):
        transfer, curve, primaries = "log", None, NAMED[camera.gamut]
    elif options.input_transfer and options.input_transfer != transfer:
        transfer, curve = cast(Transfer, options.input_transfer), None
        primaries = BT2020 if transfer in _NITS_TRANSFERS and primaries == BT709 else primaries
    elif options.input_transfer == "linear":
        curve = None
    primaries = NAMED[options.input_primaries] if options.input_primaries else primaries
    if transfer != "linear":
        bits = 8 if values.dtype == np.uint8 else 16
        top = 1.0 if values.dtype.kind == "f" else float(np.iinfo(values.dtype).max)
        encoding = Encoding(transfer, primaries, "rgb", options.input_range != "limited", bits, curve=curve, log=camera)
        if values.dtype in (np.uint8, np.uint16):
            return _decoded(values, in_real_primaries(encoding))
        signals = np.nan_to_num(np.clip(values, 0, top).astype(np.float32))
        return _decoded(signals * np.float32((2**bits - 1) / top), in_real_primaries(encoding))
    if curve:
        with np.errstate(over="ignore", invalid="ignore"):
            values = curve(values.astype(np.float32))
    if primaries in (BT709, BT2020):
        return LinearPicture(values, primaries)
    # ACES and XYZ have primaries that are no colours.
    return LinearPicture(
        values, BT2020, decode=partial(_mixed, as_matrix(primaries.to(BT2020))), coded_primaries=primaries
    )


def _mixed(matrix: Matrix, light: FloatArray) -> FloatArray:
    change_primaries(light, matrix)
    return np.maximum(light, 0, out=light)
