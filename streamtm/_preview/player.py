"""Keeps time, and does what the keys ask."""

import math
import time
from collections import deque
from dataclasses import replace
from statistics import median
from typing import Any

from .._addresses import shown
from .._errors import StreamtmError, log, reason
from .._map.shader import Shader
from .._options.kinds import Box
from .._options.options import Options
from .._read.frames.shaper import Shaper
from .._read.opening import open_source
from .._read.video.streams import stall_message
from . import settings
from .feed import Feed, Frame
from .link import WindowLink
from .messages import View
from .renderer import Renderer
from .shaders import Clipping, FalseColour
from .soundtrack import track_to_play
from .speaker import Speaker
from .zoom import Pair

_SCREEN_SHARE, _LEAST_WINDOW = 0.85, Box(640, 480)
_SEEK_SECONDS, _NOTICE_SECONDS = 5.0, 2.0
_LATE_SECONDS = 0.1  # a frame later than this is dropped; one less late is shown, and the clock is caught up with
_LATE_FOR_SOUND_SECONDS = 0.03
_SOUND_OVERRUN_SECONDS = 0.05  # past the last frame that has come, if the picture freezes
_LAGS_REMEMBERED = 5
_LONGEST_FREEZE_SECONDS = 0.25  # however late, a frame is shown this often
_HOPELESS_SECONDS = 1.0  # beyond this the decoder itself is too slow, or the source paused, and the clock gives way


