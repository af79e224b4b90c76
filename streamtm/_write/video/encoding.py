"""Encodes frames into a video file."""

import math
from fractions import Fraction
from functools import reduce

import av
from av.container import OutputContainer

from ..._errors import StreamtmError, reason
from ..._options.stages import WriteOptions
from ..._read.frames.shaper import FrameShape
from ..._read.source import Source
from ..._workers import available_cores
from ..formats import CODECS, VideoFormat
from ..muxing import Muxer, Place
from ..sink import Sink
from .captions import CODECS_WITH_CAPTIONS, Captioner
from .encoders import Settings, joined_settings, rate_cap
from .frame_times import FrameTimes, exact_time_base
from .key_frames import KEY_FRAME_SECONDS, KeyFrames
from .nv12 import as_nv12, can_share_luma
from .priority import priority_kept
from .projection import Viewing

_RGB = 0  # These three are code points of ITU-T H.273.
_BT709 = 1
_BT601 = 5
_LIMITED_RANGE = 1
_FULL_RANGE = 2
_MAX_NOMINAL_RATE = Fraction(240)  # SVT-AV1 takes no more.
_FEW_CORES = 4
_USUAL_CAP_BITS_PER_PIXEL = 0.1  # This gives 6.2M for 1080p at 30 frames a second.
_MIN_USUAL_CAP = 1_000_000


def tag_as_bt709(target: av.VideoFrame | av.VideoCodecContext) -> None:
    """ProRes keeps only a frame's tags, and the other codecs only the encoder's."""
    target.color_primaries = target.color_trc = target.colorspace = _BT709
    target.color_range = _LIMITED_RANGE


def usual_encoder_threads() -> int:
    """Left to choose (0), an encoder takes more threads than cores, which on a small machine slows the other stages."""
    return available_cores() if available_cores() <= _FEW_CORES else 0


def encoded_size(output_format: VideoFormat, width: int, height: int) -> tuple[int, int]:
    return (width + width % 2, height + height % 2) if output_format.codec.needs_even_size else (width, height)


def _full_range_matrix(pixel_format: str) -> int | None:
    """Returns the matrix for RGB or for JPEG's kind of YCbCr, which a few encoders need. Other formats give None."""
    if pixel_format.startswith("yuvj"):
        return _BT601
    layout = av.VideoFormat(pixel_format)
    return _RGB if layout.is_rgb or layout.has_palette else None


def with_pixel_format(frame: av.VideoFrame, pixel_format: str) -> av.VideoFrame:
    """PyAV would repack the samples by itself, but change neither their range nor their matrix."""
    if pixel_format == "nv12" and can_share_luma(frame):
        return as_nv12(frame)
    if frame.format.name == pixel_format or (matrix := _full_range_matrix(pixel_format)) is None:
        return frame
    frame = frame.reformat(
        format=pixel_format, dst_colorspace="ITU601" if matrix else None, dst_color_range=_FULL_RANGE
    )
    frame.colorspace = matrix
    frame.color_range = _FULL_RANGE
    return frame


def _nominal_rate(source: Source) -> Fraction:
    """Returns the frame rate that the encoder is told. The frames keep their own times."""
    return min((source.steady_rate or source.rate).limit_denominator(100_000), _MAX_NOMINAL_RATE)


def add_video_stream(
    output: OutputContainer, output_format: VideoFormat, source: Source, shape: FrameShape
) -> av.VideoStream:
    width, height = encoded_size(output_format, shape.width, shape.height)
    rate = _nominal_rate(source)
    groups = [_settings_for_picture(output_format, source, width, height)]
    if source.steady_rate and source.steady_rate <= _MAX_NOMINAL_RATE:
        groups.append(output_format.encoder.even_frames)
    groups += _settings_for_stream(output_format, width * height, rate)
    settings = output_format.settings_here(reduce(joined_settings, groups))
    time_base = output_format.encoder.time_base(exact_time_base(source), rate)
    stream = output.add_stream(output_format.encoder_name, rate, settings, time_base=time_base)
    assert isinstance(stream, av.VideoStream)
    return stream


def _settings_for_picture(output_format: VideoFormat, source: Source, width: int, height: int) -> Settings:
    name = output_format.encoder_name
    if name == "libx264" and (packing := Viewing.of(source).h264_packing) is not None:
        return {"x264-params": f"frame-packing={packing}"}
    if name == "libx265" and width <= 64:  # It mispredicts a picture that is only one block wide.
        return {"x265-params": "ctu=16" if width > 16 else "keyint=1"}
    if name == "ffv1" and min(width, height) < 16:
        return {"level": "1"}  # The picture is too small to cut into slices.
    return {}


def _settings_for_stream(output_format: VideoFormat, pixels: int, rate: Fraction) -> list[Settings]:
    encoder = output_format.encoder
    groups = []
    if output_format.has_timed_key_frames:
        # Key frames are asked for by time. The encoder's own count matters only if it ignores that.
        groups += [encoder.forced_key_frames, {"g": str(math.ceil(2 * KEY_FRAME_SECONDS * rate))}]
    if output_format.has_usual_cap and encoder.rate:
        cap = max(round(_USUAL_CAP_BITS_PER_PIXEL * pixels * rate), _MIN_USUAL_CAP)
        groups.append(rate_cap(cap) if encoder.can_cap_quality else encoder.rate(cap, True))
    return groups


