"""Measure, adapt and map: the middle of every job."""

import math

import av
import numpy as np

from .._adapt.adapter import Adaptation, Adapter
from .._colour.encoding import Encoding
from .._map.mapper import Mapper
from .._map.shader import Shader, curve_class
from .._measure.measure import measure
from .._measure.measurement import Measurement
from .._options.options import Options
from .._picture import ChromaLayout, CodedPicture, LinearPicture, Picture
from .._read.unpack import planes_of
from .._write.video import tag_as_bt709


class Processor:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.adapter = Adapter(options)
        self.white_point = math.nan  # of the last frame mapped
        self._mapper = Mapper(options)

    def measure(self, picture: Picture) -> Measurement | None:
        """None for SDR, which is left as it is."""
        needs = curve_class(self.options.operator).needs(self.options)
        return measure(picture, self.options.temporal == "smooth", needs) if picture.is_hdr else None

    def adapt(self, picture: Picture, seconds: float) -> Adaptation | None:
        measurement = self.measure(picture)
        return self.adapter.add(measurement, seconds) if measurement else None

    def to_video(
        self, picture: Picture, adaptation: Adaptation | None, bits: int, size: tuple[int, int] | None = None
    ) -> av.VideoFrame:
        """BT.709 4:2:0. A `size` one larger than the picture's is made up by repeating its edge."""
        width, height = size or (picture.width, picture.height)
        frame = av.VideoFrame(width, height, "yuv420p" if bits == 8 else "yuv420p10le")
        tag_as_bt709(frame)
        luma, cb, cr = planes_of(frame)
        if isinstance(picture, CodedPicture) and (picture.encoding, picture.layout) == (
            Encoding("sdr", bits=bits),
            ChromaLayout(),
        ):
            for plane, given in zip((luma, cb, cr), picture.visible_planes, strict=True):
                plane[: given.shape[0], : given.shape[1]] = given
        else:
            shader = self._shader(picture, adaptation, is_srgb=False)
            self._mapper.to_video(picture, shader, (luma, cb, cr), bits, self._dithers(picture, bits))
        if (width, height) != (picture.width, picture.height):
            luma[picture.height :] = luma[picture.height - 1]
            luma[:, picture.width : width] = luma[:, picture.width - 1 : picture.width]
        return frame

    def to_srgb(self, picture: LinearPicture, adaptation: Adaptation | None, bits: int) -> np.ndarray:
        shader = self._shader(picture, adaptation, is_srgb=True)
        return self._mapper.to_srgb(picture, shader, bits, self._dithers(picture, bits))

    def _shader(self, picture: Picture, adaptation: Adaptation | None, is_srgb: bool) -> Shader | None:
        shader = Shader(self.options, adaptation, picture.primaries, is_srgb) if adaptation else None
        self.white_point = shader.white_point if shader else math.nan
        return shader

    def _dithers(self, picture: Picture, bits: int) -> bool:
        return bits == 8 and picture.is_hdr and self.options.dither != "none"
