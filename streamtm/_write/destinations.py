"""Outputs that are watched while they are written: a receiver on the network, or an HLS playlist."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlsplit

from .._addresses import for_ffmpeg, is_url, scheme_of, shown
from .._errors import OptionError
from .._options.stages import WriteOptions
from .formats import CODECS, VideoFormat, choose_format, codec_asked

_SCHEMES = ("udp", "tcp", "rtmp")
_STREAMED_CODECS = ("h264", "hevc")
DATAGRAM_BYTES = 7 * 188  # Seven transport packets fit an Ethernet frame.


@dataclass(frozen=True)
class Destination:
    """For a playlist, `url` is its path, and there are no settings."""

    url: str
    muxer: str
    settings: dict[str, str]
    is_growing: bool = False  # True for a playlist that is played while it is written.

    @classmethod
    def receiver(cls, url: str, output_format: VideoFormat, options: WriteOptions) -> "Destination":
        settings = {"rw_timeout": str(round(options.timeout * 1e6)), "tcp_nodelay": "1"}
        if scheme_of(url) == "udp":
            settings = {"pkt_size": str(DATAGRAM_BYTES)}
        return cls(for_ffmpeg(url), output_format.container.muxer, settings)

    @classmethod
    def playlist(cls, path: Path, is_growing: bool) -> "Destination":
        return cls(str(path.absolute()), "hls", {}, is_growing)


def is_playlist(name: str) -> bool:
    return not is_url(name) and Path(name).suffix.lower() == ".m3u8"


def format_to_send(name: str, options: WriteOptions) -> VideoFormat:
    if scheme := scheme_of(name):
        _check_url(name)
    subject = f"{scheme}://" if scheme else "a playlist"
    if options.max_bytes:
        raise OptionError(f"--max-bytes does not apply to {subject}; use --bitrate")
    if options.format and not _can_carry(scheme, options.format):
        raise OptionError(f"{subject} cannot carry --format {options.format}; drop it")
    _check_codec(scheme, subject, options)
    output_format = choose_format("-", options)
    assert isinstance(output_format, VideoFormat)
    container = output_format.container
    if scheme in (None, "rtmp"):  # Every server and browser takes AAC.
        container = replace(container, name="HLS", audio=frozenset({"aac"}), subtitles=frozenset())
    if scheme == "rtmp":
        settings = {**container.options, "flvflags": "no_duration_filesize"}
        container = replace(container, name="RTMP", muxer="flv", options=settings)
    has_groups = output_format.encoder.rate is not None  # In ProRes and FFV1, a viewer can join anywhere.
    output_format = replace(output_format, container=container, has_timed_key_frames=has_groups)
    return output_format.for_a_service(options) if scheme in (None, "rtmp") else output_format


def _check_codec(scheme: str | None, subject: str, options: WriteOptions) -> None:
    codec_name = codec_asked(options)
    takes_more = scheme == "tcp" or (scheme == "udp" and options.encoder and codec_name not in CODECS)
    if codec_name and codec_name not in _STREAMED_CODECS and not takes_more:
        remedy = "use --codec h264 or hevc in place of --encoder" if options.encoder else "use --codec h264 or hevc"
        raise OptionError(f"{subject} cannot carry {codec_name}; {remedy}")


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
