"""Opens inputs that arrive as they are read: standard input, named pipes, network streams and devices."""

import errno
import math
import os
import threading
import time
from contextlib import suppress
from typing import Any

import av
from av.container import InputContainer

from ..._addresses import for_ffmpeg, scheme_of, shown
from ..._errors import OptionError, StreamtmError, reason
from ..._ffmpeg.libav import demuxer_options
from ..._file_objects import ArrivingInput
from ..._options.of_input import InputOptions
from ..._windows import can_read
from .containers import PROBING

_SCHEMES = ("tcp", "udp", "http", "https", "rtmp", "rtsp")
_DEVICE_NAMES = {
    "v4l2": "a device such as /dev/video0",
    "dshow": 'a device such as "video=NAME:audio=NAME"',
    "avfoundation": "devices by number, such as 0:0",
    "lavfi": "a filter graph such as testsrc2",
}
_RETRY_SECONDS = 0.5
_DEMUXERS = {"ts": "mpegts", "mkv": "matroska", "webm": "matroska", "y4m": "yuv4mpegpipe"}
_POLL_SECONDS = 0.1
_UNTIL_A_KEY_FRAME = {"analyzeduration": "12000000"}  # Encoders often send one only every 250 frames.
_QUICK_PROBE = {"analyzeduration": "200000", "fpsprobesize": "3"}
PIPE_REMEDY = "send MPEG-TS, Matroska, NUT, Y4M or fragmented MP4"
STALLS = av.ExitError, TimeoutError


def stall_message(name: str, options: InputOptions) -> str:
    return f"{name} sent nothing for {options.timeout:g} s; check that it is running, or give a longer --timeout"


def _check_device(device: str, options: InputOptions) -> None:
    known = ",".join(av.formats_available).split(",")  # A format may have several names.
    if device not in known:
        here = " or ".join(name for name in _DEVICE_NAMES if name in known)
        raise OptionError(f"--input-device {device} does not exist on this system; use {here}")
    if options.device_option:
        own = demuxer_options(device)
        general = demuxer_options(None)
        if unknown := [key for key, _ in options.device_option.pairs if key not in (*own, *general)]:
            raise OptionError(f"{device} has no --device-option {' or '.join(unknown)}; it takes {', '.join(own)}")


class _Pipe:
    """Reads a pipe with a timeout. FFmpeg's own reader would wait for ever."""

    def __init__(self, descriptor: int | ArrivingInput, timeout_seconds: float | None) -> None:
        self._descriptor = descriptor
        self._timeout_seconds = timeout_seconds or math.inf
        self.has_stalled = False
        self.is_ending_early = False

    def read(self, size: int) -> bytes:
        """A stall or an early end looks like the true end, so that the frames which are held back still come out."""
        deadline = time.monotonic() + self._timeout_seconds
        while not (self.has_stalled or self.is_ending_early):
            if isinstance(self._descriptor, ArrivingInput):  # The caller's object has a timeout of its own, or none.
                return self._descriptor.read(size)
            if can_read(self._descriptor, _POLL_SECONDS):
                return os.read(self._descriptor, size)
            self.has_stalled = time.monotonic() > deadline
        return b""


