"""Stores the files of an HLS playlist. FFmpeg makes them in memory, since it would not report a failed write."""

import io
import re
import secrets
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .video.key_frames import KEY_FRAME_SECONDS

# FFmpeg is given these names in place of the real ones. It renames no file whose protocol it does not know.
PLAYLIST_URL = "memory:/playlist.m3u8"
_PLACEHOLDER = "segment-"
_SEGMENT_ENDINGS = r"(\d{5,}\.(ts|m4s)|init\.mp4)"
_TARGET_DURATION = re.compile(r"(?<=^#EXT-X-TARGETDURATION:)\d+", re.MULTILINE)
_END = "#EXT-X-ENDLIST\n"
_MAX_STEM_BYTES = 230  # A segment's whole name must fit in 255 bytes.
_RENAME_TRIES = 20
_RETRY_SECONDS = 0.05


def segments_of(playlist: Path) -> list[Path]:
    """Lists the files of a playlist's segments that exist already."""
    pattern = re.compile(re.escape(_segment_prefix(playlist)) + _SEGMENT_ENDINGS)
    return sorted(path for path in playlist.parent.glob("*-*.*") if pattern.fullmatch(path.name))


def _segment_prefix(playlist: Path) -> str:
    """A player reads a segment's name as a URL in UTF-8, so the signs that would mislead it are spelt in hex."""
    stem = re.sub(r'[\s%#?:"\\\x00-\x1f\ud800-\udfff]', lambda sign: f"_{ord(sign[0]):02x}", playlist.stem)
    encoded = stem.encode()
    if len(encoded) > _MAX_STEM_BYTES:  # A checksum keeps apart two long names that begin alike.
        stem = f"{encoded[:_MAX_STEM_BYTES].decode(errors='ignore')}_{zlib.crc32(encoded):08x}"
    return f"{stem}-"


class _MemoryFile(io.BytesIO):
    """Hands its contents on when it is closed."""

    def __init__(self, on_close: Callable[[bytes], None]) -> None:
        super().__init__()
        self._on_close = on_close

    def close(self) -> None:
        if not self.closed:
            self._on_close(self.getvalue())
        super().close()


class PlaylistFiles:
    """The muxer opens its files through `open`. After each call to the muxer, call `store`."""

    def __init__(self, path: Path, is_growing: bool) -> None:
        self._path = path
        self._is_growing = is_growing
        self._prefix = _segment_prefix(path)
        self._finished: list[tuple[str, bytes]] = []  # the names and contents of files that are not stored yet
        self._target_seconds = 0
        self._stored_text = ""
        self._has_failed = False

    def muxer_settings(self, is_fragmented_mp4: bool) -> dict[str, str]:
        settings = {
            "hls_time": str(KEY_FRAME_SECONDS / 2),  # This is short enough that no key frame is passed over.
            "hls_playlist_type": "event" if self._is_growing else "vod",
            "hls_segment_filename": f"memory:/{_PLACEHOLDER}%05d.{'m4s' if is_fragmented_mp4 else 'ts'}",
        }
        if is_fragmented_mp4:
            settings |= {"hls_segment_type": "fmp4", "hls_fmp4_init_filename": f"{_PLACEHOLDER}init.mp4"}
        return settings

    def open(self, url: str, flags: int, settings: dict[str, str]) -> io.BytesIO:
        name = url.rpartition("/")[2]
        return _MemoryFile(lambda contents: self._finished.append((name, contents)))

    def store(self) -> None:
        """Writes the files that the muxer has finished. Raises OSError, and then stores nothing more."""
        while self._finished and not self._has_failed:
            name, contents = self._finished.pop(0)
            try:
                if name.startswith(_PLACEHOLDER):
                    _write_whole(self._path.with_name(name.replace(_PLACEHOLDER, self._prefix)), contents)
                else:
                    self._store_playlist(contents.decode())
            except OSError:
                self._has_failed = True
                self._end_stored_playlist()
                raise

    def _store_playlist(self, text: str) -> None:
        # RFC 8216 (6.2.1) lets no reload change the target duration, but FFmpeg would follow the longest segment.
        if not self._target_seconds:
            self._target_seconds = max(KEY_FRAME_SECONDS, *map(int, _TARGET_DURATION.findall(text)))
        text = _TARGET_DURATION.sub(str(self._target_seconds), text).replace(_PLACEHOLDER, self._prefix)
        _write_whole(self._path, text.encode())
        self._stored_text = text

    def _end_stored_playlist(self) -> None:
        """Tells players that no more will come, if there is room to."""
        if self._stored_text:
            with suppress(OSError):
                _write_whole(self._path, (self._stored_text + _END).encode())


def _write_whole(path: Path, contents: bytes) -> None:
    """Writes under another name and then renames, so that a player never reads half a file."""
    temporary = path.with_name(f".streamtm-{secrets.token_hex(6)}.tmp")
    try:
        temporary.write_bytes(contents)
        for tries_left in reversed(range(_RENAME_TRIES)):
            try:
                temporary.replace(path)
                return
            except PermissionError:  # Windows cannot replace a file while a web server is reading it.
                if not tries_left:
                    raise
                time.sleep(_RETRY_SECONDS)
    finally:
        temporary.unlink(missing_ok=True)
