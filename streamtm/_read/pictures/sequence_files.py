"""Finds the numbered files of an image sequence."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from ..._errors import StreamtmError
from ..._numbering import Numbering
from .stills import SUFFIXES

# The number is the last one in the name. A hyphen is its sign only at the start, or after a dot or an underscore.
_NUMBERED_NAME = re.compile(r"(?P<before>.*?)(?P<number>(?:(?<![^._])-)?[0-9]+)(?P<after>[^0-9]*)")


def find_frames(path: Path) -> dict[int, Path]:
    """Returns the pictures that a folder, a pattern or a glob stands for, by their numbers."""
    if path.is_dir():
        frames = _numbered(path.iterdir(), path)
        if not frames:
            raise StreamtmError(f"the folder {path} holds no pictures; name a video in it, or use streamtm batch")
        return frames
    if numbering := Numbering.parse(path):
        return numbering.existing()
    return _numbered(map(Path, glob.glob(str(path))), path)  # noqa: PTH207 (the pattern may be absolute)


def _numbered(paths: Iterable[Path], given: Path) -> dict[int, Path]:
    """Numbers the pictures. It skips hidden files, such as macOS's `._` twins, and unnumbered ones beside a run."""
    pictures = sorted(path for path in paths if path.suffix.lower() in SUFFIXES and not path.name.startswith("."))
    runs: dict[tuple[str, ...], dict[int, Path]] = {}
    for path in pictures:
        if match := _NUMBERED_NAME.fullmatch(path.stem):
            run = runs.setdefault((str(path.parent), match["before"], match["after"], path.suffix.lower()), {})
            number = int(match["number"])
            if number in run:
                raise StreamtmError(f"{path} and {run[number].name} have the same number; remove or rename one")
            run[number] = path
    if not runs:
        return dict(enumerate(pictures, start=1))
    first_run, *other_runs = runs.values()
    if other_runs:
        first, second = (min(run.values()).name for run in (first_run, other_runs[0]))
        raise StreamtmError(
            f"{given} holds several sequences ({first}, {second}); pick one with a pattern like shot.####.exr"
        )
    return first_run
