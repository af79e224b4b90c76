"""Tells videos from photos by their endings, and picks the ending of an output that the user did not name."""

from pathlib import Path

from .._options.options import Options
from .._read.pictures.stills import SUFFIXES
from .._write.containers import CONTAINERS
from .._write.formats import IMAGE_ENCODERS, endings_for
from .._write.tracks.selection import holds_audio_codec

PHOTO_ENDINGS = {suffix[1:] for suffix in SUFFIXES}
CAMERA_ENDINGS = {"heic", "heif", "hif", "avif", "jxl", "jpg", "jpeg"}  # These become JPEG.


def ending_of(path: Path) -> str:
    """Returns a file's ending in lower case, without the dot."""
    return path.suffix.lower()[1:]


def ending_for(path: Path, options: Options) -> str:
    """Returns the output's ending, with its dot. It is the input's own if that can be written with these options."""
    own = "mp4" if ending_of(path) == "m4v" else ending_of(path)
    asks_for_video = options.format or options.codec or options.encoder
    if own in PHOTO_ENDINGS and not asks_for_video:
        chosen = _picture_ending(own, options)
    else:
        chosen = options.format or _video_ending(own, options)
    return path.suffix if chosen == own else f".{chosen}"


def _picture_ending(own: str, options: Options) -> str:
    if own in CAMERA_ENDINGS and options.bit_depth == 10:
        return "png"  # JPEG has only 8 bits.
    if own in IMAGE_ENCODERS:
        return own
    return "jpg" if own in CAMERA_ENDINGS else "png"


def _video_ending(own: str, options: Options) -> str:
    output = options.output
    possible = [ending for ending in endings_for(output) if holds_audio_codec(CONTAINERS[ending], output)]
    is_deep_webm = own == "webm" and options.bit_depth == 10  # Its usual codec, VP9, is written only with 8 bits.
    if own in possible and not is_deep_webm:
        return own
    return possible[0] if possible else "mkv"
