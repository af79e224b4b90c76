"""What a batch will do with a tree of files, and its journal of what is done."""

import json
import os
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from ..._errors import StreamtmError, reason
from ..._options.options import Options
from ..._read.pictures.stills import SUFFIXES
from ..._write.formats import CONTAINERS, IMAGE_ENCODERS

JOURNAL_NAME, VERSION = ".streamtm-batch.jsonl", 1
_VIDEO_ENDINGS = {"mp4", "m4v", "mov", "mkv", "webm", "ts", "mts", "m2ts", "mxf", "avi", "hevc", "h265", "3gp"}
_CAMERA_ENDINGS = {"heic", "heif", "hif", "avif", "jxl"}
PHOTO_ENDINGS = {suffix[1:] for suffix in SUFFIXES} | _CAMERA_ENDINGS


def stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


class Journal:
    """A line of JSON for each finished file. It is only ever added to, so a crash can cost one line at most."""

    def __init__(self, folder: Path) -> None:
        self._path, self.entries = folder / JOURNAL_NAME, dict[str, dict[str, Any]]()
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                entry = json.loads(line)
                if entry["format_version"] > VERSION:
                    raise StreamtmError(f"{self._path} was written by a newer streamtm; upgrade, or use another folder")
                if {"output", "input_stamp", "output_bytes", "settings"} <= entry.keys() and isinstance(
                    entry["output"], str
                ):
                    self.entries[entry["input"]] = entry
            except (ValueError, KeyError, TypeError):
                continue

    def add(self, video: "Video", settings: dict[str, str]) -> None:
        entry = {
            "format_version": VERSION,
            "input": video.name,
            "output": video.output_name,
            "input_stamp": video.stamp,
            "output_bytes": video.target.stat().st_size,
            "settings": settings,
        }
        with self._path.open("a") as stream:
            stream.write(f"\n{json.dumps(entry)}")  # a line cut short by a crash does not spoil the next

    def has_finished(self, video: "Video", settings: dict[str, str]) -> bool:
        entry = self.entries.get(video.name)
        if not entry or not video.target.is_file():
            return False
        now = video.output_name, video.stamp, video.target.stat().st_size, settings
        return now == (entry["output"], entry["input_stamp"], entry["output_bytes"], entry["settings"])


@dataclass(frozen=True)
class Video:
    name: str  # within the tree, as the output's is
    output_name: str
    source: Path
    target: Path
    stamp: list[int]


@dataclass
class Library:
    videos: list[Video] = field(default_factory=list)
    other_files: int = 0
    unreadable: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # folders, and links that may have been to one, with why


def survey(source: Path, target: Path, journal: Journal, options: Options) -> Library:
    library, found = Library(), dict[Path, list[int]]()

    def cannot_read(error: OSError) -> None:
        library.unreadable[str(Path(error.filename).relative_to(source))] = f"{reason(error)}; check its permissions"

    def is_skipped(path: Path) -> bool:
        try:
            why = _why_skipped(path, source, target)
        except OSError as error:
            cannot_read(error)
            return True
        if why:
            library.skipped[path.relative_to(source).as_posix()] = why
        return bool(why)

    for folder, subfolders, names in os.walk(source, onerror=cannot_read):
        subfolders[:] = [name for name in sorted(subfolders) if not is_skipped(Path(folder, name))]
        for path in (Path(folder, name) for name in sorted(names)):
            try:
                if path.suffix.lower()[1:] in _VIDEO_ENDINGS and not path.name.startswith("._") and path.is_file():
                    found[path.relative_to(source)] = stamp(path)
                elif path.exists() or not is_skipped(path):
                    library.other_files += 1
            except OSError as error:
                cannot_read(error)
    outputs = _output_names(list(found), journal, options)
    for path, its_stamp in found.items():
        library.videos.append(
            Video(path.as_posix(), outputs[path].as_posix(), source / path, target / outputs[path], its_stamp)
        )
    return library


def _why_skipped(path: Path, source: Path, target: Path) -> str | None:
    """Links to folders are not followed: they may lead anywhere, and to the same videos twice."""
    if not path.exists():
        return "it is a link that leads nowhere, or round in a loop; mend it, or mount its disk"
    place = path.resolve()
    if place == target.resolve():
        return "it is the output folder"
    if not path.is_symlink():
        return None
    if path.parent.resolve().is_relative_to(place):
        return f"it is a link back to {place}, which would be a loop"
    if place.is_relative_to(source.resolve()):
        return f"it is a link to {place.relative_to(source.resolve())}, which is in this tree already"
    return f"it is a link to the folder {place}; run a batch on that too"


def ending_for(path: Path, options: Options) -> str:
    """The input's own, if it can be written with these options. A still becomes a picture, unless a video is asked."""
    own = "mp4" if path.suffix.lower() == ".m4v" else path.suffix.lower()[1:]
    if own in PHOTO_ENDINGS and not (options.format or options.codec or options.encoder):
        wanted = own if own in IMAGE_ENCODERS else "jpg" if own in _CAMERA_ENDINGS else "png"
        wanted = "png" if wanted in ("jpg", "jpeg") and options.bit_depth == 10 else wanted
    else:
        fitting = [name for name, container in CONTAINERS.items() if options.codec in (None, *container.codecs)]
        wanted = options.format or (
            own if own in fitting and not (own == "webm" and options.bit_depth == 10) else fitting[0]
        )
    return path.suffix if wanted == own else f".{wanted}"


def _output_names(paths: list[Path], journal: Journal, options: Options) -> dict[Path, Path]:
    """No two are alike, even on a disk that ignores case; and a name once given stays with its input."""
    owners = {entry["output"].casefold(): name for name, entry in journal.entries.items()}
    outputs = {}
    for path in sorted(paths, key=lambda path: ending_for(path, options) != path.suffix):
        ending = ending_for(path, options)
        stems = (path.stem, path.name)[: 1 if ending == path.suffix else 2]
        for attempt in count():
            stem = stems[attempt] if attempt < len(stems) else f"{stems[-1]}-{attempt - len(stems) + 2}"
            outputs[path] = path.with_name(stem + ending)
            if owners.setdefault(outputs[path].as_posix().casefold(), path.as_posix()) == path.as_posix():
                break
    return outputs
