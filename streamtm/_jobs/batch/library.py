"""What a batch will do with a tree of files, and what it will call the results."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from ..._errors import reason
from ..._options.options import FIELDS, OUTPUT, TRACKS, Options, names_in
from ..._read.pictures.stills import SUFFIXES
from ..._windows import is_junction
from ..._write.formats import CONTAINERS, IMAGE_ENCODERS, endings_for
from ..._write.tracks.selection import holds_audio_codec
from .journal import JOURNAL_NAME, Entry, Journal, stamp

_VIDEO_ENDINGS = {"mp4", "m4v", "mov", "mkv", "webm", "ts", "mts", "m2ts", "mxf", "avi", "hevc", "h265", "3gp"}
_PHOTO_ENDINGS = {suffix[1:] for suffix in SUFFIXES}
_CAMERA_ENDINGS = {"heic", "heif", "hif", "avif", "jxl", "jpg", "jpeg"}  # these become JPEG
_FRAME_ENDINGS = {"exr", "dpx"}  # numbered, these are a film, where a camera's numbered photos are not
_FOR_VIDEOS = {*names_in(OUTPUT, TRACKS), "fps", "output_fps", "video_track", "look_ahead"} - {"strip_metadata"}


@dataclass
class Library:
    videos: list[Entry] = field(default_factory=list)
    photos: list[Entry] = field(default_factory=list)  # to look at, or converted by an earlier run
    others: list[Entry] = field(default_factory=list)  # symbolic links too
    folders: list[Entry] = field(default_factory=list)  # each before those inside it
    as_they_are: dict[str, Entry] = field(default_factory=dict)  # where each file goes if it is not converted
    unreadable: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # folders, and links that may have been to one, with why
    remarks: dict[str, list[str]] = field(default_factory=dict)  # to be made when a file is written

    @property
    def file_count(self) -> int:
        return len(self.as_they_are)


def brings_others(options: Options) -> bool:
    return options.others in ("copy", "link")


def _ending(path: Path) -> str:
    return path.suffix.lower()[1:]


def options_for(path: Path, options: Options) -> Options:
    """A batch's options are for videos and photos together. Each file gets those that apply to it."""
    if _ending(path) in _PHOTO_ENDINGS:
        dropped = _FOR_VIDEOS - {"max_bytes", "jpeg_quality" if _ending(path) in _CAMERA_ENDINGS else "bit_depth"}
    else:
        dropped = {"jpeg_quality"}
    if _ending(path) != "exr":
        dropped.add("layer")
    defaults: dict[str, Any] = {name: FIELDS[name].default for name in options.changed(dropped)}
    return replace(options, **defaults) if defaults else options


def survey(source: Path, target: Path, journal: Journal, options: Options) -> Library:
    library, stamps = Library(), dict[Path, list[int]]()
    files, folders = list[Path](), list[Path]()

    def cannot_read(error: OSError) -> None:
        library.unreadable[str(Path(error.filename).relative_to(source))] = f"{reason(error)}; check its permissions"

    def is_wanted(path: Path) -> bool:
        is_photo = options.photos or (brings_others(options) and path.as_posix() in journal.entries)
        is_media = _ending(path) in _VIDEO_ENDINGS or (is_photo and _ending(path) in _PHOTO_ENDINGS)
        return is_media and not path.name.startswith("._")

    def take(path: Path) -> bool:
        """Returns whether it is a folder to go into."""
        name = path.relative_to(source)
        try:
            if why := _why_skipped(path, source, target, options):
                library.skipped[name.as_posix()] = why
            elif path.is_dir() and not path.is_symlink():
                folders.append(name)
                return True
            else:
                if is_wanted(name) and path.is_file():
                    stamps[name] = stamp(path)
                files.append(name)
        except OSError as error:
            cannot_read(error)
        return False

    def entry(path: Path, output: Path) -> Entry:
        return Entry(path.as_posix(), output.as_posix(), source / path, target / output, stamps.get(path, []))

    for folder, subfolders, names in os.walk(source, onerror=cannot_read):
        subfolders[:] = [name for name in sorted(subfolders) if take(Path(folder, name))]
        for name in sorted(names):
            take(Path(folder, name))
    names_given = _Names(journal, [*folders, *files])
    library.folders = [entry(path, path) for path in (Path(), *folders)]
    endings = {path: ending_for(path, options_for(path, options)) for path in stamps}
    outputs = {
        path: names_given.of_result(path, endings[path])
        for path in sorted(stamps, key=lambda path: endings[path] != path.suffix)
    }
    for path in files:
        library.as_they_are[path.as_posix()] = as_it_is = entry(path, names_given.of_copy(path))
        if path in outputs:
            (library.videos if _ending(path) in _VIDEO_ENDINGS else library.photos).append(entry(path, outputs[path]))
        else:
            library.others.append(as_it_is)
    library.remarks = dict(_remarks_on_runs(library.photos))
    return library


