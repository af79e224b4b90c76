"""Decodes on a graphics device, but only once it has agreed with software, and only for as long as it works."""

from contextlib import suppress
from enum import Enum, auto

import av
from av.video.frame import PictureType

from ..._errors import StreamtmError, log
from .agreement import Comparison, checksum_of
from .devices import Device, DeviceError, open_device
from .recent_packets import RecentPackets

CHECKED_FRAMES = 8
SPOT_CHECK_PACKETS = 250
_MAX_LAG_FRAMES = 32  # A codec reorders at most 16 frames, and a frame may be two packets.
_MAX_BYTES_KEPT = 256_000_000
_REMEDY = "use --decoder software"

Frames = list[av.VideoFrame]


class _Stage(Enum):
    BEFORE_THE_CHECK = auto()
    DURING_THE_CHECK = auto()
    ON_THE_DEVICE = auto()
    CATCHING_UP = auto()
    IN_SOFTWARE = auto()


class HardwareDecoder:
    """Stands in for a software decoder, and gives the same frames. Any FFmpegError is that decoder's own.

    Software's frames are given until the device has passed its check, and again if the device fails.
    """

    def __init__(self, software: av.VideoCodecContext, choice: str) -> None:
        self._software = software
        self._choice = choice
        self._stage = _Stage.BEFORE_THE_CHECK
        self._recent = RecentPackets(_MAX_BYTES_KEPT)
        self._device: Device
        self._comparison: Comparison
        self._frames_in_the_check = 0
        self._packets_since_a_frame = 0
        self._packets_since_a_spot_check = 0
        self._spot_checksums: dict[int | None, int] = {}  # by pts
        self._last_pts: int | None = None
        self._has_given_frames = False  # since the last flush

    def decode(self, packet: av.Packet | None) -> Frames:
        """Returns the frames that are ready. With no packet, it returns all that are left."""
        if packet is not None and self._stage not in (_Stage.CATCHING_UP, _Stage.IN_SOFTWARE):
            self._recent.add(packet)
        decoders = {
            _Stage.BEFORE_THE_CHECK: self._before_the_check,
            _Stage.DURING_THE_CHECK: self._during_the_check,
            _Stage.ON_THE_DEVICE: self._on_the_device,
            _Stage.CATCHING_UP: self._catching_up,
            _Stage.IN_SOFTWARE: self._software.decode,
        }
        frames: Frames = decoders[self._stage](packet)
        if frames:
            self._last_pts = frames[-1].pts
            self._has_given_frames = True
        return frames

    def flush_buffers(self) -> None:
        """Makes ready for a later key frame, once all the frames so far have been taken."""
        self._software.flush_buffers()
        self._recent.take()
        self._has_given_frames = False
        if self._stage in (_Stage.DURING_THE_CHECK, _Stage.ON_THE_DEVICE):
            self._device.flush_buffers()

    def _before_the_check(self, packet: av.Packet | None) -> Frames:
        """Waits for a key frame, and for a frame from software that the device can be set up by."""
        frames = self._software.decode(packet)
        if not frames or not self._recent.packets:
            return frames
        try:
            self._device = open_device(self._choice, self._software, frames[0])
            self._comparison = Comparison(self._device.name)
            self._stage = _Stage.DURING_THE_CHECK
            self._comparison.expect(frames)
            for earlier in self._recent.packets:
                self._comparison.check(self._device.decode(earlier))
        except DeviceError as error:
            self._refuse(error)
        return frames

    def _during_the_check(self, packet: av.Packet | None) -> Frames:
        try:
            self._comparison.check(self._device.decode(packet))
        except DeviceError as error:
            self._refuse(error)
            return self._software.decode(packet)
        frames = self._software.decode(packet)
        try:
            return frames + self._after_comparing(frames, is_last=packet is None)
        except DeviceError as error:
            self._refuse(error)
            return frames

    def _after_comparing(self, software_frames: Frames, *, is_last: bool) -> Frames:
        """Hands over to the device if it has passed, and then returns the frames by which it is ahead."""
        self._comparison.expect(software_frames)
        self._comparison.check([])
        self._frames_in_the_check += len(software_frames)
        if self._comparison.agreed_frames >= CHECKED_FRAMES and not is_last:
            log.info(f"decoding with {self._device.name}, whose first frames agree with software's")
            self._software.flush_buffers()
            self._stage = _Stage.ON_THE_DEVICE
            return self._comparison.take_unpaired()
        if self._frames_in_the_check > CHECKED_FRAMES + _MAX_LAG_FRAMES and not is_last:
            raise DeviceError(f"{self._device.name} does not give the frames that software does")
        return []

    def _refuse(self, error: DeviceError) -> None:
        if self._choice != "auto":
            raise StreamtmError(f"{error}; {_REMEDY}, or auto") from None
        log.warning(f"{error}, so the video is decoded in software")
        self._leave_the_device(_Stage.IN_SOFTWARE)

    def _leave_the_device(self, stage: _Stage) -> None:
        self._stage = stage
        self._recent.take()
        with suppress(AttributeError):  # It may never have opened.
            del self._device, self._comparison

    def _on_the_device(self, packet: av.Packet | None) -> Frames:
        if packet is not None:
            self._prepare_spot_check(packet)
        try:
            self._comparison.check(self._device.decode(packet))  # It may still owe frames that software has given.
            frames = self._comparison.take_unpaired()
            if frames:
                self._packets_since_a_frame = 0
            elif packet is not None and not packet.is_discard:
                self._packets_since_a_frame += 1
            if self._packets_since_a_frame > _MAX_LAG_FRAMES:
                raise DeviceError(f"{self._device.name} has stopped giving frames")
        except DeviceError as error:
            return self._recovered(error, is_last=packet is None)
        for frame in frames:
            self._spot_check(frame)
        return frames

    def _prepare_spot_check(self, packet: av.Packet) -> None:
        """Now and then decodes a key frame in software too, which takes no other packet."""
        self._packets_since_a_spot_check += 1
        if self._packets_since_a_spot_check < SPOT_CHECK_PACKETS or not packet.is_keyframe or packet.pts is None:
            return
        self._packets_since_a_spot_check = 0
        with suppress(av.FFmpegError):
            for frame in self._software.decode(packet) + self._software.decode(None):
                if frame.pict_type == PictureType.I and not frame.is_corrupt and not frame.interlaced_frame:
                    self._spot_checksums[frame.pts] = checksum_of(frame)
        self._software.flush_buffers()

    def _spot_check(self, frame: av.VideoFrame) -> None:
        expected = self._spot_checksums.pop(frame.pts, None)
        if expected is not None and expected != checksum_of(frame):
            raise StreamtmError(
                f"{self._device.name} has begun to give other pixels than software does, "
                f"so the frames before may be wrong too; {_REMEDY}"
            )

    def _recovered(self, error: DeviceError, *, is_last: bool) -> Frames:
        """Decodes the recent packets again in software, and returns the frames that have not been given yet."""
        packets = self._recent.packets
        if self._has_given_frames and not self._reach_back_far_enough(packets):
            raise StreamtmError(f"{error}, and software cannot take over midway in this video; {_REMEDY}") from None
        log.warning(f"{error}, so the video is decoded in software from there")
        self._leave_the_device(_Stage.CATCHING_UP)
        frames = []
        for packet in (*packets, None) if is_last else packets:
            with suppress(av.FFmpegError):
                frames += self.decode(packet)
        return frames

    def _reach_back_far_enough(self, packets: list[av.Packet]) -> bool:
        """Tells whether packets are known to start no later than the last frame that was given."""
        first_pts = packets[0].pts if packets else None
        return first_pts is not None and self._last_pts is not None and first_pts <= self._last_pts

    def _catching_up(self, packet: av.Packet | None) -> Frames:
        """Drops software's frames until they have passed the device's last."""
        frames = self._software.decode(packet)
        for index, frame in enumerate(frames):
            if frame.pts is None or self._last_pts is None or frame.pts > self._last_pts:
                self._stage = _Stage.IN_SOFTWARE
                return frames[index:]
        return []
