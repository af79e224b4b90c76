"""Moves a file's timestamps onto one line that starts at zero and never turns back."""

from collections import defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise

import av
from av.container import InputContainer

from ..reader import TimedImage

MAY_JUMP = ("mpegts", "mpeg", "hls")
_LONGEST_STEP_BACK_SECONDS = 0.2
_LONGEST_GAP_SECONDS = 10
_PLACES_SAMPLED, _STEEPEST_STEP = 64, 4
_REORDERED_FRAMES, _LEAST_STRAY_SECONDS = 16, 1
_LONGEST_STRAY_SECONDS, _MOST_STRAY_PACKETS = 6, 4000  # a Matroska cluster is at most 5 s


class Timeline:
    """Splices out the jumps where recordings were joined. Tracks share each splice, and so stay in step."""

    def __init__(self, origin: Fraction, container_format: str) -> None:
        self._offset, self._splices_gaps = -origin, container_format in MAY_JUMP
        self._offsets: dict[int, Fraction] = {}
        self._expected: dict[int, Fraction] = {}
        self.has_splices = False

    def shift(self, packet: av.Packet, is_continuous: bool) -> bool:
        """Says whether the track jumped here. Subtitles are not continuous: they follow the latest splice."""
        track, stamp = packet.stream.index, packet.pts if packet.dts is None else packet.dts
        if stamp is None:
            return False
        has_jumped = False
        offset = self._offsets.setdefault(track, self._offset) if is_continuous else self._offset
        if is_continuous:
            if self._is_jump((packet.duration or 0) * packet.time_base):  # as a damaged frame rate gives
                packet.duration = 0
            seconds, expected = stamp * packet.time_base, self._expected.get(track)
            # Without a decoding time, reordered frames may step well back.
            if expected is not None and packet.dts is not None and self._is_jump(seconds + offset - expected):
                if self._is_jump(seconds + self._offset - expected):
                    self._offset, self.has_splices = expected - seconds, True
                offset = self._offsets[track] = self._offset
                has_jumped = True
            self._expected[track] = seconds + offset + (packet.duration or 0) * packet.time_base
        if ticks := round(offset / packet.time_base):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks
        return has_jumped

    def _is_jump(self, seconds: Fraction) -> bool:
        """Only transport streams can jump: elsewhere a long step is a pause, or a slow frame rate."""
        return self._splices_gaps and not -_LONGEST_STEP_BACK_SECONDS <= seconds <= _LONGEST_GAP_SECONDS


def has_no_joins(container: InputContainer, video: av.VideoStream) -> bool:
    """A quick look: whether the times keep rising at places all through the file."""
    times: list[int] = []
    for place in range(_PLACES_SAMPLED):
        container.seek((container.size or 0) * place // _PLACES_SAMPLED, unsupported_byte_offset=True)
        times += islice((packet.dts for packet in container.demux(video) if packet.dts is not None), 1)
    steps = [after - before for before, after in pairwise(times)]
    return bool(steps) and min(steps) > 0 and max(steps) < _STEEPEST_STEP * sorted(steps)[len(steps) // 2]


def without_stray_times(packets: Iterator[av.Packet], rate: Fraction) -> Iterator[av.Packet]:
    """Takes the times off a run of packets that leaps away and comes back, as after a flipped bit.

    A leap forward that does not come back is a pause. To tell, packets are read ahead.
    """
    ahead, leap_seconds = deque[av.Packet](), max(float((_REORDERED_FRAMES + 4) / rate), _LEAST_STRAY_SECONDS)
    trusted = defaultdict[int, deque[float]](lambda: deque(maxlen=_REORDERED_FRAMES + 1))
    astray: dict[int, tuple[float, float]] = {}  # by how far, and the last time

    def times_ahead(track: int) -> Iterator[float]:
        for place in range(_MOST_STRAY_PACKETS):
            ahead.extend(islice(packets, place + 1 - len(ahead)) if place == len(ahead) else ())
            if place == len(ahead):
                return
            if ahead[place].stream.index == track and (seconds := _seconds(ahead[place])) is not None:
                yield seconds

    def comes_back(track: int, seconds: float, step: float) -> bool:
        """For longer than frames that are only reordered across a pause could."""
        latest, behind = seconds, 0
        for then in times_ahead(track):
            behind = behind + 1 if then < latest - (0 if behind else step / 2) else 0
            latest = max(latest, then)
            if behind > _REORDERED_FRAMES or latest > seconds + _LONGEST_STRAY_SECONDS:
                break
        return behind > _REORDERED_FRAMES

    while (packet := ahead.popleft() if ahead else next(packets, None)) is not None:
        track, seconds = packet.stream.index, _seconds(packet)
        if seconds is not None and packet.stream.type in ("video", "audio"):
            recent = trusted[track]
            if track in astray:
                distance, last = astray.pop(track)
                step = seconds - last
                if abs(distance + step) > min(leap_seconds, abs(distance) / 2):
                    astray[track] = distance + step * (abs(step) > leap_seconds), seconds
            elif recent:
                step = seconds - max(recent)
                if seconds < min(recent) - leap_seconds or (step > leap_seconds and comes_back(track, seconds, step)):
                    astray[track] = step, seconds
            if track in astray:
                packet.pts = packet.dts = None
            else:
                recent.append(seconds)
        yield packet


def _seconds(packet: av.Packet) -> float | None:
    return None if packet.pts is None else packet.pts * packet.time_base.numerator / packet.time_base.denominator


class FrameClock:
    """Gives frames with missing, repeated or stray timestamps times of their own."""

    def __init__(self, ticks_a_frame: Fraction, may_wait: bool = True) -> None:
        self._step, self._may_wait = ticks_a_frame, may_wait
        self._last: Fraction | None = None
        self._last_given: int | None = None
        self._repeats = 0
        self._doubted: av.VideoFrame | None = None

    def add(self, frame: av.VideoFrame) -> Iterator[TimedImage]:
        """A frame that comes late waits for the next, which tells a pause from a wrong time."""
        doubted, self._doubted = self._doubted, None
        if doubted:
            is_stray = frame.pts is not None and frame.pts < (doubted.pts or 0) - self._step / 2
            yield self._timed(doubted, None if is_stray else doubted.pts)
        if self._may_wait and self._last is not None and (frame.pts or 0) - self._last > 2 * self._step:
            self._doubted = frame
        else:
            yield self._timed(frame, frame.pts)

    def flush(self) -> Iterator[TimedImage]:
        doubted, self._doubted = self._doubted, None
        if doubted:
            yield self._timed(doubted, doubted.pts)

    def _timed(self, frame: av.VideoFrame, pts: int | None) -> TimedImage:
        duration = frame.duration if frame.duration and frame.pts is not None else max(round(self._step), 1)
        return TimedImage(frame, self.time(pts), duration)

    def time(self, pts: int | None) -> int:
        self._repeats = self._repeats + 1 if pts == self._last_given else 0
        self._last_given = pts
        if self._last is None:
            self._last = Fraction(pts or 0)
        elif pts is not None and pts > round(self._last):
            self._last = Fraction(pts)
        else:
            # Half a step leaves room for the next true timestamp. A clock that has stopped gets whole ones.
            step = self._step if pts is None or self._repeats > 1 else self._step / 2
            self._last = max(self._last + step, Fraction(round(self._last) + 1))
        return round(self._last)
