"""Makes file names from other file names, so that they are free and are not too long for the file system."""

import hashlib
import os
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

_USUAL_MAX_LENGTH = 255


class PlainName(str):
    """An output's name that was made from an input's. It is never a pattern, even if it holds `%04d` or `####`."""


def real_path(path: Path) -> Path:
    """Returns where a path leads through its symbolic links. Unlike `Path.resolve`, it does not raise at a loop."""
    return Path(os.path.realpath(path))


def short_digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:8]


def name_that_fits(folder: Path, stem: str, ending: str) -> Path:
    """Returns `stem + ending` in the folder. A stem that is too long is cut, and a digest keeps it unlike others."""
    max_length = _max_length(folder)
    if _length(stem + ending) <= max_length:
        return folder / (stem + ending)
    ending = f"~{short_digest(stem)}{ending}"
    while stem and _length(stem + ending) > max_length:
        stem = stem[:-1]
    return folder / (stem + ending)


def free_name(path: Path, label: str) -> Path:
    """Returns NAME-label.EXT beside the path, or NAME-label-2.EXT and so on if that is taken."""
    numbers = count(2)
    candidate = name_that_fits(path.parent, path.stem, f"-{label}{path.suffix}")
    while os.path.lexists(candidate):
        candidate = name_that_fits(path.parent, path.stem, f"-{label}-{next(numbers)}{path.suffix}")
    return candidate


def _length(name: str) -> int:
    """Windows counts a name in UTF-16 units, and other systems count it in bytes."""
    if sys.platform == "win32":
        return len(name.encode("utf-16-le", "surrogatepass")) // 2
    return len(os.fsencode(name))


def _max_length(folder: Path) -> int:
    if sys.platform != "win32":
        with suppress(OSError):  # The folder may not have been made yet.
            stated = os.pathconf(folder, "PC_NAME_MAX")  # An encrypted folder may allow only 143.
            if 0 < stated < _USUAL_MAX_LENGTH:
                return stated
    return _USUAL_MAX_LENGTH
