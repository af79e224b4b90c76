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
from .._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Target
from .frame_pool import FramePool


class Processor:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.adapter = Adapter(options)
        self.record: list[tuple[float, Measurement]] | None = None  # set it to keep what `adapt` was given
        self.shader_class = Shader
        self.shader: Shader | None = None  # of the last frame mapped
        self._mapper, self._frames = Mapper(options), FramePool()

    def measure(self, picture: Picture) -> Measurement | None:
        """None for SDR, which is left as it is."""
        needs = curve_class(self.options.operator).needs(self.options)
        return measure(picture, self.options.temporal == "smooth", needs) if picture.is_hdr else None

    def adapt(self, picture: Picture, seconds: float) -> Adaptation | None:
        measurement = self.measure(picture)
        if measurement and self.record is not None:
            self.record.append((seconds, measurement))
        return self.adapter.add(measurement, seconds) if measurement else None

    def adapt_to_video(
        self, picture: Picture, seconds: float, bits: int, size: tuple[int, int] | None = None
    ) -> tuple[av.VideoFrame, Adaptation | None]:
        """`adapt`, then `to_video`. With threads to spare it maps by the foreseen exposure while it measures.

        Where that guess proves wrong, as at a cut, the frame is mapped again; so the result is always the same.
        """
        guess = self.adapter.foresee(seconds) if self._mapper.can_overlap(picture) else None
        if not guess:
            adaptation = self.adapt(picture, seconds)
            return self.to_video(picture, adaptation, bits, size), adaptation
        found: list[Adaptation | None] = []

        def chore() -> None:
            found.append(self.adapt(picture, seconds))
            self._frames.prepare(*(size or (picture.width, picture.height)), bits)

        with self._mapper.overlapping(chore):
            frame = self.to_video(picture, guess, bits, size)
        is_right = found[0] and found[0].maps_like(guess)
        return frame if is_right else self.to_video(picture, found[0], bits, size), found[0]

    def to_video(
        self, picture: Picture, adaptation: Adaptation | None, bits: int, size: tuple[int, int] | None = None
    ) -> av.VideoFrame:
        """BT.709 4:2:0. A `size` one larger than the picture's is made up by repeating its edge."""
        width, height = size or (picture.width, picture.height)
        frame, (luma, cb, cr) = self._frames.take(width, height, bits)
        if isinstance(picture, CodedPicture) and (picture.encoding, picture.layout) == (
            Encoding("sdr", bits=bits),
            ChromaLayout(),
        ):
            for plane, given in zip((luma, cb, cr), picture.visible_planes, strict=True):
                plane[: given.shape[0], : given.shape[1]] = given
        else:
            shader = self._shader(picture, adaptation, is_srgb=False)
            self._mapper.to_video(picture, shader, Target((luma, cb, cr), bits, self._dithers(picture, bits)))
        if (width, height) != (picture.width, picture.height):
            luma[picture.height :] = luma[picture.height - 1]
            luma[:, picture.width : width] = luma[:, picture.width - 1 : picture.width]
        return frame

    def to_srgb(self, picture: LinearPicture, adaptation: Adaptation | None, bits: int) -> np.ndarray:
        shader = self._shader(picture, adaptation, is_srgb=True)
        return self._mapper.to_srgb(picture, shader, bits, self._dithers(picture, bits))

    def _shader(self, picture: Picture, adaptation: Adaptation | None, is_srgb: bool) -> Shader | None:
        self.shader = self.shader_class(self.options, adaptation, picture.primaries, is_srgb) if adaptation else None
        return self.shader

    @property
    def white_point(self) -> float:
        return self.shader.white_point if self.shader else math.nan

    def _dithers(self, picture: Picture, bits: int) -> bool:
        return bits == 8 and picture.is_hdr and self.options.dither != "none"
