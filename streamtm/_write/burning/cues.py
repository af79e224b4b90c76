"""Decodes PGS, DVD and DVB subtitles."""

import ctypes
import math
import re
import struct
from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.stream import Stream
from numpy.typing import NDArray

from ..._errors import StreamtmError
from ..._read.video.choosing import codec_name

_PGS_COMPOSITION, _DVB_DISPLAY_DEFINITION = 0x16, 0x14
_DVB_CANVAS = 720, 576
_LARGEST_CANVAS_SIDE = 8192
_UNTIL_THE_NEXT = (0, 2**32 - 1)


@dataclass(frozen=True, eq=False)
class Cue:
    """It replaces the one before. With no bitmaps, it only clears the screen."""

    start_seconds: float
    end_seconds: float
    canvas: tuple[int, int]  # width and height
    bitmaps: tuple[Any, ...]

    def painted(self) -> NDArray[np.uint8]:
        """The whole canvas, as RGBA."""
        canvas = np.zeros(self.canvas[::-1], "<u4")
        for bitmap in self.bitmaps:
            indices = np.frombuffer(bitmap.planes[0], np.uint8).reshape(bitmap.height, bitmap.width)
            area = canvas[bitmap.y :, bitmap.x :][: bitmap.height, : bitmap.width]
            colours = _palette(bitmap)[indices[: area.shape[0], : area.shape[1]]]
            np.copyto(area, colours.view("<u4")[..., 0], where=colours[..., 3] > 0)
        return canvas[..., None].view(np.uint8)


class _Rect(ctypes.Structure):
    """The start of FFmpeg's AVSubtitleRect."""

    _fields_ = (("numbers", ctypes.c_int * 5), ("data", ctypes.c_void_p * 4))


def _palette(bitmap: Any) -> NDArray[np.uint8]:
    """RGBA. PyAV does not show it, but its object holds FFmpeg's struct just before `type`."""
    size = type(bitmap).__basicsize__ // ctypes.sizeof(ctypes.c_size_t)
    words = list((ctypes.c_size_t * size).from_address(id(bitmap)))
    rect = _Rect.from_address(words[words.index(id(bitmap.type)) - 1]) if id(bitmap.type) in words else None
    shown = [bitmap.x, bitmap.y, bitmap.width, bitmap.height, bitmap.nb_colors]
    if rect is None or list(rect.numbers) != shown or not rect.data[1]:
        raise StreamtmError(f"PyAV {av.__version__} hides the subtitles' colours; install av 18.1.1")
    argb = np.frombuffer(ctypes.string_at(rect.data[1], 4 * min(bitmap.nb_colors, 256)), np.uint32)
    return (np.pad(argb, (0, 256 - len(argb)))[:, None] >> np.array([16, 8, 0, 24])).astype(np.uint8)


class CueDecoder:
    def __init__(self, track: Stream, video_size: tuple[int, int]) -> None:
        self._name, set_up = codec_name(track), track.codec_context.extradata
        # One draws what it can of a damaged cue, and says nothing. The other tells of the damage.
        decoders: Any = [av.CodecContext.create(track.codec_context.name, "r") for _ in range(2)]
        self._decoder, self._checker = decoders
        self._decoder.extradata = self._checker.extradata = set_up
        self._checker.options = {"err_detect": "explode"}
        self.damaged_seconds: list[float] = []
        self._canvas = _DVB_CANVAS if self._name == "dvb_subtitle" else video_size
        if stated := re.search(rb"size: *(\d+)x(\d+)", set_up or b""):
            self._set_canvas(int(stated[1]), int(stated[2]))
        self._seconds = 0.0

    def decode(self, packet: av.Packet) -> Cue | None:
        """None while a cue is incomplete."""
        composes = self._read_canvas(bytes(packet))
        # The later segments of a PGS cue may bear the times at which to decode them.
        if packet.pts is not None and (composes or self._name != "hdmv_pgs_subtitle"):
            self._seconds = float(packet.pts * packet.time_base)
        events = None
        try:
            events = self._decoder.decode2(packet)
            self._checker.decode2(packet)
        except av.FFmpegError:
            self.damaged_seconds.append(self._seconds)
        if events is None:
            return None
        length = events.end_display_time / 1000
        if events.end_display_time in _UNTIL_THE_NEXT:
            is_stated = self._name == "dvd_subtitle" and packet.duration
            length = float((packet.duration or 0) * packet.time_base) if is_stated else math.inf
        bitmaps = tuple(each for each in events if each.planes and min(each.width, each.height) > 0)
        for bitmap in bitmaps:  # a canvas that was only guessed may prove too small
            self._set_canvas(*map(max, self._canvas, (bitmap.x + bitmap.width, bitmap.y + bitmap.height)))
        return Cue(self._seconds + events.start_display_time / 1000, self._seconds + length, self._canvas, bitmaps)

    def _read_canvas(self, data: bytes) -> bool:
        """PyAV does not show the decoder's. Says whether this packet states it."""
        header = {"hdmv_pgs_subtitle": struct.Struct(">BH"), "dvb_subtitle": struct.Struct(">xBxxH")}.get(self._name)
        place = 0
        while header and place + header.size + 5 <= len(data):
            kind, length = header.unpack_from(data, place)
            place += header.size
            if (self._name, kind) == ("hdmv_pgs_subtitle", _PGS_COMPOSITION):
                self._set_canvas(*struct.unpack_from(">HH", data, place))
                return True
            if (self._name, kind) == ("dvb_subtitle", _DVB_DISPLAY_DEFINITION):
                self._set_canvas(*(last + 1 for last in struct.unpack_from(">xHH", data, place)))
                return True
            place += length
        return False

    def _set_canvas(self, width: int, height: int) -> None:
        if min(width, height) > 0 and max(width, height) <= _LARGEST_CANVAS_SIDE:
            self._canvas = width, height
