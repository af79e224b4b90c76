"""Follows the input's shots as their cuts are found, by playing and by the search in the background."""

import math
from dataclasses import dataclass

from .._adapt.adapter import Adaptation
from .._options.options import Options
from .._options.shots import Trim, clock_text
from .._read.source import Source
from .cut_finding import Search, warm_up_seconds
from .cuts import SAME_FRAME_SECONDS, Cuts
from .feed import Frame
from .playhead import Extent
from .scanner import Scanner, missing_times
from .settings import describe_trim
from .trims import Trims


@dataclass
class _Jump:
    """A move by whole shots, which may have to wait for a cut to be found."""

    from_seconds: float
    shots: int  # It is below zero for a move back.
    has_moved: bool = False


class Shots:
    def __init__(self, name: str, source: Source, options: Options, extent: Extent, *, is_hdr: bool) -> None:
        self._source = source
        self._extent = extent
        self.cuts = Cuts()
        self.trims = Trims(options.shots, self.cuts)
        self._jump: _Jump | None = None
        self._last_played_seconds: float | None = None
        self._scanner: Scanner | None = None
        self.why_none = ""  # It is set if this input has no shots to trim.
        if source.is_still:
            self.why_none = "a still has no shots"
        elif not is_hdr:
            self.why_none = "this input is SDR already, so it has no shots to trim"
        elif source.can_seek and (source.files or source.seconds):
            self._scanner = Scanner(Search(name, options, source.crop_box, source.time_base, source.rate), self.cuts)

    @property
    def is_searching(self) -> bool:
        return self._scanner is not None and not self._scanner.has_failed

    @property
    def is_jumping(self) -> bool:
        return self._jump is not None

    def note_played(self, frame: Frame, adaptation: Adaptation | None, adapting_since_seconds: float) -> None:
        """Notes whether a frame that has been played is a cut. The first frames after a seek cannot tell."""
        last_seconds = self._last_played_seconds
        self._last_played_seconds = None
        if self.why_none:
            return
        # Nothing can be read before the start of a pipe, so that counts as the start of its first shot.
        is_from_start = adapting_since_seconds == 0 or not self._source.can_seek
        if is_from_start:
            start_seconds = 0.0
        elif frame.seconds - adapting_since_seconds < warm_up_seconds(self._source.rate):
            return
        else:
            start_seconds = frame.seconds if last_seconds is None else last_seconds
        end_seconds = frame.seconds + max(frame.duration_seconds, 2 * SAME_FRAME_SECONDS)
        self.cuts.add(start_seconds, end_seconds, (frame.seconds,) if adaptation and adaptation.is_cut else ())
        self._last_played_seconds = frame.seconds
        self.trims.settle()

    def note_end(self) -> None:
        """Notes that the frame last played was the input's last."""
        if self._last_played_seconds is not None:
            self.cuts.add(self._last_played_seconds, math.inf)
            self.trims.settle()

    def search(self, seconds: float, *, has_time_to_spare: bool) -> bool:
        """Keeps the background search going, around the frame at `seconds`. Returns True if it has found more."""
        if not self._scanner:
            return False
        has_news = self._scanner.collect()
        if has_news:
            self.trims.settle()
        wanted = self._awaited_times()
        # A file on the web is not fetched twice unless the user is waiting for a cut.
        if has_time_to_spare and self._source.files:
            wanted += missing_times(self.cuts, seconds)
            gaps = (self.cuts.first_unsearched(each) for each in (seconds, self._extent.start_seconds))
            wanted += [gap for gap in gaps if gap < self._extent.stop_seconds]
        self._scanner.ask(wanted)
        return has_news

    @property
    def is_settling(self) -> bool:
        """This is True while the search may still find a cut that a trimmed shot lacks."""
        return self.is_searching and bool(self.trims.unsettled_times)

    def _awaited_times(self) -> list[float]:
        awaited = []
        if jump := self._jump:
            missing = missing_times(self.cuts, jump.from_seconds)
            awaited += sorted(missing, reverse=jump.shots > 0)
        for seconds in reversed(self.trims.unsettled_times):
            awaited += missing_times(self.cuts, seconds)
        return awaited

    def ask_for_jump(self, from_seconds: float, shots: int) -> None:
        """A move back goes to the start of the shot that holds the frame just before `from_seconds`."""
        if self._jump and (self._jump.shots > 0) == (shots > 0):
            self._jump.shots += shots
        else:
            self._jump = _Jump(from_seconds if shots > 0 else _just_before(from_seconds), shots)

    def cancel_jump(self) -> None:
        self._jump = None

    def jump_target(self) -> float | None:
        """Returns where the move that was asked for ends, once that is known. Infinity says that no shot follows."""
        while jump := self._jump:
            bounds = self.cuts.bounds_at(jump.from_seconds)
            if jump.shots > 0:
                if not bounds.is_end_known:
                    return None
                target = bounds.end_seconds
                if target >= self._extent.stop_seconds:
                    self._jump = None
                    return jump.from_seconds if jump.has_moved else math.inf
                jump.from_seconds = target
                jump.shots -= 1
            else:
                if not bounds.is_start_known:
                    return None
                target = bounds.start_seconds
                jump.from_seconds = _just_before(target)
                jump.shots += 1
            jump.has_moved = True
            if not jump.shots:
                self._jump = None
                return target
        return None

    def trim_at(self, seconds: float) -> Trim:
        shot = self.trims.shot_at(seconds)
        return shot.trim if shot else Trim()

    def status(self, seconds: float) -> str:
        """Returns the shot's number, and says whether it has a trim."""
        parts = [self.cuts.describe(seconds), "trimmed" if self.trim_at(seconds).changes() else ""]
        return ", ".join(part for part in parts if part)

    def describe_trimming(self, seconds: float) -> str:
        """Says which span the picture keys now trim, and what its trim is."""
        bounds = self.trims.bounds_at(seconds)
        start = clock_text(bounds.start_seconds) if bounds.is_start_known else "the last cut"
        end = "the next cut"
        if bounds.is_end_known:
            end = clock_text(bounds.end_seconds) if math.isfinite(bounds.end_seconds) else "the end"
        return f"Trimming {start} to {end}: {describe_trim(self.trim_at(seconds)) or 'press 1 to 6'}"

    def close(self) -> None:
        if self._scanner:
            self._scanner.close()


def _just_before(seconds: float) -> float:
    return max(seconds - 2 * SAME_FRAME_SECONDS, 0.0)
