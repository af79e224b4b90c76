"""Tells whether a device and software have decoded the same frames."""

import zlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import av
import numpy as np

from ..._errors import collected_warnings
from ..._ffmpeg import frame_struct, side_data
from ..._ffmpeg.dolby_metadata import DolbyVision
from ..._options.of_input import InputOptions
from ..._picture import CodedPicture
from ..frames.unpack import Unpacker
from .devices import COLOUR_TAGS, CONTAINER_SIDE_DATA, DeviceError


def checksum_of(frame: av.VideoFrame) -> int:
    """Returns a checksum of the samples as the later stages read them, which is the same for P010 as for planes."""
    with collected_warnings():
        picture = Unpacker(InputOptions(threads=1)).picture(frame)
    checksum = 0
    for plane in picture.visible_planes if isinstance(picture, CodedPicture) else picture.samples:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


class _Facts(NamedTuple):
    """All that a frame means to the later stages."""

    pts: int | None
    size: tuple[int, int]
    checksum: int
    tags: tuple[object, ...]
    side_data: dict[str, bytes]
    dolby_vision: DolbyVision | None

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "_Facts":
        tags = (
            *(getattr(frame, tag) for tag in COLOUR_TAGS),
            frame_struct.chroma_location(frame),
            frame_struct.pixel_aspect(frame),
            frame.interlaced_frame,
        )
        held = {name: data for name in CONTAINER_SIDE_DATA if (data := side_data.bytes_of(frame, name))}
        size = frame.width, frame.height
        return cls(frame.pts, size, checksum_of(frame), tags, held, side_data.dolby_vision(frame))

    def lacking_in(self, other: "_Facts") -> str | None:
        """Names the first thing that another frame does not have as this one has it."""
        agreements = {
            "timestamps": self.pts == other.pts,
            "pixels": (self.size, self.checksum) == (other.size, other.checksum),
            "tags": self.tags == other.tags and self.side_data.items() <= other.side_data.items(),
            "Dolby Vision metadata": self.dolby_vision == other.dolby_vision,
        }
        return next((name for name, agrees in agreements.items() if not agrees), None)


class Comparison:
    """Pairs the frames of software and of a device, either of which may be ahead, and compares them."""

    def __init__(self, device_name: str) -> None:
        self._device_name = device_name
        self._expected: deque[_Facts] = deque()
        self._unpaired: deque[av.VideoFrame] = deque()
        self.agreed_frames = 0

    def expect(self, software_frames: Iterable[av.VideoFrame]) -> None:
        self._expected.extend(map(_Facts.of, software_frames))

    def check(self, device_frames: Iterable[av.VideoFrame]) -> None:
        """Raises DeviceError if a frame differs from the one that was expected."""
        self._unpaired.extend(device_frames)
        while self._expected and self._unpaired:
            if not self.agreed_frames and self._drop_early_frame():
                continue
            if difference := self._expected.popleft().lacking_in(_Facts.of(self._unpaired.popleft())):
                raise DeviceError(f"{self._device_name} gives other {difference} than software does")
            self.agreed_frames += 1

    def take_unpaired(self) -> list[av.VideoFrame]:
        """Returns the device's frames that come after all of software's."""
        frames = list(self._unpaired)
        self._unpaired.clear()
        return frames

    def _drop_early_frame(self) -> bool:
        """The device starts at a key frame and software may not, so one may have frames before the other's first."""
        software_pts = self._expected[0].pts
        device_pts = self._unpaired[0].pts
        if software_pts is None or device_pts is None or software_pts == device_pts:
            return False
        earlier = self._expected if software_pts < device_pts else self._unpaired
        earlier.popleft()
        return True
