"""Keeps picture and sound to time, through pauses and seeks, and acts on what the window reports."""

import math
import time
from collections import deque
from statistics import median
from typing import Any

from .._errors import StreamtmError
from .._options.options import Options
from .._options.shots import Trim
from .._read.video.streams import stall_message
from .link import WindowLink
from .messages import Event
from .session import Session
from .settings import trimmed_by
from .speaker import Speaker

_SEEK_SECONDS = 5.0
_STEP_BACK_FRAMES = 1.4  # A seek lands on the first frame from its time on, and frames may be unevenly spaced.
_LAST_SHOT_GRACE_SECONDS = 0.7  # While playing, the key passes over a cut that went by less than this long ago.
_IDLE_SECONDS = 0.1
# A frame that is later than this is dropped. One that is less late is shown, and the clock is caught up with.
_MAX_LATE_SECONDS = 0.1
_MAX_LATE_WITH_SOUND_SECONDS = 0.03
_MAX_FREEZE_SECONDS = 0.25  # However late the frames are, one is shown this often.
_HOPELESS_SECONDS = 1.0  # Beyond this, the decoder is too slow or the source has paused, and the clock gives way.
_SOUND_OVERRUN_SECONDS = 0.05  # If the picture freezes, the sound goes on this far past the last frame that has come.
_LAGS_REMEMBERED = 5
_DROPPING_SECONDS = 2.0  # For this long after a dropped frame, the count shows and the search for cuts rests.


