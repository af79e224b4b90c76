"""Keeps the user's trims while they are being made. A shot may be trimmed before both of its cuts have been found."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._adapt.trims import SNAP_SECONDS
from .._options.shots import Shot, Trim
from .cuts import SAME_FRAME_SECONDS, Bounds, Cuts

# On the screen, an end that is not known yet is put this far beyond the search, so that the trim does not ease there.
_MARGIN_SECONDS = 1.0


class Trims:
    def __init__(self, shots: tuple[Shot, ...], cuts: Cuts) -> None:
        self._cuts = cuts
        self._settled = list(shots)
        self._typed_spans = {(shot.start_seconds, shot.end_seconds) for shot in shots}
        self._unsettled: dict[float, Trim] = {}  # by the time of a frame in the shot; the newest comes last

    @property
    def unsettled_times(self) -> list[float]:
        """These are frames of the trimmed shots that still lack a cut."""
        return list(self._unsettled)

    def for_screen(self) -> tuple[Shot, ...]:
        return self._shots(_MARGIN_SECONDS)

    def for_saving(self) -> tuple[Shot, ...]:
        """A shot that still lacks a cut covers only what has been searched."""
        return self._shots(0.0)

    def unsettled_shots(self) -> list[Shot]:
        return [shot for shot in self.for_saving() if shot not in self._settled]

    def shot_at(self, seconds: float) -> Shot | None:
        """Returns the shot that a frame belongs to, if it has a trim or was in the user's file."""
        return self._covering(self.for_screen(), seconds)

    def bounds_at(self, seconds: float) -> Bounds:
        """Returns the span that a trim made at this frame applies to."""
        if shot := self._covering(self._settled, seconds):
            return Bounds(shot.start_seconds, shot.end_seconds, is_start_known=True, is_end_known=True)
        return self._free_bounds(seconds, self._settled)

    def set(self, seconds: float, trim: Trim) -> None:
        """Gives a trim to the shot that the frame at this time belongs to."""
        if shot := self._covering(self._settled, seconds):
            index = self._settled.index(shot)
            if trim.changes() or (shot.start_seconds, shot.end_seconds) in self._typed_spans:
                self._settled[index] = replace(shot, trim=trim)
            else:
                del self._settled[index]
            return
        shown = self.shot_at(seconds)
        for earlier in self.unsettled_times:
            if shown and self.shot_at(earlier) == shown:
                seconds = earlier
        self._unsettled.pop(seconds, None)
        if trim.changes():
            self._unsettled[seconds] = trim
        self.settle()

    def settle(self) -> None:
        """Fixes the ends of each trimmed shot whose cuts have now been found."""
        for seconds in reversed(self.unsettled_times):
            bounds = self._free_bounds(seconds, self._settled)
            if self._covering(self._settled, seconds):
                del self._unsettled[seconds]  # It has turned out to be a shot that was trimmed again later.
            elif bounds.is_start_known and bounds.is_end_known:
                self._settled = _with_shot(self._settled, bounds, self._unsettled.pop(seconds))

    def _shots(self, margin_seconds: float) -> tuple[Shot, ...]:
        shots = self._settled
        for seconds, trim in reversed(self._unsettled.items()):
            if not self._covering(shots, seconds):
                shots = _with_shot(shots, self._free_bounds(seconds, shots, margin_seconds), trim)
        return tuple(shots)

    def _free_bounds(self, seconds: float, shots: Sequence[Shot], margin_seconds: float = 0.0) -> Bounds:
        """Returns the span between the cuts around a frame, without any part that one of these shots covers."""
        start, end, is_start_known, is_end_known = self._cuts.bounds_at(seconds)
        if not is_start_known:
            start = max(start - margin_seconds, 0.0)
        if not is_end_known:
            end = max(end + margin_seconds, seconds + SNAP_SECONDS)
        for shot in shots:
            is_earlier = self._snapped(shot.end_seconds) <= seconds + SAME_FRAME_SECONDS
            if is_earlier and shot.end_seconds >= start:
                start = shot.end_seconds
                is_start_known = True
            elif not is_earlier and shot.start_seconds <= end:
                end = shot.start_seconds
                is_end_known = True
        return Bounds(start, end, is_start_known, is_end_known)

    def _covering(self, shots: Sequence[Shot], seconds: float) -> Shot | None:
        seconds += SAME_FRAME_SECONDS
        for shot in shots:
            is_near = shot.start_seconds - SNAP_SECONDS <= seconds <= shot.end_seconds + SNAP_SECONDS
            if is_near and self._snapped(shot.start_seconds) <= seconds < self._snapped(shot.end_seconds):
                return shot
        return None

    def _snapped(self, edge_seconds: float) -> float:
        """Returns where an end of a shot takes effect, since a typed time may lie a little way from its cut."""
        cut = self._cuts.nearest(edge_seconds, SNAP_SECONDS) if edge_seconds else None
        return edge_seconds if cut is None else cut


def _with_shot(shots: Sequence[Shot], bounds: Bounds, trim: Trim) -> list[Shot]:
    start_seconds = _as_saved(bounds.start_seconds)
    end_seconds = _as_saved(bounds.end_seconds)
    if end_seconds <= start_seconds:  # The neighbouring shots leave no room.
        return list(shots)
    return sorted([*shots, Shot(start_seconds, end_seconds, trim)], key=lambda shot: shot.start_seconds)


def _as_saved(seconds: float) -> float:
    """A settings file holds times to the millisecond."""
    return round(seconds, 3) if math.isfinite(seconds) else seconds
