"""Decodes the sound near the frame that is being shown, as stereo on the input's timeline."""

import threading
from bisect import bisect_right
from contextlib import suppress
from typing import NamedTuple

import av
import numpy as np
from av.stream import Discard, Disposition
from numpy.typing import NDArray

from .._errors import StreamtmError, log, reason
from .._read.source import Source
from .._read.video.source import VideoSource
from .._read.video.timeline import MAY_JUMP
from .._write.tracks.downmix import Downmix

SAMPLE_RATE = 48000
Samples = NDArray[np.float32]  # a row for each instant: left and right
_AHEAD_SECONDS = 2.0
_KEPT_SECONDS = 1.5  # behind the frame that is showing
_PRIMING_SECONDS = 0.5  # A decoder needs some sound from before the first that is wanted.
_ROUNDING_SECONDS = 0.01  # A container's times are coarse, so within this the samples simply follow on.


def track_to_play(source: Source) -> int | None:
    """Returns the index of the default audio track, or else of the first that can be decoded."""
    if not isinstance(source, VideoSource) or not (tracks := source.streams_of("audio")):
        return None
    if not (playable := [track for track in tracks if track.codec_context]):
        log.warning(f"the sound of {source.name} cannot be decoded, so the preview is silent")
        return None
    return max(playable, key=lambda track: bool(track.disposition & Disposition.default)).index


class _Piece(NamedTuple):
    first_sample: int
    samples: Samples


class Soundtrack:
    """A file may store sound a second away from its picture, so it is read a second time, for the sound alone.

    A stream cannot be read twice, and only the video's reader knows the times of joined recordings. For those, the
    video's reader hands its packets to `add`.
    """

    def __init__(self, source: VideoSource, track_index: int) -> None:
        self._index = track_index
        self._start_seconds = float(source.start_seconds)
        self._wanted_seconds = self._start_seconds
        self._is_stopped = False
        self._changed = threading.Condition()
        self._pieces: list[_Piece] = []
        self._end: int | None = None  # the number of the sample after the last piece
        self._input_format: tuple[object, ...] = ()
        self.reads_itself = bool(source.files) and source.format_name not in MAY_JUMP
        if self.reads_itself:
            threading.Thread(target=self._read, args=(source,), name="streamtm-sound", daemon=True).start()

    def add(self, packet: av.Packet) -> None:
        if not self.reads_itself and packet.stream.index == self._index:
            self._decode(packet, self._start_seconds)

    def keep(self, from_seconds: float, to_seconds: float) -> None:
        """Says which span the frames that are showing and coming cover."""
        with self._changed:
            self._wanted_seconds = to_seconds
            del self._pieces[: self._place_of(round((from_seconds - _KEPT_SECONDS) * SAMPLE_RATE))]
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._is_stopped = True
            self._changed.notify()

    def samples(self, first: int, count: int) -> Samples:
        """Returns `count` samples from number `first` on, with silence for whatever is missing."""
        result = np.zeros((count, 2), np.float32)
        with self._changed:
            for start, piece in self._pieces[self._place_of(first) : self._place_of(first + count) + 1]:
                low = max(start, first)
                high = min(start + len(piece), first + count)
                if low < high:
                    result[low - first : high - first] = piece[low - start : high - start]
        return result

    def _place_of(self, sample: int) -> int:
        return max(bisect_right(self._pieces, sample, key=lambda piece: piece.first_sample) - 1, 0)

    def _read(self, source: VideoSource) -> None:
        try:
            with source.access.open() as container:
                if self._start_seconds > _PRIMING_SECONDS:
                    with suppress(av.FFmpegError):  # If the seek fails, the file is read from its start.
                        container.seek(round((source.zero_seconds - _PRIMING_SECONDS) * av.time_base))
                for stream in container.streams:
                    if stream.index != self._index:
                        stream.discard = Discard.all
                for packet in container.demux(container.streams[self._index]):
                    self._decode(packet, self._start_seconds - float(source.zero_seconds))
                    with self._changed:
                        self._changed.wait_for(self._has_room)
                    if self._is_stopped:
                        return
        except (av.FFmpegError, StreamtmError) as error:
            log.warning(f"the sound of {source.name} stops early ({reason(error)})")

    def _has_room(self) -> bool:
        return self._is_stopped or (self._end or 0) < (self._wanted_seconds + _AHEAD_SECONDS) * SAMPLE_RATE

    def _decode(self, packet: av.Packet, offset_seconds: float) -> None:
        with suppress(av.FFmpegError):  # A damaged packet leaves a gap, as the next has its own time.
            for frame in packet.decode():
                assert isinstance(frame, av.AudioFrame)
                due = self._end or 0
                if frame.time is not None:
                    due = round((frame.time + offset_seconds) * SAMPLE_RATE)
                if self._end is None or due - self._end > _ROUNDING_SECONDS * SAMPLE_RATE:
                    self._end = due
                elif self._end - due > 3 * _ROUNDING_SECONDS * SAMPLE_RATE:
                    continue  # More samples have come than the times allow.
                for piece in self._stereo(frame):
                    with self._changed:
                        self._pieces.append(_Piece(self._end, piece))
                    self._end += len(piece)

    def _stereo(self, frame: av.AudioFrame) -> list[Samples]:
        input_format = (frame.format.name, frame.layout.name, frame.sample_rate)
        if input_format != self._input_format:
            self._input_format = input_format
            stereo = av.AudioLayout("stereo")
            is_surround = frame.layout.nb_channels > 2
            self._downmix = Downmix(frame.layout, stereo, frame.sample_rate) if is_surround else None
            self._resampler = av.AudioResampler("flt", stereo, SAMPLE_RATE)
        frame.pts = None
        mixed = self._downmix.mixed(frame) if self._downmix else (frame,)
        resampled = (part for each in mixed for part in self._resampler.resample(each))
        return [np.asarray(part.to_ndarray(), np.float32).reshape(-1, 2) for part in resampled]
