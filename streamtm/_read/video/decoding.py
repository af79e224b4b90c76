"""Decodes one video track."""

from collections.abc import Iterator
from fractions import Fraction

import av

from ..._options.options import Options
from ..limits import check_size
from ..source import TimedImage
from .av1 import with_dolby_metadata_mended
from .containers import video_decoder
from .deinterlace import Deinterlacer
from .timeline import FrameClock


class Decoding:
    """Turns packets into progressive frames with rising times, and counts those that were lost or spoilt."""

    def __init__(self, video: av.VideoStream, options: Options, time_base: Fraction, rate: Fraction, name: str) -> None:
        self._decoder, self._time_base, self._name = (
            video_decoder(video, options.threads, options.live),
            time_base,
            name,
        )
        self._ticks_a_frame = 1 / (rate * time_base)
        self._clock, self._deinterlacer = FrameClock(self._ticks_a_frame), Deinterlacer()
        self._awaited: set[int | None] = set()
        self._cut_by_edit_list: set[int | None] = set()
        self._first_pts: int | None = None
        self._errors = self._spoilt = 0

    @property
    def has_deinterlaced(self) -> bool:
        return self._deinterlacer.has_worked

    def add(self, packet: av.Packet | None) -> Iterator[TimedImage]:
        """None drains the decoder."""
        if packet is not None:
            (self._cut_by_edit_list if packet.is_discard else self._awaited).add(packet.pts)
            self._errors += packet.is_corrupt
            if self._decoder.name == "libdav1d":
                packet = with_dolby_metadata_mended(packet)
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []
            self._errors += self._first_pts is not None
        for frame in frames:
            if frame.pts in self._cut_by_edit_list and frame.pts not in self._awaited:
                continue
            check_size(frame.width, frame.height, self._name)
            self._awaited.discard(frame.pts)
            self._spoilt += frame.is_corrupt
            pts = self._clock.time(frame.pts)
            self._first_pts = pts if self._first_pts is None else self._first_pts
            duration = (
                frame.duration if frame.duration and frame.pts is not None else max(round(self._ticks_a_frame), 1)
            )
            yield from self._deinterlacer.add(TimedImage(frame, pts, duration))
        if packet is None:
            yield from self._deinterlacer.flush()

    def damaged_frames(self, first_pts: float, stop_seconds: float) -> int:
        """Frames ahead of the first that decodes are no damage: a recording may start between key frames."""
        first, stop = max(self._first_pts or 0, first_pts - 1), stop_seconds / self._time_base
        lost = sum(pts is not None and first < pts < stop for pts in self._awaited)
        are_packets_frames = self._decoder.name in ("hevc", "h264", "libdav1d") and not self.has_deinterlaced
        return max(self._errors, self._spoilt + lost * are_packets_frames)
