"""Opens inputs that arrive as they are read: standard input, named pipes and network streams."""

import math
import os
import re
import select
import sys
import time

import av
from av.container import InputContainer

from ..._errors import StreamtmError, reason
from ..._options.options import Options
from .containers import PROBING

_URL = re.compile(r"([a-z][a-z0-9+.-]*)://", re.IGNORECASE)
_SCHEMES = ("tcp", "udp", "http", "https")
_DEMUXERS = {"ts": "mpegts", "mkv": "matroska", "webm": "matroska", "y4m": "yuv4mpegpipe"}
_POLL_SECONDS = 0.1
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
        settings = {**PROBING, "protocol_whitelist": "none" if self._pipe else ",".join((*_SCHEMES, "tls", "crypto"))}
        if self._options.live:
            settings |= {"analyzeduration": "200000", "fpsprobesize": "3"}
        if self.name.lower().startswith("udp"):
            settings["overrun_nonfatal"] = "1"
        timeout = None if self._pipe else self._options.timeout or None
        try:
            return av.open(
                self._pipe or self.name,
                "r",
                self._demuxer,
                settings,
                metadata_errors="surrogateescape",
                timeout=timeout,
            )
        except (av.FFmpegError, OSError) as error:
            if self.has_stalled or isinstance(error, STALLS):
                raise StreamtmError(stall_message(self.name, self._options)) from None
            remedy = "send MPEG-TS, Matroska, NUT, Y4M or fragmented MP4" if self._pipe else "check the address"
            raise StreamtmError(f"{self.name} cannot be read ({reason(error)}); {remedy}") from None
