"""Tells whether an untagged frame has the lifted blacks and weak colours of camera log. So does untagged PQ."""

import av
import numpy as np

from ..._colour.camera_logs import CAMERA_LOGS

LOG_SUGGESTION = (
    f"it looks like camera log or HDR, so give --input-transfer with one of pq, hlg, {', '.join(CAMERA_LOGS)}"
)

# As shares of the codes. Logs put black from 0.09 to 0.19, and a white card below 0.7.
_LEAST_BLACK, _MOST_MEDIAN, _MOST_WHITE, _LEAST_SPAN, _MOST_CHROMA = 0.085, 0.62, 0.85, 0.08, 0.09
_STEP = 7


def looks_like_log(frame: av.VideoFrame) -> bool:
    pixels = frame.format
    if not pixels.name.startswith("yuv") or not pixels.name.endswith("le"):
        return False
    if frame.planes[0].line_size < 0 or len(frame.planes) < 3:
        return False
    luma, cb, cr = (
        np.frombuffer(plane, np.uint16).reshape(plane.height, -1)[::_STEP, : plane.width : _STEP]  # type: ignore[call-overload]
        / 2 ** pixels.components[0].bits
        for plane in frame.planes[:3]
    )
    black, median, white = np.percentile(luma, [0.5, 50, 95])
    is_flat = black > _LEAST_BLACK and median < _MOST_MEDIAN and black + _LEAST_SPAN < white < _MOST_WHITE
    return bool(is_flat and np.percentile(np.hypot(cb - 0.5, cr - 0.5), 95) < _MOST_CHROMA)
