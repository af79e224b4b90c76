"""Opens inputs that arrive as they are read: standard input, named pipes and network streams."""

import errno
import math
import os
import re
import select
import sys
import time
from typing import Any

import av
from av.container import InputContainer

from ..._errors import StreamtmError, reason
from ..._options.options import Options
from .containers import PROBING

_URL = re.compile(r"([a-z][a-z0-9+.-]*)://", re.IGNORECASE)
_SCHEMES = ("tcp", "udp", "http", "https")
_DEMUXERS = {"ts": "mpegts", "mkv": "matroska", "webm": "matroska", "y4m": "yuv4mpegpipe"}
_POLL_SECONDS = 0.1
PIPE_REMEDY = "send MPEG-TS, Matroska, NUT, Y4M or fragmented MP4"
STALLS = av.ExitError, TimeoutError


def is_url(name: str) -> bool:
    return bool(_URL.match(name))


def stall_message(name: str, options: Options) -> str:
    return f"{name} sent nothing for {options.timeout:g} s; check that it is running, or give a longer --timeout"


class _Pipe:
    """FFmpeg's own pipe reader waits for ever."""

    def __init__(self, descriptor: int, timeout_seconds: float | None) -> None:
        self._descriptor, self._timeout_seconds = descriptor, timeout_seconds or math.inf
        self.has_stalled = self.is_ending_early = False

    def read(self, size: int) -> bytes:
        """A stall or an early end looks like the true end, so that the frames which are held back still come out."""
        deadline = time.monotonic() + self._timeout_seconds
        while not (self.has_stalled or self.is_ending_early):
            if sys.platform == "win32" or select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                return os.read(self._descriptor, size)
            self.has_stalled = time.monotonic() > deadline
        return b""


class Stream:
    """One such input. `form` is the user's word for what it holds; without it, FFmpeg looks."""

    def __init__(self, given: str, options: Options, form: str | None) -> None:
        self.name, self._options = "standard input" if given == "-" else given, options
        self._demuxer, self._pipe = _DEMUXERS.get(form or "", form), None
        if url := _URL.match(given):
            if url[1].lower() not in _SCHEMES:
                raise StreamtmError(f"{url[0]} streams cannot be read; use {', '.join(_SCHEMES)}, or pipe it in as -")
        elif given == "-" and os.isatty(0):
            raise StreamtmError("standard input is a terminal; pipe a video in, or name a file")
        else:
            descriptor = 0 if given == "-" else os.open(given, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
            self._pipe = _Pipe(descriptor, options.timeout or None)

    @property
    def can_seek(self) -> bool:
        return self.name.lower().startswith("http") and not self._pipe

    @property
    def has_stalled(self) -> bool:
        return bool(self._pipe and self._pipe.has_stalled)

    def end_early(self) -> None:
        if self._pipe:
            self._pipe.is_ending_early = True

    def open(self) -> InputContainer:
        """What a stream holds can lead to no local file, and what a pipe holds to nothing at all."""
        try:
            return self._open(self._pipe, {"protocol_whitelist": "none"}) if self._pipe else self._open_url()
        except (av.FFmpegError, OSError) as error:
            if self.has_stalled or isinstance(error, STALLS):
                raise StreamtmError(stall_message(self.name, self._options)) from None
            remedy = PIPE_REMEDY if self._pipe else "check the address"
            raise StreamtmError(f"{self.name} cannot be read ({reason(error)}); {remedy}") from None

    def _open_url(self) -> InputContainer:
        from . import network

        url, options = self.name, self._options
        settings = network.settings_for(url, options) | ({"overrun_nonfatal": "1"} if url[:3].lower() == "udp" else {})
        try:
            container = self._open(url, settings, timeout=options.timeout or None)
        except OSError as error:
            if error.errno == errno.EIO and self.can_seek:
                network.followed(url, options)
            raise
        if container.format.name != "hls" or options.insecure:
            return container
        if not (final := network.followed(url, options)).lower().startswith("https"):
            return container
        container.close()
        self._demuxer = "hls"
        return self._open(
            final,
            {"http_persistent": "0", "http_multiple": "0", "protocol_whitelist": network.PROTOCOLS},
            io_open=lambda part, _, wishes: network.Download(part, wishes, options),
        )

    def _open(self, origin: Any, settings: dict[str, str], **arguments: Any) -> InputContainer:
        haste = {"analyzeduration": "200000", "fpsprobesize": "3"} if self._options.live else {}
        settings = {**PROBING, **haste, **settings, "merge_pmt_versions": "1"}  # a track may move to another number
        return av.open(origin, "r", self._demuxer, settings, metadata_errors="surrogateescape", **arguments)
