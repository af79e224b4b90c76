"""The pictures that the scenes are built on: the demo's renders, or files that the user names."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from demo.scenes import PEAK_NITS, Sunset, floats, log_average_nits
from make_demo import LIT_ROOM_NITS, PAN_PX_PER_FRAME

from judging import video
from judging.colours import BT2020_FROM_709, LUMA_2020, Floats, nits_from_pq

WIDTH = 384
HEIGHT = 216

# The room is rendered larger than a frame, so that a camera can pan across it.
_PAN_FRAMES = 300
_ROOM_WIDTH = WIDTH + PAN_PX_PER_FRAME * _PAN_FRAMES
_ROOM_HEIGHT = 2 * HEIGHT
_PANORAMA_SIZE = (1024, 512)


@dataclass
class Backdrops:
    """An indoor picture, an outdoor picture and moving footage, in BT.2020 nits. Each is made when first needed."""

    room_file: Path | None = None
    view_file: Path | None = None
    footage_file: Path | None = None

    def room(self, nits: float, peak_nits: float = 1000) -> Floats:
        """Return the indoor picture, exposed to a log-average of `nits`."""
        return _exposed(self._room, nits, peak_nits)

    def view(self, nits: float, peak_nits: float = 1000) -> Floats:
        """Return the outdoor picture, exposed to a log-average of `nits`."""
        return _exposed(self._view, nits, peak_nits)

    def footage(self) -> Iterator[Floats]:
        """Yield the user's PQ clip, or a ten-second pan across the demo's dim room and past its bright window."""
        if self.footage_file:
            for frame in video.read_frames(self.footage_file, [video.PQ]):
                yield nits_from_pq(video.hdr_signal(frame.reformat(WIDTH, HEIGHT, video.HDR_PIXEL_FORMAT)))
            return
        dim_room, _ = self._room_layers
        top = (_ROOM_HEIGHT - HEIGHT) // 2
        for index in range(_PAN_FRAMES):
            left = PAN_PX_PER_FRAME * index
            yield np.clip(dim_room[top : top + HEIGHT, left : left + WIDTH], 0, PEAK_NITS)

    @cached_property
    def _room_layers(self) -> tuple[Floats, Floats]:
        from demo.room import render_room  # Its tracer loads Numba, which a user's own backdrops do not need.

        return render_room(_ROOM_WIDTH, _ROOM_HEIGHT)

    @cached_property
    def _room(self) -> Floats:
        if self.room_file:
            return _read_panorama(self.room_file)
        left = (_ROOM_WIDTH - 2 * WIDTH) // 2
        dim_room, ceiling_light = (layer[::2, left : left + 2 * WIDTH : 2] for layer in self._room_layers)
        # The ceiling light is turned up until the room is as bright as in the demo.
        gain = 1.0
        for _ in range(8):
            gain *= LIT_ROOM_NITS / log_average_nits(floats(dim_room + gain * ceiling_light))
        return dim_room + gain * ceiling_light

    @cached_property
    def _view(self) -> Floats:
        if self.view_file:
            return _read_panorama(self.view_file)
        return Sunset(2 * WIDTH, 2 * HEIGHT).picture(time_s=0)[::2, ::2]


def _read_panorama(path: Path) -> Floats:
    """Read a Radiance panorama, and return its left three quarters without the poles."""
    bgr = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    if bgr is None or bgr.dtype != np.float32 or bgr.shape[2:] != (3,):
        raise SystemExit(f"{path} is not a linear RGB picture; name a Radiance .hdr file")
    bgr = cv2.resize(bgr, _PANORAMA_SIZE, interpolation=cv2.INTER_AREA)
    return bgr[40 : 40 + 2 * HEIGHT : 2, : 2 * WIDTH : 2, ::-1] @ BT2020_FROM_709.T


def _exposed(picture: Floats, nits: float, peak_nits: float) -> Floats:
    """Scale a picture to a log-average, and then dim each pixel that passes the peak."""
    picture = picture * nits / np.exp(np.log(picture @ LUMA_2020 + 1e-6).mean())
    return picture * np.minimum(1, peak_nits / (picture.max(-1, keepdims=True) + 1e-9))
