"""Plays a soundtrack by the picture's clock. Sound that is ahead waits in silence, and sound that is behind skips."""

import math
import time
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import miniaudio
import numpy as np

from .._errors import log
from .soundtrack import SAMPLE_RATE, Samples, Soundtrack

_BACKENDS = [backend for backend in miniaudio.Backend if backend.name not in ("NULL", "CUSTOM")]
_PERIOD_MILLISECONDS = 15
_PERIODS = 3
_QUEUED_SECONDS = (_PERIODS - 1) * _PERIOD_MILLISECONDS / 1000  # The device holds this much when it asks for more.
_TOLERANCE_SECONDS = 0.02  # Each correction can be heard, so a smaller error is left alone.
_REQUESTS_REMEMBERED = 16
_VOLUME_STEPS = 10


class _Cue(NamedTuple):
    """What the speaker is to play."""

    track: Soundtrack
    zero: float  # the monotonic clock's reading at the input's time zero
    until_seconds: float


class Speaker:
    def __init__(self) -> None:
        self._cue: _Cue | None = None
        self._played_track: Soundtrack | None = None
        self._next_sample = 0  # The track has been played up to this one.
        self._device_seconds = 0.0
        self._device_zeros: deque[float] = deque(maxlen=_REQUESTS_REMEMBERED)
        self._volume = _VOLUME_STEPS
        self._is_muted = False
        self._device: miniaudio.PlaybackDevice | None = None

    def open(self) -> bool:
        requests = self._answer()
        next(requests)
        try:
            self._device = miniaudio.PlaybackDevice(
                miniaudio.SampleFormat.FLOAT32,
                nchannels=2,
                sample_rate=SAMPLE_RATE,
                buffersize_msec=_PERIOD_MILLISECONDS,
                callback_periods=_PERIODS,
                backends=_BACKENDS,
                app_name="streamtm",
            )
            self._device.start(requests)
        except miniaudio.MiniaudioError as error:
            log.warning(
                f"no sound device could be opened ({', '.join(map(str, error.args))}), so the preview is silent"
            )
            return False
        return True

    def close(self) -> None:
        if self._device:
            self._device.close()

    def follow(self, track: Soundtrack | None, zero: float = 0.0, until_seconds: float = math.inf) -> None:
        """`zero` is the monotonic clock's reading at the input's time zero. With no track, it falls silent."""
        self._cue = _Cue(track, zero, until_seconds) if track else None

    def adjust(self, action: str) -> str:
        """Changes the volume as a key asks, and returns what to tell the user."""
        self._is_muted = action == "mute" and not self._is_muted
        step = {"volume_up": 1, "volume_down": -1}.get(action, 0)
        self._volume = min(max(self._volume + step, 0), _VOLUME_STEPS)
        return "muted" if self._is_muted else f"volume {self._volume / _VOLUME_STEPS:.0%}"

    def _answer(self) -> Generator[bytes, int, None]:
        count = yield b""
        while True:
            count = yield self.next_samples(count, time.monotonic()).tobytes()

    def next_samples(self, count: int, now: float) -> Samples:
        """Returns what the device is to play next, when it asks at this reading of the monotonic clock."""
        heard_at = self._heard_at(count, now)
        if not (cue := self._cue):
            self._played_track = None
            return np.zeros((count, 2), np.float32)
        track, zero, until_seconds = cue
        if heard_at - zero > until_seconds:
            return np.zeros((count, 2), np.float32)
        due = round((heard_at - zero) * SAMPLE_RATE)
        first = self._next_sample if self._played_track is track else due
        start = first if abs(first - due) <= _TOLERANCE_SECONDS * SAMPLE_RATE else due
        samples = track.samples(start, count)
        samples[: max(first - start, 0)] = 0  # These have been heard already.
        self._played_track = track
        self._next_sample = max(first, start + count)
        gain = 0 if self._is_muted else (self._volume / _VOLUME_STEPS) ** 2  # Squared, the steps sound about even.
        return samples * np.float32(gain)

    def _heard_at(self, count: int, now: float) -> float:
        """Returns when the samples that are asked for now will be heard.

        Requests reach us unevenly, but are played evenly. The promptest of the last few tells the device's time.
        """
        zero = now - self._device_seconds
        has_run_dry = zero - min(self._device_zeros, default=zero) > _QUEUED_SECONDS + count / SAMPLE_RATE
        if has_run_dry:
            self._device_zeros.clear()
        self._device_zeros.append(zero)
        heard_at = min(self._device_zeros) + self._device_seconds + _QUEUED_SECONDS
        self._device_seconds += count / SAMPLE_RATE
        return heard_at
