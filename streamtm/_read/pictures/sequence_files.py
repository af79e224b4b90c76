"""Finds the numbered files of an image sequence."""

import glob
import re
from pathlib import Path

from ..._errors import StreamtmError, log
from ..._numbering import Numbering
from ..video.endings import VIDEO_ENDINGS
from .stills import SUFFIXES

# The number is the last one in the name. A hyphen is its sign only at the start, or after a dot or an underscore.
_NUMBERED_NAME = re.compile(r"(?P<before>.*?)(?P<number>(?:(?<![^._])-)?[0-9]+)(?P<after>[^0-9]*)")
_CAMERA_SUFFIXES = (".jpg", ".jpeg", ".heic", ".heif", ".hif")


def find_frames(path: Path) -> dict[int, Path]:
    """Returns the pictures that a folder, a pattern or a glob stands for, by their numbers."""
    if path.is_dir():
        frames = _frames_among(list(path.iterdir()), path)
        if not frames:
            raise StreamtmError(f"the folder {path} holds no pictures; name a video in it, or use streamtm batch")
        return frames
    if numbering := Numbering.parse(path):
        return numbering.existing()
    return _frames_among(list(map(Path, glob.glob(str(path)))), path)  # noqa: PTH207 (the pattern may be absolute)


def _frames_among(paths: list[Path], given: Path) -> dict[int, Path]:
    """Picks out the sequence. Hidden files, such as macOS's `._` twins, are skipped, and videos are named."""
    visible = sorted(path for path in paths if not path.name.startswith("."))
    pictures = [path for path in visible if path.suffix.lower() in SUFFIXES]
    videos = [path for path in visible if path.suffix.lower()[1:] in VIDEO_ENDINGS]
    if not (pictures and videos):
        return _numbered(pictures, given)
    named = videos[0].name if len(videos) == 1 else f"{videos[0].name} and {len(videos) - 1} more"
    if _is_camera_roll(pictures, videos):
        raise StreamtmError(
            f"{given} holds videos ({named}) as well as photos, so it is not taken as an image sequence; "
            "use streamtm batch to convert each file, or pick the pictures with a pattern like IMG_####.JPG"
        )
    frames = _numbered(pictures, given)
    log.warning(f"only the pictures in {given} are read, and not its videos ({named}); streamtm batch converts those")
    return frames


def _is_camera_roll(pictures: list[Path], videos: list[Path]) -> bool:
    """Tells separate photos and clips from the frames of a shot that has a video, such as a preview, beside it."""
    picture_prefixes = _prefixes(pictures)
    if len(pictures) == 1 or not picture_prefixes:
        return True
    video_prefixes = _prefixes(videos)
    has_photos = any(path.suffix.lower() in _CAMERA_SUFFIXES for path in pictures)
    is_one_series = any(picture_prefixes & video_prefixes)  # A name that is only a number has no prefix to share.
    return is_one_series or (has_photos and bool(video_prefixes))


def _prefixes(paths: list[Path]) -> set[str]:
    """Returns what comes before the number, in those names that have one."""
    return {match["before"] for path in paths if (match := _NUMBERED_NAME.fullmatch(path.stem))}


def _numbered(pictures: list[Path], given: Path) -> dict[int, Path]:
    """Numbers the pictures by their names. Unnumbered ones are skipped if they lie beside a numbered run."""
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
            f"{given} holds several sequences ({first}, {second}); pick one with a pattern like shot.####.exr, "
            "or use streamtm batch to convert each file"
        )
    return first_run
