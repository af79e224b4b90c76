"""Works out a frame's trim from the user's shots.

Each end of a shot snaps to a cut within a quarter of a second, and the trim changes exactly there. Where there is no
cut, the trim eases over half a second.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from .._options.shots import Shot, Trim
from .timing import TIME_SLACK_SECONDS

SNAP_SECONDS = 0.25
_EASE_SECONDS = 0.5
# With this much look-ahead, an ease can be centred on its time. With less, it waits until no cut can come.
FULL_SIGHT_SECONDS = 2 * SNAP_SECONDS
# An end that is further than this from a frame has either not begun to change, or has finished.
_REACH_SECONDS = SNAP_SECONDS + _EASE_SECONDS
MEMORY_SECONDS = _REACH_SECONDS + 2 * SNAP_SECONDS


class BreakKind(IntEnum):
    """The kinds of place at which a trim can change unseen. A smaller value is the better place."""

    CUT = 0
    LIGHT = 1  # The same view jumps in brightness.
    START = 2  # Reading began here, so there may have been a cut just before.


class Break(NamedTuple):
    seconds: float
    kind: BreakKind


class Surroundings(NamedTuple):
    """The breaks around a frame: those of the recent past, and those within `sight_seconds` after it."""

    breaks: tuple[Break, ...] = ()
    sight_seconds: float = 0.0


def trim_at(shots: Sequence[Shot], seconds: float, surroundings: Surroundings, start_seconds: float = 0.0) -> Trim:
    """Returns the trim of the frame at `seconds`. Its time and the breaks' count from `start_seconds` in the input."""
    seconds += start_seconds
    breaks = [Break(each.seconds + start_seconds, each.kind) for each in surroundings.breaks]
    first = bisect_left(shots, seconds - _REACH_SECONDS, key=lambda shot: shot.end_seconds)
    stop = bisect_right(shots, seconds + _REACH_SECONDS, key=lambda shot: shot.start_seconds)
    exposure, contrast, saturation = Trim()
    for shot in shots[first:stop]:
        weight = _weight(shot, seconds, breaks, surroundings.sight_seconds)
        exposure += weight * shot.trim.exposure
        contrast += weight * (shot.trim.contrast - 1)
        saturation += weight * (shot.trim.saturation - 1)
    return Trim(exposure, contrast, saturation)


def _weight(shot: Shot, seconds: float, breaks: Sequence[Break], sight_seconds: float) -> float:
    """Returns how far a shot's trim applies, from 0 to 1."""
    # Each break serves only the nearer end, or a short shot could shrink to nothing.
    middle_seconds = (shot.start_seconds + shot.end_seconds) / 2
    early = [each for each in breaks if each.seconds < middle_seconds]
    late = [each for each in breaks if each.seconds >= middle_seconds]
    started = _progress(shot.start_seconds, seconds, early, sight_seconds) if shot.start_seconds else 1.0
    ended = _progress(shot.end_seconds, seconds, late, sight_seconds) if math.isfinite(shot.end_seconds) else 0.0
    return max(started - ended, 0.0)


def _progress(edge_seconds: float, seconds: float, breaks: Sequence[Break], sight_seconds: float) -> float:
    """Returns how far the change at one end of a shot has come, from 0 to 1."""
    near = [each for each in breaks if abs(each.seconds - edge_seconds) <= SNAP_SECONDS + TIME_SLACK_SECONDS]
    if near:
        # The choice must be made at the first of them, so one that could not be seen from there does not count.
        in_sight = [near[0], *(each for each in near if each.seconds < near[0].seconds + sight_seconds)]
        best = min(in_sight, key=lambda each: (each.kind, abs(each.seconds - edge_seconds)))
        return float(seconds >= best.seconds)
    ease_start_seconds = edge_seconds + SNAP_SECONDS - min(sight_seconds, FULL_SIGHT_SECONDS)
    return min(max((seconds - ease_start_seconds) / _EASE_SECONDS, 0.0), 1.0)
