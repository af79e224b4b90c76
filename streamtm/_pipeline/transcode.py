"""Moves frames from an open source, through the processor, to a sink."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import TextIO

import av

from .._adapt.adapter import Adaptation
from .._errors import log
from .._options.options import Options
from .._picture import Picture
from .._read.frames.shaper import Shaper
from .._read.source import Source, TimedImage
from .._read.video.reader import VideoSource
from .._write.burning.burner import Burner
from .._write.formats import ImageFormat, VideoFormat
from .._write.sink import Sink
from .._write.stats import stats_row
from .._write.tracks.wishes import NO_TRACKS, burnt_track, check_wishes
from .._write.video.captions import captions_of, without_padding
from .._write.video.encoding import encoded_size
from .live import LiveGate, Pacer
from .look_ahead import DelayLine
from .processor import Processor
from .threads import run_stages

_QUEUE_FRAMES = 2
_MOST_PACKETS_WAITING = 64
_MOST_PACKETS_HELD = 512  # of frames dropped in a row; about ten seconds of sound


@dataclass
class Progress:
    """How far a job has come."""

    expected_frames: int | None = None
    frames: int = 0
    dropped_frames: int = 0
    video_seconds: float = 0.0
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self.started


Report = Callable[[Progress], None]


@dataclass
class _Parcel:
    """A frame, with the other tracks' packets that came before it: they should not take up places in the queues."""

    packets: list[av.Packet]
    picture: Picture | None = None
    pts: int = 0
    duration: int = 0
    captions: bytes = b""
    mapped: av.VideoFrame | None = None
    stats: str = ""


def shaper_for(source: Source, form: VideoFormat | ImageFormat, options: Options) -> Shaper:
    if isinstance(form, ImageFormat):
        return Shaper(source, options, keeps_orientation=False, keeps_pixel_aspect=False, is_linear=source.is_still)
    return Shaper(source, options, form.container.keeps_orientation, form.keeps_pixel_aspect, is_linear=False)


