"""Opens a decoder on a graphics device, and tells it what the container says of the video."""

from fractions import Fraction

import av
from av.codec.hwaccel import HWAccel, hwdevices_available
from av.packet import PacketSideData, PktSideDataT, packet_sidedata_type_from_literal

from ..._errors import reason
from ..._ffmpeg import frame_struct, side_data

_DEVICES = ("videotoolbox", "cuda", "d3d11va")  # `auto` tries them in this order.
_HARDWARE_CODECS = {"libdav1d": "av1"}  # Only FFmpeg's own decoders can use a device.
COLOUR_TAGS = ("color_trc", "color_primaries", "colorspace", "color_range")

# A container may hold these kinds of side data. Each has one name on a frame, and another on a packet.
CONTAINER_SIDE_DATA: dict[str, PktSideDataT] = {
    "DISPLAYMATRIX": "display_matrix",
    "SPHERICAL": "spherical",
    "STEREO3D": "stereo_3d",
    "MASTERING_DISPLAY_METADATA": "mastering_display_metadata",
    "CONTENT_LIGHT_LEVEL": "content_light_level",
    "AMBIENT_VIEWING_ENVIRONMENT": "ambient_viewing_environment",
    "ICC_PROFILE": "icc_profile",
}


class DeviceError(Exception):
    """A device cannot be used, or no longer. The message is a clause that names the device and says why."""


class Device:
    """A decoder on a device. Its frames are in ordinary memory, usually as NV12 or P010.

    PyAV tells only a stream's own decoder what the container says, so this one learns that from a decoded frame.
    """

    def __init__(self, name: str, software: av.VideoCodecContext, example: av.VideoFrame) -> None:
        self.name = name
        self._context = _new_context(name, _HARDWARE_CODECS.get(software.name, software.name))
        self._context.extradata = software.extradata
        self._context.width = software.width
        self._context.height = software.height
        self._context.flags = software.flags
        self._context.thread_count = 1
        self._context.sample_aspect_ratio = frame_struct.pixel_aspect(example) or Fraction(0)
        self._context.options = {"chroma_sample_location": str(frame_struct.chroma_location(example))}
        for tag in COLOUR_TAGS:
            setattr(self._context, tag, getattr(example, tag))
        self._side_data = _as_packet_side_data(example)

    def decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        """Returns the frames that are ready. With no packet, it returns all that are left."""
        for item in self._side_data:
            if packet is not None and not packet.has_sidedata(item.data_type):  # type: ignore[arg-type]
                packet.set_sidedata(item)
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError as error:
            raise DeviceError(f"{self.name} failed to decode a frame ({reason(error)})") from None
        if any(frame.is_corrupt for frame in frames):
            raise DeviceError(f"{self.name} gave a damaged frame")
        return frames

    def flush_buffers(self) -> None:
        self._context.flush_buffers()


def open_device(choice: str, software: av.VideoCodecContext, example: av.VideoFrame) -> Device:
    """Opens the named device, or for `auto` the first that will open. `example` is a frame that software decoded."""
    wanted = _DEVICES if choice == "auto" else (choice,)
    names = [name for name in wanted if name in hwdevices_available()]
    if not names:
        raise DeviceError(f"PyAV has no {' or '.join(wanted)} decoder on this system")
    if example.interlaced_frame:
        raise DeviceError(f"{names[0]} is not used for interlaced video")
    reasons = []
    for name in names:
        try:
            return Device(name, software, example)
        except DeviceError as error:
            reasons.append(str(error))
    raise DeviceError(", and ".join(reasons))


def _new_context(device_name: str, codec_name: str) -> av.VideoCodecContext:
    try:
        context = av.CodecContext.create(codec_name, "r", HWAccel(device_name, allow_software_fallback=False))
    except av.FFmpegError as error:
        raise DeviceError(f"no {device_name} device could be opened ({reason(error)})") from None
    if not context.is_hwaccel:  # PyAV would decode in software without a word.
        raise DeviceError(f"{device_name} cannot decode {codec_name}")
    assert isinstance(context, av.VideoCodecContext)
    return context


def _as_packet_side_data(frame: av.VideoFrame) -> list[PacketSideData]:
    """Returns side data that a decoder will copy from a packet to its frame."""
    items = []
    for frame_name, packet_name in CONTAINER_SIDE_DATA.items():
        if data := side_data.bytes_of(frame, frame_name):
            item = PacketSideData(packet_sidedata_type_from_literal(packet_name), len(data))  # type: ignore[call-arg]
            item.update(data)
            items.append(item)
    return items
