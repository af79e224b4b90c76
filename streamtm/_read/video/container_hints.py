"""What a container says of its video beside the bitstream: colour tags, a crop, and the shape of the pixels."""

import io
from collections.abc import Iterator
from fractions import Fraction

import av

from ..._errors import log
from ..._ffmpeg.frame_struct import pixel_aspect
from ..._options.kinds import MOST_PIXELS_A_SIDE
from ..._options.of_input import InputOptions
from ..frames.tags import HDR_TRANSFERS
from .filters import chain_for, form_of

_DESCRIBING_FORMATS = ("mov", "matroska", "mxf")  # for the rest, FFmpeg only repeats the first frame's own tags
_TAGS = "color_trc", "color_primaries", "colorspace"
_UNSPECIFIED = 2
_HLG, _STAND_INS_FOR_HLG = 18, (14, 15)  # BT.2020's own curve, which broadcasts name for the sake of SDR sets
_SAME_SHAPE = 0.01

# Matroska's Segment, Tracks, TrackEntry and Video; and its PixelCrop at the left, right, top and bottom.
_PATH_TO_VIDEO, _CROP_IDS = (0x18538067, 0x1654AE6B, 0xAE, 0xE0), (0x54CC, 0x54DD, 0x54BB, 0x54AA)


class ContainerHints:
    """Make it before anything is decoded: the decoder overwrites what the container gave it."""

    def __init__(self, video: av.VideoStream, options: InputOptions) -> None:
        context, self._options = video.codec_context, options
        is_described = bool(context) and video.container.format.name.startswith(_DESCRIBING_FORMATS)
        self._tags = {tag: getattr(context, tag) for tag in _TAGS} if is_described else {}
        self._range = context.color_range if is_described else 0
        self._crop = _crop_of(video) if is_described else (0, 0, 0, 0)
        self._cropper: tuple[tuple[object, ...], av.filter.Graph] | None = None
        if video.metadata.get("alpha_mode", video.metadata.get("ALPHA_MODE")) == "1":
            log.warning("the video's transparency is stored beside it, and is ignored; export it as ProRes 4444 or PNG")
        stated = video.sample_aspect_ratio if context else None
        self._overrides_aspect = bool(stated) and stated != context.sample_aspect_ratio
        self._aspect_now = stated or Fraction(1)
        self.pixel_aspect: Fraction | None = None  # the first frame's, which every later one is brought to

    def notice(self, frame: av.VideoFrame) -> None:
        """Takes every frame that is decoded, since only key frames bring a new shape."""
        if frame.key_frame and not self._overrides_aspect:
            self._aspect_now = pixel_aspect(frame) or Fraction(1)

    def applied(self, frame: av.VideoFrame) -> av.VideoFrame:
        frame = self._cropped(frame) if any(self._crop) else frame
        if self._tags:
            self._fill_in_tags(frame)
        self.pixel_aspect = self.pixel_aspect or self._aspect_now
        if self._aspect_now != self.pixel_aspect and abs(self._aspect_now / self.pixel_aspect - 1) > _SAME_SHAPE:
            width = round(frame.width * self._aspect_now / self.pixel_aspect / 2) * 2
            frame = frame.reformat(min(max(width, 2), MOST_PIXELS_A_SIDE), frame.height, interpolation="BICUBIC")
        return frame

    def _fill_in_tags(self, frame: av.VideoFrame) -> None:
        missing = [tag for tag in _TAGS if getattr(frame, tag) == _UNSPECIFIED]
        if self._range and (len(missing) == len(_TAGS) or not frame.color_range):  # decoders take silence as limited
            frame.color_range = self._range
        for tag in missing:
            setattr(frame, tag, self._tags[tag])
        transfer = self._tags["color_trc"]
        if transfer == _HLG and frame.color_trc in _STAND_INS_FOR_HLG:
            frame.color_trc = _HLG
        elif transfer in HDR_TRANSFERS and frame.color_trc != transfer and not self._options.input_transfer:
            name, self._tags["color_trc"] = HDR_TRANSFERS[transfer], frame.color_trc
            log.warning(
                f"the container says {name.upper()}, but the video inside does not; following the video "
                f"(--input-transfer {name} overrides)"
            )

    def _cropped(self, frame: av.VideoFrame) -> av.VideoFrame:
        left, right, top, bottom = self._crop
        width, height = frame.width - left - right, frame.height - top - bottom
        if min(width, height) < 1:
            log.warning(f"the container's crop would leave nothing of {frame.width}x{frame.height}, so it is ignored")
            self._crop = 0, 0, 0, 0
            return frame
        if not self._cropper or self._cropper[0] != form_of(frame):
            self._cropper = form_of(frame), chain_for(frame, "crop", f"{width}:{height}:{left}:{top}:exact=1")
        self._cropper[1].vpush(frame)
        return self._cropper[1].vpull()


def _crop_of(video: av.VideoStream) -> tuple[int, int, int, int]:
    """Matroska's PixelCrop or MP4's clean aperture. PyAV shows neither, but copies both into a Matroska header."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", "matroska", container_options={"allow_raw_vfw": "1"}) as output:
            output.add_stream_from_template(video, opaque=True)
            output.start_encoding()
    except (ValueError, av.FFmpegError):
        pass  # some codecs need a packet before the trailer
    data = header.getvalue()
    for parent in _PATH_TO_VIDEO:
        data = dict(_elements(data)).get(parent, b"")
    found = dict(_elements(data))
    left, right, top, bottom = (int.from_bytes(found.get(name, b"")) for name in _CROP_IDS)
    return left, right, top, bottom


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Of EBML. A number's length is told by the leading zeros of its first byte."""
    place = 0
    while place + 1 < len(data):
        size_at = place + 9 - data[place].bit_length()
        length = 9 - data[min(size_at, len(data) - 1)].bit_length()
        size = int.from_bytes(data[size_at : size_at + length]) & (1 << 7 * length) - 1
        yield int.from_bytes(data[place:size_at]), data[size_at + length :][:size]
        place = size_at + length + size
