"""Passes packets on to a destination, and with --reconnect connects again when it has gone."""

import threading
from collections import deque
from concurrent.futures import Future, wait
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.container import OutputContainer

from .._addresses import is_url, shown
from .._background import in_background
from .._errors import StreamtmError, log, reason
from .._ffmpeg.libav import Connection
from .._options.stages import WriteOptions
from .destinations import DATAGRAM_BYTES, Destination
from .playlist import PLAYLIST_URL, PlaylistFiles
from .tracks.carriers import is_adts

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
        may_reconnect = options.reconnect and is_url(destination.url)
        self._ahead: deque[_SentPacket] = deque(maxlen=_MAX_PACKETS_AHEAD if may_reconnect else 0)
        self._playlist: PlaylistFiles | None = None
        self._filters: dict[int, av.BitStreamFilterContext] = {}  # by the model's track index
        if destination.muxer == "hls":
            self._begin_playlist()
        else:
            self._make_first_connection()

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
            self._store_playlist()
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

    def _begin(self, connection: Connection) -> None:
        self._connection = connection
        output = av.open(
            connection,
            "w",
            self._destination.muxer,
            container_options=dict(self._model.container_options),
            metadata_errors="surrogateescape",
            buffer_size=_BLOCK_BYTES,
        )
        self._copy_tracks_to(output)
        output.start_encoding()
        self._output = output

    def _begin_playlist(self) -> None:
        self._playlist = PlaylistFiles(Path(self._destination.url), self._destination.is_growing)
        video = self._model.streams.video[0]
        is_hevc = video.codec_context.codec.canonical_name == "hevc"  # Apple plays this only from fragmented MP4.
        output = av.open(
            PLAYLIST_URL,
            "w",
            "hls",
            container_options={**self._model.container_options, **self._playlist.muxer_settings(is_hevc)},
            metadata_errors="surrogateescape",
            io_open=self._playlist.open,
        )
        self._copy_tracks_to(output)
        if is_hevc:
            self._copies[video.index].codec_context.codec_tag = "hvc1"
            for track in filter(is_adts, self._tracks):  # The playlist's muxer would not do this for MP4 by itself.
                self._filters[track.index] = av.BitStreamFilterContext("aac_adtstoasc", track)
        output.start_encoding()
        self._output = output

    def _store_playlist(self) -> None:
        if self._playlist:
            self._playlist.store()

    def _copy_tracks_to(self, output: OutputContainer) -> None:
        output.metadata.update(self._model.metadata)
        self._copies = {track.index: output.add_stream_from_template(track, opaque=True) for track in self._tracks}
        for track in self._tracks:
            copy = self._copies[track.index]
            copy.metadata.update(track.metadata)
            copy.disposition = track.disposition

    def _resume(self, index: int, key_frame: av.Packet) -> None:
        self._begin(self._attempt.result())
        log.info(f"{self._name} is back")
        self._send(index, key_frame)
        for sent in self._ahead:
            self._send(sent.track_index, sent.packet)

    def _send(self, index: int, packet: av.Packet) -> None:
        if self._output and (copy := self._copies.get(index)):
            time_base = packet.time_base  # A filter empties the packet, and gives new ones without this.
            packets = self._filters[index].filter(packet) if index in self._filters else [packet]
            for each in packets:
                each.stream = copy
                each.time_base = time_base
                self._output.mux(each)
            self._store_playlist()

    def _hang_up(self) -> None:
        output = self._output
        self._output = None
        with suppress(av.FFmpegError, OSError):
            if output:
                output.close()
                self._store_playlist()
        if self._connection:
            self._connection.close()

    def _lose(self, error: Exception) -> None:
        self._hang_up()
        if self._playlist or not isinstance(error, OSError | EOFError):
            raise error
        event = f"{self._name} stopped receiving ({reason(error)})"
        if not self._options.reconnect:
            raise StreamtmError(f"{event}; give --reconnect to go on when it comes back") from None
        log.warning(f"{event}; trying again until it is back")
        self._attempt = self._connect(keeps_trying=True)


def _seconds(packet: av.Packet) -> Fraction:
    return (packet.dts or 0) * packet.time_base
