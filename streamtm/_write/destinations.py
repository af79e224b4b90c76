"""Outputs that are watched while they are written: a receiver on the network, or an HLS playlist."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlsplit

from .._addresses import for_ffmpeg, is_url, scheme_of, shown
from .._errors import OptionError
from .._options.stages import WriteOptions
from .formats import VideoFormat, choose_format

_SCHEMES = ("udp", "tcp", "rtmp")
_KEY_FRAMES = {"g": "60"}  # A viewer can join, and a segment can begin, only at a key frame.
_SEGMENT_SECONDS = 2
DATAGRAM_BYTES = 7 * 188  # Seven transport packets fit an Ethernet frame.


@dataclass(frozen=True)
class Destination:
    url: str
    muxer: str
    settings: dict[str, str]

    @classmethod
    def receiver(cls, url: str, output_format: VideoFormat, options: WriteOptions) -> "Destination":
        settings = {"rw_timeout": str(round(options.timeout * 1e6)), "tcp_nodelay": "1"}
        if scheme_of(url) == "udp":
            settings = {"pkt_size": str(DATAGRAM_BYTES)}
        return cls(for_ffmpeg(url), output_format.container.muxer, settings)

    @classmethod
    def playlist(cls, path: Path, is_growing: bool) -> "Destination":
        folder = path.absolute().parent
        settings = {
            "hls_time": str(_SEGMENT_SECONDS),
            "hls_playlist_type": "event" if is_growing else "vod",
            "hls_flags": "temp_file",
            "hls_segment_filename": str(folder / _segment_prefix(path)).replace("%", "%%") + "%05d.ts",
        }
        return cls(str(folder / path.name), "hls", settings)


def is_playlist(name: str) -> bool:
    return not is_url(name) and Path(name).suffix.lower() == ".m3u8"


def segments_of(playlist: Path) -> list[Path]:
    """Lists the files of a playlist's segments that exist already."""
    pattern = re.compile(re.escape(_segment_prefix(playlist)) + r"\d{5,}\.ts")
    return sorted(path for path in playlist.parent.glob("*.ts") if pattern.fullmatch(path.name))


def _segment_prefix(playlist: Path) -> str:
    """Returns the playlist's name without the signs that mean something in a URL, as which a player reads it."""
    return re.sub(r"[\s%#?:]", lambda mark: f"_{ord(mark[0]):02x}", playlist.stem) + "-"


def format_to_send(name: str, options: WriteOptions) -> VideoFormat:
    if scheme := scheme_of(name):
        _check_url(name)
    subject = f"{scheme}://" if scheme else "a playlist"
    if options.max_bytes:
        raise OptionError(f"--max-bytes does not apply to {subject}; use --bitrate")
    if options.format and not _can_carry(scheme, options.format):
        raise OptionError(f"{subject} cannot carry --format {options.format}; drop it")
    if scheme != "tcp" and options.codec not in (None, "h264", "hevc"):
        raise OptionError(f"{subject} cannot carry {options.codec}; use --codec h264 or hevc")
    output_format = choose_format("-", options)
    assert isinstance(output_format, VideoFormat)
    container = output_format.container
    if scheme in (None, "rtmp"):  # Every server and browser takes AAC.
        container = replace(container, name="HLS", audio=frozenset({"aac"}), subtitles=frozenset())
    if scheme == "rtmp":
        settings = {**container.options, "flvflags": "no_duration_filesize"}
        container = replace(container, name="RTMP", muxer="flv", options=settings)
    key_frames = _KEY_FRAMES if output_format.codec.crf else {}
    return replace(output_format, container=container, settings={**key_frames, **output_format.settings})


def _can_carry(scheme: str | None, format_name: str) -> bool:
    if scheme == "tcp":
        return format_name != "y4m"
    return format_name == "ts" and scheme != "rtmp"


def _check_url(url: str) -> None:
    if (scheme := scheme_of(url)) not in _SCHEMES:
        raise OptionError(
            f"{scheme}:// cannot be written to; use udp://, tcp://, rtmp:// or an .m3u8 file, "
            "or give - and pipe standard output to a program that sends it"
        )
    try:
        parts = urlsplit(url)
        is_whole = bool((parts.port or scheme == "rtmp") and parts.hostname)
    except ValueError:
        is_whole = False
    if not is_whole:
        example = "rtmp://HOST/APP/KEY" if scheme == "rtmp" else f"{scheme}://HOST:PORT"
        raise OptionError(f"{shown(url)} is not a whole address; write it as {example}")
    if re.search(r"(^|&)listen(=[^0]|&|$)", parts.query):
        raise OptionError("the output cannot listen; have the receiver listen, and drop ?listen")
