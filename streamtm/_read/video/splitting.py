"""Finds the times at which an input can be cut into segments that decode on their own."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.container import InputContainer

from ..constant_rate import Slots
from ..source import Source
from .demuxing import Demuxer
from .source import VideoSource
from .timeline import MAY_JUMP, Timeline, without_stray_times

_LEAST_FRAMES = 8  # in a segment: more than an encoder reorders, so decoding times still rise across a join


def split_points(source: Source, segment_seconds: float) -> list[int]:
    """The timestamps at which the second and later segments start. There are none if a seek cannot be trusted."""
    points = _own_points(source, segment_seconds)
    return Slots(source).cuts_after(points, _LEAST_FRAMES) if source.is_retimed else points


def _own_points(source: Source, segment_seconds: float) -> list[int]:
    step = max(round(segment_seconds / source.own_time_base), 1)
    stop = round((source.seconds or 0) / source.own_time_base) - step // 4
    if not isinstance(source, VideoSource):
        return list(range(max(step, _LEAST_FRAMES), stop, max(step, _LEAST_FRAMES)))
    points: list[int] = []
    if not source.has_times or source.access.recordings:
        return points
    with source.access.open() as container, suppress(av.FFmpegError):  # a damaged rest becomes one segment
        video = source.access.video_in(container)
        if container.format.name in MAY_JUMP and _has_splices(container, video, source):
            return points
        zero, last = round(source.zero_seconds / source.own_time_base), 0
        while last + step < stop:
            container.seek(zero + last + step - 1, stream=video)
            point = _next_clean_key(_stamps(container, video, zero, source.own_rate), last, last + step)
            if point is None or point >= stop:
                break
            points.append(last := point)
    return points


def _stamps(container: InputContainer, video: av.VideoStream, zero: int, rate: Fraction) -> Iterator[tuple[int, bool]]:
    packets = without_stray_times(Demuxer(container, video, None).packets(), rate)
    return ((each.pts - zero, each.is_keyframe) for each in packets if each.stream is video and each.pts is not None)


def _next_clean_key(stamps: Iterator[tuple[int, bool]], previous: int, earliest: int) -> int | None:
    """A key frame from `earliest` on. Not one beside a repeated timestamp, whose mending needs the frames before."""
    seen: list[int] = []
    for pts, is_key in stamps:
        recent = [*seen[-_LEAST_FRAMES:], pts]
        is_clean = pts == max(recent) and len(set(recent)) == len(recent)
        if is_key and pts >= earliest and is_clean and sum(each >= previous for each in seen) >= _LEAST_FRAMES:
            return pts
        seen.append(pts)
    return None


def _has_splices(container: InputContainer, video: av.VideoStream, source: VideoSource) -> bool:
    timeline = Timeline(source.zero_seconds, container.format.name)
    for packet in Demuxer(container, video, None).packets():
        timeline.shift(packet, packet.stream.type in ("video", "audio"))
    return timeline.has_splices
