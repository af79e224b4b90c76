"""Finds the bit rate at which a video fits --max-bytes, by writing it and weighing the file.

The first try is at the usual quality, and is given up as soon as it is too large. Each later rate follows only from
the sizes before it, so a resumed job comes to the same rates, and finds their segments finished.
"""

from dataclasses import dataclass

from .._errors import OptionError, StreamtmError, log
from .._options.stages import WriteOptions
from .._read.source import Source
from .._read.video.source import VideoSource
from .._write.formats import VideoFormat
from .._write.tracks.planning import TrackPlan, expected_bits_per_second, plan_tracks

_AIM, _ENOUGH = 0.96, 0.85  # of the room that there is for the video
_LEAST_RATE = 1000  # x264 and x265 count in thousands
_MOST_TRIES, _MOST_TRIES_THAT_FIT = 8, 3
_HEADER_BYTES = 1500
_BYTES_A_SECOND_A_TRACK = 300  # of the container's own


class TooLargeError(Exception):
    """Ends the first try early."""


class CannotFitError(StreamtmError):
    pass


@dataclass(frozen=True)
class _Try:
    rate: int
    file_bytes: int
    video_bytes: int


class SizeLimit:
    """Write the video at `rate`, which at first is None, and `note` how it came out, until `is_settled` is true."""

    def __init__(self, target_name: str, source: Source, output_format: VideoFormat, options: WriteOptions) -> None:
        assert options.max_bytes
        if options.live or not source.files:
            raise OptionError(
                "--max-bytes may have to read the input twice, so it needs a file, and not --live; "
                "save the input first, or use --bitrate"
            )
        self.most_bytes, self._name, self._output_format, self._seconds = (
            options.max_bytes,
            target_name,
            output_format,
            source.seconds,
        )
        self.rate: int | None = None
        self.is_settled = False
        self._tries: list[_Try] = []
        plans = plan_tracks(source, output_format.container, options) if isinstance(source, VideoSource) else []
        kept = [plan for plan in plans if plan.is_written]
        audio = [plan for plan in kept if plan.stream.type == "audio"]
        self._audio_tracks, self._audio_rate = len(audio), sum(map(_stated_rate, audio))
        self._attached_bytes = sum(len(getattr(plan.stream, "data", b"")) for plan in kept)
        if (other_bytes := self._expected_track_bytes()) > self.most_bytes:
            raise self._no_room(other_bytes)

    def weigh(self, bytes_so_far: int) -> None:
        """A video of unknown length is written to its end, which tells the length."""
        if (
            bytes_so_far > self.most_bytes
            and self.rate is None
            and (self._seconds or not self._output_format.encoder.rate)
        ):
            raise TooLargeError

    def note(self, file_bytes: int, video_bytes: int, seconds: float) -> None:
        self.is_settled = self._has_settled(file_bytes, video_bytes, seconds)

    def _has_settled(self, file_bytes: int, video_bytes: int, seconds: float) -> bool:
        if self.rate is None:
            if file_bytes > self.most_bytes:
                self._seconds = self._seconds or seconds
                self.leave_usual_quality()
            return file_bytes <= self.most_bytes
        self._tries.append(last := _Try(self.rate, file_bytes, video_bytes))
        fitting = [each for each in self._tries if each.file_bytes <= self.most_bytes]
        room_bytes = self.most_bytes - (file_bytes - video_bytes)
        is_enough = _ENOUGH * room_bytes <= video_bytes <= room_bytes
        if is_enough or len(fitting) >= _MOST_TRIES_THAT_FIT or (fitting and len(self._tries) >= _MOST_TRIES):
            return True
        if not fitting and last.rate == _LEAST_RATE:
            raise self._no_room(file_bytes - video_bytes) if room_bytes < file_bytes / 10 else self._too_much(last)
        rate = self._next_rate(room_bytes, fitting)
        if fitting and any(each.rate == rate for each in self._tries):
            return True
        self._go_on(rate, f"came to {file_bytes:,} bytes of the {self.most_bytes:,} allowed")
        return False

    def leave_usual_quality(self) -> None:
        if not self._output_format.encoder.rate:
            raise CannotFitError(
                f"{self._name} would pass --max-bytes {self.most_bytes:,}, and {self._output_format.codec_name} "
                "has no bit rate to lower; write .mp4 with --codec h264, "
                "or give a smaller --size or a shorter --duration"
            )
        seconds = self._seconds or 1
        container_bytes = _HEADER_BYTES + _BYTES_A_SECOND_A_TRACK * (1 + self._audio_tracks) * seconds
        room_bytes = self.most_bytes - self._expected_track_bytes() - container_bytes
        rate = _whole_rate(8 * _AIM * max(room_bytes, self.most_bytes / 20) / seconds)
        self._go_on(rate, f"would pass {self.most_bytes:,} bytes at this quality")

    def _next_rate(self, room_bytes: int, fitting: list[_Try]) -> int:
        last, aim_bytes = self._tries[-1], _AIM * room_bytes
        too_large = [each for each in self._tries if each not in fitting]
        if fitting and too_large:
            under, over = fitting[-1], too_large[-1]
            share = (aim_bytes - under.video_bytes) / max(over.video_bytes - under.video_bytes, 1)
            return _whole_rate(under.rate + min(max(share, 0.1), 0.9) * (over.rate - under.rate))
        ratio = max(aim_bytes, 0) / max(last.video_bytes, 1)
        if fitting:
            return _whole_rate(last.rate * min(ratio, 8))
        is_stuck = len(too_large) > 1 and last.file_bytes >= too_large[-2].file_bytes
        if is_stuck or len(too_large) >= _MOST_TRIES - 1:
            return _LEAST_RATE
        return _whole_rate(last.rate * ratio ** len(too_large))  # an encoder near its floor gives way ever less

    def _go_on(self, rate: int, why: str) -> None:
        self.rate = rate
        log.info(f"{self._name} {why}; encoding again at {rate // 1000} kbit/s")

    def _expected_track_bytes(self) -> int:
        return round(self._attached_bytes + self._audio_rate * (self._seconds or 0) / 8)

    def _no_room(self, other_bytes: int) -> CannotFitError:
        remedies = ["give --audio-codec opus", "--audio-channels 2", "--audio none"] * bool(self._audio_tracks)
        remedies = [*(remedies or ["give --subtitles none"]), "a shorter --duration"]
        attachments = "; .mp4 leaves the attachments out" * (self._attached_bytes > other_bytes / 10)
        return CannotFitError(
            f"{self._name} cannot fit --max-bytes {self.most_bytes:,}: without its video it takes about "
            f"{other_bytes:,} bytes; {', '.join(remedies)} or a higher limit{attachments}"
        )

    def _too_much(self, least: _Try) -> CannotFitError:
        audio = ", --audio none" * bool(self._audio_tracks)
        return CannotFitError(
            f"{self._name} cannot fit --max-bytes {self.most_bytes:,}: at the lowest bit rate it takes "
            f"{least.file_bytes:,} bytes; give a smaller --size, a shorter --duration{audio} or a higher limit"
        )


def _stated_rate(plan: TrackPlan) -> int:
    """Of audio. If that is not known, a try at a bit rate finds out."""
    if plan.action == "convert":
        return expected_bits_per_second(plan) or 0
    return plan.stream.codec_context.bit_rate or 0


def _whole_rate(rate: float) -> int:
    return max(int(rate) // 1000 * 1000, _LEAST_RATE)
