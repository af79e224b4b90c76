"""Turns the current frame into pixels for the window, through the same processor as a conversion."""

import math
from collections import deque
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import NDArray

from .._adapt.adapter import Adaptation, Adapter
from .._colour.display import signal_from_light
from .._jobs.convert import fitted_to
from .._map.shader import Shader
from .._measure.measurement import AVERAGE
from .._measure.sampling import sampled_light
from .._options.kinds import Box
from .._options.options import Options
from .._picture import Picture
from .._pipeline.processor import Processor
from .._read.frames.shaper import Shaper
from .._read.frames.unpack import planes_of
from .._read.source import Source
from .._write.images import encode_image
from .._write.staging import publish, staging_folder
from .feed import Frame
from .messages import HISTOGRAM_DECADES, Figures

_EXACTLY = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_HISTORY_FRAMES, _HISTOGRAM_BINS = 1200, 128
_CURVE_NITS = np.logspace(*HISTOGRAM_DECADES, _HISTOGRAM_BINS, dtype=np.float32)


class Side:
    """One set of options, and its own adaptation."""

    def __init__(self, options: Options, shader_class: type[Shader] = Shader, horizon_seconds: float = 0.0) -> None:
        self.processor, self._horizon_seconds = Processor(options), horizon_seconds
        self.adaptation: Adaptation | None = None
        self.processor.shader_class = shader_class
        self._scaler = VideoReformatter()
        self.start_afresh()

    def start_afresh(self) -> None:
        self.processor.adapter, self._seen_seconds = Adapter(self.processor.options, self._horizon_seconds), -math.inf

    def take(self, frame: Frame) -> None:
        for each in (frame, *frame.ahead):
            if each.seconds > self._seen_seconds:
                self.processor.see(each.picture, each.seconds)
                self._seen_seconds = each.seconds
        self.adaptation = self.processor.adapt_to_seen(frame.picture, frame.seconds)

    def pixels(self, picture: Picture) -> NDArray[np.uint8]:
        """Planes: FFmpeg's quick way to packed BGR is a code too dark, and its exact way is slow."""
        frame = self.processor.to_video(picture, self.adaptation, 8)
        green, blue, red = planes_of(self._scaler.reformat(frame, format="gbrp", interpolation=_EXACTLY, threads=1))
        return np.stack([plane[:, : frame.width] for plane in (blue, green, red)])


class Renderer:
    def __init__(self, source: Source, options: Options, box: Box, horizon_seconds: float) -> None:
        self._source, self._first_options, self._horizon_seconds = source, options, horizon_seconds
        self.resize(box)
        self.main: Side = Side(fitted_to(source, options), Shader, horizon_seconds)
        self.other: Side | None = None
        self._history: deque[tuple[float, ...]] = deque(maxlen=_HISTORY_FRAMES)
        self._frame: Frame
        self._shaped: Picture | None = None

    def resize(self, box: Box) -> None:
        self._shaper = Shaper(self._source, replace(self._first_options, size=box, max_size=None), False, False, False)
        self._shaped = None

    @property
    def is_in_nits(self) -> bool:
        return self._frame.picture.is_in_nits

    @property
    def size(self) -> tuple[int, int]:
        return self._shaper.width, self._shaper.height

    def take(self, frame: Frame, starts_afresh: bool = False) -> None:
        """Adapts to a frame, whether or not it will be shown."""
        self._frame, self._shaped = frame, None
        for side in filter(None, (self.main, self.other)):
            if starts_afresh:
                side.start_afresh()
            side.take(frame)
        if starts_afresh:
            self._history.clear()
        if now := self.main.adaptation:
            levels = now.log_average * now.nits_a_unit, 2 ** now.levels[AVERAGE] * now.nits_a_unit
            self._history.append((frame.seconds, *levels, now.key, now.window_frames, now.is_cut))

    def side_for(self, options: Options, shader_class: type[Shader] = Shader) -> Side:
        side = Side(fitted_to(self._source, options), shader_class, self._horizon_seconds)
        side.take(self._frame)
        return side

    def set_options(self, options: Options) -> None:
        """Exposure, contrast and saturation come after the adaptation, which so keeps its past."""
        old, new = self.main.processor.options, fitted_to(self._source, options)
        if (old.operator, old.temporal, old.adaptation) == (new.operator, new.temporal, new.adaptation):
            self.main.processor.options = new
        else:
            self.main = self.side_for(options, self.main.processor.shader_class)

    def pixels(self) -> NDArray[np.uint8]:
        self._shaped = self._shaped or self._shaper(self._frame.image)
        pixels = self.main.pixels(self._shaped)
        if self.other:
            middle = pixels.shape[2] // 2
            pixels[..., middle:] = self.other.pixels(self._shaped)[..., middle:]
        return pixels

    def figures(self) -> Figures:
        """Of the frame that `pixels` last drew."""
        shader, now = self.main.processor.shader, self.main.adaptation
        if not (shader and now):
            return Figures(np.zeros(0), np.zeros(0), np.zeros((0, 6)))
        nits = shader.graded(sampled_light(self._frame.picture)).luminance * now.nits_a_unit
        histogram, _ = np.histogram(np.log10(np.maximum(nits, _CURVE_NITS[0])), _HISTOGRAM_BINS, HISTOGRAM_DECADES)
        greys = np.tile(_CURVE_NITS / np.float32(now.nits_a_unit), (3, 1))
        curve = signal_from_light(shader.curve.grey(shader.graded(greys).nits), False)
        return Figures(histogram, curve, np.array(self._history).reshape(-1, 6))

    def save(self, stem: str) -> Path:
        """At full size, as `convert` would write it, under a name that is free."""
        picture = Shaper(self._source, self._first_options, False, False, True)(self._frame.image)
        pixels = Processor(self.main.processor.options).to_srgb(picture, self.main.adaptation, 8)
        names = (Path(f"{stem}-{self._frame.seconds:.2f}s{f'-{copy}' * (copy > 1)}.png") for copy in range(1, 10**6))
        path = next(name for name in names if not name.exists())
        with staging_folder(path) as folder:
            (folder / "still").write_bytes(encode_image(av.VideoFrame.from_ndarray(pixels, "rgb24"), "png"))
            publish(folder / "still", path, False)
        return path
