"""Measure, adapt and map: the middle of every job."""

from dataclasses import replace

import av
import numpy as np

from .._adapt.adapter import Adaptation, Adapter
from .._adapt.grade import grade_for, whole_exposure_stops
from .._adapt.policy import policy_for
from .._adapt.trims import trim_at
from .._colour.encoding import Encoding
from .._map.mapper import Mapper
from .._map.shader import Shader, curve_class
from .._measure.measure import measure
from .._measure.measurement import AVERAGE, Measurement
from .._measure.sampling import sampled_light
from .._measure.shares import is_clipped, luminance_of
from .._options.shots import Trim
from .._options.stages import ToneOptions
from .._picture import ChromaLayout, CodedPicture, LinearPicture, Picture, Planes, Target
from .._read.frames.unpack import as_linear
from .._write.stats import Statistics
from .frame_pool import FramePool


def measure_for(options: ToneOptions, picture: Picture) -> Measurement | None:
    """Measures what these options need of a picture. Returns None for SDR, which is left as it is."""
    if not picture.is_hdr:
        return None
    return measure(picture, policy_for(options).is_smooth, curve_class(options).needs(options))


class Processor:
    """Takes the pictures of one clip, in order, through the three middle stages."""

    def __init__(self, options: ToneOptions, adapter: Adapter | None = None, start_seconds: float = 0.0) -> None:
        """The times that it is given count from `start_seconds` in the input."""
        self.options = options
        self.adapter = adapter or Adapter(self.policy)
        self._start_seconds = start_seconds
        self.record: list[tuple[float, Measurement]] | None = None  # set it to keep what `see` was given
        self.shader_class = Shader
        self.shader: Shader | None = None  # of the last frame mapped
        self._mapper = Mapper(options, is_frame_by_frame=self.policy.is_frame_by_frame)
        self._frames = FramePool()

    @property
    def options(self) -> ToneOptions:
        """These may be replaced between frames, by options that measure and adapt in the same way."""
        return self._options

    @options.setter
    def options(self, options: ToneOptions) -> None:
        self._options = options
        self._curve_options = replace(options, shots=())  # Shaders are compared for each frame, so these stay small.
        self.policy = policy_for(options)

    def close(self) -> None:
        self._mapper.close()

    def see(self, picture: Picture, seconds: float) -> None:
        if measurement := measure_for(self._curve_options, picture):
            self.adapter.see(measurement, seconds)
            if self.record is not None:
                self.record.append((seconds, measurement))

    def adapt_to_seen(self, picture: Picture, seconds: float) -> Adaptation | None:
        return self.adapter.adapt(seconds) if picture.is_hdr else None

    def adapt(self, picture: Picture, seconds: float) -> Adaptation | None:
        """Sees a picture and adapts to it at once, with no look-ahead."""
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
        """Returns a BT.709 frame. It is 4:2:0, unless it may be 4:2:2 and the picture has the chroma for that.

        A `size` that is one pixel larger than the picture's is made up by repeating the picture's edge.
        """
        width, height = size or (picture.width, picture.height)
        if may_be_422 and (isinstance(picture, LinearPicture) or not picture.layout.half_height):
            picture = as_linear(picture)
            frame, planes = self._frames.take_422(width, height)
        else:
            frame, planes = self._frames.take(width, height, bits)
        shader = self.shader_for(picture, adaptation, is_srgb=False)
        if isinstance(picture, CodedPicture) and _is_output_already(picture, bits):
            for plane, given in zip(planes, picture.visible_planes, strict=True):
                plane[: given.shape[0], : given.shape[1]] = given
        else:
            self._mapper.to_video(picture, shader, Target(planes, bits, self._dithers(picture, bits)))
        if (width, height) != (picture.width, picture.height):
            _repeat_edges(planes, picture, width)
        return frame

    def to_srgb(self, picture: Picture, adaptation: Adaptation | None, bits: int) -> np.ndarray:
        shader = self.shader_for(picture, adaptation, is_srgb=True)
        return self._mapper.to_srgb(as_linear(picture), shader, bits, self._dithers(picture, bits))

    def shader_for(self, picture: Picture, adaptation: Adaptation | None, is_srgb: bool) -> Shader | None:
        self.shader = None
        if adaptation:
            grade = grade_for(self.policy, adaptation, self.trim_for(adaptation))
            self.shader = self.shader_class(self._curve_options, grade, picture.primaries, is_srgb)
        return self.shader

    def trim_for(self, adaptation: Adaptation) -> Trim:
        if not self.options.shots:
            return Trim()
        return trim_at(self.options.shots, adaptation.seconds, adaptation.surroundings, self._start_seconds)

    def statistics(self, picture: Picture, adaptation: Adaptation) -> Statistics:
        """Returns the figures of the picture that was mapped last."""
        assert self.shader
        luminance = luminance_of(sampled_light(picture), picture.primaries)
        return Statistics(
            time=adaptation.seconds,
            log_average=adaptation.log_average,
            adapted_luminance=float(2 ** adaptation.levels[AVERAGE]),
            window_length=adaptation.window_frames,
            key=adaptation.key,
            gain=self.shader.grade.gain,
            white_point=self.shader.white_point,
            cut=adaptation.is_cut,
            input_time=adaptation.seconds + self._start_seconds,
            peak=adaptation.peak,
            clipped_share=float(is_clipped(luminance, self.shader.clipping_point).mean()),
            exposure_stops=whole_exposure_stops(self.policy, self.shader.grade, adaptation.is_in_nits),
        )

    def _dithers(self, picture: Picture, bits: int) -> bool:
        return bits == 8 and picture.is_hdr and self.options.dither != "none"


def _is_output_already(picture: CodedPicture, bits: int) -> bool:
    return not picture.is_hdr and picture.encoding == Encoding("sdr", bits=bits) and picture.layout == ChromaLayout()


def _repeat_edges(planes: Planes, picture: Picture, width: int) -> None:
    """Fills the row and column that were added to make an odd size even. Halved chroma covers them already."""
    luma = planes[0]
    for plane in planes:
        if len(plane) == len(luma):
            plane[picture.height :] = plane[picture.height - 1]
    luma[:, picture.width : width] = luma[:, picture.width - 1 : picture.width]
