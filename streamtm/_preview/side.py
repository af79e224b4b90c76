"""Maps frames with one set of options, through the same processor as a conversion. A split screen has two of these."""

import math
from dataclasses import replace

import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import NDArray

from .._adapt.adapter import Adaptation, Adapter
from .._map.shader import Shader
from .._options.shots import Shot, Trim
from .._options.stages import ToneOptions
from .._picture import Picture
from .._pipeline.look_ahead import sight_seconds
from .._pipeline.processor import Processor
from .._read.frames.unpack import planes_of
from .feed import Frame

# FFmpeg's quick way to packed BGR is a code too dark, and its exact way is slow. So we ask for exact planes.
_EXACTLY = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


class Side:
    def __init__(self, options: ToneOptions, shader_class: type[Shader] = Shader, horizon_seconds: float = 0.0) -> None:
        self.processor = Processor(options)
        self.processor.shader_class = shader_class
        self.adaptation: Adaptation | None = None
        self._horizon_seconds = horizon_seconds
        self._scaler = VideoReformatter()
        self._plain: Processor | None = None  # It maps the real output while `processor` shows false colour.
        self.start_afresh()

    def start_afresh(self) -> None:
        # The adapter looks for cuts as if there were a trim already, so that the first trim need not restart it.
        with_trim = replace(self.processor.options, shots=(Shot(),))
        self.processor.adapter = Adapter(self.processor.policy, self._horizon_seconds, sight_seconds(with_trim))
        self._seen_seconds = -math.inf

    def can_take_over(self, options: ToneOptions) -> bool:
        """Says whether these options differ from the present ones only in what comes after the adaptation."""
        old = self.processor.options
        return old == replace(options, shots=old.shots, **{name: getattr(old, name) for name in Trim._fields})

    def take(self, frame: Frame) -> None:
        for each in (frame, *frame.ahead):
            if each.seconds > self._seen_seconds:
                self.processor.see(each.picture, each.seconds)
                self._seen_seconds = each.seconds
        self.adaptation = self.processor.adapt_to_seen(frame.picture, frame.seconds)

    @property
    def trim(self) -> Trim:
        """This is the trim of the frame that was taken last."""
        return self.processor.trim_for(self.adaptation) if self.adaptation else Trim()

    def pixels(self, picture: Picture) -> NDArray[np.uint8]:
        """Returns planes of blue, green, red and luma."""
        frame = self.processor.to_video(picture, self.adaptation, 8)
        green, blue, red = planes_of(self._scaler.reformat(frame, format="gbrp", interpolation=_EXACTLY, threads=1))
        return np.stack([plane[:, : frame.width] for plane in (blue, green, red, planes_of(frame)[0])])

    def output_luma(self, picture: Picture) -> NDArray[np.uint8]:
        """Returns the luma that a conversion would write, whatever shader the window shows."""
        self._plain = self._plain or Processor(self.processor.options)
        self._plain.options = self.processor.options
        return np.array(planes_of(self._plain.to_video(picture, self.adaptation, 8))[0])
