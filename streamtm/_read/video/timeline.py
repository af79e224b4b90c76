"""Moves a file's timestamps onto one line that starts at zero and never turns back."""

from collections import defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise
from typing import NamedTuple

import av
from av.container import InputContainer

MAY_JUMP = ("mpegts", "mpeg", "hls")  # In other formats, a long step is a pause or a slow frame rate.
_MAX_STEP_BACK_SECONDS = 0.2
_MAX_GAP_SECONDS = 10
_PLACES_SAMPLED = 64
_MAX_STEP_TO_MEDIAN = 4
_MAX_REORDERED_FRAMES = 16
_MIN_STRAY_SECONDS = 1
_MAX_STRAY_RUN_SECONDS = 6  # A Matroska cluster is at most 5 s long.
_MAX_PACKETS_AHEAD = 4000


class Timeline:
    """Splices out the jumps where recordings were joined. Tracks share each splice, and so stay in step."""

    def __init__(self, origin_seconds: Fraction, container_format: str) -> None:
        self._may_jump = container_format in MAY_JUMP
        self._latest_offset = -origin_seconds
        self._track_offsets: dict[int, Fraction] = {}
        self._expected_seconds: dict[int, Fraction] = {}  # where each track's next packet should begin
        self.has_splices = False

    def shift(self, packet: av.Packet, is_continuous: bool) -> bool:
        """Moves a packet, and says whether its track jumped here. Subtitles, not continuous, follow the last splice."""
        ticks = packet.pts if packet.dts is None else packet.dts
        if ticks is None:
            return False
        has_jumped = False
        offset = self._latest_offset
        if is_continuous:
            has_jumped = self._follow(packet, ticks * packet.time_base)
            offset = self._track_offsets[packet.stream.index]
        offset_ticks = round(offset / packet.time_base)
        if packet.pts is not None:
            packet.pts += offset_ticks
        if packet.dts is not None:
            packet.dts += offset_ticks
        return has_jumped

    def _follow(self, packet: av.Packet, seconds: Fraction) -> bool:
        """Brings the offset of the packet's track up to date, and says whether it changed."""
        track = packet.stream.index
        offset = self._track_offsets.setdefault(track, self._latest_offset)
        if self._is_jump((packet.duration or 0) * packet.time_base):  # A damaged frame rate gives such a duration.
            packet.duration = 0
        expected = self._expected_seconds.get(track)
        has_jumped = False
        # Without a decoding time, reordered frames may step well back.
        if expected is not None and packet.dts is not None and self._is_jump(seconds + offset - expected):
            if self._is_jump(seconds + self._latest_offset - expected):  # No other track has met this jump yet.
                self._latest_offset = expected - seconds
                self.has_splices = True
            offset = self._track_offsets[track] = self._latest_offset
            has_jumped = True
        self._expected_seconds[track] = seconds + offset + (packet.duration or 0) * packet.time_base
        return has_jumped

    def _is_jump(self, step_seconds: Fraction) -> bool:
        return self._may_jump and not -_MAX_STEP_BACK_SECONDS <= step_seconds <= _MAX_GAP_SECONDS


def has_no_joins(container: InputContainer, video: av.VideoStream) -> bool:
    """Samples the file at even distances, and says whether its times rise steadily all through."""
    times: list[int] = []
    for place in range(_PLACES_SAMPLED):
        container.seek((container.size or 0) * place // _PLACES_SAMPLED, unsupported_byte_offset=True)
        times += islice((packet.dts for packet in container.demux(video) if packet.dts is not None), 1)
    steps = sorted(after - before for before, after in pairwise(times))
    return bool(steps) and steps[0] > 0 and steps[-1] < _MAX_STEP_TO_MEDIAN * steps[len(steps) // 2]


def without_stray_times(packets: Iterator[av.Packet], rate: Fraction) -> Iterator[av.Packet]:
    """Takes the times off a run of packets that leaps away and comes back, as after a flipped bit.

    A leap forward that does not come back is a pause. To tell the two apart, packets are read ahead.
    """
    return _StrayFinder(packets, rate).packets()


class _StrayRun(NamedTuple):
    distance_seconds: float  # from the true time
    last_seconds: float


class _StrayFinder:
    def __init__(self, packets: Iterator[av.Packet], rate: Fraction) -> None:
        self._unread = packets
        self._ahead = deque[av.Packet]()
        self._leap_seconds = max(float((_MAX_REORDERED_FRAMES + 4) / rate), _MIN_STRAY_SECONDS)
        self._trusted_seconds = defaultdict[int, deque[float]](lambda: deque(maxlen=_MAX_REORDERED_FRAMES + 1))
        self._runs: dict[int, _StrayRun] = {}  # by track

    def packets(self) -> Iterator[av.Packet]:
        while self._ahead or self._read_ahead():
            packet = self._ahead.popleft()
            seconds = _seconds(packet)
            is_timed = seconds is not None and packet.stream.type in ("video", "audio")
            if is_timed and self._is_stray(packet.stream.index, seconds or 0.0):
                packet.pts = packet.dts = None
            yield packet

    def _read_ahead(self) -> bool:
        """Reads one more packet, and says whether there was one."""
        packet = next(self._unread, None)
        if packet is not None:
            self._ahead.append(packet)
        return packet is not None

    def _is_stray(self, track: int, seconds: float) -> bool:
        if earlier := self._runs.pop(track, None):
            run = self._continued_run(earlier, seconds)
        else:
            run = self._new_run(track, seconds)
        if run:
            self._runs[track] = run
        else:
            self._trusted_seconds[track].append(seconds)
        return run is not None

    def _continued_run(self, run: _StrayRun, seconds: float) -> _StrayRun | None:
        """Returns None if this time has come back to the true ones."""
        step = seconds - run.last_seconds
        if abs(run.distance_seconds + step) <= min(self._leap_seconds, abs(run.distance_seconds) / 2):
            return None
        if abs(step) > self._leap_seconds:
            return _StrayRun(run.distance_seconds + step, seconds)
        return _StrayRun(run.distance_seconds, seconds)

    def _new_run(self, track: int, seconds: float) -> _StrayRun | None:
        trusted = self._trusted_seconds[track]
        if not trusted:
            return None
        step = seconds - max(trusted)
        leaps_back = seconds < min(trusted) - self._leap_seconds
        if leaps_back or (step > self._leap_seconds and self._comes_back(track, seconds, step)):
            return _StrayRun(step, seconds)
        return None

    def _comes_back(self, track: int, seconds: float, step: float) -> bool:
        """Says whether the times fall back after a leap, for more frames than reordering across a pause explains."""
        latest = seconds
        frames_behind = 0
        for later in self._times_ahead(track):
            margin = 0 if frames_behind else step / 2
            frames_behind = frames_behind + 1 if later < latest - margin else 0
            latest = max(latest, later)
            if frames_behind > _MAX_REORDERED_FRAMES or latest > seconds + _MAX_STRAY_RUN_SECONDS:
                break
        return frames_behind > _MAX_REORDERED_FRAMES

    def _times_ahead(self, track: int) -> Iterator[float]:
        for index in range(_MAX_PACKETS_AHEAD):
            if index == len(self._ahead) and not self._read_ahead():
                return
            packet = self._ahead[index]
            if packet.stream.index == track and (seconds := _seconds(packet)) is not None:
                yield seconds


def _seconds(packet: av.Packet) -> float | None:
    return None if packet.pts is None else packet.pts * packet.time_base.numerator / packet.time_base.denominator
