"""Passes packets on to a destination, and with --reconnect connects again when it has gone."""

import threading
from collections import deque
from concurrent.futures import Future, wait
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
from av.container import OutputContainer

from .._addresses import is_url, shown
from .._background import in_background
from .._errors import StreamtmError, log, reason
from .._ffmpeg.libav import Connection
from .._options.stages import WriteOptions
from .destinations import DATAGRAM_BYTES, Destination

_RETRY_SECONDS = 0.5
_POLL_SECONDS = 0.1
_BLOCK_BYTES = 25 * DATAGRAM_BYTES  # A large frame is then cut only between datagrams.
_MAX_PACKETS_AHEAD = 4096


class _SentPacket(NamedTuple):
    track_index: int  # This is its track in the model. Sending moves the packet to a copy of that track.
    packet: av.Packet


class Sender:
    """Each connection copies the tracks of `model`, so the encoders and their times go on across all of them."""

    def __init__(self, destination: Destination, model: OutputContainer, options: WriteOptions) -> None:
        self._destination = destination
        self._model = model
        self._options = options
        self._name = shown(destination.url)
        self._tracks = list(model.streams)
        if destination.muxer == "flv" and (others := model.streams.audio[1:]):
            log.warning("RTMP carries one audio track, so only the first is sent; choose it with --audio")
            self._tracks = [track for track in self._tracks if track not in others]
        self._output: OutputContainer | None = None
        self._connection: Connection | None = None
        self._missed_frames = 0
        self._is_closed = threading.Event()
        # Sound goes out before its picture has left the encoder, so a new connection needs some of it again.
        self._ahead: deque[_SentPacket] = deque(maxlen=_MAX_PACKETS_AHEAD if options.reconnect else 0)
        if is_url(destination.url):
            self._make_first_connection()
        else:
            self._begin(None)

    def _make_first_connection(self) -> None:
        self._attempt = self._connect(keeps_trying=False)
        while not self._attempt.done():
            wait([self._attempt], _POLL_SECONDS)
        try:
            self._begin(self._attempt.result())
        except (av.FFmpegError, OSError) as error:
            self.close()
            remedy = "check the address, and that the receiver is running"
            if self._destination.muxer == "flv":
                remedy += " and is not taking another stream with this key"
            raise StreamtmError(f"cannot send to {self._name} ({reason(error)}); {remedy}") from None

    def mux(self, packet: av.Packet) -> None:
        index = packet.stream.index
        is_video = packet.stream.type == "video"
        if not is_video:
            self._ahead.append(_SentPacket(index, packet))
        while is_video and self._ahead and _seconds(self._ahead[0].packet) < _seconds(packet):
            self._ahead.popleft()
        try:
            if self._output:
                self._send(index, packet)
            elif is_video and packet.is_keyframe and self._attempt.done():
                self._resume(index, packet)
            elif is_video:
                self._missed_frames += 1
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
        self._is_closed.set()
        self._hang_up()
        self._attempt = Future()

    def _connect(self, keeps_trying: bool) -> Future[Connection]:
        """Connects in another thread, since a host that does not answer must hold up neither the source nor Ctrl-C."""

        def connect() -> Connection:
            while keeps_trying and not self._is_closed.wait(_RETRY_SECONDS):
                with suppress(Exception):
                    return Connection(self._destination.url, self._destination.settings)
            if keeps_trying:
                raise ConnectionAbortedError  # The job has ended, so nobody waits for this.
            return Connection(self._destination.url, self._destination.settings)

        return in_background(connect, "connect", may_hang=True)

    def _begin(self, connection: Connection | None) -> None:
        destination = self._destination
        model = self._model
        self._connection = connection
        output = av.open(
            connection or destination.url,
            "w",
            destination.muxer,
            container_options={**model.container_options, **({} if connection else destination.settings)},
            metadata_errors="surrogateescape",
            buffer_size=_BLOCK_BYTES,
        )
        output.metadata.update(model.metadata)
        self._copies = {track.index: output.add_stream_from_template(track, opaque=True) for track in self._tracks}
        for track in self._tracks:
            copy = self._copies[track.index]
            copy.metadata.update(track.metadata)
            copy.disposition = track.disposition
        output.start_encoding()
        self._output = output

    def _resume(self, index: int, key_frame: av.Packet) -> None:
        self._begin(self._attempt.result())
        log.info(f"{self._name} is back")
        self._send(index, key_frame)
        for sent in self._ahead:
            self._send(sent.track_index, sent.packet)

    def _send(self, index: int, packet: av.Packet) -> None:
        if self._output and (copy := self._copies.get(index)):
            packet.stream = copy
            self._output.mux(packet)

    def _hang_up(self) -> None:
        output = self._output
        self._output = None
        with suppress(av.FFmpegError, OSError):
            if output:
                output.close()
        if self._connection:
            self._connection.close()

    def _lose(self, error: Exception) -> None:
        self._hang_up()
        if not (is_url(self._destination.url) and isinstance(error, OSError | EOFError)):
            raise error
        event = f"{self._name} stopped receiving ({reason(error)})"
        if not self._options.reconnect:
            raise StreamtmError(f"{event}; give --reconnect to go on when it comes back") from None
        log.warning(f"{event}; trying again until it is back")
        self._attempt = self._connect(keeps_trying=True)


def _seconds(packet: av.Packet) -> Fraction:
    return (packet.dts or 0) * packet.time_base
