"""Tells whether a video has a constant frame rate, though its container may have rounded the times."""

import math
from contextlib import suppress
from fractions import Fraction

import av

from ..._errors import StreamtmError
from .access import VideoAccess

_MAX_ROUNDING_SECONDS = Fraction(1, 1000)  # Matroska and FLV count in milliseconds.
_MAX_FRAMES_SAMPLED = 300
_MAX_BYTES_SAMPLED = 16_000_000
_MAX_REORDERED_FRAMES = 16
_AVERAGE_RATE_TOLERANCE = 0.01
_NTSC_FACTOR = Fraction(1000, 1001)
_MAX_MATROSKA_RATE_TERM = 30_000


def true_rate(rate: Fraction) -> Fraction:
    """Undoes FFmpeg's approximation of the faster NTSC rates in Matroska, such as 19001/317 for 60000/1001."""
    ntsc_rate = _nearest_ntsc_rate(rate)
    approximation = 1 / (1 / ntsc_rate).limit_denominator(_MAX_MATROSKA_RATE_TERM)
    return ntsc_rate if rate == approximation else rate


def max_rounding_seconds(rate: Fraction) -> Fraction:
    """Returns the largest error between two frames' times that is put down to rounding, and not to a change of rate."""
    return min(_MAX_ROUNDING_SECONDS, 1 / (4 * rate))


def steady_rate(access: VideoAccess, video: av.VideoStream, nominal_rate: Fraction) -> Fraction | None:
    """Returns the rate at which a file's first frames are evenly spaced, or None if there is no such rate."""
    average_rate = video.average_rate or nominal_rate
    if abs(average_rate / nominal_rate - 1) > _AVERAGE_RATE_TOLERANCE or not video.time_base:
        return None
    if not access.file:
        return nominal_rate  # A stream cannot be read twice, so its header is believed.
    times = _first_times(access)
    seconds = [pts * video.time_base for pts in times]
    # A film that was copied out of Matroska keeps that coarse clock's steps, though its own time base is finer.
    step_seconds = math.gcd(*(pts - times[0] for pts in times)) * video.time_base
    # Some muxers round the stated length of a frame too, so the usual rates nearby are also tried.
    for rate in (nominal_rate, _nearest_ntsc_rate(nominal_rate), Fraction(max(round(nominal_rate), 1))):
        offsets = [time - index / rate for index, time in enumerate(seconds)]
        rounding_seconds = step_seconds if step_seconds <= max_rounding_seconds(rate) else 0
        if offsets and max(offsets) - min(offsets) <= rounding_seconds:
            return rate
    return None


def _nearest_ntsc_rate(rate: Fraction) -> Fraction:
    return max(round(rate), 1) * _NTSC_FACTOR


def _first_times(access: VideoAccess) -> list[int]:
    """Returns the times of the first frames, in the order in which they are shown. Nothing is decoded."""
    times = []
    sampled_bytes = 0
    with suppress(av.FFmpegError, IndexError, StreamtmError), access.open() as container:
        for packet in container.demux(access.video_in(container)):
            if packet.pts is not None:
                times.append(packet.pts)
            sampled_bytes += packet.size
            has_enough = sampled_bytes > _MAX_BYTES_SAMPLED and len(times) > 2 * _MAX_REORDERED_FRAMES
            if has_enough or len(times) == _MAX_FRAMES_SAMPLED:
                return sorted(times)[:-_MAX_REORDERED_FRAMES]  # Frames between the last ones may be still to come.
    return sorted(times)
