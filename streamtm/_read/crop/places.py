"""Fetches pictures from all over an input, as cheaply as it allows."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import islice

import av
from av.container import InputContainer

from ..._errors import StreamtmError
from ..._options.of_input import InputOptions
from ..pictures.stills import read_still
from ..reader import Reader
from ..source import Image
from ..video.container_hints import ContainerHints
from ..video.containers import video_decoder
from ..video.source import VideoSource
from ..video.timeline import MAY_JUMP

_MIN_PLACES = 48
_MAX_PLACES = 240
_SECONDS_APART = 10
_MIN_KEY_FRAMES = 16  # With fewer, a whole scene may lie between two of them.
_MAX_PACKETS_TO_A_KEY_FRAME = 1000
_SECONDS_APART_IF_ENDLESS = 0.5


def spread_images(reader: Reader, options: InputOptions) -> Generator[Image, None, None]:
    """Yields pictures from a reader that was opened on the whole input, and uses that reader up."""
    source = reader.source
    places = min(max(round((source.seconds or 0) / _SECONDS_APART), _MIN_PLACES), _MAX_PLACES)
    if source.is_still:
        yield source.first
        return
    if not isinstance(source, VideoSource):
        last = len(source.files) - 1
        for index in sorted({last * place // (places - 1) for place in range(places)}):
            with suppress(StreamtmError):  # The conversion will report it.
                yield read_still(source.files[index], options).image
        return
    count = 0
    for frame in _key_frames(source, options, places):
        count += 1
        yield frame
    if count >= _MIN_KEY_FRAMES:
        return
    step_seconds = source.seconds / places if source.seconds else _SECONDS_APART_IF_ENDLESS
    due_seconds = -math.inf
    for item in reader.frames():
        if (seconds := float(item.pts * source.time_base)) >= due_seconds:
            due_seconds = seconds + step_seconds
            yield item.image


def _key_frames(source: VideoSource, options: InputOptions, places: int) -> Iterator[av.VideoFrame]:
    """Yields the key frames nearest to evenly spaced places, since only they can be decoded alone."""
    if source.has_times and source.seconds:
        openers = source.access.recordings or [source.access.open]
        for opener in openers:
            with suppress(StreamtmError), opener() as container:  # The conversion will report it.
                yield from _key_frames_in(container, source, options, max(places // len(openers), 2))


def _key_frames_in(
    container: InputContainer, source: VideoSource, options: InputOptions, places: int
) -> Iterator[av.VideoFrame]:
    video = source.access.video_in(container)
    seen = set()
    hints = ContainerHints(video, options)
    decoder = video_decoder(video, options.threads, is_live=True)
    by_bytes = container.format.name in MAY_JUMP and container.format.name != "hls"
    for place in range(places + 1):
        with suppress(av.FFmpegError, IndexError):
            if by_bytes:
                container.seek((container.size or 0) * place // places, unsupported_byte_offset=True)
            else:
                seconds = source.zero_seconds + (source.seconds or 0) * place / places
                container.seek(round(seconds / source.own_time_base), stream=video)
            packets = islice(container.demux(video), _MAX_PACKETS_TO_A_KEY_FRAME)
            key = next((packet for packet in packets if packet.is_keyframe), None)
            if key is None or (key.pos, key.pts) in seen:
                continue
            seen.add((key.pos, key.pts))
            decoder.flush_buffers()
            frames = [*decoder.decode(key), *decoder.decode(None)]
            if frames and not frames[0].is_corrupt:
                yield hints.applied(frames[0])
