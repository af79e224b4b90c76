"""Tells whether an untagged frame has the lifted blacks and weak colours of camera log, as untagged PQ also has."""

from typing import Any

import av
import numpy as np

from ..._colour.camera_logs import CAMERA_LOGS

LOG_SUGGESTION = (
    f"it looks like camera log or HDR, so give --input-transfer with one of pq, hlg, {', '.join(CAMERA_LOGS)}"
)

# These are shares of the range of codes. Logs put black between 0.09 and 0.19, and a white card below 0.7.
_MIN_BLACK = 0.085
_MAX_MEDIAN = 0.62
_MAX_WHITE = 0.85
_MIN_CONTRAST = 0.08
_MAX_CHROMA = 0.09

_STEP_PIXELS = 7


def looks_like_log(frame: av.VideoFrame) -> bool:
    """Tells whether a frame is flat and pale. Only planar YCbCr of more than 8 bits is considered."""
    pixels = frame.format
    if not pixels.name.startswith("yuv") or not pixels.name.endswith("le"):
        return False
    if frame.planes[0].line_size < 0 or len(frame.planes) < 3:
        return False
    luma, cb, cr = (_sampled(plane) / 2 ** pixels.components[0].bits for plane in frame.planes[:3])
    black, median, white = np.percentile(luma, [0.5, 50, 95])
    is_flat = black > _MIN_BLACK and median < _MAX_MEDIAN and black + _MIN_CONTRAST < white < _MAX_WHITE
    return bool(is_flat and np.percentile(np.hypot(cb - 0.5, cr - 0.5), 95) < _MAX_CHROMA)


def _sampled(plane: Any) -> np.ndarray:
    codes = np.frombuffer(plane, np.uint16).reshape(plane.height, -1)
    return codes[::_STEP_PIXELS, : plane.width : _STEP_PIXELS]
