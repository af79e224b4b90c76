"""Passes packets on to a destination, and with --reconnect connects again when it has gone."""

import time
from contextlib import suppress

import av
from av.container import OutputContainer

from .._addresses import is_url, shown
from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .destinations import Destination

_RETRY_SECONDS = 0.5


class Sender:
    """Each connection copies the tracks of `model`, so the encoders and their times go on across all of them."""

    def __init__(self, destination: Destination, model: OutputContainer, options: Options) -> None:
        self._destination, self._model, self._options = destination, model, options
        self._name, self._tracks = shown(destination.url), list(model.streams)
        if destination.muxer == "flv" and (others := model.streams.audio[1:]):
            log.warning("RTMP carries one audio track, so only the first is sent; choose it with --audio")
            self._tracks = [track for track in self._tracks if track not in others]
        self._output: OutputContainer | None = None
        self._retry_at, self._missed_frames = 0.0, 0
        try:
            self._connect()
        except (av.FFmpegError, OSError) as error:
            if not is_url(destination.url):
                raise
            raise StreamtmError(
                f"cannot send to {self._name} ({reason(error)}); check the address, and that the receiver is running"
            ) from None

    def mux(self, packet: av.Packet) -> None:
        is_video = packet.stream.type == "video"
        if not self._output and is_video and packet.is_keyframe and time.monotonic() >= self._retry_at:
            self._try_again()
        if not self._output:
            self._missed_frames += is_video
        elif copy := self._copies.get(packet.stream.index):
            packet.stream = copy
            try:
                self._output.mux(packet)
            except (av.FFmpegError, OSError) as error:
                self._lose(error)

    def finish(self) -> None:
        try:
            if self._output:
                self._output.close()
        except (av.FFmpegError, OSError) as error:
            self._lose(error)
        if self._missed_frames:
            log.warning(f"{self._missed_frames} frames were not sent while {self._name} was away")

    def close(self) -> None:
        output, self._output = self._output, None
        with suppress(av.FFmpegError, OSError):
            if output:
                output.close()

    def _connect(self) -> None:
        place, model = self._destination, self._model
        settings = {**model.container_options, **place.settings}
        output = av.open(place.url, "w", place.muxer, container_options=settings, metadata_errors="surrogateescape")
        output.metadata.update(model.metadata)
        self._copies = {track.index: output.add_stream_from_template(track, opaque=True) for track in self._tracks}
        for track in self._tracks:
            copy = self._copies[track.index]
            copy.metadata.update(track.metadata)
            copy.disposition = track.disposition
        output.start_encoding()
        self._output = output

    def _try_again(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._connect()
            log.info(f"{self._name} is back")
        self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _lose(self, error: Exception) -> None:
        self.close()
        if not (is_url(self._destination.url) and isinstance(error, OSError | EOFError)):
            raise error
        event = f"{self._name} stopped receiving ({reason(error)})"
        if not self._options.reconnect:
            raise StreamtmError(f"{event}; give --reconnect to go on when it comes back") from None
        log.warning(f"{event}; trying again until it is back")
