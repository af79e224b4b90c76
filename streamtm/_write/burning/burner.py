"""Keeps up with a subtitle track, and draws what is showing at each frame's time."""

import math
from collections import deque
from collections.abc import Generator
from functools import partial

import av
from av.stream import Stream

from ..._errors import log
from ..._read.frames.shaper import FrameShape
from ..._read.frames.unpack import planes_of
from ..._read.video.source import VideoSource
from ..formats import ImageFormat, VideoFormat
from ..tracks.prescan import packets_for_cues
from .cues import Cue, CueDecoder
from .layers import Layer, rgb_layers, video_layers
from .placing import Placer

_ROUNDING_SECONDS = 0.001  # Matroska's times are whole milliseconds
_INTERLEAVE_SECONDS = 5


class Burner:
    """A file is opened a second time, since the reader seeks past a cue that is already showing."""

    def __init__(
        self, source: VideoSource, track: Stream, shape: FrameShape, output_format: VideoFormat | ImageFormat
    ) -> None:
        self._source, self._index, self._bits = source, track.index, output_format.bits
        is_turned = not (isinstance(output_format, VideoFormat) and output_format.container.keeps_orientation)
        self._placer = Placer(source, shape.width, shape.height, is_turned)
        self._decoder = CueDecoder(track, self._placer.whole_size)
        self._packets: Generator[av.Packet, None, None] | None = None
        self._read_seconds = -math.inf
        self._cues: deque[Cue] = deque()
        self._showing: tuple[Cue, str] | None = None  # and the pixel format that its layers are for
        self._layers: list[Layer] = []
        self._first_seconds, self._last_seconds = math.inf, -math.inf  # of the frames
        if source.start_seconds and not source.can_seek:
            log.warning(f"{source.name} cannot be read twice, so a subtitle that began before --start may be missing")

    def notice(self, packets: list[av.Packet]) -> None:
        """Takes the reader's packets, which are all there is of a pipe."""
        for packet in () if self._source.can_seek else packets:
            self._add(packet)

    def draw(self, frame: av.VideoFrame, seconds: float) -> None:
        self._first_seconds, self._last_seconds = min(self._first_seconds, seconds), seconds
        if self._source.can_seek:
            self._read_past(seconds)
        seconds += _ROUNDING_SECONDS
        self._drop_replaced(seconds)
        cue = self._cues[0] if self._cues else None
        if not (cue and cue.bitmaps and cue.start_seconds <= seconds < cue.end_seconds):
            return
        if (cue, frame.format.name) != self._showing:
            layers_of = rgb_layers if frame.format.is_rgb else partial(video_layers, is_420="420" in frame.format.name)
            self._showing = cue, frame.format.name
            self._layers = [
                each for patch in self._placer.patches(cue.painted()) for each in layers_of(patch, self._bits)
            ]
        planes = planes_of(frame)
        if frame.format.is_rgb:
            planes = [planes[0][:, colour : 3 * frame.width : 3] for colour in range(3)]
        for layer in self._layers:
            layer.draw(planes)

    def close(self) -> None:
        if self._packets:
            self._packets.close()
        if times := [
            each for each in self._decoder.damaged_seconds if self._first_seconds <= each <= self._last_seconds
        ]:
            log.warning(f"subtitle track {self._index} is damaged, first at {times[0]:.1f} s; what decodes was drawn")

    def _read_past(self, seconds: float) -> None:
        self._packets = self._packets or packets_for_cues(self._source, seconds)
        while self._read_seconds < seconds + _INTERLEAVE_SECONDS and (packet := next(self._packets, None)) is not None:
            if packet.stream.index == self._source.video.index and packet.pts is not None:
                self._read_seconds = float(packet.pts * packet.time_base)
            self._add(packet)
            self._drop_replaced(seconds)

    def _add(self, packet: av.Packet) -> None:
        if packet.stream.index == self._index and (cue := self._decoder.decode(packet)):
            self._cues.append(cue)

    def _drop_replaced(self, seconds: float) -> None:
        while len(self._cues) > 1 and self._cues[1].start_seconds <= seconds:
            self._cues.popleft()
