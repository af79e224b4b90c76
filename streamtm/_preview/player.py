"""Keeps picture and sound to time, through pauses and seeks."""

import time
from collections import deque
from statistics import median
from typing import Any

from .._addresses import shown
from .._errors import StreamtmError, log
from .._options.options import Options
from .._read.opening import open_reader
from .._read.video.streams import stall_message
from . import settings
from .link import WindowLink
from .playhead import Playhead
from .soundtrack import track_to_play
from .speaker import Speaker
from .viewer import Viewer

_SEEK_SECONDS = 5.0
_LATE_SECONDS = 0.1  # a frame later than this is dropped; one less late is shown, and the clock is caught up with
_LATE_FOR_SOUND_SECONDS = 0.03
_SOUND_OVERRUN_SECONDS = 0.05  # past the last frame that has come, if the picture freezes
_LAGS_REMEMBERED = 5
_LONGEST_FREEZE_SECONDS = 0.25  # however late, a frame is shown this often
_HOPELESS_SECONDS = 1.0  # beyond this the decoder itself is too slow, or the source paused, and the clock gives way


class Player:
    def __init__(self, name: str, options: Options, loops: bool, compare: str | None) -> None:
        self._name, self._options, self._loops = name, options, loops
        self._second = settings.second_setting(options, compare)
        self._comparison = None if not compare else "clip" if compare == "clip" else "second"
        self._window, self._speaker = WindowLink(), Speaker()
        self._is_stopped = self._is_paused = False
        self._shown_frames = self._dropped_frames = 0
        self._zero = self._shown_at = 0.0  # the clock's reading at the input's time zero, and at the last frame shown
        self._lags = deque([0.0], _LAGS_REMEMBERED)  # how long after their time the last frames reached the screen

    def stop(self) -> None:
        """May be called from a signal handler."""
        self._window.events.put(("quit", None))

    def close(self) -> None:
        self._window.close()
        self._speaker.close()
        if hasattr(self, "_head"):
            self._head.feed.stop()

    def command(self) -> str:
        options = self._viewer.options if hasattr(self, "_viewer") else self._options
        return settings.convert_command(shown(self._name), options, self._source.is_still)

    def summary(self) -> str:
        return f"showed {self._shown_frames} frames and dropped {self._dropped_frames}"

    def play(self) -> None:
        reader = open_reader(self._name, self._options.input)
        source = self._source = reader.source
        options = self._options = source.resolved(self._options)
        action, screen = self._window.next_event(None) or ("quit", (0, 0))
        if action == "quit":
            reader.close()
            return
        head = self._head = Playhead(self._name, reader, options, self._open_sound())
        self._viewer = Viewer(self._name, source, options, screen, head.feed.horizon_seconds)
        self._viewer.renderer.take(head.frame, starts_afresh=True)
        self._viewer.compare(self._comparison, self._second)
        self._show(is_new_frame=True)
        while (event := self._window.next_event(None)) and event[0] not in ("opened", "quit"):
            pass
        self._is_stopped, self._zero = not event or event[0] == "quit", time.monotonic() - head.frame.seconds
        while not self._is_stopped:
            patience_seconds, last = self._advance(), head.coming or head.frame
            self._speaker.follow(
                None if self._is_paused else head.feed.sound,
                self._zero + median(self._lags),
                last.seconds + last.duration_seconds + _SOUND_OVERRUN_SECONDS,
            )
            self._handle_events(patience_seconds)

    def _open_sound(self) -> int | None:
        """The index of the track, if it can be played."""
        index = track_to_play(self._source)
        if index is not None and self._options.live:
            log.warning("--live shows each frame without waiting for its sound, so the preview is silent")
            return None
        return index if index is not None and self._speaker.open() else None

    def _advance(self) -> float:
        """Shows or drops the next frame if it is due. Returns how long there is nothing to do."""
        now, feed = time.monotonic(), self._head.feed
        if self._viewer.drop_old_notice():
            self._show()
        if self._is_paused:
            return 0.1
        if not (frame := self._head.peek()):
            return self._at_end() if feed.has_ended else 0.0
        late = time.monotonic() - self._zero - frame.seconds
        if late < 0 and not self._options.live:
            return min(-late, 0.1)
        is_late = late > (_LATE_FOR_SOUND_SECONDS if feed.sound else max(_LATE_SECONDS, frame.duration_seconds))
        is_dropped = is_late and now - self._shown_at < _LONGEST_FREEZE_SECONDS
        if late > _HOPELESS_SECONDS or late < 0 or (feed.sound and is_late and not is_dropped):
            self._zero += late  # and the sound waits for the picture
        self._step()
        if is_dropped:
            self._dropped_frames += 1
        else:
            self._show(is_new_frame=True, due_at=self._zero + frame.seconds if feed.sound else None)
        return 0.0

    def _at_end(self) -> float:
        if self._head.feed.reader.report.has_stalled:
            raise StreamtmError(stall_message(self._source.name, self._options))
        left = self._zero + self._head.frame.seconds + self._head.frame.duration_seconds - time.monotonic()
        if left > 0:
            return min(left, 0.1)
        if self._loops and self._source.can_seek and not self._source.is_still:
            self._seek(0)
        else:
            self._is_paused = True
            self._show()
        return 0.0

    def _step(self) -> bool:
        if has_stepped := self._head.step():
            self._viewer.renderer.take(self._head.frame)
        return has_stepped

    def _seek(self, seconds: float) -> None:
        if not self._source.can_seek:
            self._viewer.say("this input cannot be sought in")
            return
        self._speaker.follow(None)
        if self._head.seek(seconds):
            self._viewer.renderer.take(self._head.frame, starts_afresh=True)
            self._show(is_new_frame=True)
            self._zero = time.monotonic() - self._head.frame.seconds

    def _handle_events(self, patience_seconds: float) -> None:
        """Of several moves of the slider, the pointer or the window's edge, only the last is followed."""
        latest: dict[str, Any] = {}
        while not self._is_stopped and (event := self._window.next_event(patience_seconds)):
            patience_seconds, (action, value) = 0, event
            latest[action] = value
            if action == "lag":
                self._lags.append(value)
            elif action == "point":
                self._viewer.pointer = value
            elif action == "drag" and (zoom := self._viewer.renderer.zoom):
                zoom.drag(value)
            elif action == "quit":
                self._is_stopped = True
            elif value is None:
                self._do(action)
        if "size" in latest:
            self._viewer.fit_to(latest["size"])
            self._show()
        if "point" in latest and self._is_paused:
            self._show(maps_again=False)
        if "slide" in latest and self._source.seconds:
            self._seek(self._options.start + latest["slide"] * self._source.seconds)

    def _do(self, action: str) -> None:
        started, head, frame = time.monotonic(), self._head, self._head.frame
        places = {"seek_back": frame.seconds - _SEEK_SECONDS, "seek_on": frame.seconds + _SEEK_SECONDS, "rewind": 0}
        if action in places:
            self._seek(places[action])
        elif action == "pause":
            self._is_paused = not self._is_paused
            if head.feed.has_ended and not self._is_paused:
                self._seek(0)
        elif action == "step":
            self._is_paused = True
            self._shown_frames += self._step()
        elif action == "step_back":
            self._is_paused = True
            self._seek(frame.seconds - 1.4 * max(frame.duration_seconds, float(1 / self._source.rate)))
        elif action in ("mute", "volume_up", "volume_down"):
            self._viewer.say(self._speaker.adjust(action) if head.feed.sound else "there is no sound")
        elif action == "loop":
            self._loops = not self._loops
            self._viewer.say(f"loop {'on' if self._loops else 'off'}")
        else:
            self._viewer.do(action)
        if self._is_paused:
            self._speaker.follow(None)
        self._show()
        if head.frame is not frame or action == "pause":
            self._zero = time.monotonic() - head.frame.seconds
        elif not head.feed.sound:  # which should not stumble at each key
            self._zero += time.monotonic() - started

    def _show(self, is_new_frame: bool = False, due_at: float | None = None, maps_again: bool = True) -> None:
        if maps_again:
            self._viewer.renderer.map()
        view = self._viewer.view(self._head.frame.seconds, self._is_paused, self._dropped_frames, is_new_frame)
        view.due_at = due_at
        self._window.show(view)
        self._shown_frames += is_new_frame
        self._shown_at = time.monotonic()