def _why_skipped(path: Path, source: Path, target: Path, options: Options) -> str | None:
    """Links to folders are not followed: they may lead anywhere, and to the same videos twice."""
    if brings_others(options) and path.is_symlink():
        return None  # the link itself is brought
    if not path.exists():
        return "it is a link that leads nowhere, or round in a loop; mend it, or mount its disk"
    if not path.is_dir():
        return "it is a pipe, a socket or a device" if brings_others(options) and not path.is_file() else None
    place = path.resolve()
    if place == target.resolve():
        return "it is the output folder"
    if not (path.is_symlink() or is_junction(path)):
        return None
    if path.parent.resolve().is_relative_to(place):
        return f"it is a link back to {place}, which would be a loop"
    if place.is_relative_to(source.resolve()):
        return f"it is a link to {place.relative_to(source.resolve())}, which is in this tree already"
    return f"it is a link to the folder {place}; run a batch on that too"


def _remarks_on_runs(photos: list[Entry]) -> Iterator[tuple[str, list[str]]]:
    """Only their owner knows whether numbered pictures are a film. They are taken as stills, and that is said."""
    runs: dict[str, dict[int, Entry]] = {}
    for photo in photos:
        match = re.fullmatch(r"(.*?)([0-9]+)([^0-9/]*)", photo.name)
        if match and _ending(photo.source) in _FRAME_ENDINGS:
            runs.setdefault(f"{match[1]}####{match[3]}", {})[int(match[2])] = photo
    for pattern, run in runs.items():
        if any(number + 1 in run for number in run):
            remark = (
                f"the {len(run)} pictures {pattern} are each exposed alone, so as a film they would flicker; "
                "for that, give the pattern to streamtm convert"
            )
            yield run[min(run)].name, [remark]


def ending_for(path: Path, options: Options) -> str:
    """The input's own, if it can be written with these options. A still becomes a picture, unless a video is asked."""
    own = "mp4" if _ending(path) == "m4v" else _ending(path)
    if own in _PHOTO_ENDINGS and not (options.format or options.codec or options.encoder):
        wanted = own if own in IMAGE_ENCODERS else "jpg" if own in _CAMERA_ENDINGS else "png"
        wanted = "png" if wanted in ("jpg", "jpeg") and options.bit_depth == 10 else wanted
    else:
        fitting = [
            each for each in endings_for(options.output) if holds_audio_codec(CONTAINERS[each], options.output)
        ] or ["mkv"]
        wanted = options.format or (
            own if own in fitting and not (own == "webm" and options.bit_depth == 10) else fitting[0]
        )
    return path.suffix if wanted == own else f".{wanted}"


class _Names:
    """No result is named like anything else, even on a disk that ignores case; a name once given stays with its input.

    All that is in the tree holds its own name, whether or not this run brings it along: a later one may.
    """

    def __init__(self, journal: Journal, everything: list[Path]) -> None:
        self._given = {name: line["output"] for name, line in journal.entries.items()}
        self._results = {output.casefold(): name for name, output in self._given.items()} | {JOURNAL_NAME: ""}
        self._owners = {path.as_posix().casefold(): path.as_posix() for path in reversed(everything)} | self._results

    def of_result(self, path: Path, ending: str) -> Path:
        given = Path(self._given.get(path.as_posix(), ""))
        is_still_its = self._results.get(given.as_posix().casefold()) == path.as_posix()
        return (
            given
            if is_still_its and (given.parent, given.suffix) == (path.parent, ending)
            else self._free(path, ending)
        )

    def of_copy(self, path: Path) -> Path:
        is_taken = self._results.get(path.as_posix().casefold(), path.as_posix()) != path.as_posix()
        return self._free(path, path.suffix) if is_taken else path

    def _free(self, path: Path, ending: str) -> Path:
        stems = (path.stem, path.name)[: 1 if ending == path.suffix else 2]
        for attempt in count():
            stem = stems[attempt] if attempt < len(stems) else f"{stems[-1]}-{attempt - len(stems) + 2}"
            output = path.with_name(stem + ending)
            if self._owners.setdefault(output.as_posix().casefold(), path.as_posix()) == path.as_posix():
                break
        return output
