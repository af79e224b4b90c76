"""Gives an input a constant frame rate, by repeating and dropping frames.

The output's frames are slots, and its times are their numbers. Each frame of the input belongs to the slot that is
nearest. A slot shows the nearest of its own frames, or else the last one before it: a pause never shows what follows.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import av

from .._ffmpeg.side_data import bytes_of
from .reader import Item, Reader, Span, TimedImage
from .source import Image, Source

_HALF = Fraction(1, 2)
_JITTER_SECONDS = Fraction(1, 1000)  # Matroska rounds times to the millisecond.
_MAX_JITTER_SLOTS = Fraction(1, 8)


class SlotGrid:
    """Says which slot a frame belongs to, and which frames are shown. Times are the input's own."""

    def __init__(self, own_time_base: Fraction, rate: Fraction) -> None:
        self.per_tick = own_time_base * rate
        # Within this many slots, a tie goes to the earlier side, so that rounded times keep an even cadence.
        self._jitter = min(min(own_time_base, _JITTER_SECONDS) * rate, _MAX_JITTER_SLOTS)
        self.jitter_ticks = self._jitter / self.per_tick

    def slot_of(self, own_pts: int) -> int:
        return max(math.ceil(own_pts * self.per_tick - _HALF - self._jitter), 0)

    def is_nearer(self, own_pts: int, other_pts: int, slot: int) -> bool:
        return abs(own_pts * self.per_tick - slot) < abs(other_pts * self.per_tick - slot) - self._jitter

    def shows(self, before_pts: int, own_pts: int, after_pts: int) -> bool:
        """Says whether any slot shows the middle one of three frames, which are more than `jitter_ticks` apart."""
        slot = self.slot_of(own_pts)
        next_slot = self.slot_of(after_pts)
        if next_slot > slot + 1:
            return True  # It fills a pause.
        loses_to_before = self.slot_of(before_pts) == slot and not self.is_nearer(own_pts, before_pts, slot)
        loses_to_after = next_slot == slot and self.is_nearer(after_pts, own_pts, slot)
        return not (loses_to_before or loses_to_after)


class Slots(SlotGrid):
    """The slots of a retimed source, with their end and the places where segments may start."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.own_time_base, source.rate)
        self._source = source
        self.end: float = math.inf
        if math.isfinite(source.stop_seconds):
            self.end = max(_rounded(source.stop_seconds * source.rate), 1)

    def cuts_after(self, own_points: Iterable[int], min_frames: int) -> list[int]:
        """Returns the slots at which segments may start. The slot after a frame's needs nothing from before it."""
        end = min((self._source.seconds or 0) * self._source.rate, self.end)
        cuts = [0]
        for point in own_points:
            slot = self.slot_of(point) + 1
            if cuts[-1] + min_frames <= slot <= end - min_frames:
                cuts.append(slot)
        return cuts[1:]

    def own_pts_before(self, cut: int) -> int:
        """Returns the input's time from which a segment that starts at this slot must be read."""
        return math.floor((cut - 1 - _HALF) / self.per_tick)


class ConstantRateReader(Reader):
    """Retimes the frames of another reader, which it owns."""

    def __init__(self, inner: Reader, rate: Fraction, is_live: bool) -> None:
        super().__init__()
        self._inner = inner
        self._is_live = is_live
        self.report = inner.report
        self.source = replace(
            inner.source, rate=rate, time_base=1 / rate, first_pts=0, is_retimed=True, frame_numbers=()
        )
        self._slots = Slots(self.source)
        self._due_slot = 0  # the first that has not been given
        self._stop_slot = self._slots.end
        self._nearest: TimedImage | None = None  # of the frames seen so far that belong to the due slot
        self._captions = b""  # of all those frames

    def narrow_to(self, span: Span) -> None:
        """The span's ends must come from `Slots.cuts_after`."""
        slots = self._slots
        self._due_slot = span.first_pts or 0
        own_first = None if span.first_pts is None else slots.own_pts_before(span.first_pts)
        if span.stop_pts is None:
            self._inner.narrow_to(Span(own_first))
            return
        stop_slot = span.stop_pts + span.beyond_ticks
        self._stop_slot = min(stop_slot, slots.end)
        own_stop = slots.own_pts_before(span.stop_pts)
        self._inner.narrow_to(Span(own_first, own_stop, math.ceil(stop_slot / slots.per_tick) - own_stop))

    def items(self) -> Generator[Item, None, None]:
        last: TimedImage | None = None
        with closing(self._inner.items()) as items:
            for item in items:
                if isinstance(item, TimedImage):
                    yield from self._take(item, last or item)
                    last = item
                else:
                    yield item
        if last:
            yield from self._slots_before(self._end_after(last), last.image)

    def other_packets(self) -> Iterator[av.Packet]:
        return self._inner.other_packets()

    def damaged_frames_so_far(self) -> int:
        return self._inner.damaged_frames_so_far()

    def end_early(self) -> None:
        super().end_early()
        self._inner.end_early()

    def _release(self) -> None:
        self._inner.close()

    def _take(self, frame: TimedImage, previous: TimedImage) -> Iterator[TimedImage]:
        slot = self._slots.slot_of(frame.pts)
        yield from self._slots_before(slot, previous.image)
        if slot >= self._due_slot or self._is_live:
            self._captions += own_captions(frame.image)
        if slot != self._due_slot:
            return
        if not self._nearest or self._slots.is_nearer(frame.pts, self._nearest.pts, slot):
            self._nearest = frame
        # A live frame need not wait for the next, if that should be no nearer.
        if self._is_live and (frame.pts + _HALF * frame.duration) * self._slots.per_tick >= slot:
            yield from self._slots_before(slot + 1, frame.image)

    def _slots_before(self, slot: float, filler: Image) -> Iterator[TimedImage]:
        """Yields the slots that are due. One that has no frame of its own shows `filler`."""
        while self._due_slot < min(slot, self._stop_slot):
            if not self._nearest and self._ending_early.is_set():
                return
            yield TimedImage(self._nearest.image if self._nearest else filler, self._due_slot, 1, self._captions)
            self._due_slot += 1
            self._nearest = None
            self._captions = b""

    def _end_after(self, last: TimedImage) -> float:
        if self.report.goes_on and math.isfinite(self._stop_slot):
            return self._stop_slot
        end = max(_rounded((last.pts + last.duration) * self._slots.per_tick), 1)
        return max(end, self._due_slot + 1) if self._captions else end  # Captions still need a frame to carry them.


def _rounded(slots: float | Fraction) -> int:
    return math.floor(slots + _HALF)


def own_captions(image: Image) -> bytes:
    if not isinstance(image, av.VideoFrame):
        return b""
    return bytes_of(image, "A53_CC") or b""
