"""What a container says of its video beside the bitstream: colour tags, a crop, and the shape of the pixels."""

from fractions import Fraction

import av

from ..._errors import log
from ..._ffmpeg.frame_struct import pixel_aspect
from ..._options.kinds import MAX_PIXELS_PER_SIDE
from ..._options.of_input import InputOptions
from ..frames.tags import HDR_TRANSFERS
from .container_crop import Margins, container_crop
from .filters import FrameLayout, graph_for, layout_of

_FORMATS_WITH_TAGS = ("mov", "matroska", "mxf")  # For the rest, FFmpeg only repeats the first frame's own tags.
_COLOUR_TAGS = ("color_trc", "color_primaries", "colorspace")
_UNSPECIFIED = 2
_HLG = 18
_STAND_INS_FOR_HLG = (14, 15)  # Broadcasts name BT.2020's own curve for the sake of SDR sets.
_ASPECT_TOLERANCE = 0.01


class ContainerHints:
    """Applies the container's facts to each frame. Make it before decoding, since the decoder overwrites them."""

    def __init__(self, video: av.VideoStream, options: InputOptions) -> None:
        context = video.codec_context
        self._options = options
        self._tags: dict[str, int] = {}
        self._range = 0
        self._crop = Margins()
        if context and video.container.format.name.startswith(_FORMATS_WITH_TAGS):
            self._tags = {tag: getattr(context, tag) for tag in _COLOUR_TAGS}
            self._range = context.color_range
            self._crop = container_crop(video)
        self._crop_graph: av.filter.Graph | None = None
        self._crop_layout: FrameLayout | None = None
        if video.metadata.get("alpha_mode", video.metadata.get("ALPHA_MODE")) == "1":
            log.warning("the video's transparency is stored beside it, and is ignored; export it as ProRes 4444 or PNG")
        stated_aspect = video.sample_aspect_ratio if context else None
        self._overrides_aspect = bool(stated_aspect) and stated_aspect != context.sample_aspect_ratio
        self._current_aspect = stated_aspect or Fraction(1)
        self.pixel_aspect: Fraction | None = None  # This is the first frame's. Later frames are scaled to match it.

    def notice(self, frame: av.VideoFrame) -> None:
        """Give this every decoded frame, even one that is not wanted, since only key frames bring a new pixel shape."""
        if frame.key_frame and not self._overrides_aspect:
            self._current_aspect = pixel_aspect(frame) or Fraction(1)

    def applied(self, frame: av.VideoFrame) -> av.VideoFrame:
        if any(self._crop):
            frame = self._cropped(frame)
        if self._tags:
            self._fill_in_tags(frame)
        self.pixel_aspect = self.pixel_aspect or self._current_aspect
        stretch = self._current_aspect / self.pixel_aspect
        if abs(stretch - 1) > _ASPECT_TOLERANCE:
            width = round(frame.width * stretch / 2) * 2
            frame = frame.reformat(min(max(width, 2), MAX_PIXELS_PER_SIDE), frame.height, interpolation="BICUBIC")
        return frame

    def _fill_in_tags(self, frame: av.VideoFrame) -> None:
        missing = [tag for tag in _COLOUR_TAGS if getattr(frame, tag) == _UNSPECIFIED]
        # Decoders report a limited range for a bitstream that says nothing of its colours.
        lacks_range = len(missing) == len(_COLOUR_TAGS) or not frame.color_range
        if self._range and lacks_range:
            frame.color_range = self._range
        for tag in missing:
            setattr(frame, tag, self._tags[tag])
        transfer = self._tags["color_trc"]
        if transfer == _HLG and frame.color_trc in _STAND_INS_FOR_HLG:
            frame.color_trc = _HLG
        elif transfer in HDR_TRANSFERS and frame.color_trc != transfer and not self._options.input_transfer:
            name = HDR_TRANSFERS[transfer]
            self._tags["color_trc"] = frame.color_trc
            log.warning(
                f"the container says {name.upper()}, but the video inside does not; following the video "
                f"(--input-transfer {name} overrides)"
            )

    def _cropped(self, frame: av.VideoFrame) -> av.VideoFrame:
        crop = self._crop
        width = frame.width - crop.left - crop.right
        height = frame.height - crop.top - crop.bottom
        if min(width, height) < 1:
            log.warning(f"the container's crop would leave nothing of {frame.width}x{frame.height}, so it is ignored")
            self._crop = Margins()
            return frame
        if not self._crop_graph or self._crop_layout != layout_of(frame):
            self._crop_graph = graph_for(frame, "crop", f"{width}:{height}:{crop.left}:{crop.top}:exact=1")
            self._crop_layout = layout_of(frame)
        self._crop_graph.vpush(frame)
        return self._crop_graph.vpull()
