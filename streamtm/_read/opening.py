"""Finds out what kind of input a name stands for, and opens it."""

from pathlib import Path

from .._errors import StreamtmError, reason
from .._options.options import Options
from .pictures.sequence import SequenceSource, find_frames
from .pictures.stills import is_still
from .source import Source
from .video.reader import VideoSource
from .video.streams import Stream, is_url


def open_source(name: str, options: Options, stream_format: str | None = None) -> Source:
    """A file of exactly this name always wins over a pattern."""
    path = Path(name)
    try:
        if name == "-" or is_url(name) or path.is_fifo():
            return VideoSource(Stream(name, options, stream_format), options)
        if path.is_dir() or not path.exists():
            if frames := find_frames(path):
                return SequenceSource(frames, name, options)
            raise StreamtmError(f"{name} does not exist, and matches no pictures; check the name and the folder")
        if path.is_file() and not path.stat().st_size:
            raise StreamtmError(f"{name} is empty; copy or download it again")
        if path.is_file() and is_still(path):
            return SequenceSource({1: path}, name, options)
    except OSError as error:
        raise StreamtmError(f"{name} cannot be read ({reason(error)}); check its name and permissions") from None
    return VideoSource(path, options)
