"""Output frames whose memory is used again. Fresh memory costs a page fault for every 4 KB, as dear as the mapping."""

import weakref
from collections import deque

import av
import numpy as np

from .._picture import Planes
from .._read.frames.unpack import planes_of
from .._write.video.encoding import tag_as_bt709

_ALIGNMENT = 128  # which leaves the chroma rows aligned to 64
_MOST_SPARE = 8


class FramePool:
    def __init__(self) -> None:
        self._spare: deque[np.ndarray] = deque(maxlen=_MOST_SPARE)

    def take(self, width: int, height: int, bits: int) -> tuple[av.VideoFrame, Planes]:
        """A BT.709 4:2:0 frame and its planes. The memory comes back when neither Python nor FFmpeg refers to it."""
        if bits != 8 or width % 2 or height % 2:  # which PyAV cannot wrap
            return _fresh(width, height, "yuv420p" if bits == 8 else "yuv420p10le")
        frame, planes = self._recycled(width, height)
        tag_as_bt709(frame)
        return frame, planes

    def take_422(self, width: int, height: int) -> tuple[av.VideoFrame, Planes]:
        """Of 10 bits, and in fresh memory."""
        return _fresh(width, height, "yuv422p10le")

    def _recycled(self, width: int, height: int) -> tuple[av.VideoFrame, Planes]:
        stride = -(-width // _ALIGNMENT) * _ALIGNMENT
        size = stride * height * 3 // 2
        memory = self._spare.pop() if self._spare else None
        if memory is None or memory.size != size + _ALIGNMENT:
            whole = np.empty(size + 2 * _ALIGNMENT, np.uint8)  # with slack, since FFmpeg may read past the end
            memory = whole[-whole.ctypes.data % _ALIGNMENT :][: size + _ALIGNMENT]
        rows = memory[:size].reshape(-1, stride)
        weakref.finalize(rows, self._spare.append, memory).atexit = False
        cb, cr = rows[height:].reshape(2, height // 2, stride // 2)
        return av.VideoFrame.from_numpy_buffer(rows, "yuv420p", width), (rows[:height], cb, cr)


def _fresh(width: int, height: int, pixel_format: str) -> tuple[av.VideoFrame, Planes]:
    frame = av.VideoFrame(width, height, pixel_format)
    tag_as_bt709(frame)
    luma, cb, cr = planes_of(frame)
    return frame, (luma, cb, cr)
