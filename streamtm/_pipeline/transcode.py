"""Moves frames from a reader, through the processor, to a sink."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TextIO

import av

from .._adapt.adapter import Adaptation, Adapter
from .._errors import log
from .._picture import Picture
from .._read.reader import Reader, TimedImage
from .._read.video.source import VideoSource
from .._write.burning.burner import Burner
from .._write.formats import VideoFormat
from .._write.sink import Sink
from .._write.stats import stats_row
from .._write.tracks.selection import NO_TRACKS, burnt_track
from .._write.video.captions import captions_of, without_padding
from .._write.video.encoding import encoded_size
from .live import LiveGate, Pacer
from .look_ahead import DelayLine
from .plan import Plan
from .progress import Progress
from .threads import Stage, run_stages

_QUEUE_FRAMES = 2
_MAX_PACKETS_WAITING = 64
_MAX_PACKETS_HELD = 512  # While frames are dropped, about ten seconds of sound are kept.


@dataclass
class _Parcel:
    """A frame, with the other tracks' packets that came before it, so that they take up no places in the queues."""

    packets: list[av.Packet]
    picture: Picture | None = None
    pts: int = 0
    duration: int = 0
    captions: bytes = b""
    mapped: av.VideoFrame | None = None
    stats: str = ""


class Transcode:
    """One run of a plan. Call either `run` or `frames`, once."""

    def __init__(
        self,
        reader: Reader,
        plan: Plan,
        progress: Progress,
        *,
        adapter: Adapter | None = None,
        stats: TextIO | None = None,
        first_frame_only: bool = False,
        stop_pts: float = math.inf,
        on_read: Callable[[int], None] = lambda pts: None,
    ) -> None:
        """`adapter` carries on from an earlier part of the input. Frames from `stop_pts` on are only looked at.

        `on_read` is called in the read stage with the time of each frame.
        """
        self._reader = reader
        self._plan = plan
        self._progress = progress
        self._stats = stats
        self._first_frame_only = first_frame_only
        self._stop_pts = stop_pts
        self._on_read = on_read
        self._gate = LiveGate() if plan.output.live else None
        self.processor = plan.new_processor(adapter)
        self._burner: Burner | None = None
        if isinstance(plan.source, VideoSource) and (track := burnt_track(plan.source, plan.output)):
            self._burner = Burner(plan.source, track, plan.shaper.shape, plan.output_format)

    def run(self, sink: Sink, tick: Callable[[], None]) -> None:
        """Runs the stages in threads, and calls `tick` while it waits. The write stage closes the sink."""
        stages: dict[str, Stage] = {"read": self._read, "process": self._process, "write": partial(self._write, sink)}
        run_stages(stages, _QUEUE_FRAMES, tick, when_all_ended=self._reader.lend())

    def frames(self) -> Generator[av.VideoFrame, None, None]:
        """Yields the mapped frames alone, and does all the work in the caller's thread."""
        with closing(self._read(iter(()))) as read, closing(self._process(read)) as parcels:
            yield from (parcel.mapped for parcel in parcels if parcel.mapped)

    def _seconds(self, ticks: float) -> float:
        return float(ticks * self._plan.source.time_base)

    def _read(self, _: Iterator[None]) -> Generator[_Parcel, None, None]:
        keeps_captions = self._plan.output.subtitles != NO_TRACKS
        pacer = Pacer() if self._plan.is_realtime else None
        packets: list[av.Packet] = []
        with closing(self._reader.items()) as items:
            for item in items:
                if not isinstance(item, TimedImage):
                    packets.append(item)
                    if len(packets) == _MAX_PACKETS_WAITING:
                        yield _Parcel(packets)
                        packets = []
                    continue
                self._on_read(item.pts)
                if pacer:
                    pacer.wait_for(self._seconds(item.pts))
                if self._first_frame_only:
                    self._stop_pts = min(self._stop_pts, item.pts + 1)
                captions = captions_of(item) if keeps_captions else b""
                yield _Parcel(packets, self._plan.shaper(item.image), item.pts, item.duration, captions)
                packets = []
                if self._first_frame_only and not self._matters_to_first_frame(item.pts):
                    return
        yield _Parcel(packets)

    def _matters_to_first_frame(self, pts: int) -> bool:
        return self.processor.adapter.is_in_sight(self._seconds(pts), self._seconds(self._stop_pts - 1))

    def _process(self, parcels: Iterator[_Parcel]) -> Generator[_Parcel, None, None]:
        try:
            yield from self._mapped(self._looked_ahead(parcels))
        finally:
            self.processor.close()
            if self._burner:
                self._burner.close()

    def _looked_ahead(self, parcels: Iterator[_Parcel]) -> Iterator[_Parcel]:
        """Yields each frame once those after it have been seen. The other tracks' packets do not wait."""
        line = DelayLine[_Parcel](self.processor.adapter)
        for parcel in parcels:
            if self._burner:
                self._burner.notice(parcel.packets)
            packets = parcel.packets
            parcel.packets = []
            if parcel.picture:
                seconds = self._seconds(parcel.pts)
                self.processor.see(parcel.picture, seconds)
                for ready in line.add(seconds, parcel):
                    if ready.pts < self._stop_pts:
                        ready.packets = packets
                        packets = []
                        yield ready
            if packets:
                yield _Parcel(packets)
        yield from (ready for ready in line.drain() if ready.pts < self._stop_pts)

    def _mapped(self, parcels: Iterator[_Parcel]) -> Iterator[_Parcel]:
        """Maps each frame, unless `--live` drops it. What a dropped frame carried goes with the next."""
        held_packets: deque[av.Packet] = deque(maxlen=_MAX_PACKETS_HELD)
        held_captions = b""
        lost_packets = 0
        for parcel in parcels:
            picture = parcel.picture
            parcel.picture = None  # Its memory is freed as soon as it has been mapped.
            adaptation = self.processor.adapt_to_seen(picture, self._seconds(parcel.pts)) if picture else None
            if self._gate and picture:
                lost_packets += max(len(held_packets) + len(parcel.packets) - _MAX_PACKETS_HELD, 0)
                held_packets.extend(parcel.packets)
                parcel.packets = []
                if not self._gate.admits(self._seconds(parcel.duration)):
                    self._progress.dropped_frames += 1
                    held_captions += without_padding(parcel.captions)
                    continue
            parcel.packets = [*held_packets, *parcel.packets]
            held_packets.clear()
            if picture:
                self._map(parcel, picture, adaptation)
                parcel.captions = held_captions + parcel.captions
                held_captions = b""
            yield parcel
        if held_packets or held_captions:
            yield _Parcel(list(held_packets), captions=held_captions)
        if lost_packets:
            log.warning(f"{lost_packets} packets of audio or subtitles were dropped while the output was stalled")

    def _map(self, parcel: _Parcel, picture: Picture, adaptation: Adaptation | None) -> None:
        output_format = self._plan.output_format
        if isinstance(output_format, VideoFormat):
            size = encoded_size(output_format, picture.width, picture.height)
            may_be_422 = output_format.pixel_format == "yuv422p10le"
            frame = self.processor.to_video(picture, adaptation, output_format.bits, size, may_be_422)
        else:
            pixels = self.processor.to_srgb(picture, adaptation, output_format.bits)
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if output_format.bits == 8 else "rgb48le")
        seconds = self._seconds(parcel.pts)
        if self._burner:
            self._burner.draw(frame, seconds)
        frame.pts = parcel.pts
        frame.duration = parcel.duration
        frame.time_base = self._plan.source.time_base
        parcel.mapped = frame
        if self._stats:
            figures = self.processor.statistics(picture, adaptation) if adaptation else None
            parcel.stats = stats_row(seconds, seconds + float(self._plan.source.start_seconds), figures)

    def _write(self, sink: Sink, parcels: Iterator[_Parcel]) -> Generator[None, None, None]:
        with closing(sink):
            for parcel in parcels:
                for packet in parcel.packets:
                    sink.carry(packet)
                if parcel.captions:
                    sink.caption(parcel.captions)
                if parcel.mapped:
                    sink.write(parcel.mapped)
                    if self._gate:
                        self._gate.release()
                    self._progress.frames += 1
                    self._progress.video_seconds += self._seconds(parcel.duration)
                if self._stats:
                    self._stats.write(parcel.stats)
                yield None
            sink.finish(self._reader.report.late_tracks)
