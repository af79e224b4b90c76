"""Uses the memory of output frames again. Fresh memory costs a page fault every 4 kB, as slow as the mapping."""

import math
import weakref
from collections import deque

import av
import numpy as np

from .._picture import Planes
from .._read.frames.unpack import planes_of
from .._write.video.encoding import tag_as_bt709

_ALIGNMENT = 128  # This leaves the chroma rows aligned to 64 bytes.
_MAX_SPARE_FRAMES = 8


class FramePool:
    def __init__(self) -> None:
        self._spare: deque[np.ndarray] = deque(maxlen=_MAX_SPARE_FRAMES)

    def take(self, width: int, height: int, bits: int) -> tuple[av.VideoFrame, Planes]:
        """Returns a BT.709 4:2:0 frame and its planes. The memory comes back when nothing refers to it any more."""
        if bits != 8 or width % 2 or height % 2:  # PyAV cannot wrap an array as such a frame.
            return _fresh(width, height, "yuv420p" if bits == 8 else "yuv420p10le")
        frame, planes = self._recycled(width, height)
        tag_as_bt709(frame)
        return frame, planes

    def take_422(self, width: int, height: int) -> tuple[av.VideoFrame, Planes]:
        """Returns a 10-bit 4:2:2 frame and its planes, in fresh memory."""
        return _fresh(width, height, "yuv422p10le")

    def _recycled(self, width: int, height: int) -> tuple[av.VideoFrame, Planes]:
        stride = math.ceil(width / _ALIGNMENT) * _ALIGNMENT
        size = stride * height * 3 // 2
        memory = self._spare.pop() if self._spare else None
        if memory is None or memory.size != size + _ALIGNMENT:
            memory = _aligned_bytes(size + _ALIGNMENT)  # FFmpeg may read a little past the end.
        rows = memory[:size].reshape(-1, stride)
        weakref.finalize(rows, self._spare.append, memory).atexit = False
        cb, cr = rows[height:].reshape(2, height // 2, stride // 2)
        return av.VideoFrame.from_numpy_buffer(rows, "yuv420p", width), (rows[:height], cb, cr)


def _aligned_bytes(size: int) -> np.ndarray:
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size]


def _fresh(width: int, height: int, pixel_format: str) -> tuple[av.VideoFrame, Planes]:
    frame = av.VideoFrame(width, height, pixel_format)
    tag_as_bt709(frame)
    luma, cb, cr = planes_of(frame)
    return frame, (luma, cb, cr)
