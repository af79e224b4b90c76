"""Works out a video's rate, length and time zero from its container and the options."""

import math
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer

from ..._errors import log
from ..._options.of_input import InputOptions
from .access import VideoAccess
from .cadence import true_rate
from .recordings import total_seconds

_DEFAULT_RATE = Fraction(25)


@dataclass
class Timing:
    """A video's clock. Only `rate` changes: it is halved if the first frame shows that it counted fields."""

    has_times: bool
    rate: Fraction
    time_base: Fraction
    ticks_per_picture: Fraction  # A picture is a frame or a field, as it was coded.
    start_seconds: Fraction  # from --start
    zero_seconds: Fraction  # the container's timestamp that becomes zero
    stop_seconds: float  # from --duration
    whole_seconds: float | None

    @property
    def seconds(self) -> float | None:
        """This is the length of the part that was asked for, or None if it is not known."""
        left = max(self.whole_seconds - float(self.start_seconds), 0) if self.whole_seconds else math.inf
        seconds = min(left, self.stop_seconds)
        return seconds if math.isfinite(seconds) else None


def timing_of(access: VideoAccess, container: InputContainer, video: av.VideoStream, options: InputOptions) -> Timing:
    is_raw = av.format.Flags.no_timestamps in av.format.Flags(container.format.flags)
    has_times = not is_raw or video.start_time is not None or container.start_time is not None
    if options.fps and has_times:
        log.warning("--fps is ignored, because this video has timestamps of its own")
    given_rate = None if has_times else options.fps
    rate = given_rate or true_rate(video.guessed_rate or video.average_rate or _DEFAULT_RATE)
    time_base = video.time_base or 1 / rate
    origin_seconds = Fraction(container.start_time or 0, av.time_base)
    start_seconds = Fraction(options.start).limit_denominator(1_000_000)
    return Timing(
        has_times=has_times,
        rate=rate,
        time_base=time_base,
        ticks_per_picture=1 / (rate * time_base),
        start_seconds=start_seconds,
        zero_seconds=origin_seconds + start_seconds,
        stop_seconds=options.duration or math.inf,
        whole_seconds=_whole_seconds(access, container, origin_seconds),
    )


def _whole_seconds(access: VideoAccess, container: InputContainer, origin_seconds: Fraction) -> float | None:
    if access.recordings:
        return total_seconds(access.recordings)
    is_endless = access.stream is not None and access.stream.is_rejoined(container)
    if is_endless or not container.duration:
        return None
    seconds = container.duration / av.time_base
    if container.format.name.startswith("matroska"):
        return seconds - float(origin_seconds)  # Matroska counts its length from zero, wherever it starts.
    return seconds
