"""The check at the end of a job: what each track was to bring, against what was written."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import av

from .._errors import log

SLACK_SECONDS = 0.15  # an encoder's delay, and packets whose lengths are rounded
_LONGEST_SHORTFALL_SECONDS = 1


@dataclass
class Flow:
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
    noun: str
    is_continuous: bool = False  # so that it is a loss if nothing comes
    stated_end_seconds: float = 0.0  # by the input's index
    is_recoded: bool = False  # so that packets do not come out one for one
    given: Flow = field(default_factory=Flow)
    written: Flow = field(default_factory=Flow)
    undecodable: int = 0
    needless: int = 0  # packets that show nothing in the part converted
    notes: dict[str, None] = field(default_factory=dict)  # what its carrier had to change, each once

    def shortfall(self, video_seconds: float) -> str | None:
        given, written = self.given, self.written
        due = given.packets - self.needless
        if not given.packets:
            return "is empty in the part converted" if self.is_continuous else None
        if self.undecodable:
            return f"lost {self.undecodable} of its {given.packets} packets, which cannot be decoded"
        if self.is_recoded and self.is_continuous and written.seconds < 0.98 * given.seconds - SLACK_SECONDS:
            return f"has only {written.seconds:.2f} s of its {given.seconds:.2f} s"
        if written.packets < (min(due, 1) if self.is_recoded else due):
            return f"lost {due - written.packets} of its {due} packets"
        due_seconds = min(self.stated_end_seconds, video_seconds)
        if written.end_seconds < due_seconds - _LONGEST_SHORTFALL_SECONDS:
            return f"ends at {written.end_seconds:.2f} s, not {due_seconds:.2f} s"
        return None


class Audit:
    def __init__(self) -> None:
        self.video = Tally("the video")
        self.tracks: dict[int, Tally | None] = {}  # by the input's index; None for those that were not to be written
        self.losses: list[str] = []
        self._unplanned: dict[str, None] = {}

    def count_given(self, packet: av.Packet) -> None:
        if packet.stream.index not in self.tracks:
            self._unplanned[f"{packet.stream.type} track {packet.stream.index}"] = None
        elif tally := self.tracks[packet.stream.index]:
            tally.given.count(packet)

    def report(self, late_tracks: Iterable[str]) -> None:
        findings = list(self.losses)
        for tally in filter(None, (self.video, *self.tracks.values())):
            shortfall = tally.shortfall(self.video.written.end_seconds)
            findings += [f"{tally.noun} {finding}" for finding in (shortfall, *tally.notes) if finding]
        if late := [*(f"{track}, which began midway" for track in self._unplanned), *late_tracks]:
            findings.append(f"left out {' and '.join(late)}")
        if findings:
            log.warning(f"not everything arrived as it was: {'; '.join(findings)}")
