"""One input as it is being watched and trimmed. It knows nothing of the clock, the speaker or the window."""

import math
from dataclasses import replace

from .._adapt.trims import FULL_SIGHT_SECONDS, MEMORY_SECONDS
from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._options.shots import Shot
from .._pipeline.look_ahead import sight_seconds
from .._read.reader import Reader
from . import settings
from .cuts import SAME_FRAME_SECONDS
from .framing import Framing
from .messages import Timeline, View
from .playhead import Playhead, on_tick
from .saver import Saver
from .shots import Shots
from .viewer import Viewer

_SAVE_NOTICE_SECONDS = 5.0
_CANNOT_SEEK = "this input does not allow seeking"


class Session:
    def __init__(
        self, name: str, reader: Reader, options: Options, framing: Framing, saver: Saver, sound_index: int | None
    ) -> None:
        """The options must have been resolved by the source."""
        self.source = reader.source
        self._saver = saver
        self.head = Playhead(name, reader, options, sound_index)
        self.viewer = Viewer(name, self.source, options, framing, self.head.feed.horizon_seconds)
        self.shots = Shots(name, self.source, options, self.head.extent, is_hdr=self.head.frame.picture.is_hdr)
        self.is_trimming = False
        self._saves_when_settled = False
        self._adapting_since_seconds = options.start
        self._take()

    @property
    def seconds(self) -> float:
        return self.head.frame.seconds

    @property
    def chosen_options(self) -> Options:
        """These are the options to save or to convert with."""
        return replace(self.viewer.options, shots=self.shots.trims.for_saving())

    def step(self) -> bool:
        """Moves on by one frame. Returns False if there is none."""
        has_stepped = self.head.step()
        if has_stepped:
            self._take()
        else:
            self.note_end()
        return has_stepped

    def note_end(self) -> None:
        feed = self.head.feed
        if feed.has_ended and not feed.reader.report.goes_on:
            self.shots.note_end()
            self._apply_trims()

    def seek(self, seconds: float) -> bool:
        """Moves to the first frame from this time on. Returns False if that cannot be done."""
        if not self.source.can_seek:
            self.viewer.say(_CANNOT_SEEK)
            return False
        seconds = on_tick(seconds, self.source.time_base)
        start_seconds = _run_up_start(self.viewer.options.shots, seconds)
        if self.source.is_retimed:  # The frame that is shown at this time may have begun before it.
            start_seconds -= float(2 / self.source.own_rate + 1 / self.source.rate)
        if not self.head.seek(start_seconds):
            return False
        self.viewer.renderer.start_afresh()
        self._adapting_since_seconds = float(self.head.feed.reader.source.start_seconds)
        self._take()
        if start_seconds < seconds:
            while self.seconds < seconds - SAME_FRAME_SECONDS and self.step():
                pass
        return True

    def ask_for_jump(self, shots: int, from_seconds: float) -> None:
        """Asks for a move to the next shot, or with -1 to the last. `follow_jump` makes it."""
        if self.shots.why_none or not self.source.can_seek:
            self.viewer.say(self.shots.why_none or _CANNOT_SEEK)
        else:
            self.shots.ask_for_jump(from_seconds, shots)

    def follow_jump(self) -> bool:
        """Makes the move that was asked for, if its cut is known by now. Returns True if the waiting is over."""
        if not self.shots.is_jumping:
            return False
        target_seconds = self.shots.jump_target()
        if target_seconds is None:
            if self.shots.is_searching:
                return False
            self.shots.cancel_jump()
            self.viewer.say("that cut has not been found yet; play through it first")
        elif math.isinf(target_seconds):
            self.viewer.say("no shot follows this one")
        else:
            self.seek(target_seconds)
        return True

    def search(self, *, has_time_to_spare: bool) -> bool:
        """Keeps the search for cuts going. Returns True if it has changed what the window should show."""
        has_news = self.shots.search(self.seconds, has_time_to_spare=has_time_to_spare)
        if has_news:
            self._apply_trims()
        return has_news

    def do(self, action: str) -> None:
        """Acts on a key that changes the picture, its trim or the way in which it is shown."""
        if action == "trim":
            self._toggle_trimming()
        elif action == "save_settings":
            self.save()
        elif self.is_trimming and (trim := settings.trimmed_by(action, self.shots.trim_at(self.seconds))):
            self.shots.trims.set(self.seconds, trim)
        else:
            side = self.viewer.renderer.main
            self.viewer.do(action)
            if self.viewer.renderer.main is not side:
                self._adapting_since_seconds = self.seconds
        self._apply_trims()

    def save(self) -> None:
        self._saves_when_settled = False
        try:
            notice = self._saver.save(self.chosen_options)
        except StreamtmError as error:
            notice = f"not saved: {reason(error)}"
            log.warning(notice)
        else:
            log.info(notice)
            if self.shots.trims.unsettled_times:
                self._saves_when_settled = True
                notice += "; it will be saved again once the trimmed shot's cuts are found"
        self.viewer.say(notice, _SAVE_NOTICE_SECONDS)

    def _save_if_promised(self) -> None:
        """Saves again if the last save was made before a trimmed shot's cuts were known, and they now are."""
        if self._saves_when_settled and not self.shots.trims.unsettled_times:
            self.save()

    def view(self) -> View:
        """Returns the view of what was mapped last."""
        view = self.viewer.view()
        view.seconds = self.seconds
        view.is_still = self.source.is_still
        view.can_seek = self.source.can_seek
        if view.is_still:
            return view
        view.end_seconds = self.head.extent.end_seconds
        view.timeline = self._timeline()
        view.shot = self.shots.status(self.seconds)
        view.has_unsaved_trims = not self._saver.is_saved(self.shots.trims.for_saving())
        if self.is_trimming:
            view.trimming = self.shots.describe_trimming(self.seconds)
        if self.shots.is_jumping:
            view.notice = "looking for the cut; click the slider to give up"
        return view

    def close(self) -> None:
        self.head.feed.stop()
        self.shots.close()

    def _take(self) -> None:
        renderer = self.viewer.renderer
        renderer.take(self.head.frame)
        self.shots.note_played(self.head.frame, renderer.main.adaptation, self._adapting_since_seconds)
        self._apply_trims()

    def _toggle_trimming(self) -> None:
        if self.shots.why_none:
            self.viewer.say(self.shots.why_none)
            return
        self.is_trimming = not self.is_trimming
        self.viewer.say("" if self.is_trimming else "the keys now change the whole picture, in every shot")

    def _apply_trims(self) -> None:
        self.viewer.set_shots(self.shots.trims.for_screen())
        feed = self.head.feed
        feed.sight_seconds = max(feed.sight_seconds, sight_seconds(self.viewer.options.tone))
        self._save_if_promised()

    def _timeline(self) -> Timeline | None:
        extent = self.head.extent
        if not self.source.can_seek or extent.end_seconds is None:
            return None
        shots = self.viewer.options.shots
        trimmed = tuple((shot.start_seconds, shot.end_seconds) for shot in shots if shot.trim.changes())
        cuts = self.shots.cuts
        return Timeline(extent.start_seconds, extent.end_seconds, cuts.times, cuts.searched, trimmed)


def _run_up_start(shots: tuple[Shot, ...], seconds: float) -> float:
    """Returns where to start reading, so that the frame at `seconds` gets the trim that a conversion gives it.

    A shot's end snaps to the start of a reading, so near such an end the reading must start well before it.
    """
    earliest_seconds = seconds - (MEMORY_SECONDS - FULL_SIGHT_SECONDS)  # An end before this has finished changing.
    edges = (edge for shot in shots for edge in (shot.start_seconds, shot.end_seconds))
    starts = [edge - FULL_SIGHT_SECONDS for edge in edges if edge and edge > earliest_seconds]
    return min([seconds, *starts])
