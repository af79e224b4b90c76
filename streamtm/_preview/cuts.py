"""Keeps the cuts that have been found so far, and the spans that have been searched for them."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

SAME_FRAME_SECONDS = 0.002  # Two readings may give one frame times that differ by this much.


class Bounds(NamedTuple):
    """The ends of a shot. An end that is not known yet is given as the furthest that the search has come."""

    start_seconds: float
    end_seconds: float  # It is infinite for the last shot.
    is_start_known: bool
    is_end_known: bool


class Cuts:
    """A cut's time is that of the first frame of the new shot, in the whole input."""

    def __init__(self) -> None:
        self.times: tuple[float, ...] = ()
        self.searched: tuple[tuple[float, float], ...] = ()  # Each span includes its start, and not its end.

    def add(self, start_seconds: float, end_seconds: float, found: tuple[float, ...] = ()) -> None:
        """Notes that a span has been searched, and the cuts that were found in it."""
        for seconds in found:
            if self.nearest(seconds, SAME_FRAME_SECONDS) is None:
                self.times = tuple(sorted((*self.times, seconds)))
        apart = []
        for start, end in self.searched:
            if start <= end_seconds + SAME_FRAME_SECONDS and end >= start_seconds - SAME_FRAME_SECONDS:
                start_seconds = min(start, start_seconds)
                end_seconds = max(end, end_seconds)
            else:
                apart.append((start, end))
        self.searched = tuple(sorted([*apart, (start_seconds, end_seconds)]))

    def nearest(self, seconds: float, within_seconds: float) -> float | None:
        first = bisect_left(self.times, seconds - within_seconds)
        stop = bisect_right(self.times, seconds + within_seconds)
        return min(self.times[first:stop], key=lambda cut: abs(cut - seconds), default=None)

    def first_unsearched(self, from_seconds: float) -> float:
        """Returns the first time from here on that has not been searched, or infinity."""
        span = self._span_at(from_seconds)
        return span[1] if span else from_seconds

    def bounds_at(self, seconds: float) -> Bounds:
        """Returns the ends of the shot that the frame at this time belongs to."""
        if not (span := self._span_at(seconds)):
            return Bounds(seconds, seconds, is_start_known=False, is_end_known=False)
        span_start, span_end = span
        index = bisect_right(self.times, seconds + SAME_FRAME_SECONDS)
        last_cut = self.times[index - 1] if index else 0.0
        next_cut = self.times[index] if index < len(self.times) else math.inf
        return Bounds(
            start_seconds=max(last_cut, span_start),
            end_seconds=min(next_cut, span_end),
            is_start_known=last_cut >= span_start - SAME_FRAME_SECONDS,
            is_end_known=next_cut <= span_end + SAME_FRAME_SECONDS,
        )

    def describe(self, seconds: float) -> str:
        """Gives a shot's number once all the cuts before it are known, and the count once all the cuts are."""
        searched_until = self.first_unsearched(0.0)
        if searched_until <= seconds or not self.times:
            return ""
        number = bisect_right(self.times, seconds + SAME_FRAME_SECONDS) + 1
        return f"shot {number}" if math.isfinite(searched_until) else f"shot {number} of {len(self.times) + 1}"

    def _span_at(self, seconds: float) -> tuple[float, float] | None:
        return next((span for span in self.searched if span[0] <= seconds + SAME_FRAME_SECONDS < span[1]), None)
