"""Moves a file's timestamps onto one line that starts at zero and never turns back."""

from fractions import Fraction

import av

MAY_JUMP = ("mpegts", "mpeg")
_LONGEST_STEP_BACK_SECONDS = 1
_LONGEST_GAP_SECONDS = 10


class Timeline:
    """Splices out the jumps where recordings were joined. Tracks share each splice, and so stay in step."""

    def __init__(self, origin: Fraction, container_format: str) -> None:
        self._offset, self._splices_gaps = -origin, container_format in MAY_JUMP
        self._offsets: dict[int, Fraction] = {}
        self._expected: dict[int, Fraction] = {}
        self.has_splices = False

    def shift(self, packet: av.Packet, is_continuous: bool) -> None:
        """Subtitles are not continuous: they follow the latest splice."""
        track, stamp = packet.stream.index, packet.pts if packet.dts is None else packet.dts
        if stamp is None:
            return
        offset = self._offsets.setdefault(track, self._offset) if is_continuous else self._offset
        if is_continuous:
            seconds, expected = stamp * packet.time_base, self._expected.get(track)
            # Without a decoding time, reordered frames may step well back.
            if expected is not None and packet.dts is not None and self._is_jump(seconds + offset - expected):
                if self._is_jump(seconds + self._offset - expected):
                    self._offset, self.has_splices = expected - seconds, True
                offset = self._offsets[track] = self._offset
            self._expected[track] = seconds + offset + (packet.duration or 0) * packet.time_base
        if ticks := round(offset / packet.time_base):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks

    def _is_jump(self, seconds: Fraction) -> bool:
        """Only transport streams can jump: elsewhere a long step is a pause, or a slow frame rate."""
        return self._splices_gaps and not -_LONGEST_STEP_BACK_SECONDS <= seconds <= _LONGEST_GAP_SECONDS


class FrameClock:
    """Gives frames with missing or repeated timestamps times of their own."""

    def __init__(self, ticks_a_frame: Fraction) -> None:
        self._step = ticks_a_frame
        self._last: Fraction | None = None
        self._last_given: int | None = None
        self._repeats = 0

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
