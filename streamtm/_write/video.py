"""Encodes frames into a video file."""

from fractions import Fraction

import av

from .._errors import StreamtmError, reason
from .._options.options import Options
from .._read.frames.shaper import Shaper
from .._read.source import Source
from .._workers import available_cores
from .captions import CODECS_WITH_CAPTIONS, Captioner
from .formats import VideoFormat, joined_settings
from .muxing import Muxer
from .projection import Viewing
from .sink import Sink

_BT709, _LIMITED = 1, 1
_FEW_CORES = 4


def tag_as_bt709(target: av.VideoFrame | av.VideoCodecContext) -> None:
    """ProRes keeps only a frame's tags, and the other codecs only the encoder's."""
    target.color_primaries = target.color_trc = target.colorspace = _BT709
    target.color_range = _LIMITED


def usual_encoder_threads() -> int:
    """An encoder's own choice (0) is more threads than cores, which with only a few just crowds the other stages."""
    return available_cores() if available_cores() <= _FEW_CORES else 0


def encoded_size(form: VideoFormat, width: int, height: int) -> tuple[int, int]:
    return (width + width % 2, height + height % 2) if form.codec.needs_even_size else (width, height)


class VideoSink(Sink):
    def __init__(self, url: str, form: VideoFormat, source: Source, shaper: Shaper, options: Options) -> None:
        self._muxer = Muxer(url, form, source, options)
        self._codec_name, self._captioner = form.codec_name, Captioner(form.codec_name)
        self._durations: dict[int | None, int] = {}
        width, height = encoded_size(form, shaper.width, shaper.height)
        rate = min(source.rate.limit_denominator(100_000), Fraction(240))  # only a hint, and SVT-AV1 takes no more
        settings, viewing = form.settings_here(), Viewing.of(source)
        if form.codec_name == "h264" and viewing.h264_packing is not None:
            settings = joined_settings(settings, {"x264-params": f"frame-packing={viewing.h264_packing}"})
        if form.codec_name == "hevc" and width <= 64:  # x265 mispredicts a picture that is only one block wide
            settings = joined_settings(settings, {"x265-params": "ctu=16" if width > 16 else "keyint=1"})
        stream = self._muxer.output.add_stream(form.codec.encoder, rate, settings, time_base=source.time_base)
        assert isinstance(stream, av.VideoStream)
        if (held := viewing.held_by(form.container)) != Viewing():
            held.mark(stream, form.codec_name)
        if held.stereo_mode and shaper.pixel_aspect != 1 and not form.container.is_quicktime:
            self._muxer.audit.losses.append(
                f"{form.container.name} marks this stereo picture's pixels as square (write .mp4 to keep their shape)"
            )
        self._stream, encoder = stream, stream.codec_context
        encoder.width, encoder.height, encoder.framerate = width, height, rate
        encoder.pix_fmt, encoder.thread_count = form.pixel_format, options.threads or usual_encoder_threads()
        encoder.thread_type = "SLICE" if options.live else "AUTO"  # type: ignore[assignment]
        tag_as_bt709(encoder)
        encoder.sample_aspect_ratio = Fraction(0) if shaper.pixel_aspect == 1 else shaper.pixel_aspect
        if form.codec_name == "hevc" and form.container.is_quicktime:
            encoder.codec_tag = "hvc1"  # Apple's players refuse hev1
        if form.codec_name == "ffv1" and min(width, height) < 16:
            encoder.options["level"] = "1"  # too small to cut into slices
        try:
            encoder.open()
        except av.FFmpegError as error:
            raise StreamtmError(
                f"the {form.codec_name} encoder refuses {width}x{height} ({reason(error)}); "
                "choose another --codec or --size"
            ) from None
        self._start()

    def _start(self) -> None:
        self._muxer.start(self._stream)

    def write(self, frame: av.VideoFrame) -> None:
        self._durations[frame.pts] = frame.duration
        self._captioner.give_to_frame(frame.pts)
        self._muxer.audit.video.given.packets += 1
        self._mux(self._stream.encode(frame))

    def caption(self, captions: bytes) -> None:
        self._captioner.add(captions)

    def carry(self, packet: av.Packet) -> None:
        self._muxer.carry(packet)

    def finish(self) -> None:
        packets = self._stream.encode(None)
        if self._muxer.audit.video.given.packets <= 2:  # nothing was reordered, and x265 can give garbage for so few
            for packet in packets:
                packet.dts = packet.pts
        self._mux(packets)
        self._end(self._captioner.has_lost_some)

    def _end(self, has_lost_captions: bool) -> None:
        if has_lost_captions and self._codec_name in CODECS_WITH_CAPTIONS:
            self._muxer.audit.losses.append("some closed captions found no room in the frames")
        elif has_lost_captions:
            self._muxer.audit.losses.append(
                f"the closed captions are lost ({self._codec_name} cannot hold them; use --codec h264, hevc or av1)"
            )
        self._muxer.finish()

    def close(self) -> None:
        self._muxer.close()

    def _mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            self._put(self._captioner.captioned(packet))

    def _put(self, packet: av.Packet) -> None:
        self._muxer.put_video(packet)
