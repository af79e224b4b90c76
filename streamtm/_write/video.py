"""Encodes frames into a video file."""

from fractions import Fraction

import av

from .._errors import StreamtmError, reason
from .._options.options import Options
from .._read.frames.shaper import Shaper
from .._read.source import Source
from .._workers import available_cores
from .formats import VideoFormat
from .muxing import Muxer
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
        self._muxer = Muxer(url, form.container, source, options)
        self._durations: dict[int | None, int] = {}
        self._frames = 0
        width, height = encoded_size(form, shaper.width, shaper.height)
        rate = min(source.rate.limit_denominator(100_000), Fraction(240))  # only a hint, and SVT-AV1 takes no more
        stream = self._muxer.output.add_stream(
            form.codec.encoder, rate, form.settings, time_base=source.time_base, width=width, height=height
        )
        assert isinstance(stream, av.VideoStream)
        self._stream, encoder = stream, stream.codec_context
        encoder.pix_fmt, encoder.thread_count = form.pixel_format, options.threads or usual_encoder_threads()
        encoder.thread_type = "SLICE" if options.live else "AUTO"  # type: ignore[assignment]
        tag_as_bt709(encoder)
        if shaper.pixel_aspect != 1:
            encoder.sample_aspect_ratio = shaper.pixel_aspect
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
        self._frames += 1
        self._mux(self._stream.encode(frame))

    def carry(self, packet: av.Packet) -> None:
        self._muxer.carry(packet)

    def finish(self) -> None:
        packets = self._stream.encode(None)
        if self._frames <= 2:  # nothing was reordered, and x265 can give garbage for so few
            for packet in packets:
                packet.dts = packet.pts
        self._mux(packets)
        self._end()

    def _end(self) -> None:
        self._muxer.finish()

    def close(self) -> None:
        self._muxer.close()

    def _mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            self._put(packet)

    def _put(self, packet: av.Packet) -> None:
        self._muxer.output.mux(packet)
