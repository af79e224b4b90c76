"""Counts the tracks that began after a file was opened. PyAV neither lists them nor gives their packets."""

import io
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Stream

_FORMATS_WITH_LATE_TRACKS = ("mpegts", "mpeg", "hls", "flv", "live_flv")
_MAX_LATE_TRACKS = 100


def count_unlisted_tracks(container: InputContainer) -> int:
    """Asks for streams by rising indices, until PyAV says that there is no such stream."""
    if container.format.name not in _FORMATS_WITH_LATE_TRACKS:
        return 0
    listed = len(container.streams)
    with av.open(io.BytesIO(), "w", "null") as scratch:
        for index in range(listed + _MAX_LATE_TRACKS):
            stand_in = scratch.add_data_stream()  # Only its index matters.
            if index >= listed and not _has_index_of(container, stand_in):
                return index - listed
    return _MAX_LATE_TRACKS


def _has_index_of(container: InputContainer, stand_in: Stream) -> bool:
    try:
        with suppress(IndexError, av.FFmpegError):
            next(container.demux(stand_in), None)
    except ValueError:
        return False
    return True
