"""Keeps from the decoder the packets that no wanted frame depends on.

Frames are unwanted if they come before a span, or if `--output-fps` will drop them. `_Chooser` marks the wanted
packets, and `Skipper` holds the others back until it is known whether a wanted one needs them. At any sign that the
frames might not be those of a full decode, skipping ends for good.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import av

from ..constant_rate import SlotGrid
from .packet_facts import PacketFacts, parser_for

_SPARE_REORDERED_FRAMES = 2  # beyond what the video states
_MIN_GAP_PACKETS = 4  # Draining the decoder idles its threads, which costs more than skipping fewer would save.
_MAX_BYTES_HELD = 32_000_000


class Gap(Enum):
    """Tells the caller to drain the decoder, since the next packet starts afresh."""

    GAP = 0


@dataclass(frozen=True)
class Wanted:
    """Says which frames will be used. Times are in the video's time base."""

    first_pts: float
    stop_pts: float
    slots: SlotGrid | None  # Without them, every frame from `first_pts` on is used.

    def includes(self, before: int | None, pts: int, after: int) -> bool:
        """Says whether a frame is wanted, given the times of the frames that are shown before and after it."""
        if pts < self.first_pts:
            # The last frame before a span may stay on screen into it, and shows that a seek did not land late.
            return after > self.first_pts
        if not self.slots or before is None or before < self.first_pts or after >= self.stop_pts:
            return True
        return self.slots.shows(before, pts, after)


@dataclass
class _Coded:
    """A packet on its way to the decoder."""

    packet: av.Packet
    facts: PacketFacts
    is_wanted: bool | None = None  # None until its neighbours in time are known


class _Chooser:
    """Marks the wanted packets. That takes the frames' order in time, so each waits for a few more to come."""

    def __init__(self, wanted: Wanted, reorder_depth: int, after_pts: float) -> None:
        self._wanted = wanted
        self._max_unsorted = reorder_depth + _SPARE_REORDERED_FRAMES
        self._min_step_ticks = wanted.slots.jitter_ticks if wanted.slots else 0
        self._waiting = deque[_Coded]()  # in the order of decoding
        self._unsorted: dict[int, _Coded] = {}  # by time
        self._unsorted_pts: list[int] = []  # a heap
        self._before_pts: int | None = None
        self._current: tuple[int, _Coded] | None = None  # the latest in time of those that have been sorted
        self.sorted_until_pts = after_pts
        self._latest_pts = after_pts
        # Some muxers give reordered frames the times of decoding, which say nothing of the order of showing.
        self._has_true_times = not reorder_depth
        self._has_met_entry = False

    def fits(self, packet: av.Packet) -> bool:
        """Says whether a packet has a time that the frame clock will keep, and that is clear of the other frames'."""
        if packet.pts is None:
            return False
        if packet.is_discard:
            return True
        is_clear = all(abs(packet.pts - pts) > self._min_step_ticks for pts in self._unsorted)
        return is_clear and packet.pts - self.sorted_until_pts > self._min_step_ticks

    def add(self, coded: _Coded) -> Iterator[_Coded]:
        """Takes a packet that `fits`, and yields those that have been marked, in the order in which they came."""
        pts = coded.packet.pts
        assert pts is not None
        self._waiting.append(coded)
        if coded.packet.is_discard:  # An edit list cuts it out.
            coded.is_wanted = False
        else:
            if not self._has_met_entry and pts >= self._wanted.first_pts:
                coded.is_wanted = True  # The frames before the first entry may not decode, and then it is the first.
            self._has_true_times |= bool(self._unsorted) and pts < self._latest_pts
            self._latest_pts = max(self._latest_pts, pts)
            self._unsorted[pts] = coded
            heapq.heappush(self._unsorted_pts, pts)
        self._has_met_entry |= coded.facts.is_entry
        if len(self._unsorted) > self._max_unsorted:
            self._sort_one()
        while self._waiting and self._waiting[0].is_wanted is not None:
            yield self._waiting.popleft()

    def finish(self) -> list[_Coded]:
        """Returns all that still waits. Whatever has not been marked is wanted, and so the last frame is."""
        waiting = list(self._waiting)
        self._waiting.clear()
        for coded in waiting:
            coded.is_wanted = coded.is_wanted is not False
        return waiting

    def _sort_one(self) -> None:
        after_pts = heapq.heappop(self._unsorted_pts)
        if self._current:
            pts, coded = self._current
            if coded.is_wanted is None:
                coded.is_wanted = not self._has_true_times or self._wanted.includes(self._before_pts, pts, after_pts)
            self._before_pts = pts
        self._current = after_pts, self._unsorted.pop(after_pts)
        self.sorted_until_pts = after_pts