class Player:
    def __init__(self, name: str, options: Options, loops: bool, compare: str | None) -> None:
        self._name, self._first_options, self._options, self._loops = name, options, options, loops
        self._second = settings.second_setting(options, compare)
        self._comparison = None if not compare else "clip" if compare == "clip" else "second"
        self._window, self._is_stopped = WindowLink(), False
        self._is_paused = self._shows_figures = False
        self._shown_frames = self._dropped_frames = 0
        self._notice, self._notice_until = "", 0.0
        self._coming: Frame | None = None
        self._zero = self._shown_at = 0.0  # the clock's reading at the input's time zero, and at the last frame shown
        self._lags = deque([0.0], _LAGS_REMEMBERED)  # how long after their time the last frames reached the screen
        self._speaker = Speaker()
        self._sound_index: int | None = None
        self._pointer: Pair | None = None

    def stop(self) -> None:
        """May be called from a signal handler."""
        self._window.events.put(("quit", None))

    def close(self) -> None:
        self._window.close()
        self._speaker.close()
        if hasattr(self, "_feed"):
            self._feed.stop()

    def command(self) -> str:
        name = shown(self._name)
        return settings.convert_command(name, self._options, self._source.is_still)

    def summary(self) -> str:
        return f"showed {self._shown_frames} frames and dropped {self._dropped_frames}"

    def play(self) -> None:
        source = self._source = open_source(self._name, self._options)
        self._first_options = self._options = source.with_stated_log(source.settled_options(self._options))
        action, screen = self._window.next_event(None) or ("quit", (0, 0))
        if action == "quit":
            return
        shown = Shaper(source, self._options, keeps_orientation=False, keeps_pixel_aspect=False, is_linear=False)
        self._whole = Box(shown.width, shown.height)
        wanted = max(self._whole.width, _LEAST_WINDOW.width), max(self._whole.height, _LEAST_WINDOW.height)
        box = Box(min(wanted[0], round(screen[0] * _SCREEN_SHARE)), min(wanted[1], round(screen[1] * _SCREEN_SHARE)))
        self._open_sound()
        self._feed = Feed(source, self._options, self._sound_index)
        self._renderer = Renderer(source, self._options, box, self._feed.horizon_seconds)
        self._window_size = self._renderer.size
        self._start_feed()
        self._compare()
        self._show(is_new_frame=True)
        while (event := self._window.next_event(None)) and event[0] not in ("opened", "quit"):
            pass
        self._is_stopped, self._zero = not event or event[0] == "quit", time.monotonic() - self._frame.seconds
        while not self._is_stopped:
            patience_seconds, last = self._advance(), self._coming or self._frame
            self._speaker.follow(
                None if self._is_paused else self._feed.sound,
                self._zero + median(self._lags),
                last.seconds + last.duration_seconds + _SOUND_OVERRUN_SECONDS,
            )
            self._handle_events(patience_seconds)

    def _open_sound(self) -> None:
        index = track_to_play(self._source)
        if index is not None and self._options.live:
            log.warning("--live shows each frame without waiting for its sound, so the preview is silent")
        elif index is not None and self._speaker.open():
            self._sound_index = index

    def _advance(self) -> float:
        """Shows or drops the next frame if it is due. Returns how long there is nothing to do."""
        now = time.monotonic()
        if self._notice and now > self._notice_until:
            self._notice = ""
            self._show()
        if self._is_paused:
            return 0.1
        frame = self._coming = self._coming or self._feed.next()
        if not frame:
            return self._at_end() if self._feed.has_ended else 0.0
        late = time.monotonic() - self._zero - frame.seconds
        if late < 0 and not self._options.live:
            return min(-late, 0.1)
        is_late = late > (_LATE_FOR_SOUND_SECONDS if self._feed.sound else max(_LATE_SECONDS, frame.duration_seconds))
        is_dropped = is_late and now - self._shown_at < _LONGEST_FREEZE_SECONDS
        if late > _HOPELESS_SECONDS or late < 0 or (self._feed.sound and is_late and not is_dropped):
            self._zero += late  # and the sound waits for the picture
        self._step()
        if is_dropped:
            self._dropped_frames += 1
        else:
            self._show(is_new_frame=True, due_at=self._zero + frame.seconds if self._feed.sound else None)
        return 0.0

    def _at_end(self) -> float:
        if self._feed.source.has_stalled:
            raise StreamtmError(stall_message(self._source.name, self._options))
        left = self._zero + self._frame.seconds + self._frame.duration_seconds - time.monotonic()
        if left > 0:
            return min(left, 0.1)
        if self._loops and self._source.can_seek and not self._source.is_still:
            self._seek(0)
        else:
            self._is_paused = True
            self._show()
        return 0.0

    def _step(self) -> bool:
        frame, self._coming = self._coming or self._feed.next(1.0), None
        if frame:
            self._frame = frame
            self._renderer.take(frame)
        return bool(frame)

    def _start_feed(self) -> None:
        frame, self._coming = self._feed.next(None), None  # which the source has decoded already
        assert frame
        self._frame = frame
        self._renderer.take(frame, starts_afresh=True)

    def _seek(self, seconds: float) -> None:
        source, first = self._source, self._first_options
        if not source.can_seek:
            self._say("this input cannot be sought in")
            return
        self._speaker.follow(None)
        end = first.start + source.seconds if source.seconds else math.inf
        for short_of_end in (1.5 / source.rate, 0.5, 3):  # the stated length may be that of a longer audio track
            start = max(min(seconds, end - short_of_end), first.start)
            rest = replace(first, start=start, duration=first.duration and end - start, crop=None)
            try:
                reopened = open_source(self._name, rest)
            except StreamtmError:
                continue
            reopened.crop_box = source.crop_box  # which holds even if the frames there have another size
            self._feed.stop()
            self._feed = Feed(reopened, first, self._sound_index)
            self._start_feed()
            self._show(is_new_frame=True)
            self._zero = time.monotonic() - self._frame.seconds
            return

    def _handle_events(self, patience_seconds: float) -> None:
        """Of several moves of the slider, the pointer or the window's edge, only the last is followed."""
        latest: dict[str, Any] = {}
        while not self._is_stopped and (event := self._window.next_event(patience_seconds)):
            patience_seconds, (action, value) = 0, event
            latest[action] = value
            if action == "lag":
                self._lags.append(value)
            elif action == "point":
                self._pointer = value
            elif action == "drag" and self._renderer.zoom:
                self._renderer.zoom.drag(value)
            elif value is None:
                self._do(action)
        if "size" in latest:
            self._fit_to(latest["size"])
        if "point" in latest and self._is_paused:
            self._show(maps_again=False)
        if "slide" in latest and self._source.seconds:
            self._seek(self._first_options.start + latest["slide"] * self._source.seconds)

    def _fit_to(self, window: Pair) -> None:
        self._window_size, zoom = window, self._renderer.zoom
        if zoom:
            zoom.window = window
            zoom.drag((0, 0))
        if max(abs(a - b) for a, b in zip(window, self._renderer.size, strict=True)) > 3:
            width, height = max(window[0], 16), max(window[1], 16)
            most = max(self._whole.width, _LEAST_WINDOW.width), max(self._whole.height, _LEAST_WINDOW.height)
            self._renderer.resize(Box(min(width + 1, most[0]), min(height + 1, most[1])))
        self._show()

    def _do(self, action: str) -> None:
        started, frame, processor = time.monotonic(), self._frame, self._renderer.main.processor
        places = {"seek_back": frame.seconds - _SEEK_SECONDS, "seek_on": frame.seconds + _SEEK_SECONDS, "rewind": 0}
        if action == "quit":
            self._is_stopped = True
            return
        if action in places:
            self._seek(places[action])
        elif action == "pause":
            self._is_paused = not self._is_paused
            if self._feed.has_ended and not self._is_paused:
                self._seek(0)
        elif action in ("step", "step_back"):
            self._is_paused = True
            self._shown_frames += self._step() if action == "step" else 0
            if action == "step_back":
                self._seek(frame.seconds - 1.4 * max(frame.duration_seconds, float(1 / self._source.rate)))
        elif action in ("mute", "volume_up", "volume_down"):
            self._say(self._speaker.adjust(action) if self._feed.sound else "there is no sound")
        elif action == "zoom":
            self._pointer = self._renderer.toggle_zoom(self._window_size, self._pointer)
        elif action == "loop":
            self._loops = not self._loops
            self._say(f"loop {'on' if self._loops else 'off'}")
        elif action in ("compare", "pin"):
            self._second = self._options if action == "pin" else self._second
            self._comparison = "second" if action == "pin" else {None: "clip", "clip": "second"}.get(self._comparison)
            self._compare()
        elif action == "figures":
            self._shows_figures = not self._shows_figures
        elif action == "false_colour":
            processor.shader_class = Shader if processor.shader_class is FalseColour else FalseColour
        elif action == "save":
            self._save()
        elif options := settings.changed_by(action, self._options, self._first_options, self._renderer.is_in_nits):
            self._options = options
            self._renderer.set_options(options)
            self._say(self._describe(options))
        if self._is_paused:
            self._speaker.follow(None)
        self._show()
        if self._frame is not frame or action == "pause":
            self._zero = time.monotonic() - self._frame.seconds
        elif not self._feed.sound:  # which should not stumble at each key
            self._zero += time.monotonic() - started

    def _compare(self) -> None:
        choices = {"clip": (self._options, Clipping), "second": (self._second, Shader)}
        self._renderer.other = self._renderer.side_for(*choices[self._comparison]) if self._comparison else None

    def _save(self) -> None:
        try:
            self._say(f"saved {self._renderer.save(settings.output_stem(self._name))}")
        except (StreamtmError, OSError) as error:
            self._say(f"not saved: {reason(error)}")
        log.info(self._notice)

    def _describe(self, options: Options) -> str:
        return settings.describe(options, self._renderer.is_in_nits)

    def _say(self, notice: str) -> None:
        self._notice, self._notice_until = notice, time.monotonic() + _NOTICE_SECONDS

    def _show(self, is_new_frame: bool = False, due_at: float | None = None, maps_again: bool = True) -> None:
        if maps_again:
            self._renderer.map()
        source, seconds, options = self._source, self._frame.seconds, self._options
        other = "clipped" if self._comparison == "clip" else self._describe(self._second)
        view = View(
            title=f"streamtm: {shown(source.name)}".encode(errors="replace").decode(),
            pixels=self._renderer.pixels(),
            seconds=seconds,
            position=(seconds - options.start) / source.seconds if source.seconds and source.can_seek else None,
            is_paused=self._is_paused and not source.is_still,
            dropped_frames=self._dropped_frames,
            is_new_frame=is_new_frame,
            end_seconds=options.start + source.seconds if source.seconds and not source.is_still else None,
            due_at=due_at,
            reading=self._renderer.reading(self._pointer),
            is_zoomed=bool(self._renderer.zoom),
            notice=self._notice,
            settings=self._describe(options),
            labels=[self._describe(options), other] if self._comparison else [],
            is_false_colour=self._renderer.main.processor.shader_class is FalseColour,
            figures=self._renderer.figures() if self._shows_figures else None,
        )
        self._window.show(view)
        self._shown_frames += is_new_frame
        self._shown_at = time.monotonic()
