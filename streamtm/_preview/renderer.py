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
from .._map.shader import Shader
from .._measure.measurement import AVERAGE
from .._measure.sampling import light_at, sampled_light
from .._options.kinds import Box
from .._options.options import Options
from .._options.stages import ToneOptions
from .._picture import Picture
from .._pipeline.plan import resolve_options
from .._pipeline.processor import Processor
from .._read.frames.shaper import Shaper
from .._read.frames.unpack import planes_of
from .._read.source import Source
from .._simd.floats import LANES
from .._write.pictures.images import encode_image
from .._write.staging import publish, staging_folder
from .feed import Frame
from .messages import HISTOGRAM_DECADES, Figures
from .zoom import Pair, Zoom

_EXACTLY = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_HISTORY_FRAMES, _HISTOGRAM_BINS = 1200, 128
_CURVE_NITS = np.logspace(*HISTOGRAM_DECADES, _HISTOGRAM_BINS, dtype=np.float32)


def _is_within(point: Pair, size: Pair) -> bool:
    return 0 <= point[0] < size[0] and 0 <= point[1] < size[1]


class Side:
    """One set of options, and its own adaptation."""

    def __init__(self, options: ToneOptions, shader_class: type[Shader] = Shader, horizon_seconds: float = 0.0) -> None:
        self.processor, self._horizon_seconds = Processor(options), horizon_seconds
        self.adaptation: Adaptation | None = None
        self.processor.shader_class = shader_class
        self._scaler = VideoReformatter()
        self.start_afresh()

    def start_afresh(self) -> None:
        self.processor.adapter, self._seen_seconds = Adapter(self.processor.policy, self._horizon_seconds), -math.inf

    def take(self, frame: Frame) -> None:
        for each in (frame, *frame.ahead):
            if each.seconds > self._seen_seconds:
                self.processor.see(each.picture, each.seconds)
                self._seen_seconds = each.seconds
        self.adaptation = self.processor.adapt_to_seen(frame.picture, frame.seconds)

    def pixels(self, picture: Picture) -> NDArray[np.uint8]:
        """Blue, green, red and luma. FFmpeg's quick way to packed BGR is a code too dark, and its exact way slow."""
        frame = self.processor.to_video(picture, self.adaptation, 8)
        green, blue, red = planes_of(self._scaler.reformat(frame, format="gbrp", interpolation=_EXACTLY, threads=1))
        return np.stack([plane[:, : frame.width] for plane in (blue, green, red, planes_of(frame)[0])])


