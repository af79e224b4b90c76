"""Makes the NV12 frames that some hardware encoders want. Only chroma is copied."""

from fractions import Fraction

import av
import numpy as np

from ..._read.frames.unpack import planes_of

_KEPT_FIELDS = ("pts", "duration", "pict_type", "color_primaries", "color_trc", "colorspace", "color_range")


def can_share_luma(frame: av.VideoFrame) -> bool:
    return frame.format.name == "yuv420p" and frame.width % 2 == 0 and frame.height % 2 == 0


def as_nv12(frame: av.VideoFrame) -> av.VideoFrame:
    """Returns a frame that shares the luma of a yuv420p one, and has its chroma interleaved."""
    luma, cb, cr = planes_of(frame)
    words = np.left_shift(cr, 8, dtype=np.uint16)  # Cb is the first byte of a little-endian word.
    words |= cb
    pairs = words.view(np.uint8).reshape(len(words), -1, 2)
    result = av.VideoFrame.from_dlpack((luma[:, : frame.width], pairs[:, : frame.width // 2]), format="nv12")
    for name in _KEPT_FIELDS:
        setattr(result, name, getattr(frame, name))
    result.time_base = frame.time_base or Fraction(0)
    return result
