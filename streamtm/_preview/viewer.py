"""Holds how the frame is shown: the picture's settings, the comparison, the zoom and the notice."""

import time
from dataclasses import replace

from .._addresses import shown
from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._options.shots import Shot
from .._read.source import Source
from . import settings
from .files import save_snapshot
from .framing import Framing
from .messages import Pair, Split, View
from .renderer import Renderer
from .shaders import Clipping
from .side import Side

_NOTICE_SECONDS = 2.5
_NEXT_COMPARISON = {None: "clip", "clip": "second", "second": None}


def title_for(source: Source) -> str:
    return f"streamtm: {shown(source.name)}".encode(errors="replace").decode()


class Viewer:
    def __init__(self, name: str, source: Source, options: Options, framing: Framing, horizon_seconds: float) -> None:
        self._name = name
        self._source = source
        self._first_options = options
        self._second = options
        self.options = options
        self.renderer = Renderer(source, options, framing, horizon_seconds)
        self.pointer: Pair | None = None
        self._framing = framing
        self._comparison: str | None = None
        self._shows_graphs = False
        self._notice = ""
        self._notice_until = 0.0

    def fit_to(self, window: Pair) -> None:
        self._framing.fit_to(window)
        self.renderer.reshape()

    def drag(self, by: Pair) -> None:
        if self._framing.zoom:
            self._framing.zoom.drag(by)

    def do(self, action: str) -> None:
        if action == "zoom":
            self.pointer = self._framing.toggle_zoom(self.pointer)
            self.renderer.reshape()
        elif action == "compare":
            self.compare(_NEXT_COMPARISON[self._comparison], self._second)
        elif action == "pin":
            self.compare("second", self.options)
        elif action == "graphs":
            self._shows_graphs = not self._shows_graphs
        elif action == "false_colour":
            self.renderer.toggle_false_colour()
        elif action == "save_picture":
            self._save_picture()
        elif options := settings.changed_by(action, self.options, self._first_options, self.renderer.is_in_nits):
            self._set_options(options)
            self.say(settings.describe_look(options) if action == "look" else self._describe(options))

    def set_shots(self, shots: tuple[Shot, ...]) -> None:
        if shots != self.options.shots:
            self._set_options(replace(self.options, shots=shots))

    def _set_options(self, options: Options) -> None:
        self.options = options
        self.renderer.set_options(options)

    def compare(self, comparison: str | None, second: Options) -> None:
        """Splits the screen with plain clipping for "clip", with the second setting for "second", or not at all."""
        self._comparison = comparison
        self._second = second
        if comparison == "clip":
            self.renderer.other = self.renderer.side_for(self.options, Clipping)
        elif comparison == "second":
            self.renderer.other = self.renderer.side_for(second)
        else:
            self.renderer.other = None

    def _save_picture(self) -> None:
        try:
            self.say(f"saved {save_snapshot(self.renderer.full_size_srgb(), self._name, self.renderer.frame.seconds)}")
        except (StreamtmError, OSError) as error:
            self.say(f"not saved: {reason(error)}")
        log.info(self._notice)

    def say(self, notice: str, seconds: float = _NOTICE_SECONDS) -> None:
        self._notice = notice
        self._notice_until = time.monotonic() + seconds

    def drop_old_notice(self) -> bool:
        """Returns True if there was a notice whose time is up."""
        if not self._notice or time.monotonic() < self._notice_until:
            return False
        self._notice = ""
        return True

    def view(self) -> View:
        """Returns the view of what was mapped last, without anything about time or shots."""
        renderer = self.renderer
        return View(
            title=title_for(self._source),
            pixels=renderer.pixels(),
            is_portrait=self._framing.is_portrait,
            reading=renderer.reading(self.pointer),
            is_zoomed=self._framing.zoom is not None,
            notice=self._notice,
            settings=self._describe(self.options),
            split=self._split(),
            is_false_colour=renderer.is_false_colour,
            graphs=renderer.graphs() if self._shows_graphs else None,
        )

    def _split(self) -> Split | None:
        renderer = self.renderer
        if not renderer.other:
            return None
        right_label = "clipped" if self._comparison == "clip" else self._label(self._second, renderer.other)
        return Split(renderer.split_share, self._label(self.options, renderer.main), right_label)

    def _label(self, options: Options, side: Side) -> str:
        text = self._describe(options)
        return f"{text}, trimmed" if side.trim.changes() else text

    def _describe(self, options: Options) -> str:
        return settings.describe(options, self.renderer.is_in_nits)