class Renderer:
    def __init__(self, source: Source, options: Options, box: Box, horizon_seconds: float) -> None:
        self._source, self._first_options, self._horizon_seconds = source, options, horizon_seconds
        self._whole = Shaper(source, options)
        self.zoom: Zoom | None = None
        self.resize(box)
        self.main: Side = Side(resolve_options(source, options).tone, Shader, horizon_seconds)
        self.other: Side | None = None
        self._history: deque[tuple[float, ...]] = deque(maxlen=_HISTORY_FRAMES)
        self._frame: Frame
        self._shaped: Picture | None = None
        self._mapped: list[NDArray[np.uint8]] = []  # by each side

    def resize(self, box: Box) -> None:
        self._shaper = Shaper(self._source, replace(self._first_options, size=box, max_size=None))
        self._shaped = None

    def toggle_zoom(self, window: Pair, pointer: Pair | None) -> Pair:
        """The point under the pointer stays there. Returns the pointer's place among the new pixels."""
        width, height, self._shaped = self._whole.shape.width, self._whole.shape.height, None
        if self.zoom:
            self.zoom = None
            return -1, -1
        x, y = pointer or (-1, -1)
        across, down = (x / self.size[0], y / self.size[1]) if _is_within((x, y), self.size) else (0.5, 0.5)
        scale = min(window[0] / width, window[1] / height)
        x, y = (
            round(side / 2 + (share - 0.5) * whole * scale)
            for side, share, whole in zip(window, (across, down), (width, height), strict=True)
        )
        self.zoom = Zoom((width, height), window, (round(across * width), round(down * height)))
        self.zoom.drag((x, y))
        return x, y

    @property
    def is_in_nits(self) -> bool:
        return self._frame.picture.is_in_nits

    @property
    def size(self) -> tuple[int, int]:
        return self._shaper.shape.width, self._shaper.shape.height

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
            levels = now.log_average * now.nits_per_unit, 2 ** now.levels[AVERAGE] * now.nits_per_unit
            self._history.append((frame.seconds, *levels, now.key, now.window_frames, now.is_cut))

    def side_for(self, options: Options, shader_class: type[Shader] = Shader) -> Side:
        side = Side(resolve_options(self._source, options).tone, shader_class, self._horizon_seconds)
        side.take(self._frame)
        return side

    def set_options(self, options: Options) -> None:
        """Exposure, contrast and saturation come after the adaptation, which so keeps its past."""
        old, new = self.main.processor.options, resolve_options(self._source, options).tone
        if (old.operator, old.temporal, old.adaptation) == (new.operator, new.temporal, new.adaptation):
            self.main.processor.options = new
        else:
            self.main = self.side_for(options, self.main.processor.shader_class)

    def map(self) -> None:
        self._shaped = self._shaped or (self._whole if self.zoom else self._shaper)(self._frame.image)
        self._mapped = [side.pixels(self._shaped) for side in filter(None, (self.main, self.other))]

    def pixels(self) -> NDArray[np.uint8]:
        """Blue, green and red planes of what was last mapped."""
        sides = [self.zoom.cut_from(each[:3]) if self.zoom else each[:3] for each in self._mapped]
        middle = sides[0].shape[2] // 2
        return np.concatenate([sides[0][..., :middle], sides[1][..., middle:]], 2) if sides[1:] else sides[0]

    def reading(self, pointer: Pair | None) -> str:
        """The input's luminance and the output's 8-bit codes at a place among `pixels`."""
        if not (pointer and (picture := self._shaped)):
            return ""
        (left, top), (width, _) = (self.zoom.corner, self.zoom.window) if self.zoom else ((0, 0), self.size)
        x, y = pointer[0] + left, pointer[1] + top
        if not _is_within((x, y), (picture.width, picture.height)):
            return ""
        blue, green, red, luma = self._mapped[-1 if pointer[0] >= width // 2 else 0][:, y, x]
        codes = f"Y {luma}  RGB {red} {green} {blue}"
        if not self.main.adaptation:
            return codes
        light = light_at(picture, np.array([y], np.uint32), np.full((1, LANES), x, np.uint32))[:, 0]
        luminance = float(np.dot(picture.primaries.luminance_weights, light))
        unit, scale = ("nits", self.main.adaptation.nits_per_unit) if picture.is_in_nits else ("linear", 1)
        return f"{float(f'{luminance * scale:.3g}'):g} {unit}  {codes}"

    def figures(self) -> Figures:
        """Of the frame that was last mapped."""
        shader, now = self.main.processor.shader, self.main.adaptation
        if not (shader and now):
            return Figures(np.zeros(0), np.zeros(0), np.zeros((0, 6)))
        nits = shader.graded(sampled_light(self._frame.picture)).luminance * now.nits_per_unit
        histogram, _ = np.histogram(np.log10(np.maximum(nits, _CURVE_NITS[0])), _HISTOGRAM_BINS, HISTOGRAM_DECADES)
        greys = np.tile(_CURVE_NITS / np.float32(now.nits_per_unit), (3, 1))
        curve = signal_from_light(shader.curve.grey(shader.graded(greys).nits), False)
        return Figures(histogram, curve, np.array(self._history).reshape(-1, 6))

    def save(self, stem: str) -> Path:
        """At full size, as `convert` would write it, under a name that is free."""
        picture = Shaper(self._source, self._first_options, is_linear=True)(self._frame.image)
        pixels = Processor(self.main.processor.options).to_srgb(picture, self.main.adaptation, 8)
        names = (Path(f"{stem}-{self._frame.seconds:.2f}s{f'-{copy}' * (copy > 1)}.png") for copy in range(1, 10**6))
        path = next(name for name in names if not name.exists())
        with staging_folder(path) as folder:
            (folder / "still").write_bytes(encode_image(av.VideoFrame.from_ndarray(pixels, "rgb24"), "png"))
            publish(folder / "still", path, False)
        return path