def set_up_encoder(
    stream: av.VideoStream, output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions
) -> av.VideoCodecContext:
    encoder = stream.codec_context
    encoder.width, encoder.height = encoded_size(output_format, shape.width, shape.height)
    encoder.framerate = _nominal_rate(source)
    encoder.pix_fmt = output_format.pixel_format
    encoder.thread_count = min(options.threads or usual_encoder_threads(), output_format.encoder.max_threads)
    encoder.thread_type = "SLICE" if options.live else "AUTO"  # type: ignore[assignment]
    tag_as_bt709(encoder)
    if (matrix := _full_range_matrix(output_format.pixel_format)) is not None:
        encoder.colorspace = matrix
        encoder.color_range = _FULL_RANGE
    encoder.sample_aspect_ratio = Fraction(0) if shape.pixel_aspect == 1 else shape.pixel_aspect
    if output_format.codec_name == "hevc" and output_format.container.is_quicktime:
        encoder.codec_tag = "hvc1"  # Apple's players refuse hev1.
    return encoder


def _remedy_for_captions(output_format: VideoFormat, options: WriteOptions) -> str:
    codecs = " or ".join(name for name in CODECS_WITH_CAPTIONS if name in output_format.container.codecs)
    return f"use --codec {codecs} in place of --encoder" if options.encoder else f"use --codec {codecs}"


class VideoSink(Sink):
    """Encodes frames, and muxes them with the other tracks into a file, a pipe or a destination."""

    def __init__(
        self,
        url: Place,
        output_format: VideoFormat,
        source: Source,
        shape: FrameShape,
        options: WriteOptions,
    ) -> None:
        self._muxer = Muxer(url, output_format, source, options)
        self._pixel_format = output_format.pixel_format
        self._codec_name = output_format.codec_name
        self._captioner = Captioner(output_format.codec_name)
        self._remedy_for_captions = _remedy_for_captions(output_format, options)
        # Without an edit list to hide it, sound that begins before --start would push the picture off time zero.
        self._drops_early_sound = bool(source.start_seconds) and not output_format.container.is_quicktime
        self._durations: dict[int | None, int] = {}  # by pts, for the frames that are in the encoder
        self._stream = add_video_stream(self._muxer.output, output_format, source, shape)
        self._mark_projection(output_format, source, shape)
        encoder = set_up_encoder(self._stream, output_format, source, shape, options)
        size = f"{encoder.width}x{encoder.height}"
        assert encoder.time_base
        self._times = FrameTimes(source, encoder.time_base)
        self._key_frames = KeyFrames(encoder.time_base) if output_format.has_timed_key_frames else None
        try:
            with priority_kept():
                encoder.open()
        except av.FFmpegError as error:
            raise StreamtmError(
                f"the {output_format.codec_name} encoder refuses {size} ({reason(error)}); give another --size"
            ) from None
        self._start()

    def _mark_projection(self, output_format: VideoFormat, source: Source, shape: FrameShape) -> None:
        held = Viewing.of(source).held_by(output_format.container)
        if held != Viewing() and output_format.codec_name in CODECS:
            held.mark(self._stream, output_format.codec_name)
        elif held != Viewing():
            self._muxer.audit.losses.append("the marks of 3D or spherical video are lost (drop --encoder to keep them)")
        if held.stereo_mode and shape.pixel_aspect != 1 and not output_format.container.is_quicktime:
            self._muxer.audit.losses.append(
                f"{output_format.container.name} marks this stereo picture's pixels as square "
                "(write .mp4 to keep their shape)"
            )

    def _start(self) -> None:
        self._muxer.start(self._stream)

    def write(self, frame: av.VideoFrame) -> None:
        self._times.stamp(frame)
        frames = self._key_frames.add(frame) if self._key_frames else [frame]
        for each in frames:
            self._encode(each)

    def _encode(self, frame: av.VideoFrame) -> None:
        self._durations[frame.pts] = frame.duration
        self._captioner.give_to_frame(frame.pts)
        self._muxer.audit.video.given.packets += 1
        self._mux(self._stream.encode(with_pixel_format(frame, self._pixel_format)))

    def caption(self, captions: bytes) -> None:
        self._captioner.add(captions)

    def carry(self, packet: av.Packet) -> None:
        is_early_sound = packet.stream.type == "audio" and (packet.pts or 0) < 0
        if not (is_early_sound and self._drops_early_sound):
            self._muxer.carry(packet)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        if self._key_frames:
            for frame in self._key_frames.finish():
                self._encode(frame)
        packets = self._stream.encode(None)
        if self._muxer.audit.video.given.packets <= 2:  # So few are never reordered, but x265 can give them a wild DTS.
            for packet in packets:
                packet.dts = packet.pts
        self._mux(packets)
        self._end(self._captioner.has_lost_some, late_tracks)

    def _end(self, has_lost_captions: bool, late_tracks: tuple[str, ...]) -> None:
        if has_lost_captions and self._codec_name in CODECS_WITH_CAPTIONS:
            self._muxer.audit.losses.append("some closed captions found no room in the frames")
        elif has_lost_captions:
            self._muxer.audit.losses.append(
                f"the closed captions are lost ({self._codec_name} cannot hold them; {self._remedy_for_captions})"
            )
        self._muxer.finish(late_tracks)

    def close(self) -> None:
        self._muxer.close()

    def _mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            self._put(self._captioner.captioned(packet))

    def _put(self, packet: av.Packet) -> None:
        self.video_bytes += packet.size
        self._muxer.put_video(packet)
