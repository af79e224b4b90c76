"""Finds the times at which an input can be cut into segments that decode on their own."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
from av.container import InputContainer

from ..constant_rate import Slots
from ..source import Source
from .demuxing import Demuxer
from .source import VideoSource
from .timeline import MAY_JUMP, Timeline, without_stray_times

# A segment has more frames than an encoder reorders, so that decoding times still rise across a join.
_MIN_SEGMENT_FRAMES = 8


class _Stamp(NamedTuple):
    pts: int
    is_keyframe: bool


def split_points(source: Source, segment_seconds: float) -> list[int]:
    """Returns the times at which the second and later segments start. There are none if a seek cannot be trusted."""
    points = _own_points(source, segment_seconds)
    return Slots(source).cuts_after(points, _MIN_SEGMENT_FRAMES) if source.is_retimed else points


def _own_points(source: Source, segment_seconds: float) -> list[int]:
    """Returns the points in the input's own time base."""
    step = max(round(segment_seconds / source.own_time_base), 1)
    stop = round((source.seconds or 0) / source.own_time_base) - step // 4
    if not isinstance(source, VideoSource):
        step = max(step, _MIN_SEGMENT_FRAMES)
        return list(range(step, stop, step))
    points: list[int] = []
    if not source.has_times or source.access.recordings:
        return points
    with source.access.open() as container, suppress(av.FFmpegError):  # A damaged rest becomes one segment.
        video = source.access.video_in(container)
        if container.format.name in MAY_JUMP and _has_splices(container, video, source):
            return points
        zero = round(source.zero_seconds / source.own_time_base)
        last = 0
        while last + step < stop:
            container.seek(zero + last + step - 1, stream=video)
            point = _next_clean_key_frame(_stamps(container, video, zero, source.own_rate), last, last + step)
            if point is None or point >= stop:
                break
            points.append(point)
            last = point
    return points


def _stamps(container: InputContainer, video: av.VideoStream, zero: int, rate: Fraction) -> Iterator[_Stamp]:
    for packet in without_stray_times(Demuxer(container, video, None).packets(), rate):
        if packet.stream is video and packet.pts is not None:
            yield _Stamp(packet.pts - zero, packet.is_keyframe)


def _next_clean_key_frame(stamps: Iterator[_Stamp], last_point: int, earliest: int) -> int | None:
    """Finds a key frame from `earliest` on. One near a repeated time will not do: mending that needs earlier frames."""
    seen: list[int] = []
    for pts, is_keyframe in stamps:
        recent = [*seen[-_MIN_SEGMENT_FRAMES:], pts]
        is_clean = pts == max(recent) and len(set(recent)) == len(recent)
        if is_keyframe and pts >= earliest and is_clean:
            segment_frames = sum(each >= last_point for each in seen)
            if segment_frames >= _MIN_SEGMENT_FRAMES:
                return pts
        seen.append(pts)
    return None


def _has_splices(container: InputContainer, video: av.VideoStream, source: VideoSource) -> bool:
    timeline = Timeline(source.zero_seconds, container.format.name)
    for packet in Demuxer(container, video, None).packets():
        timeline.shift(packet, is_continuous=packet.stream.type in ("video", "audio"))
    return timeline.has_splices
