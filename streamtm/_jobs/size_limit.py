"""Finds the bit rate at which a video fits --max-bytes, from the sizes of the files that earlier tries came to.

The first try is at the usual quality, and is given up as soon as it is too large. Each later rate follows only from
the sizes before it, so a resumed job comes to the same rates, and finds their segments finished. An estimate only
picks a rate: nothing is refused until bytes have been counted.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import av

from .._errors import OptionError, StreamtmError, log
from .._options.stages import WriteOptions
from .._read.source import Source
from .._read.video.source import VideoSource
from .._write.formats import VideoFormat
from .._write.tracks.planning import TrackPlan, expected_bits_per_second, plan_tracks
from .stopping import Check

# These two are shares of the room that the other tracks leave for the video.
_AIMED_SHARE = 0.96
_ENOUGH_SHARE = 0.85
_MIN_RATE = 1000  # x264 and x265 count in thousands of bits a second.
_MAX_RATE_STEP = 8
_MAX_TRIES = 8
_MAX_TRIES_THAT_FIT = 3
_CONTAINER_HEADER_BYTES = 1500
_CONTAINER_BYTES_PER_TRACK_SECOND = 300
_MAX_PACKET_HEADER_BYTES = 9  # AAC loses a header of up to this size when it leaves a transport stream.


class TooLargeError(Exception):
    """The try at the usual quality has passed the limit, and need not be finished."""


class CannotFitError(StreamtmError):
    """No bit rate makes the file fit."""


@dataclass(frozen=True)
class _Try:
    rate: int
    file_bytes: int
    video_bytes: int


class SizeLimit:
    """Write the video at `rate`, which at first is None, and `note` how it came out, until `is_settled` is true."""

    def __init__(self, target_name: str, source: Source, output_format: VideoFormat, options: WriteOptions) -> None:
        assert options.max_bytes
        if options.live or not source.is_stored:
            raise OptionError(
                "--max-bytes may have to read the input twice, so it needs a file and cannot be used with --live; "
                "save the input first, or use --bitrate"
            )
        self.max_bytes = options.max_bytes
        self.rate: int | None = None  # in bits a second
        self.is_settled = False
        self._name = target_name
        self._output_format = output_format
        self._seconds = source.seconds
        self._tries: list[_Try] = []
        plans = plan_tracks(source, output_format.container, options) if isinstance(source, VideoSource) else []
        written = [plan for plan in plans if plan.is_written]
        self._audio = [plan for plan in written if plan.stream.type == "audio"]
        self._audio_rate = sum(map(_stated_rate, self._audio))
        self._copied_audio_indices = {plan.stream.index for plan in self._audio if plan.action != "convert"}
        self._attached_bytes = sum(len(getattr(plan.stream, "data", b"")) for plan in written)

    @property
    def may_have_no_room(self) -> bool:
        """This is true if the other tracks alone would pass the limit, at the bit rates that they state."""
        return self._expected_track_bytes() > self.max_bytes

    def check_room(self, other_packets: Iterable[av.Packet], check: Check) -> None:
        """Refuses before any encoding, if what is copied from the input passes the limit by itself."""
        copied_bytes = self._attached_bytes
        if self._copied_audio_indices:
            for packet in other_packets:
                check()
                if packet.stream.index in self._copied_audio_indices:
                    copied_bytes += max(packet.size - _MAX_PACKET_HEADER_BYTES, 0)
                if copied_bytes > self.max_bytes:
                    break
        if copied_bytes > self.max_bytes:
            raise self._no_room(self._expected_track_bytes())

    def weigh(self, bytes_so_far: int) -> None:
        """Ends the first try once it is too large. A video of unknown length goes on, since a rate needs the length."""
        needs_length = self._output_format.encoder.rate and not self._seconds
        if self.rate is None and bytes_so_far > self.max_bytes and not needs_length:
            raise TooLargeError

    def note(self, file_bytes: int, video_bytes: int, seconds: float) -> None:
        """Takes the result of a finished try, and either settles or sets the next rate."""
        if self.rate is not None:
            self._tries.append(_Try(self.rate, file_bytes, video_bytes))
            self._settle_or_go_on()
        elif file_bytes <= self.max_bytes:
            self.is_settled = True
        else:
            self._seconds = self._seconds or seconds
            self.leave_usual_quality()

    def leave_usual_quality(self) -> None:
        """Sets the first bit rate, from an estimate of what the other tracks and the container take."""
        if not self._output_format.encoder.rate:
            raise CannotFitError(
                f"{self._name} would exceed --max-bytes {self.max_bytes:,}, and {self._output_format.codec_name} "
                "has no bit rate to lower; write .mp4 with --codec h264, "
                "or give a smaller --size or a shorter --duration"
            )
        seconds = self._seconds or 1
        track_count = 1 + len(self._audio)
        container_bytes = _CONTAINER_HEADER_BYTES + _CONTAINER_BYTES_PER_TRACK_SECOND * track_count * seconds
        room_bytes = max(self.max_bytes - self._expected_track_bytes() - container_bytes, self.max_bytes / 20)
        rate = _whole_rate(8 * _AIMED_SHARE * room_bytes / seconds)
        self._go_on(rate, f"would exceed {self.max_bytes:,} bytes at this quality")

    def _settle_or_go_on(self) -> None:
        last = self._tries[-1]
        fitting = [each for each in self._tries if each.file_bytes <= self.max_bytes]
        other_bytes = last.file_bytes - last.video_bytes
        room_bytes = self.max_bytes - other_bytes
        fills_room = _ENOUGH_SHARE * room_bytes <= last.video_bytes <= room_bytes
        has_tried_enough = len(fitting) >= _MAX_TRIES_THAT_FIT or (fitting and len(self._tries) >= _MAX_TRIES)
        if fills_room or has_tried_enough:
            self.is_settled = True
            return
        # Less video also needs a little less of the container, but never this much less.
        if not fitting and other_bytes - last.video_bytes > self.max_bytes:
            raise self._no_room(other_bytes)
        if not fitting and last.rate == _MIN_RATE:
            raise self._no_room(other_bytes) if room_bytes < last.file_bytes / 10 else self._too_much_video(last)
        rate = self._next_rate(room_bytes, fitting)
        if fitting and any(each.rate == rate for each in self._tries):
            self.is_settled = True
            return
        self._go_on(rate, f"came to {last.file_bytes:,} bytes of the {self.max_bytes:,} allowed")

    def _next_rate(self, room_bytes: int, fitting: list[_Try]) -> int:
        last = self._tries[-1]
        aimed_bytes = _AIMED_SHARE * room_bytes
        too_large = [each for each in self._tries if each not in fitting]
        if fitting and too_large:
            return _rate_between(fitting[-1], too_large[-1], aimed_bytes)
        ratio = max(aimed_bytes, 0) / max(last.video_bytes, 1)
        if fitting:
            return _whole_rate(last.rate * min(ratio, _MAX_RATE_STEP))
        is_stuck = len(too_large) > 1 and last.file_bytes >= too_large[-2].file_bytes
        if is_stuck or len(too_large) >= _MAX_TRIES - 1:
            return _MIN_RATE
        # Near its lowest rate an encoder shrinks less than it is asked to, so each step is bolder than the last.
        return _whole_rate(last.rate * ratio ** len(too_large))

    def _go_on(self, rate: int, why: str) -> None:
        self.rate = rate
        log.info(f"{self._name} {why}; encoding again at {rate // 1000} kbit/s")

    def _expected_track_bytes(self) -> int:
        return round(self._attached_bytes + self._audio_rate * (self._seconds or 0) / 8)

    def _no_room(self, other_bytes: int) -> CannotFitError:
        remedy = "--audio-codec opus, --audio-channels 2, --audio none" if self._audio else "--subtitles none"
        message = (
            f"{self._name} cannot fit --max-bytes {self.max_bytes:,}: without its video it takes about "
            f"{other_bytes:,} bytes; give {remedy}, a shorter --duration or a higher limit"
        )
        if self._attached_bytes > other_bytes / 10:
            message += "; .mp4 leaves the attachments out"
        return CannotFitError(message)

    def _too_much_video(self, smallest: _Try) -> CannotFitError:
        remedy = "a smaller --size, a shorter --duration"
        if self._audio:
            remedy += ", --audio none"
        return CannotFitError(
            f"{self._name} cannot fit --max-bytes {self.max_bytes:,}: at the lowest bit rate it takes "
            f"{smallest.file_bytes:,} bytes; give {remedy} or a higher limit"
        )


def _stated_rate(audio: TrackPlan) -> int:
    """Returns an audio track's bits a second in the output, or 0 if only a try can tell."""
    if audio.action == "convert":
        return expected_bits_per_second(audio) or 0
    return audio.stream.codec_context.bit_rate or 0


def _rate_between(fitting: _Try, too_large: _Try, aimed_bytes: float) -> int:
    """Interpolates between two tries, but keeps clear of both, so that each new try narrows the gap."""
    share = (aimed_bytes - fitting.video_bytes) / max(too_large.video_bytes - fitting.video_bytes, 1)
    share = min(max(share, 0.1), 0.9)
    return _whole_rate(fitting.rate + share * (too_large.rate - fitting.rate))


def _whole_rate(rate: float) -> int:
    return max(int(rate) // 1000 * 1000, _MIN_RATE)
