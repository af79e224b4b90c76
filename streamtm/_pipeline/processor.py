"""Measure, adapt and map: the middle of every job."""

import av
import numpy as np

from .._adapt.adapter import Adaptation, Adapter
from .._adapt.grade import grade_for
from .._adapt.policy import Policy, policy_for
from .._colour.encoding import Encoding
from .._map.mapper import Mapper
from .._map.shader import Shader, curve_class
from .._measure.measure import measure
from .._measure.measurement import Measurement
from .._options.stages import ToneOptions
from .._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Target
from .._read.frames.unpack import as_linear
from .frame_pool import FramePool


def measure_for(options: ToneOptions, picture: Picture) -> Measurement | None:
    """Measures what these options need of a picture. Returns None for SDR, which is left as it is."""
    if not picture.is_hdr:
        return None
    return measure(picture, policy_for(options).is_smooth, curve_class(options.operator).needs(options))


class Processor:
    """Takes the pictures of one clip, in order, through the three middle stages."""

    def __init__(self, options: ToneOptions, adapter: Adapter | None = None) -> None:
        self.options = options
        self.adapter = adapter or Adapter(self.policy)
        self.record: list[tuple[float, Measurement]] | None = None  # set it to keep what `see` was given
        self.shader_class = Shader
        self.shader: Shader | None = None  # of the last frame mapped
        self._mapper = Mapper(options, is_frame_by_frame=self.policy.is_frame_by_frame)
        self._frames = FramePool()

    @property
    def policy(self) -> Policy:
        return policy_for(self.options)

    def close(self) -> None:
        self._mapper.close()

    def see(self, picture: Picture, seconds: float) -> None:
        if measurement := measure_for(self.options, picture):
            self.adapter.see(measurement, seconds)
            if self.record is not None:
                self.record.append((seconds, measurement))

    def adapt_to_seen(self, picture: Picture, seconds: float) -> Adaptation | None:
        return self.adapter.adapt(seconds) if picture.is_hdr else None

    def adapt(self, picture: Picture, seconds: float) -> Adaptation | None:
        """With no look ahead."""
        self.see(picture, seconds)
        return self.adapt_to_seen(picture, seconds)

    def to_video(
        self,
        picture: Picture,
        adaptation: Adaptation | None,
        bits: int,
        size: tuple[int, int] | None = None,
        may_be_422: bool = False,
    ) -> av.VideoFrame:
        """BT.709 4:2:0, or 4:2:2 if it may be and the picture has the chroma.

        A `size` one larger than the picture's is made up by repeating its edge.
        """
        width, height = size or (picture.width, picture.height)
        if may_be_422 and (isinstance(picture, LinearPicture) or not picture.layout.half_height):
            picture, (frame, (luma, cb, cr)) = as_linear(picture), self._frames.take_422(width, height)
        else:
            frame, (luma, cb, cr) = self._frames.take(width, height, bits)
        shader = self.shader_for(picture, adaptation, is_srgb=False)
        if isinstance(picture, CodedPicture) and (picture.encoding, picture.layout) == (
            Encoding("sdr", bits=bits),
            ChromaLayout(),
        ):
            for plane, given in zip((luma, cb, cr), picture.visible_planes, strict=True):
                plane[: given.shape[0], : given.shape[1]] = given
        else:
            self._mapper.to_video(picture, shader, Target((luma, cb, cr), bits, self._dithers(picture, bits)))
        if (width, height) != (picture.width, picture.height):
            for plane in (luma, cb, cr) if len(cb) == len(luma) else (luma,):
                plane[picture.height :] = plane[picture.height - 1]
            luma[:, picture.width : width] = luma[:, picture.width - 1 : picture.width]
        return frame

    def to_srgb(self, picture: Picture, adaptation: Adaptation | None, bits: int) -> np.ndarray:
        shader = self.shader_for(picture, adaptation, is_srgb=True)
        return self._mapper.to_srgb(as_linear(picture), shader, bits, self._dithers(picture, bits))

    def shader_for(self, picture: Picture, adaptation: Adaptation | None, is_srgb: bool) -> Shader | None:
        self.shader = None
        if adaptation:
            grade = grade_for(self.policy, adaptation)
            self.shader = self.shader_class(self.options, grade, picture.primaries, is_srgb)
        return self.shader

    def _dithers(self, picture: Picture, bits: int) -> bool:
        return bits == 8 and picture.is_hdr and self.options.dither != "none"