class Stream:
    """An input that arrives as it is read. `format_name` is the user's word for its container, if one was given."""

    def __init__(self, given: str, options: InputOptions, format_name: str | None) -> None:
        self._given = given
        self._options = options
        self._scheme = None if options.input_device else scheme_of(given)
        self._ending = threading.Event()
        self._demuxer = _DEMUXERS.get(format_name or "", format_name)
        self._pipe: _Pipe | None = None
        if given == "-":
            self.name = "standard input"
        elif self.can_seek:
            self.name = given  # It is opened again by this name, so its secrets are hidden only as it is printed.
        else:
            self.name = shown(given)
        if isinstance(given, ArrivingInput):
            self._pipe = _Pipe(given, None)
        elif device := options.input_device:
            _check_device(device, options)
            self._demuxer = device
        elif scheme := self._scheme:
            if scheme not in _SCHEMES:
                raise StreamtmError(
                    f"{scheme}:// streams cannot be read; use {', '.join(_SCHEMES)}, or pipe it in as -"
                )
            if scheme == "rtmp":
                self._demuxer = "live_flv"
        elif given == "-" and os.isatty(0):
            raise StreamtmError("standard input is a terminal; pipe a video in, or name a file")
        else:
            descriptor = 0 if given == "-" else os.open(given, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
            self._pipe = _Pipe(descriptor, options.timeout or None)

    @property
    def can_seek(self) -> bool:
        return self._scheme in ("http", "https")

    @property
    def is_connection(self) -> bool:
        """The end of a connection tells only that the other side has gone, and not that the video is over."""
        return self._scheme in ("tcp", "rtmp", "rtsp")

    @property
    def ends_in_an_error(self) -> bool:
        """For these protocols, FFmpeg reports an error even when the other side has said goodbye."""
        return self._scheme in ("rtmp", "rtsp")

    @property
    def is_ending_early(self) -> bool:
        return self._ending.is_set()

    def is_rejoined(self, container: InputContainer) -> bool:
        """Says whether --reconnect applies. A file on the web has a true end, and UDP has no connection to lose."""
        return self._options.reconnect and (self.is_connection or (self.can_seek and not container.duration))

    @property
    def has_stalled(self) -> bool:
        return bool(self._pipe and self._pipe.has_stalled)

    def end_early(self) -> None:
        self._ending.set()
        if self._pipe:
            self._pipe.is_ending_early = True

    def open(self) -> InputContainer:
        """Opens the input so that a playlist in it can lead to no local file, and one in a pipe to nothing at all."""
        deadline = time.monotonic() + (self._options.timeout or math.inf)
        try:
            if self._options.input_device:
                return self._open_device()
            return self._open(self._pipe, {"protocol_whitelist": "none"}) if self._pipe else self._open_url()
        except (av.FFmpegError, OSError) as error:
            is_overdue = time.monotonic() > deadline  # RTMP does not say why it failed.
            if self.has_stalled or isinstance(error, STALLS) or is_overdue:
                raise StreamtmError(stall_message(self.name, self._options)) from None
            remedy = PIPE_REMEDY if self._pipe else "check the address"
            if device := self._options.input_device:
                remedy = f"name {_DEVICE_NAMES[device]}, and check that it is free and takes each --device-option"
            raise StreamtmError(f"{self.name} cannot be read ({reason(error)}); {remedy}") from None

    def open_when_back(self) -> InputContainer | None:
        """Tries until the input opens. Returns None if the job is ended first."""
        while not self._ending.wait(_RETRY_SECONDS):
            with suppress(StreamtmError):
                return self.open()
        return None

    def _open_device(self) -> InputContainer:
        options = self._options
        settings = dict(options.device_option.pairs) if options.device_option else {}
        return self._open(self._given, settings, timeout=options.timeout or None)

    def _open_url(self) -> InputContainer:
        from . import network

        url = for_ffmpeg(self._given)
        options = self._options
        opening_seconds = options.timeout or None
        reading_seconds = None if options.reconnect and self._scheme == "udp" else opening_seconds
        timeout = (opening_seconds, reading_seconds)
        settings = network.settings_for(url, options)
        try:
            container = self._open(url, settings, timeout=timeout)
        except OSError as error:
            if error.errno == errno.EIO and self.can_seek:
                network.followed(url, options)  # This raises a clearer error, if the certificate was the cause.
            raise
        if self._scheme == "rtmp" and not container.streams.video:  # A server may send only sound until a key frame.
            with suppress(av.FFmpegError, OSError):
                without_video = container
                container = self._open(url, {**settings, **_UNTIL_A_KEY_FRAME}, timeout=timeout)
                without_video.close()
        if container.format.name != "hls" or options.insecure:
            return container
        final_url = network.followed(url, options)
        if not final_url.lower().startswith("https"):
            return container
        container.close()
        return self._open_secure_playlist(final_url)

    def _open_secure_playlist(self, url: str) -> InputContainer:
        """Opens a playlist so that the certificate of each of its parts is checked."""
        from . import network

        self._demuxer = "hls"
        return self._open(
            url,
            {"http_persistent": "0", "http_multiple": "0", "protocol_whitelist": network.PROTOCOLS},
            io_open=lambda part_url, _, settings: network.Download(part_url, settings, self._options),
        )

    def _open(self, origin: Any, settings: dict[str, str], **arguments: Any) -> InputContainer:
        probing = PROBING | _QUICK_PROBE if self._options.live else PROBING
        settings = {**probing, **settings, "merge_pmt_versions": "1"}  # A track may move to another PID.
        return av.open(origin, "r", self._demuxer, settings, metadata_errors="surrogateescape", **arguments)
