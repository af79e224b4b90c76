"""Gives a source a constant frame rate, by repeating and dropping frames.

The output's frames are slots, and its times are their numbers. Each frame of the input belongs to the slot that is
nearest. A slot shows the nearest of its own frames, or else the last one before it: a pause never shows what follows.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from fractions import Fraction

import av

from .._ffmpeg.side_data import bytes_of
from .._options.of_input import InputOptions
from .pictures.sequence import SequenceSource
from .source import Image, Item, Source, TimedImage
from .video.reader import VideoSource

_HALF = Fraction(1, 2)
_JITTER_SECONDS, _MOST_JITTER_SLOTS = Fraction(1, 1000), Fraction(1, 8)  # Matroska rounds times to milliseconds


class ConstantRate(Source):
    """Goes before a kind of source among a class's bases."""

    _options: InputOptions
    _first_slot, _stop_slot = 0, math.inf

    @property
    def rate(self) -> Fraction:
        assert self._options.output_fps
        return self._options.output_fps

    @property
    def time_base(self) -> Fraction:
        return 1 / self.rate

    def number_of(self, pts: int, index: int) -> int:
        return self.first_number + index

    def cuts_after(self, own_points: Iterable[int], least_frames: int) -> list[int]:
        """Where segments may start: in the slot after a frame's, all is known from that frame on."""
        cuts, end = [0], min((self.seconds or 0) * self.rate, self._end_slot)
        for point in own_points:
            if cuts[-1] + least_frames <= (slot := self._slot_of(point) + 1) <= end - least_frames:
                cuts.append(slot)
        return cuts[1:]

    def narrow_to(self, first_pts: int | None, stop_pts: int | None, beyond_ticks: int = 0) -> None:
        """The span's ends must come from `cuts_after`."""
        own_first, own_stop = (
            None if slot is None else math.floor((slot - 1 - _HALF) / self._slots_a_tick)
            for slot in (first_pts, stop_pts)
        )
        self._first_slot, self._stop_slot = first_pts or 0, math.inf if stop_pts is None else stop_pts + beyond_ticks
        own_beyond = 0 if own_stop is None else math.ceil(self._stop_slot / self._slots_a_tick) - own_stop
        super().narrow_to(own_first, own_stop, own_beyond)  # type: ignore[safe-super]

    def items(self) -> Generator[Item, None, None]:
        due, stop = self._first_slot, min(self._stop_slot, self._end_slot)  # the first slot not yet given
        nearest: TimedImage | None = None  # so far, of those that belong to that slot
        last: TimedImage | None = None
        captions = b""  # of every frame that belongs to it

        def until(slot: float, filler: Image) -> Iterator[TimedImage]:
            nonlocal due, nearest, captions
            while due < min(slot, stop) and (nearest or not self.is_ending_early):
                yield TimedImage(nearest.image if nearest else filler, due, 1, captions)
                due, nearest, captions = due + 1, None, b""

        with closing(super().items()) as items:  # type: ignore[safe-super]
            for item in items:
                if not isinstance(item, TimedImage):
                    yield item
                    continue
                slot = self._slot_of(item.pts)
                yield from until(slot, (last or item).image)
                last = item
                if slot >= due or self._options.live:
                    captions += own_captions(item.image)
                if slot != due:
                    continue
                if not nearest or self._distance(item, slot) < self._distance(nearest, slot) - self._jitter:
                    nearest = item
                if self._options.live and (item.pts + _HALF * item.duration) * self._slots_a_tick >= slot:
                    yield from until(slot + 1, item.image)  # the next should be no nearer, so need not be waited for
        if last:
            end = max(_rounded((last.pts + last.duration) * self._slots_a_tick), 1, due + bool(captions))
            yield from until(stop if self.goes_on and stop < math.inf else end, last.image)

    @property
    def _slots_a_tick(self) -> Fraction:
        return self.own_time_base * self.rate

    @property
    def _jitter(self) -> Fraction:
        """Within this many slots, a tie goes to the earlier side, so that rounded times keep an even cadence."""
        return min(min(self.own_time_base, _JITTER_SECONDS) * self.rate, _MOST_JITTER_SLOTS)

    @property
    def _end_slot(self) -> float:
        return max(_rounded(self._options.duration * self.rate), 1) if self._options.duration else math.inf

    def _slot_of(self, own_pts: int) -> int:
        return max(math.ceil(own_pts * self._slots_a_tick - _HALF - self._jitter), 0)

    def _distance(self, timed: TimedImage, slot: int) -> Fraction:
        return abs(timed.pts * self._slots_a_tick - slot)


class ConstantRateVideo(ConstantRate, VideoSource):
    pass


class ConstantRateSequence(ConstantRate, SequenceSource):
    pass


def _rounded(slots: float | Fraction) -> int:
    return math.floor(slots + _HALF)


def own_captions(image: Image) -> bytes:
    return bytes_of(image, "A53_CC") or b"" if isinstance(image, av.VideoFrame) else b""
