"""Finds out what kind of input a name stands for, and opens it."""

from pathlib import Path

from .._errors import StreamtmError, reason
from .._options.options import Options
from .containers import open_container
from .sequence import SequenceSource, find_frames
from .source import Source
from .stills import is_still
from .video import VideoSource


def open_source(name: str, options: Options) -> Source:
    """A file of exactly this name always wins over a pattern."""
    path = Path(name)
    try:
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
    source = VideoSource(lambda: open_container(path), name, options, can_seek=path.is_file())
    source.files = (path,)
    return source
