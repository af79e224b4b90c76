"""Tries an encoder on one frame, so that a missing device or a refused option is told before any work."""

import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import av
import av.logging
import numpy as np

from ..._errors import OptionError, StreamtmError, reason
from ..._options.stages import WriteOptions
from ..._read.frames.shaper import FrameShape
from ..._read.source import Source
from ..formats import VideoFormat, endings_for
from .encoders import Settings
from .encoding import add_video_stream, encoded_size, set_up_encoder, tag_as_bt709, with_pixel_format
from .offered import values_of
from .priority import priority_kept

# FFmpeg logs these for a wrong entry in x264-params and its like, and then goes on without it.
_IGNORED = re.compile(r"Error parsing option|Unknown option|Invalid value for")
_log_lock = threading.Lock()


class _RefusalError(Exception):
    pass


def try_encoder(output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions) -> None:
    """Raises an error that names what the encoder refuses. Our own choices are known to work, and are not tried."""
    if not options.changed(("encoder", "encoder_option", "bitrate")):
        return

    def refusal(user_settings: Settings) -> str | None:
        try:
            _encode_one(replace(output_format, user_settings=user_settings), source, shape, options)
        except _RefusalError as error:
            return str(error)
        return None

    given = output_format.user_settings
    if not (why := refusal(given)):
        return
    if given and not refusal({}):
        wrong = {key: value for key, value in given.items() if refusal({key: value})}
        raise _wrong_settings(output_format, wrong or given, why)
    raise _cannot_encode(output_format, shape, why)


def _wrong_settings(output_format: VideoFormat, wrong: Settings, why: str) -> OptionError:
    encoder_name = output_format.encoder_name
    pairs = " ".join(f"{key}={value}" for key, value in wrong.items())
    choices = values_of(encoder_name, output_format.encoder, next(iter(wrong)))
    remedy = f"use {', '.join(choices)}" if choices and len(wrong) == 1 else "change or drop it"
    return OptionError(f"{encoder_name} refuses --encoder-option {pairs} ({why}); {remedy}")


def _cannot_encode(output_format: VideoFormat, shape: FrameShape, why: str) -> StreamtmError:
    name = output_format.encoder_name
    width, height = encoded_size(output_format, shape.width, shape.height)
    picture = f"{width}x{height} at {output_format.bits} bits"
    if device := output_format.encoder.device:
        return StreamtmError(
            f"{name} cannot encode {picture} here ({why}); it needs {device}; drop --encoder to use the processor"
        )
    flags = "--size"
    if output_format.bits_per_second:
        picture += f" and {output_format.bits_per_second} bits a second"
        flags += ", --bitrate"
    return StreamtmError(f"{name} refuses {picture} ({why}); change {flags} or --encoder")


def _encode_one(output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions) -> None:
    output = av.open(io.BytesIO(), "w", output_format.container.muxer)
    try:
        stream = add_video_stream(output, output_format, source, shape)
        set_up_encoder(stream, output_format, source, shape, options)
        packets = _encoded_grey_frame(stream, output_format)
        try:
            for packet in packets:
                packet.dts = packet.pts  # x265 can give a wild DTS for so few frames.
                output.mux(packet)
            output.close()
        except av.FFmpegError as error:
            raise _cannot_mux(output_format, options, error) from None
    finally:
        with suppress(av.FFmpegError):
            output.close()


def _encoded_grey_frame(stream: av.VideoStream, output_format: VideoFormat) -> list[av.Packet]:
    encoder = stream.codec_context
    frame = av.VideoFrame(encoder.width, encoder.height, "yuv420p")
    for plane in frame.planes:
        np.frombuffer(plane, np.uint8)[:] = 128  # type: ignore[call-overload]
    frame.pts = 0
    frame.time_base = encoder.time_base
    tag_as_bt709(frame)
    messages: list[str] = []
    try:
        with _ffmpeg_log_kept_in(messages), priority_kept():
            encoder.open()
        packets = stream.encode(with_pixel_format(frame, output_format.pixel_format)) + stream.encode(None)
    except av.FFmpegError as error:
        raise _RefusalError(messages[0] if messages else reason(error)) from None
    ignored = [message for message in messages if _IGNORED.search(message)]
    ignored += [key for key in output_format.user_settings if key in encoder.options]  # Opening leaves unused ones.
    if ignored:
        raise _RefusalError(ignored[0])
    if not packets:
        raise _RefusalError("it gave no picture")
    return packets


def _cannot_mux(output_format: VideoFormat, options: WriteOptions, error: av.FFmpegError) -> OptionError:
    container_name = output_format.container.name
    others = [ending for ending in endings_for(options) if ending != container_name.lower()]
    remedy = f"choose another --encoder, or write .{others[0]}" if others else "choose another --encoder"
    return OptionError(
        f"{container_name} cannot hold what {output_format.encoder_name} writes ({reason(error)}); {remedy}"
    )


@contextmanager
def _ffmpeg_log_kept_in(messages: list[str]) -> Iterator[None]:
    """FFmpeg gives its reasons only to its log, which is the whole process's, and so is opened only for a moment."""
    with _log_lock, av.logging.Capture(local=False), av.logging.Capture() as entries:
        level = av.logging.get_level()
        skips_repeated = av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        try:
            yield
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips_repeated)
            gravest_first = sorted(entries, key=lambda entry: entry[0])
            messages += [" ".join(text.split()).rstrip(".") for _, _, text in gravest_first]