class Player:
    def __init__(self, session: Session, window: WindowLink, speaker: Speaker, options: Options, loops: bool) -> None:
        self._session = session
        self._window = window
        self._speaker = speaker
        self._options = options
        self._loops = loops
        self._is_stopped = False
        self._is_paused = False
        self.shown_frames = 0
        self.dropped_frames = 0
        # These are readings of the monotonic clock.
        self._zero = 0.0  # at the input's time zero
        self._shown_at = 0.0
        self._dropped_at = -math.inf
        self._deferred: list[Event] = []  # These keys are meant for the shot that a jump is still looking for.
        self._lags = deque([0.0], _LAGS_REMEMBERED)  # how long after their time the last frames reached the screen

    def play(self) -> None:
        """Returns when the user quits."""
        self._show(is_new_frame=True)
        while (event := self._window.next_event(None)) and event.action != "opened":
            if event.action == "quit":
                return
        self._restart_clock()
        while not self._is_stopped:
            self.follow_search()
            idle_seconds = self._advance()
            self._lead_sound()
            self._handle_events(idle_seconds)

    @property
    def has_deferred_keys(self) -> bool:
        return bool(self._deferred)

    @property
    def _is_dropping(self) -> bool:
        return not self._is_paused and time.monotonic() - self._dropped_at < _DROPPING_SECONDS

    def _restart_clock(self) -> None:
        self._zero = time.monotonic() - self._session.seconds

    def _lead_sound(self) -> None:
        head = self._session.head
        last = head.coming or head.frame
        until_seconds = last.seconds + last.duration_seconds + _SOUND_OVERRUN_SECONDS
        track = None if self._is_paused else head.feed.sound
        self._speaker.follow(track, self._zero + median(self._lags), until_seconds)

    def follow_search(self) -> None:
        """Takes in the cuts that have been found, and makes any jump and acts on any keys that waited for them."""
        session = self._session
        has_news = session.search(has_time_to_spare=not self._is_dropping)
        frame = session.head.frame
        has_jumped = session.follow_jump()
        if has_jumped or (has_news and self._is_paused):
            self._show(is_new_frame=session.head.frame is not frame)
        if session.head.frame is not frame:
            self._restart_clock()
        if self._deferred and not session.shots.is_jumping:
            deferred = self._deferred
            self._deferred = []
            for event in deferred:
                self._do(event)

    def _advance(self) -> float:
        """Shows or drops the next frame if it is due. Returns for how many seconds there is nothing to do."""
        now = time.monotonic()
        head = self._session.head
        if self._session.viewer.drop_old_notice():
            self._show(maps_again=False)
        if self._is_paused:
            return _IDLE_SECONDS
        if not (frame := head.peek()):
            return self._at_end() if head.feed.has_ended else 0.0
        late_seconds = time.monotonic() - self._zero - frame.seconds
        if late_seconds < 0 and not self._options.live:
            return min(-late_seconds, _IDLE_SECONDS)
        has_sound = head.feed.sound is not None
        max_late_seconds = _MAX_LATE_WITH_SOUND_SECONDS if has_sound else max(_MAX_LATE_SECONDS, frame.duration_seconds)
        is_late = late_seconds > max_late_seconds
        is_dropped = is_late and now - self._shown_at < _MAX_FREEZE_SECONDS
        sound_must_wait = has_sound and is_late and not is_dropped
        if late_seconds > _HOPELESS_SECONDS or late_seconds < 0 or sound_must_wait:
            self._zero += late_seconds
        self._session.step()
        if is_dropped:
            self.dropped_frames += 1
            self._dropped_at = now
        else:
            self._show(is_new_frame=True, due_at=self._zero + frame.seconds if has_sound else None)
        return 0.0

    def _at_end(self) -> float:
        session = self._session
        source = session.source
        if session.head.feed.reader.report.has_stalled:
            raise StreamtmError(stall_message(source.name, self._options))
        session.note_end()
        left_seconds = self._zero + session.seconds + session.head.frame.duration_seconds - time.monotonic()
        if left_seconds > 0:
            return min(left_seconds, _IDLE_SECONDS)
        if self._loops and source.can_seek and not source.is_still:
            self._seek(self._options.start)
        else:
            self._is_paused = True
            self._show()
        return 0.0

    def _seek(self, seconds: float) -> None:
        if self._session.source.can_seek:
            self._speaker.follow(None)
        if self._session.seek(seconds):
            self._show(is_new_frame=True)
            self._restart_clock()

    def _handle_events(self, idle_seconds: float) -> None:
        """Of several moves of the slider, the pointer or the window's edge in a row, only the last is followed."""
        moves: dict[str, Any] = {}
        while not self._is_stopped and (event := self._window.next_event(idle_seconds)):
            idle_seconds = 0
            if event.action == "lag":
                self._lags.append(event.value)
            elif event.action == "drag":
                self._session.viewer.drag(event.value)
            elif event.action in ("size", "point", "split", "slide"):
                moves[event.action] = event.value
            else:
                self._follow_moves(moves)  # A key acts on the frame and the place that the mouse has just chosen.
                moves = {}
                self._do(event)
        self._follow_moves(moves)

    def _follow_moves(self, moves: dict[str, Any]) -> None:
        viewer = self._session.viewer
        viewer.pointer = moves.get("point", viewer.pointer)
        viewer.renderer.split_share = moves.get("split", viewer.renderer.split_share)
        if "size" in moves:
            viewer.fit_to(moves["size"])
            self._show()
        elif moves and self._is_paused:
            self._show(maps_again=False)
        start_seconds, end_seconds, _ = self._session.head.extent
        if "slide" in moves and end_seconds:
            self._give_up_jump()
            self._seek(start_seconds + moves["slide"] * (end_seconds - start_seconds))

    def _give_up_jump(self) -> None:
        self._session.shots.cancel_jump()
        if self._deferred:
            self._deferred = []
            self._session.viewer.say("the keys that were waiting for the cut were not acted on")

    def _do(self, event: Event) -> None:
        if event.action == "quit":
            self._is_stopped = True
            return
        if self._must_defer(event.action):
            self._deferred.append(event)
            return
        started_at = time.monotonic()
        head = self._session.head
        frame = head.frame
        self._act(event.action)
        if self._is_paused:
            self._speaker.follow(None)
        self._show()
        if head.frame is not frame or event.action == "pause":
            self._restart_clock()
        elif not head.feed.sound:  # Sound should not stumble at each key, so with sound, frames are dropped instead.
            self._zero += time.monotonic() - started_at

    def _must_defer(self, action: str) -> bool:
        """While a jump waits for its cut, a key that may trim waits too. So do all later keys, to keep their order."""
        if not self._session.shots.is_jumping:
            return False
        may_trim = action in ("trim", "save_settings") or trimmed_by(action, Trim()) is not None
        return may_trim or bool(self._deferred)

    def _act(self, action: str) -> None:
        session = self._session
        if action in ("seek_back", "seek_on", "rewind", "step", "step_back"):
            self._give_up_jump()
        if action == "seek_back":
            self._seek(session.seconds - _SEEK_SECONDS)
        elif action == "seek_on":
            self._seek(session.seconds + _SEEK_SECONDS)
        elif action == "rewind":
            self._seek(self._options.start)
        elif action == "pause":
            self._is_paused = not self._is_paused
            if session.head.feed.has_ended and not self._is_paused:
                self._seek(self._options.start)
        elif action == "step":
            self._is_paused = True
            self.shown_frames += session.step()
        elif action == "step_back":
            self._is_paused = True
            frame_seconds = max(session.head.frame.duration_seconds, float(1 / session.source.rate))
            self._seek(session.seconds - _STEP_BACK_FRAMES * frame_seconds)
        elif action in ("next_shot", "last_shot"):
            self._jump(action)
        elif action in ("mute", "volume_up", "volume_down"):
            session.viewer.say(self._speaker.adjust(action) if session.head.feed.sound else "there is no sound")
        elif action == "loop":
            self._loops = not self._loops
            session.viewer.say("loop on" if self._loops else "loop off")
        else:
            session.do(action)
            if action == "trim" and session.is_trimming:
                self._is_paused = True  # Otherwise the next keys could fall in the next shot.

    def _jump(self, action: str) -> None:
        session = self._session
        if action == "next_shot":
            session.ask_for_jump(1, session.seconds)
        else:
            session.ask_for_jump(-1, session.seconds - (0.0 if self._is_paused else _LAST_SHOT_GRACE_SECONDS))
        session.follow_jump()

    def _show(self, *, is_new_frame: bool = False, due_at: float | None = None, maps_again: bool = True) -> None:
        if maps_again:
            self._session.viewer.renderer.map()
        view = self._session.view()
        view.is_paused = self._is_paused
        view.is_new_frame = is_new_frame
        view.due_at = due_at
        view.dropped_frames = self.dropped_frames
        view.is_dropping = self._is_dropping
        self._window.show(view)
        self.shown_frames += is_new_frame
        self._shown_at = time.monotonic()