@dataclass
class Transcode:
    source: Source
    shaper: Shaper
    processor: Processor
    options: Options
    form: VideoFormat | ImageFormat
    progress: Progress
    stats: TextIO | None = None
    first_frame_only: bool = False
    gate: LiveGate | None = None
    stop_pts: float = math.inf  # frames from here on are only looked ahead at

    def __post_init__(self) -> None:
        source, form, options = self.source, self.form, self.options
        check_wishes(source, form.container if isinstance(form, VideoFormat) else None, options)
        track = burnt_track(source, options)
        self._burner = Burner(source, track, self.shaper, form) if track and isinstance(source, VideoSource) else None

    def run(self, sink: Sink, tick: Callable[[], None]) -> None:
        """Closes the sink, and then the source unless a thread is still stuck in one of them."""
        stages = [("read", self._read), ("process", self._process), ("write", partial(self._write, sink))]
        run_stages(stages, _QUEUE_FRAMES, tick, when_all_ended=self.source.close)  # type: ignore[arg-type]

    def frames(self) -> Iterator[av.VideoFrame]:
        """In place of `run`: the frames alone, made in the caller's thread."""
        return (parcel.mapped for parcel in self._process(self._read(iter(()))) if parcel.mapped)

    def _read(self, _: Iterator[None]) -> Iterator[_Parcel]:
        packets: list[av.Packet] = []
        adapter, keeps_captions = self.processor.adapter, self.options.subtitles != NO_TRACKS
        pacer = Pacer() if self.options.realtime else None
        for item in self.source.items():
            if isinstance(item, TimedImage):
                if pacer:
                    pacer.wait_for(self._seconds(item.pts))
                if self.first_frame_only:
                    self.stop_pts = min(self.stop_pts, item.pts + 1)
                captions = captions_of(item) if keeps_captions else b""
                yield _Parcel(packets, self.shaper(item.image), item.pts, item.duration, captions)
                packets = []
                first_seconds = self._seconds(self.stop_pts - 1)
                if self.first_frame_only and not adapter.is_in_sight(self._seconds(item.pts), first_seconds):
                    return
            else:
                packets.append(item)
                if len(packets) == _MOST_PACKETS_WAITING:
                    yield _Parcel(packets)
                    packets = []
        yield _Parcel(packets)

    def _seconds(self, ticks: float) -> float:
        return float(ticks * self.source.time_base)

    def _process(self, parcels: Iterator[_Parcel]) -> Iterator[_Parcel]:
        with closing(self._burner) if self._burner else nullcontext():
            yield from self._mapped(parcels)

    def _mapped(self, parcels: Iterator[_Parcel]) -> Iterator[_Parcel]:
        held: deque[av.Packet] = deque(maxlen=_MOST_PACKETS_HELD)
        captions, lost_packets = b"", 0  # of dropped frames
        for parcel in self._looked_ahead(parcels):
            picture, parcel.picture = parcel.picture, None
            adaptation = picture and self.processor.adapt_to_seen(picture, self._seconds(parcel.pts))
            if self.gate and picture:
                lost_packets += max(len(held) + len(parcel.packets) - _MOST_PACKETS_HELD, 0)
                held.extend(parcel.packets)
                if not self.gate.admits(self._seconds(parcel.duration)):
                    self.progress.dropped_frames += 1
                    captions += without_padding(parcel.captions)
                    continue
                parcel.packets = []
            parcel.packets[:0] = held
            held.clear()
            if picture:
                self._map(parcel, picture, adaptation or None)
                parcel.captions, captions = captions + parcel.captions, b""
            yield parcel
        if held or captions:
            yield _Parcel(list(held), captions=captions)
        if lost_packets:
            log.warning(f"{lost_packets} packets of audio or subtitles were dropped while the output stood still")

    def _looked_ahead(self, parcels: Iterator[_Parcel]) -> Iterator[_Parcel]:
        """Each frame once those after it have been seen. The other tracks' packets do not wait."""
        line, packets = DelayLine[_Parcel](self.processor.adapter), list[av.Packet]()
        for parcel in parcels:
            if self._burner:
                self._burner.notice(parcel.packets)
            packets, parcel.packets = packets + parcel.packets, []
            if parcel.picture:
                self.processor.see(parcel.picture, self._seconds(parcel.pts))
                for ready in line.add(self._seconds(parcel.pts), parcel):
                    if ready.pts < self.stop_pts:
                        ready.packets, packets = packets, []
                        yield ready
            if packets:
                yield _Parcel(packets)
                packets = []
        yield from (ready for ready in line.drain() if ready.pts < self.stop_pts)

    def _map(self, parcel: _Parcel, picture: Picture, adaptation: Adaptation | None) -> None:
        processor, form = self.processor, self.form
        if isinstance(form, VideoFormat):
            size = encoded_size(form, picture.width, picture.height)
            frame = processor.to_video(picture, adaptation, form.bits, size, form.pixel_format == "yuv422p10le")
        else:
            pixels = processor.to_srgb(picture, adaptation, form.bits)
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if form.bits == 8 else "rgb48le")
        if self._burner:
            self._burner.draw(frame, self._seconds(parcel.pts))
        frame.pts, frame.duration, frame.time_base = parcel.pts, parcel.duration, self.source.time_base
        parcel.mapped = frame
        parcel.stats = stats_row(self._seconds(parcel.pts), adaptation, processor.shader) if self.stats else ""

    def _write(self, sink: Sink, parcels: Iterator[_Parcel]) -> Iterator[None]:
        try:
            for parcel in parcels:
                for packet in parcel.packets:
                    sink.carry(packet)
                if parcel.captions:
                    sink.caption(parcel.captions)
                if parcel.mapped:
                    sink.write(parcel.mapped)
                    if self.gate:
                        self.gate.release()
                    self.progress.frames += 1
                    self.progress.video_seconds += self._seconds(parcel.duration)
                if self.stats:
                    self.stats.write(parcel.stats)
                yield None
            sink.finish()
        finally:
            sink.close()
