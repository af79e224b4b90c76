"""Keeps up with a subtitle track, and draws what is showing at each frame's time."""

import math
from collections import deque
from collections.abc import Generator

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

_ROUNDING_SECONDS = 0.001  # Matroska's times are whole milliseconds.
_INTERLEAVE_SECONDS = 5  # A cue may be stored this long after the frame that it belongs to.


class Burner:
    """Draws one subtitle track. It opens a file a second time, since the reader may seek past a cue that is showing."""

    def __init__(
        self, source: VideoSource, track: Stream, shape: FrameShape, output_format: VideoFormat | ImageFormat
    ) -> None:
        self._source = source
        self._index = track.index
        self._bits = output_format.bits
        keeps_orientation = isinstance(output_format, VideoFormat) and output_format.container.keeps_orientation
        self._placer = Placer(source, shape.width, shape.height, is_turned=not keeps_orientation)
        self._decoder = CueDecoder(track, self._placer.whole_size)
        self._packets: Generator[av.Packet, None, None] | None = None
        self._read_seconds = -math.inf
        self._cues: deque[Cue] = deque()
        self._showing: tuple[Cue, str] | None = None  # the cue and the pixel format that `_layers` were made for
        self._layers: list[Layer] = []
        self._first_frame_seconds = math.inf
        self._last_frame_seconds = -math.inf
        if source.start_seconds and not source.can_seek:
            log.warning(f"{source.name} cannot be read twice, so a subtitle that began before --start may be missing")

    def notice(self, packets: list[av.Packet]) -> None:
        """Takes the reader's packets, which are the only source of cues when the input is a pipe."""
        if not self._source.can_seek:
            for packet in packets:
                self._add(packet)

    def draw(self, frame: av.VideoFrame, seconds: float) -> None:
        self._first_frame_seconds = min(self._first_frame_seconds, seconds)
        self._last_frame_seconds = seconds
        if self._source.can_seek:
            self._read_past(seconds)
        seconds += _ROUNDING_SECONDS
        self._drop_replaced(seconds)
        cue = self._cues[0] if self._cues else None
        if not (cue and cue.bitmaps and cue.start_seconds <= seconds < cue.end_seconds):
            return
        if (cue, frame.format.name) != self._showing:
            self._showing = cue, frame.format.name
            self._layers = self._layers_of(cue, frame.format)
        planes = planes_of(frame)
        if frame.format.is_rgb:
            planes = [planes[0][:, colour : 3 * frame.width : 3] for colour in range(3)]
        for layer in self._layers:
            layer.draw(planes)

    def close(self) -> None:
        if self._packets:
            self._packets.close()
        first, last = self._first_frame_seconds, self._last_frame_seconds
        if times := [seconds for seconds in self._decoder.damaged_seconds if first <= seconds <= last]:
            log.warning(f"subtitle track {self._index} is damaged, first at {times[0]:.1f} s; what decodes was drawn")

    def _layers_of(self, cue: Cue, pixel_format: av.VideoFormat) -> list[Layer]:
        layers = []
        for patch in self._placer.patches(cue.painted()):
            if pixel_format.is_rgb:
                layers += rgb_layers(patch, self._bits)
            else:
                layers += video_layers(patch, self._bits, is_420="420" in pixel_format.name)
        return layers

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
