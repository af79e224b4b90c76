"""Opens a video file with FFmpeg, and finds its main video."""

from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags
from av.container import InputContainer
from av.stream import Disposition

from ..._errors import StreamtmError, reason
from ..._file_objects import File, StoredInput
from ..._options.structured import Tracks
from ..limits import check_size
from .choosing import chosen

_TEXT_ART_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # With these, FFmpeg would draw a text file.
PROBING = {"max_pixels": str(8192 * 8192)}  # No larger frame is decoded before its size has been checked.
# Without these, FFmpeg would look on to the file's end, and describe each track as it found it last.
_PROBE_ONLY_NEARBY = {"analyzeduration": "300000", "fpsprobesize": "3", "skip_estimate_duration_from_pts": "1"}
_SLACK_SECONDS = 0.15  # An undamaged file may end this long before its stated length.
_SLACK_FRAMES = 2.5


class NoVideoError(StreamtmError):
    pass


def open_container(
    path: File, first_byte: int | None = None, recording: tuple[int, int] | None = None
) -> InputContainer:
    """Opens a local file. `recording` gives the start and stop of the bytes to read; a stop of 0 is the end.

    `file:` keeps a colon in the name from naming a protocol; the whitelist keeps a playlist off the network.
    A caller's own data can lead to no file at all.
    """
    origin, options = _origin_of(path, recording)
    format_name = "mpegts" if recording else None
    options |= PROBING
    if first_byte is not None:
        options |= {"skip_initial_bytes": str(first_byte), **_PROBE_ONLY_NEARBY}
    not_video = f"{path} is not a video or picture that can be read"
    try:
        container = av.open(origin, "r", format_name, options, metadata_errors="surrogateescape")
    except av.FFmpegError as error:
        raise StreamtmError(f"{not_video} ({reason(error)}); check that it is complete and plays elsewhere") from None
    if container.format.name in _TEXT_ART_FORMATS:
        container.close()
        raise StreamtmError(f"{not_video} (it is text); give a video, an image or an image sequence")
    return container


def _origin_of(path: File, recording: tuple[int, int] | None) -> tuple[Any, dict[str, str]]:
    """Returns what FFmpeg is to open, and the options that keep it from opening anything that it should not."""
    if isinstance(path, StoredInput):
        return path.open("rb", *(recording or ())), {"protocol_whitelist": "none"}
    url = f"file:{path.absolute()}"
    if recording:
        start, stop = recording
        return f"subfile,,start,{start},end,{stop},,:{url}", {
            "protocol_whitelist": "subfile,file",
            "pattern_type": "none",
        }
    return url, {"protocol_whitelist": "file,crypto", "pattern_type": "none"}


def is_cover_art(stream: av.stream.Stream) -> bool:
    return bool(stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails))


def best_video(videos: list[av.VideoStream]) -> av.VideoStream:
    """Chooses as a player does: a moving picture that is no layer of another, the default one, then the largest."""

    def rank(stream: av.VideoStream) -> tuple[bool, bool, bool, bool, int]:
        pixels = stream.width * stream.height if stream.codec_context else 0
        is_whole = not stream.disposition & Disposition.dependent
        may_decode = pixels > 0 or not stream.codec_context
        is_moving = stream.frames != 1
        is_default = bool(stream.disposition & Disposition.default)
        return is_whole, may_decode, is_moving, is_default, pixels

    return max(videos, key=rank)


def main_video(container: InputContainer, name: str, track: Tracks | None = None) -> av.VideoStream:
    videos = [stream for stream in container.streams.video if not is_cover_art(stream)]
    if not videos:
        holds = "only audio" if container.streams.audio else "no video"
        raise NoVideoError(f"{name} holds {holds}; give a file with a video track")
    if track:
        wanted = {stream.index for stream in chosen(videos, track, "--video-track")}
        videos = [stream for stream in videos if stream.index in wanted]
    video = best_video(videos)
    if video.disposition & Disposition.dependent and container.format.name.startswith("mov"):
        raise StreamtmError(f"{name} is a picture stored in tiles, which cannot be read; export it as PNG or EXR")
    if video.codec_context:
        check_size(video.width, video.height, name)
    return video


def missing_at_end(video: av.VideoStream, rate: Fraction, packets_read: int | None, seconds_left: float) -> int:
    """Counts the frames by which a file fell short of its index or length. `packets_read` is None after a seek."""
    format_name = video.container.format.name
    if format_name.startswith("mov") and packets_read is not None and (listed := len(video.index_entries)):
        return max(listed - packets_read, 0)
    if not format_name.startswith(("mov", "matroska", "avi")):
        return 0  # In other formats the length is only an estimate.
    slack_seconds = max(_SLACK_SECONDS, _SLACK_FRAMES / rate)
    return round(seconds_left * rate) if seconds_left > slack_seconds else 0


def video_decoder(video: av.VideoStream, threads: int | None, is_live: bool = False) -> av.VideoCodecContext:
    # FFmpeg knows no codec for Dolby Vision's `dav1` tag. If this is something else, no frame will decode.
    decoder = video.codec_context or av.CodecContext.create("libdav1d", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    if decoder.is_open:  # It has been flushed, and is used again for the next of several joined recordings.
        return decoder
    if is_live and decoder.name == "libdav1d":
        decoder.flags |= Flags.low_delay
    decoder.flags |= Flags.unaligned  # Without this, the bitstream's crop at the left would be rounded down.
    # Threads that work on different frames hold that many frames back.
    decoder.thread_type = "SLICE" if is_live else "AUTO"  # type: ignore[assignment]
    decoder.thread_count = threads or 0
    return decoder
