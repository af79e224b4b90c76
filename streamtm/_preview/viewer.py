"""How the frame is shown: the picture's settings, comparisons, zoom and notices, and the keys that change them."""

import time

from .._addresses import shown
from .._errors import StreamtmError, log, reason
from .._map.shader import Shader
from .._options.kinds import Box
from .._options.options import Options
from .._read.frames.shaper import Shaper
from .._read.source import Source
from . import settings
from .messages import View
from .renderer import Renderer
from .shaders import Clipping, FalseColour
from .zoom import Pair

_SCREEN_SHARE, _LEAST_WINDOW = 0.85, Box(640, 480)
_NOTICE_SECONDS = 2.0


class Viewer:
    def __init__(self, name: str, source: Source, options: Options, screen: Pair, horizon_seconds: float) -> None:
        self._name, self._source = name, source
        self._first_options = self.options = self._second = options
        whole = Shaper(source, options, keeps_orientation=False, keeps_pixel_aspect=False, is_linear=False)
        self._largest = Box(max(whole.shape.width, _LEAST_WINDOW.width), max(whole.shape.height, _LEAST_WINDOW.height))
        room = self._box_within(round(screen[0] * _SCREEN_SHARE), round(screen[1] * _SCREEN_SHARE))
        self.renderer = Renderer(source, options, room, horizon_seconds)
        self._window_size = self.renderer.size
        self._comparison: str | None = None
        self._shows_figures = False
        self._notice, self._notice_until = "", 0.0
        self.pointer: Pair | None = None

    def _box_within(self, width: int, height: int) -> Box:
        return Box(min(width, self._largest.width), min(height, self._largest.height))

    def fit_to(self, window: Pair) -> None:
        self._window_size = window
        if zoom := self.renderer.zoom:
            zoom.window = window
            zoom.drag((0, 0))
        if max(abs(a - b) for a, b in zip(window, self.renderer.size, strict=True)) > 3:
            self.renderer.resize(self._box_within(max(window[0], 16) + 1, max(window[1], 16) + 1))

    def do(self, action: str) -> None:
        renderer, processor = self.renderer, self.renderer.main.processor
        if action == "zoom":
            self.pointer = renderer.toggle_zoom(self._window_size, self.pointer)
        elif action == "compare":
            self.compare({None: "clip", "clip": "second"}.get(self._comparison), self._second)
        elif action == "pin":
            self.compare("second", self.options)
        elif action == "figures":
            self._shows_figures = not self._shows_figures
        elif action == "false_colour":
            processor.shader_class = Shader if processor.shader_class is FalseColour else FalseColour
        elif action == "save":
            self._save()
        elif options := settings.changed_by(action, self.options, self._first_options, renderer.is_in_nits):
            self.options = options
            renderer.set_options(options)
            self.say(self._describe(options))

    def compare(self, comparison: str | None, second: Options) -> None:
        """With "clip", with the "second" setting, or with nothing."""
        self._comparison, self._second = comparison, second
        choices = {"clip": (self.options, Clipping), "second": (second, Shader)}
        self.renderer.other = self.renderer.side_for(*choices[comparison]) if comparison else None

    def _save(self) -> None:
        try:
            self.say(f"saved {self.renderer.save(settings.output_stem(self._name))}")
        except (StreamtmError, OSError) as error:
            self.say(f"not saved: {reason(error)}")
        log.info(self._notice)

    def _describe(self, options: Options) -> str:
        return settings.describe(options, self.renderer.is_in_nits)

    def say(self, notice: str) -> None:
        self._notice, self._notice_until = notice, time.monotonic() + _NOTICE_SECONDS

    def drop_old_notice(self) -> bool:
        """Whether there was one."""
        is_old = bool(self._notice) and time.monotonic() > self._notice_until
        self._notice = "" if is_old else self._notice
        return is_old

    def view(self, seconds: float, is_paused: bool, dropped_frames: int, is_new_frame: bool) -> View:
        """Of what was last mapped."""
        source, options, renderer = self._source, self.options, self.renderer
        other = "clipped" if self._comparison == "clip" else self._describe(self._second)
        return View(
            title=f"streamtm: {shown(source.name)}".encode(errors="replace").decode(),
            pixels=renderer.pixels(),
            seconds=seconds,
            position=(seconds - options.start) / source.seconds if source.seconds and source.can_seek else None,
            is_paused=is_paused and not source.is_still,
            dropped_frames=dropped_frames,
            is_new_frame=is_new_frame,
            end_seconds=options.start + source.seconds if source.seconds and not source.is_still else None,
            reading=renderer.reading(self.pointer),
            is_zoomed=bool(renderer.zoom),
            notice=self._notice,
            settings=self._describe(options),
            labels=[self._describe(options), other] if self._comparison else [],
            is_false_colour=renderer.main.processor.shader_class is FalseColour,
            figures=renderer.figures() if self._shows_figures else None,
        )
