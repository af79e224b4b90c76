"""Looks through the input by a second opening, for what must be known before the reader comes to it."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import islice

import av

from ..._read.video.source import VideoSource
from ..._read.video.timeline import MAY_JUMP, Timeline, has_no_joins, without_stray_times

_MAX_CUE_SECONDS = 300
_PACKETS_PER_PROBE = 8  # about a quarter of a second
_CODECS_THAT_CHANGE_LAYOUT = ("ac3", "eac3", "aac", "aac_latm", "dts", "mp2", "mp3", "truehd")


def _packets(source: VideoSource, indices: list[int], first_seconds: float, stop_seconds: float) -> Iterator[av.Packet]:
    """Yields the packets of some tracks from about `first_seconds` on, with the output's times.

    It yields nothing if the input cannot be read twice.
    """
    if not source.is_stored:
        return
    access = source.access
    with suppress(av.FFmpegError, IndexError), access.open() as container:
        may_jump = container.format.name in MAY_JUMP  # Then a time does not tell where in the file a packet is.
        if source.start_seconds + first_seconds > 0 and not may_jump:
            container.seek(round((source.zero_seconds + first_seconds) * av.time_base))
        packets: Iterator[av.Packet] = container.demux()
        if access.recordings:
            packets = access.demuxer_of(container, access.video_in(container)).packets()
        for packet in packets:
            if packet.pts is None or not packet.size:
                continue
            packet.pts -= round(source.zero_seconds / packet.time_base)
            if packet.pts * packet.time_base > stop_seconds:
                return
            if packet.stream.index in indices:
                yield packet


def audio_layouts(source: VideoSource, stream: av.AudioStream) -> list[av.AudioLayout]:
    """Returns every channel layout that a track takes on. A broadcast goes from stereo to 5.1 when the film begins."""
    layouts = [stream.layout]
    if stream.codec_context.codec.canonical_name not in _CODECS_THAT_CHANGE_LAYOUT:
        return layouts
    for packet in islice(_packets(source, [stream.index], 0, source.stop_seconds), 0, None, _PACKETS_PER_PROBE):
        with suppress(av.FFmpegError):
            for frame in packet.decode():
                if isinstance(frame, av.AudioFrame) and frame.layout not in layouts:
                    layouts.append(frame.layout)
    return layouts


def cues_showing_at_start(source: VideoSource, indices: list[int]) -> dict[int, list[av.Packet]]:
    """Returns, by track, the subtitles that began before --start, since the reader may seek past them."""
    cues: dict[int, list[av.Packet]] = {}
    if not (indices and source.start_seconds):
        return cues
    for packet in _packets(source, indices, -_MAX_CUE_SECONDS, 1):
        if (packet.pts or 0) < 0:
            # A cue with no duration lasts until the next, so only the last of those is kept.
            earlier = cues.get(packet.stream.index, [])
            still_showing = [cue for cue in earlier if (cue.pts or 0) + (cue.duration or 0) > 0]
            cues[packet.stream.index] = [*still_showing, packet]
    return cues


def packets_for_cues(source: VideoSource, seconds: float) -> Generator[av.Packet, None, None]:
    """Yields every track's packets with the output's times, from early enough for any cue that shows at `seconds`."""
    first_seconds = seconds - _MAX_CUE_SECONDS
    should_seek = source.start_seconds + first_seconds > 0 and _can_seek_by_time(source)
    with source.access.open() as container:
        format_name = container.format.name
        video = container.streams[source.video.index]
        assert isinstance(video, av.VideoStream)
        if should_seek:
            with suppress(av.FFmpegError):
                container.seek(round((source.zero_seconds + first_seconds) / source.own_time_base), stream=video)
        timeline = Timeline(source.zero_seconds, format_name)
        with closing(source.access.demuxer_of(container, video).packets()) as all_packets:
            packets = all_packets if format_name in MAY_JUMP else without_stray_times(all_packets, source.rate)
            for packet in packets:
                is_continuous = packet.stream.type in ("video", "audio")
                timeline.shift(packet, is_continuous)
                yield packet


def _can_seek_by_time(source: VideoSource) -> bool:
    with source.access.open() as container:
        if container.format.name not in MAY_JUMP:
            return True
        if container.format.name == "hls" or source.access.recordings:
            return False
        video = container.streams[source.video.index]
        assert isinstance(video, av.VideoStream)
        return has_no_joins(container, video)
