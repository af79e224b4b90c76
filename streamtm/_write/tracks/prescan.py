"""Looks through the input by a second opening, for what must be known before the reader comes to it."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress

import av

from ..._read.video.source import VideoSource
from ..._read.video.timeline import MAY_JUMP, Timeline, has_no_joins, without_stray_times

_LONGEST_CUE_SECONDS = 300
_PACKETS_A_LOOK = 8  # about a quarter of a second
_SELF_DESCRIBING = ("ac3", "eac3", "aac", "aac_latm", "dts", "mp2", "mp3", "truehd")


def _packets(source: VideoSource, indices: list[int], first_seconds: float, stop_seconds: float) -> Iterator[av.Packet]:
    """Of these tracks, from about that time, and with the output's times. Nothing, if it cannot be read twice."""
    if not source.files:
        return
    with suppress(av.FFmpegError, IndexError), source.access.open() as container:
        may_jump = container.format.name in MAY_JUMP  # so that its times do not tell where a packet belongs
        if source.start_seconds + first_seconds > 0 and not may_jump:
            container.seek(round((source.zero_seconds + first_seconds) * av.time_base))
        demuxer = (
            source.access.demuxer_of(container, source.access.video_in(container)) if source.access.recordings else None
        )
        for packet in demuxer.packets() if demuxer else container.demux():
            if packet.pts is None or not packet.size:
                continue
            packet.pts -= round(source.zero_seconds / packet.time_base)
            if packet.pts * packet.time_base > stop_seconds:
                return
            if packet.stream.index in indices:
                yield packet


def audio_layouts(source: VideoSource, stream: av.AudioStream) -> list[av.AudioLayout]:
    """All that the track has: a broadcast goes from stereo to 5.1 when the film begins."""
    layouts = [stream.layout]
    if stream.codec_context.codec.canonical_name in _SELF_DESCRIBING:
        for count, packet in enumerate(_packets(source, [stream.index], 0, source.stop_seconds)):
            with suppress(av.FFmpegError):
                for frame in packet.decode() if count % _PACKETS_A_LOOK == 0 else ():
                    if isinstance(frame, av.AudioFrame) and frame.layout not in layouts:
                        layouts.append(frame.layout)
    return layouts


def cues_showing_at_start(source: VideoSource, indices: list[int]) -> dict[int, list[av.Packet]]:
    """The reader seeks past those that began well before. One with no length lasts until the next."""
    cues: dict[int, list[av.Packet]] = {}
    for packet in _packets(source, indices, -_LONGEST_CUE_SECONDS, 1) if indices and source.start_seconds else ():
        if (packet.pts or 0) < 0:
            showing = [cue for cue in cues.get(packet.stream.index, ()) if (cue.pts or 0) + (cue.duration or 0) > 0]
            cues[packet.stream.index] = [*showing, packet]
    return cues


def packets_for_cues(source: VideoSource, seconds: float) -> Generator[av.Packet, None, None]:
    """Of all tracks, with the output's times, from early enough to hold any cue that is showing at this time."""
    first_seconds = seconds - _LONGEST_CUE_SECONDS
    seeks = source.start_seconds + first_seconds > 0 and _tells_place_by_time(source)
    with source.access.open() as container:
        output_format, video = container.format.name, container.streams[source.video.index]
        assert isinstance(video, av.VideoStream)
        if seeks:
            with suppress(av.FFmpegError):
                container.seek(round((source.zero_seconds + first_seconds) / source.own_time_base), stream=video)
        timeline = Timeline(source.zero_seconds, output_format)
        with closing(source.access.demuxer_of(container, video).packets()) as packets:
            for packet in packets if output_format in MAY_JUMP else without_stray_times(packets, source.rate):
                timeline.shift(packet, packet.stream.type in ("video", "audio"))
                yield packet


def _tells_place_by_time(source: VideoSource) -> bool:
    with source.access.open() as container:
        output_format, video = container.format.name, container.streams[source.video.index]
        assert isinstance(video, av.VideoStream)
        return output_format not in MAY_JUMP or (
            output_format != "hls" and not source.access.recordings and has_no_joins(container, video)
        )