class Skipper:
    """Thins out the packets of one recording. `earlier` is the skipper of the recording that this one was joined to."""

    def __init__(self, video: av.VideoStream, wanted: Wanted | None, earlier: "Skipper | None" = None) -> None:
        self._wanted = wanted
        self._parser = parser_for(video, is_decoder_new=not earlier) if wanted else None
        self._latest_pts: float = earlier._latest_pts if earlier else -math.inf
        self._chooser: _Chooser | None = None  # It is None once skipping has ended.
        if wanted and self._parser:
            reorder_depth = video.codec_context.reorder_depth if video.codec_context else 0
            self._chooser = _Chooser(wanted, reorder_depth, self._latest_pts)
        self._lasting_metadata: set[str] = set()  # every kind that has been met
        self._opening: list[_Coded] = []  # an entry, and as many of its leading pictures as have come
        self._held: list[av.Packet] = []  # These are unwanted, but a wanted frame may yet refer to them.
        self._held_bytes = 0
        self._packets_since_decoding = 0
        self._is_decoder_drained = True

    def add(self, packet: av.Packet) -> Iterator[av.Packet | Gap]:
        """Yields what is to be decoded now."""
        if packet.pts is not None:
            self._latest_pts = max(self._latest_pts, packet.pts)
        facts = self._facts_if_skipping(packet)
        if self._chooser and facts:
            for coded in self._chooser.add(_Coded(packet, facts)):
                yield from self._take(coded)
        else:
            yield from self.finish()
            yield packet

    def finish(self) -> Iterator[av.Packet | Gap]:
        """Ends skipping, and yields all that a later packet may need."""
        chooser = self._chooser
        self._chooser = None
        if chooser:
            for coded in chooser.finish():
                yield from self._take(coded)
            yield from self._close_opening(following=None)
            yield from self._release()

    def _facts_if_skipping(self, packet: av.Packet) -> PacketFacts | None:
        """Returns None if this packet and all after it must be decoded."""
        if not (self._chooser and self._parser and self._wanted):
            return None
        if packet.is_corrupt or packet.has_sidedata("new_extradata") or not self._chooser.fits(packet):
            return None
        if not self._wanted.slots and self._chooser.sorted_until_pts > self._wanted.first_pts:
            return None  # The span has begun, and all of it is wanted.
        try:
            facts = self._parser.facts_of(packet)
        except IndexError:
            return None
        # The deinterlacer needs each frame's neighbours, and captions are taken from every frame of the span.
        needs_all = facts.may_be_interlaced or (facts.has_captions and (packet.pts or 0) >= self._wanted.first_pts)
        return None if needs_all else facts

    def _take(self, coded: _Coded) -> Iterator[av.Packet | Gap]:
        if coded.facts.has_new_headers:
            coded.is_wanted = True
        if self._opening and coded.facts.is_leading:
            self._opening.append(coded)
            return
        yield from self._close_opening(coded)
        if coded.facts.is_entry:
            self._opening = [coded]
        else:
            yield from self._decode_or_hold(coded)

    def _close_opening(self, following: _Coded | None) -> Iterator[av.Packet | Gap]:
        """Drops all that is held, and the leading pictures, if decoding can start afresh at their entry."""
        opening = self._opening
        self._opening = []
        if opening and self._can_start_at(opening[0], opening[1:], following):
            opening = opening[:1]
            self._held = []
            self._held_bytes = 0
            if not self._is_decoder_drained:
                self._is_decoder_drained = True
                yield Gap.GAP
        for coded in opening:
            yield from self._decode_or_hold(coded)

    def _can_start_at(self, entry: _Coded, leading: list[_Coded], following: _Coded | None) -> bool:
        if not following or self._packets_since_decoding < _MIN_GAP_PACKETS:
            return False
        renewed = following.facts.lasting_metadata
        if any(coded.is_wanted or not coded.facts.lasting_metadata <= renewed for coded in leading):
            return False
        return self._lasting_metadata <= entry.facts.lasting_metadata

    def _decode_or_hold(self, coded: _Coded) -> Iterator[av.Packet]:
        self._lasting_metadata |= coded.facts.lasting_metadata
        self._packets_since_decoding += 1
        if coded.facts.is_disposable and not (coded.is_wanted or coded.facts.lasting_metadata):
            return
        self._held.append(coded.packet)
        self._held_bytes += coded.packet.size
        if coded.is_wanted or self._held_bytes > _MAX_BYTES_HELD:
            yield from self._release()

    def _release(self) -> Iterator[av.Packet]:
        held = self._held
        self._held = []
        self._held_bytes = 0
        self._packets_since_decoding = 0
        self._is_decoder_drained = False
        yield from held
