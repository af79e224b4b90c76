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
from .offered import options_of
from .priority import priority_kept

# What FFmpeg says, and then goes on, of a wrong entry in x264-params and its like.
_IGNORED = re.compile(r"Error parsing option|Unknown option|Invalid value for")
_log_lock = threading.Lock()


class _RefusalError(Exception):
    pass


def try_encoder(output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions) -> None:
    """Our own choices are known to work, and are not tried."""
    if not options.changed(("encoder", "encoder_option", "bitrate")):
        return
    name, own = output_format.encoder_name, dict(options.encoder_option.pairs) if options.encoder_option else {}

    def refusal(settings: Settings) -> str | None:
        try:
            _encode_one(replace(output_format, own_settings=settings), source, shape, options)
        except _RefusalError as error:
            return str(error)
        return None

    if not (why := refusal(own)):
        return
    if own and not refusal({}):
        wrong = {key: value for key, value in own.items() if refusal({key: value})} or own
        given = " ".join(f"{key}={value}" for key, value in wrong.items())
        choices = [choice.name for choice in options_of(name)[next(iter(wrong))].choices]
        remedy = f"use {', '.join(choices)}" if choices and len(wrong) == 1 else "change or drop it"
        raise OptionError(f"{name} refuses --encoder-option {given} ({why}); {remedy}")
    picture = "{}x{} at {} bits".format(*encoded_size(output_format, shape.width, shape.height), output_format.bits)
    if device := output_format.encoder.device:
        raise StreamtmError(
            f"{name} cannot encode {picture} here ({why}); it needs {device}; drop --encoder to use the processor"
        )
    rate = f" and {output_format.bits_per_second} bits a second" if output_format.bits_per_second else ""
    raise StreamtmError(
        f"{name} refuses {picture}{rate} ({why}); "
        f"change --size, {'--bitrate, ' * bool(rate)}--encoder-option or --encoder"
    )


def _encode_one(output_format: VideoFormat, source: Source, shape: FrameShape, options: WriteOptions) -> None:
    output, said = av.open(io.BytesIO(), "w", output_format.container.muxer), list[str]()
    try:
        stream = add_video_stream(output, output_format, source, shape)
        encoder = set_up_encoder(stream, output_format, source, shape, options)
        frame = av.VideoFrame(encoder.width, encoder.height, "yuv420p")
        for plane in frame.planes:
            np.frombuffer(plane, np.uint8)[:] = 128  # type: ignore[call-overload]
        frame.pts, frame.time_base = 0, source.time_base
        tag_as_bt709(frame)
        try:
            with _listening(said), priority_kept():
                encoder.open()
            packets = stream.encode(with_pixel_format(frame, output_format.pixel_format)) + stream.encode(None)
        except av.FFmpegError as error:
            raise _RefusalError(said[0] if said else reason(error)) from None
        if ignored := [
            *filter(_IGNORED.search, said),
            *(key for key in output_format.own_settings if key in encoder.options),
        ]:
            raise _RefusalError(ignored[0])
        if not packets:
            raise _RefusalError("it gave no picture")
        try:
            for packet in packets:
                packet.dts = packet.pts  # x265 can give garbage for so few frames
                output.mux(packet)
            output.close()
        except av.FFmpegError as error:
            others = [ending for ending in endings_for(options) if ending != output_format.container.name.lower()]
            raise OptionError(
                f"{output_format.container.name} cannot hold what {output_format.encoder_name} writes "
                f"({reason(error)}); choose another --encoder{f', or write .{others[0]}' if others else ''}"
            ) from None
    finally:
        with suppress(av.FFmpegError):
            output.close()


@contextmanager
def _listening(said: list[str]) -> Iterator[None]:
    """FFmpeg gives its reasons only to its log, which is the whole process's, and so is opened only for a moment."""
    with _log_lock, av.logging.Capture(local=False), av.logging.Capture() as entries:
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        try:
            yield
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)
            said += [" ".join(text.split()).rstrip(".") for _, _, text in sorted(entries, key=lambda entry: entry[0])]
