"""Moves time zero from --start, which seldom falls on a frame, on to the first frame after it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from ..reader import Item, Span, TimedImage
from .containers import is_cover_art
from .timing import Timing


@dataclass(frozen=True)
class StartShift:
    """Translates between the times of a reading, which count from --start, and those that the reader gives."""

    timing: Timing
    ticks: int = 0  # from --start to the first frame

    @property
    def seconds(self) -> Fraction:
        return self.ticks * self.timing.time_base

    @property
    def zero_seconds(self) -> Fraction:
        """This is the container's timestamp that becomes zero."""
        timing = self.timing
        if not self.ticks:
            return timing.zero_seconds
        return (round(timing.zero_seconds / timing.time_base) + self.ticks) * timing.time_base

    def span_to_read(self, span: Span) -> Span:
        first_pts = None if span.first_pts is None else span.first_pts + self.ticks
        stop_pts = None if span.stop_pts is None else span.stop_pts + self.ticks
        return replace(span, first_pts=first_pts, stop_pts=stop_pts)

    def shifted(self, items: Iterable[Item]) -> Iterator[Item]:
        """Moves all tracks alike, so that they stay in step, and leaves out what has ended by the new zero."""
        for item in items:
            if not self.ticks:
                yield item
            elif isinstance(item, TimedImage):
                yield replace(item, pts=item.pts - self.ticks)
            elif item.pts is None or is_cover_art(item.stream):
                yield item
            else:
                self._move(item)
                if item.pts >= 0 or item.pts + (item.duration or 0) > 0:
                    yield item

    def _move(self, packet: av.Packet) -> None:
        ticks = round(self.zero_seconds / packet.time_base) - round(self.timing.zero_seconds / packet.time_base)
        if packet.pts is not None:
            packet.pts -= ticks
        if packet.dts is not None:
            packet.dts -= ticks
