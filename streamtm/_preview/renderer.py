"""Turns the present frame into pixels for the window, and reads figures from it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from .._colour.display import signal_from_light
from .._map.shader import Shader
from .._measure.measurement import AVERAGE
from .._measure.sampling import light_at, sampled_light
from .._options.options import Options
from .._picture import Picture
from .._pipeline.plan import resolve_options
from .._pipeline.processor import Processor
from .._read.source import Source
from .._simd.floats import LANES
from .feed import Frame
from .framing import Framing, is_within
from .messages import HISTOGRAM_DECADES, Graphs, HistoryRow, Pair
from .shaders import FalseColour
from .side import Side

_HISTORY_FRAMES = 1200
_HISTOGRAM_BINS = 128
_CURVE_NITS = np.logspace(*HISTOGRAM_DECADES, _HISTOGRAM_BINS, dtype=np.float32)


class Renderer:
    def __init__(self, source: Source, options: Options, framing: Framing, horizon_seconds: float) -> None:
        self._source = source
        self._horizon_seconds = horizon_seconds
        self.framing = framing
        self.main = Side(resolve_options(source, options).tone, Shader, horizon_seconds)
        self.other: Side | None = None  # right of the split line
        self.split_share = 0.5
        self._history: deque[HistoryRow] = deque(maxlen=_HISTORY_FRAMES)
        self.frame: Frame
        self._shaped: Picture | None = None
        self._mapped: list[NDArray[np.uint8]] = []  # by each side
        self._output_luma: NDArray[np.uint8] | None = None  # under false colour

    @property
    def is_in_nits(self) -> bool:
        return self.frame.picture.is_in_nits

    @property
    def is_false_colour(self) -> bool:
        return self.main.processor.shader_class is FalseColour

    @property
    def _sides(self) -> list[Side]:
        return [self.main, self.other] if self.other else [self.main]

    def toggle_false_colour(self) -> None:
        self.main.processor.shader_class = Shader if self.is_false_colour else FalseColour

    def reshape(self) -> None:
        """Call this when the framing has changed its size or its zoom."""
        self._shaped = None

    def start_afresh(self) -> None:
        """Forgets the frames so far, as is needed after a seek."""
        self._history.clear()
        for side in self._sides:
            side.start_afresh()

    def take(self, frame: Frame) -> None:
        """Adapts to a frame, whether or not it will be shown."""
        self.frame = frame
        self._shaped = None
        for side in self._sides:
            side.take(frame)
        if now := self.main.adaptation:
            average_nits = now.log_average * now.nits_per_unit
            adapted_nits = 2 ** now.levels[AVERAGE] * now.nits_per_unit
            row = HistoryRow(frame.seconds, average_nits, adapted_nits, now.key, now.window_frames, now.is_cut)
            self._history.append(row)

    def side_for(self, options: Options, shader_class: type[Shader] = Shader) -> Side:
        side = Side(resolve_options(self._source, options).tone, shader_class, self._horizon_seconds)
        side.take(self.frame)
        return side

    def set_options(self, options: Options) -> None:
        """The adaptation keeps its past if it can."""
        tone = resolve_options(self._source, options).tone
        if self.main.can_take_over(tone):
            self.main.processor.options = tone
        else:
            self.main = self.side_for(options, self.main.processor.shader_class)

    def map(self) -> None:
        self._shaped = self._shaped or self.framing.shaped(self.frame.image)
        self._mapped = [side.pixels(self._shaped) for side in self._sides]
        self._output_luma = None

    def pixels(self) -> NDArray[np.uint8]:
        """Returns the blue, green and red planes of what was mapped last."""
        sides = [planes[:3] for planes in self._mapped]
        if zoom := self.framing.zoom:
            sides = [zoom.cut_from(planes) for planes in sides]
        if len(sides) == 1:
            return sides[0]
        left, right = sides
        return np.concatenate([left[..., : self._split_column], right[..., self._split_column :]], axis=2)

    @property
    def _split_column(self) -> int:
        return round(self.split_share * self.framing.size[0])

    def reading(self, pointer: Pair | None) -> str:
        """Gives the input's luminance, the output's luma and the window's RGB at a place among `pixels`."""
        if not (pointer and (picture := self._shaped)):
            return ""
        x, y = self.framing.place_in_picture(pointer)
        if not is_within((x, y), (picture.width, picture.height)):
            return ""
        is_main = len(self._mapped) == 1 or pointer[0] < self._split_column
        blue, green, red, luma = self._mapped[0 if is_main else 1][:, y, x]
        if is_main and self.is_false_colour:
            if self._output_luma is None:
                self._output_luma = self.main.output_luma(picture)
            luma = self._output_luma[y, x]
        codes = f"Y {luma}  RGB {red} {green} {blue}"
        if not self.main.adaptation:
            return codes
        light = light_at(picture, np.array([y], np.uint32), np.full((1, LANES), x, np.uint32))[:, 0]
        luminance = float(np.dot(picture.primaries.luminance_weights, light))
        if not picture.is_in_nits:
            return f"{_three_digits(luminance)} linear  {codes}"
        return f"{_three_digits(luminance * self.main.adaptation.nits_per_unit)} nits  {codes}"

    def graphs(self) -> Graphs | None:
        """Returns the graphs of the frame that was mapped last. SDR input has none."""
        shader = self.main.processor.shader
        now = self.main.adaptation
        if not (shader and now):
            return None
        nits = shader.graded(sampled_light(self.frame.picture)).luminance * now.nits_per_unit
        histogram, _ = np.histogram(np.log10(np.maximum(nits, _CURVE_NITS[0])), _HISTOGRAM_BINS, HISTOGRAM_DECADES)
        greys = np.tile(_CURVE_NITS / np.float32(now.nits_per_unit), (3, 1))
        curve = signal_from_light(shader.curve.grey(shader.graded(greys).nits), False)
        return Graphs(histogram, curve, np.array(self._history))

    def full_size_srgb(self) -> NDArray[np.uint8]:
        """Returns the present frame as `convert` would write it to a PNG."""
        picture = self.framing.full_size_still(self.frame.image)
        return Processor(self.main.processor.options).to_srgb(picture, self.main.adaptation, 8)


def _three_digits(value: float) -> str:
    """Rounds a number, and writes it without an exponent where it can."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:g}"
