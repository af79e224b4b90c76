"""From a PyAV frame of any pixel format to a picture."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import DTypeLike

from ..._colour.encoding import CODE_BITS, Encoding
from ..._colour.primaries import BT709, BT2020, NAMED, Primaries
from ..._compiled.floats import FloatArray
from ..._options.options import Options
from ..._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Plane, with_padded_rows
from .geometry import resampled
from .tags import TagReader, is_float

_BRIGHTEST_VALUE = 1e18  # its square still fits float32
_NITS_TRANSFERS = ("pq", "hlg")


def planes_of(frame: av.VideoFrame, dtype: DTypeLike | None = None) -> list[Plane]:
    """Views of a planar frame's own memory, with the padding at the end of each row."""
    dtype = dtype or (np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    planes: Any = frame.planes
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1) for plane in planes]


@lru_cache
def _planar_format(name: str) -> tuple[str, int]:
    """The planar, little-endian format that holds the same samples, and its depth."""
    pixels = av.VideoFormat(name, 64, 64)
    parts = pixels.components
    bits = next(depth for depth in (8, 10, 12, 16) if depth >= min(parts[0].bits, 16))
    depth = f"{bits}le" if bits > 8 else ""
    if pixels.is_rgb or pixels.has_palette:
        return f"gbr{'a' * (len(parts) == 4 or pixels.has_palette)}p{depth}", bits
    if len(parts) < 3:
        return f"gray{depth}", bits
    family = {(32, 32): "420", (32, 64): "422"}.get((parts[1].width, parts[1].height), "444")
    return name if name == f"yuvj{family}p" else f"yuv{family}p{depth}", bits


@lru_cache(maxsize=4)
def _neutral_plane(width: int, height: int, bits: int) -> Plane:
    return np.full((height, width), 1 << bits - 1, np.uint8 if bits == 8 else np.uint16)


class Unpacker:
    def __init__(self, options: Options) -> None:
        self._options, self._tags = options, TagReader(options)
        self._scaler = VideoReformatter()

    @property
    def encoding(self) -> Encoding:
        return self._tags.encoding

    def picture(self, frame: av.VideoFrame, size: tuple[int, int] | None = None) -> Picture:
        """Planar YCbCr of the wanted size is not copied. Float frames are left at their own size."""
        self._tags.read(frame)
        pixels = frame.format
        if is_float(pixels):
            return self._float_picture(frame)
        (name, bits), (width, height) = _planar_format(pixels.name), size or (frame.width, frame.height)
        if (name, width, height) != (pixels.name, frame.width, frame.height):
            threads = self._options.threads or 0
            frame = self._scaler.reformat(frame, width, height, name, interpolation="BICUBIC", threads=threads)
        elif frame.planes[0].line_size < 0:  # stored bottom up
            frame = _upright_copy(frame)
        planes = planes_of(frame, np.uint8 if bits == 8 else np.uint16)
        encoding = _at_depth(self._tags.encoding, bits)
        if name.startswith("gbr"):
            green, blue, red, *alpha = (plane[:, :width] for plane in planes)
            picture = _decoded(np.stack([red, green, blue]), encoding)
            if alpha:  # over black
                picture.visible_light[...] *= alpha[0] / np.float32(2**bits - 1)
            return picture
        if len(planes) == 1:
            planes += [_neutral_plane(width, height, bits)] * 2
        layout = _subsampled(self._tags.layout, name)
        return CodedPicture((planes[0], planes[1], planes[2]), width, height, layout, encoding)

    def _float_picture(self, frame: av.VideoFrame) -> LinearPicture:
        """Read in place, since FFmpeg's conversions clip floats at 1."""
        pixels = frame.format
        planes = planes_of(frame, f"{'>' if pixels.is_big_endian else '<'}f{pixels.components[0].bits // 8}")
        if len(planes) >= 3:
            values = np.stack([planes[index][:, : frame.width] for index in (2, 0, 1)])
        else:
            count = len(pixels.components)
            values = planes[0][:, : frame.width * count].reshape(frame.height, -1, count).transpose(2, 0, 1)
            values = values[:3] if count >= 3 else values[[0, 0, 0]]
        return picture_from_floats(values, self._tags.encoding.primaries, self._options)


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
    _, height, width = samples.shape
    codes = with_padded_rows(samples)
    codes *= np.float32(2.0 ** (CODE_BITS - encoding.bits))
    light = encoding.light(codes.reshape(3, -1), is_srgb=True).reshape(codes.shape)
    is_in_nits, is_hdr = encoding.transfer in _NITS_TRANSFERS, encoding.transfer != "sdr"
    return LinearPicture(light, width, height, encoding.primaries, is_in_nits, is_hdr)


def as_linear(picture: Picture) -> LinearPicture:
    if isinstance(picture, LinearPicture):
        return picture
    luma, *chroma = picture.visible_planes
    return _decoded(
        np.stack([luma, *(_full_size(plane, luma.shape, picture.layout) for plane in chroma)]), picture.encoding
    )


def _full_size(chroma: Plane, shape: tuple[int, ...], layout: ChromaLayout) -> FloatArray:
    plane = chroma.astype(np.float32)
    for axis, (is_half, site) in enumerate(
        ((layout.half_height, layout.rows_down), (layout.half_width, layout.columns_across))
    ):
        if is_half:
            plane = resampled(plane, axis, (np.arange(shape[axis]) - site) / 2, 1.0)
    return plane


def picture_from_floats(values: np.ndarray, primaries: Primaries, options: Options) -> LinearPicture:
    """From three planes that may hold anything. NaN and negative light become black, and infinity the brightest."""
    _, height, width = values.shape
    primaries = NAMED[options.input_primaries] if options.input_primaries else primaries
    with np.errstate(over="ignore", invalid="ignore"):
        light = with_padded_rows(values)
    if options.input_transfer not in (None, "linear"):
        is_wide = options.input_transfer != "sdr" and not options.input_primaries
        encoding = Encoding(options.input_transfer, BT2020 if is_wide else primaries, "rgb", True, 16)  # type: ignore[arg-type]
        return _decoded(np.clip(np.nan_to_num(light[:, :, :width]), 0, 1) * 65535, encoding)
    if not np.abs(light).max() <= _BRIGHTEST_VALUE:
        brightest = min(float(light.max(where=np.isfinite(light), initial=0)), _BRIGHTEST_VALUE) or 1.0
        np.clip(np.nan_to_num(light, copy=False, posinf=brightest, neginf=0), -brightest, brightest, out=light)
    if primaries not in (BT709, BT2020):  # ACES and XYZ have primaries that are no colours
        light, primaries = np.einsum("ij,jyx->iyx", primaries.to(BT2020).astype(np.float32), light, order="C"), BT2020
    return LinearPicture(np.maximum(light, 0, out=light), width, height, primaries)
