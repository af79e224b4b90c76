"""Decodes PGS, DVD and DVB subtitles."""

import math
import re
import struct
from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.stream import Stream
from numpy.typing import NDArray

from ..._ffmpeg.subtitle_palette import require_palettes, rgba_palette
from ..._read.video.choosing import codec_name

_PGS = "hdmv_pgs_subtitle"
_DVB = "dvb_subtitle"
_DVD = "dvd_subtitle"

# A packet is a run of segments. Each header gives the segment's type and its length.
_SEGMENT_HEADERS = {_PGS: struct.Struct(">BH"), _DVB: struct.Struct(">xBxxH")}
_PGS_COMPOSITION = 0x16
_DVB_DISPLAY_DEFINITION = 0x14
_MIN_CANVAS_SEGMENT_BYTES = 5

_DEFAULT_DVB_CANVAS = 720, 576
_MAX_CANVAS_SIDE = 8192
_OPEN_END_TIMES = (0, 2**32 - 1)  # FFmpeg gives one of these to a cue that lasts until the next


@dataclass(frozen=True, eq=False)
class Cue:
    """A cue replaces the one before it. A cue with no bitmaps only clears the screen."""

    start_seconds: float
    end_seconds: float
    canvas: tuple[int, int]  # width and height
    bitmaps: tuple[Any, ...]

    def painted(self) -> NDArray[np.uint8]:
        """Draws the bitmaps, and returns the whole canvas as RGBA."""
        width, height = self.canvas
        canvas = np.zeros((height, width), "<u4")  # a pixel is copied as one word, for speed
        for bitmap in self.bitmaps:
            indices = np.frombuffer(bitmap.planes[0], np.uint8).reshape(bitmap.height, bitmap.width)
            area = canvas[bitmap.y :, bitmap.x :][: bitmap.height, : bitmap.width]
            visible_rows, visible_columns = area.shape
            colours = rgba_palette(bitmap)[indices[:visible_rows, :visible_columns]]
            alpha = colours[..., 3]
            np.copyto(area, colours.view("<u4")[..., 0], where=alpha > 0)
        return canvas[..., None].view(np.uint8)


class CueDecoder:
    """Turns the packets of one subtitle track into cues, and notes the times of the damaged ones."""

    def __init__(self, track: Stream, video_size: tuple[int, int]) -> None:
        require_palettes()
        self._codec = codec_name(track)
        # The lenient decoder draws what it can of a damaged cue, and says nothing. The strict one reports the damage.
        self._lenient_decoder = _new_decoder(track)
        self._strict_decoder = _new_decoder(track)
        self._strict_decoder.options = {"err_detect": "explode"}
        self.damaged_seconds: list[float] = []
        self._canvas = _DEFAULT_DVB_CANVAS if self._codec == _DVB else video_size
        if stated_size := re.search(rb"size: *(\d+)x(\d+)", track.codec_context.extradata or b""):
            self._set_canvas(int(stated_size[1]), int(stated_size[2]))
        self._cue_seconds = 0.0

    def decode(self, packet: av.Packet) -> Cue | None:
        """Returns the cue that the packet completes, if it completes one."""
        states_canvas = self._read_canvas(bytes(packet))
        # Only the first segment of a PGS cue is sure to bear its time. The others may bear the times to decode them.
        if packet.pts is not None and (states_canvas or self._codec != _PGS):
            self._cue_seconds = float(packet.pts * packet.time_base)
        subtitle = None
        try:
            subtitle = self._lenient_decoder.decode2(packet)
            self._strict_decoder.decode2(packet)
        except av.FFmpegError:
            self.damaged_seconds.append(self._cue_seconds)
        if subtitle is None:
            return None
        bitmaps = tuple(bitmap for bitmap in subtitle if bitmap.planes and min(bitmap.width, bitmap.height) > 0)
        for bitmap in bitmaps:  # a canvas that was only guessed may prove too small
            width, height = self._canvas
            self._set_canvas(max(width, bitmap.x + bitmap.width), max(height, bitmap.y + bitmap.height))
        start_seconds = self._cue_seconds + subtitle.start_display_time / 1000
        end_seconds = self._cue_seconds + self._duration_seconds(subtitle, packet)
        return Cue(start_seconds, end_seconds, self._canvas, bitmaps)

    def _duration_seconds(self, subtitle: Any, packet: av.Packet) -> float:
        if subtitle.end_display_time not in _OPEN_END_TIMES:
            return float(subtitle.end_display_time / 1000)
        if self._codec == _DVD and packet.duration:
            return float(packet.duration * packet.time_base)
        return math.inf

    def _read_canvas(self, data: bytes) -> bool:
        """Takes the canvas size from a packet, and tells whether it stated one. PyAV hides the decoder's own."""
        header = _SEGMENT_HEADERS.get(self._codec)
        if header is None:
            return False
        offset = 0
        while offset + header.size + _MIN_CANVAS_SEGMENT_BYTES <= len(data):
            segment_type, length = header.unpack_from(data, offset)
            offset += header.size
            if self._codec == _PGS and segment_type == _PGS_COMPOSITION:
                width, height = struct.unpack_from(">HH", data, offset)
                self._set_canvas(width, height)
                return True
            if self._codec == _DVB and segment_type == _DVB_DISPLAY_DEFINITION:
                last_column, last_row = struct.unpack_from(">xHH", data, offset)
                self._set_canvas(last_column + 1, last_row + 1)
                return True
            offset += length
        return False

    def _set_canvas(self, width: int, height: int) -> None:
        """Adopts a canvas size, unless it is implausible."""
        if min(width, height) > 0 and max(width, height) <= _MAX_CANVAS_SIDE:
            self._canvas = width, height


def _new_decoder(track: Stream) -> Any:
    decoder = av.CodecContext.create(track.codec_context.name, "r")
    decoder.extradata = track.codec_context.extradata
    return decoder
