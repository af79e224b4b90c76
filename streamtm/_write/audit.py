"""Checks, at the end of a job, what each track was given against what was written."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import av

from .._errors import log

SLACK_SECONDS = 0.15  # This allows for an encoder's delay, and for packets whose durations are rounded.
_MAX_SHORTFALL_SECONDS = 1


@dataclass
class PacketCount:
    """Counts packets, their total duration, and the time at which the last of them ends."""

    packets: int = 0
    seconds: float = 0.0
    end_seconds: float = 0.0

    def count(self, packet: av.Packet) -> None:
        seconds = float((packet.duration or 0) * packet.time_base)
        self.packets += 1
        self.seconds += seconds
        self.end_seconds = max(self.end_seconds, float((packet.pts or 0) * packet.time_base) + seconds)


@dataclass
class Tally:
    """Keeps count of what went into one track and what came out."""

    noun: str  # the track's name in a warning
    is_continuous: bool = False  # True for sound, where it is a loss if nothing comes.
    stated_end_seconds: float = 0.0  # according to the input's index
    is_recoded: bool = False  # If so, packets do not come out one for one.
    given: PacketCount = field(default_factory=PacketCount)
    written: PacketCount = field(default_factory=PacketCount)
    undecodable: int = 0
    needless: int = 0  # packets that show nothing in the part converted
    overlap_seconds: float = 0.0  # sound that was cut, since the sound before it had not ended
    notes: list[str] = field(default_factory=list)

    def note(self, change: str) -> None:
        """Records, once, a change that had to be made to the track. The words follow the track's name."""
        if change not in self.notes:
            self.notes.append(change)

    def shortfall(self, video_seconds: float) -> str | None:
        """Says what the track has lost, if anything, in words that follow its name."""
        given = self.given
        written = self.written
        if not given.packets:
            return "is empty in the part converted" if self.is_continuous else None
        if self.undecodable:
            return f"lost {self.undecodable} of its {given.packets} packets, which cannot be decoded"
        min_seconds = 0.98 * given.seconds - self.overlap_seconds - SLACK_SECONDS
        if self.is_recoded and self.is_continuous and written.seconds < min_seconds:
            return f"has only {written.seconds:.2f} s of its {given.seconds:.2f} s"
        due_packets = given.packets - self.needless
        min_packets = min(due_packets, 1) if self.is_recoded else due_packets
        if written.packets < min_packets:
            return f"lost {due_packets - written.packets} of its {due_packets} packets"
        due_seconds = min(self.stated_end_seconds, video_seconds)
        if written.end_seconds < due_seconds - _MAX_SHORTFALL_SECONDS:
            return f"ends at {written.end_seconds:.2f} s, not {due_seconds:.2f} s"
        return None


class Audit:
    """Holds the tallies of one output, and names every loss in one warning."""

    def __init__(self) -> None:
        self.video = Tally("the video")
        self.tracks: dict[int, Tally | None] = {}  # by the input's index; None for those that were not to be written
        self.losses: list[str] = []
        self._unplanned: dict[int, str] = {}  # the kinds of the tracks that began midway, by index

    def count_given(self, packet: av.Packet) -> None:
        if packet.stream.index not in self.tracks:
            self._unplanned[packet.stream.index] = packet.stream.type
        elif tally := self.tracks[packet.stream.index]:
            tally.given.count(packet)

    def report(self, late_tracks: Iterable[str]) -> None:
        findings = list(self.losses)
        for tally in filter(None, (self.video, *self.tracks.values())):
            shortfall = tally.shortfall(self.video.written.end_seconds)
            findings += [f"{tally.noun} {finding}" for finding in (shortfall, *tally.notes) if finding]
        late = [f"{kind} track {index}, which began midway" for index, kind in self._unplanned.items()]
        late += late_tracks
        if late:
            findings.append(f"left out {' and '.join(late)}")
        if findings:
            log.warning(f"the output differs from the input: {'; '.join(findings)}")
