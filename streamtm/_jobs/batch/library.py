"""Walks the input tree of a batch, sorts what it finds into videos, photos and the rest, and names their outputs."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._errors import reason
from ..._options.options import FIELDS, OUTPUT, TRACKS, Options, names_in
from ..._read.video.endings import VIDEO_ENDINGS
from ..._windows import is_junction
from ..._write.formats import IMAGE_ENCODERS
from ..endings import CAMERA_ENDINGS, PHOTO_ENDINGS, ending_for, ending_of
from .journal import Entry, Journal, stamp
from .names import OutputNames

_FILM_FRAME_ENDINGS = {"exr", "dpx"}  # Numbered files of these kinds are a film. A camera's numbered photos are not.
# Videos of these kinds are never HDR, so only --all opens them.
SDR_VIDEO_ENDINGS = {"mpg", "mpeg", "m2v", "m2t", "vob", "mod", "tod", "dv", "wmv", "asf", "flv", "ogv", "3g2"}
_VIDEO_OPTIONS = {*names_in(OUTPUT, TRACKS), "fps", "output_fps", "video_track", "look_ahead"} - {"strip_metadata"}


@dataclass
class Library:
    """What is in the input tree. The keys of each dictionary are paths within the tree."""

    videos: list[Entry] = field(default_factory=list)
    photos: list[Entry] = field(default_factory=list)  # These are asked for, or were converted by an earlier run.
    others: list[Entry] = field(default_factory=list)  # This includes symbolic links.
    folders: list[Entry] = field(default_factory=list)  # Each comes before those inside it.
    copies: dict[str, Entry] = field(default_factory=dict)  # This is where each file goes if it is not converted.
    unreadable: dict[str, str] = field(default_factory=dict)  # The values say why.
    skipped: dict[str, str] = field(default_factory=dict)  # These are folders and links, and the values say why.
    warnings: dict[str, list[str]] = field(default_factory=dict)  # These are given when the file is written.

    @property
    def file_count(self) -> int:
        return len(self.copies)


def brings_others(options: Options) -> bool:
    """Says whether the files that are not converted are copied or linked into the output."""
    return options.others in ("copy", "link")


def options_for(path: Path, options: Options) -> Options:
    """A batch's options are for videos and photos together. This returns those that apply to one file."""
    ending = ending_of(path)
    names_picture_format = options.format in IMAGE_ENCODERS
    if ending in PHOTO_ENDINGS:
        becomes_jpeg = options.format == "jpg" if names_picture_format else ending in CAMERA_ENDINGS
        dropped = _VIDEO_OPTIONS - {"max_bytes", "jpeg_quality" if becomes_jpeg else "bit_depth"}
        if names_picture_format:
            dropped.remove("format")
    else:
        dropped = {"jpeg_quality", "format"} if names_picture_format else {"jpeg_quality"}
    if ending != "exr":
        dropped.add("layer")
    defaults: dict[str, Any] = {name: FIELDS[name].default for name in options.changed(dropped)}
    return replace(options, **defaults) if defaults else options


def survey(source: Path, target: Path, journal: Journal, options: Options) -> Library:
    """Lists the tree, and opens none of its files."""
    tree = _Tree(source, target, journal, options)
    library = Library(unreadable=tree.unreadable, skipped=tree.skipped)

    def entry(path: Path, output: Path) -> Entry:
        return Entry(path.as_posix(), output.as_posix(), source / path, target / output, tree.media.get(path, []))

    names = OutputNames(journal, [*tree.folders, *tree.files])
    endings = {path: ending_for(path, options_for(path, options)) for path in tree.media}
    # Files that keep their endings have the first choice of names.
    in_order = sorted(tree.media, key=lambda path: endings[path] != path.suffix)
    outputs = {path: names.for_conversion(path, endings[path]) for path in in_order}
    library.folders = [entry(path, path) for path in (Path(), *tree.folders)]
    for path in tree.files:
        copy = entry(path, names.for_copy(path))
        library.copies[copy.name] = copy
        if path not in outputs:
            library.others.append(copy)
        elif ending_of(path) in PHOTO_ENDINGS:
            library.photos.append(entry(path, outputs[path]))
        else:
            library.videos.append(entry(path, outputs[path]))
    library.warnings = _sequence_warnings(library.photos)
    return library


class _Tree:
    """The files and folders under the input folder, as paths within it."""

    def __init__(self, source: Path, target: Path, journal: Journal, options: Options) -> None:
        self._source = source
        self._target = target
        self._journal = journal
        self._options = options
        self.files: list[Path] = []
        self.folders: list[Path] = []
        self.media: dict[Path, list[int]] = {}  # These files may be converted, and the values are their stamps.
        self.unreadable: dict[str, str] = {}
        self.skipped: dict[str, str] = {}
        for folder, subfolders, names in os.walk(source, onerror=self._note_unreadable):
            subfolders[:] = [name for name in sorted(subfolders) if self._add(Path(folder, name))]
            for name in sorted(names):
                self._add(Path(folder, name))

    def _add(self, path: Path) -> bool:
        """Lists one file, folder or link. Returns True if it is a folder to go into."""
        within = path.relative_to(self._source)
        try:
            if why := _why_skipped(path, self._source, self._target, self._options):
                self.skipped[within.as_posix()] = why
            elif path.is_dir() and not path.is_symlink():
                self.folders.append(within)
                return True
            else:
                if self._is_media(within) and path.is_file():
                    self.media[within] = stamp(path)
                self.files.append(within)
        except OSError as error:
            self._note_unreadable(error)
        return False

    def _is_media(self, path: Path) -> bool:
        if path.name.startswith("._"):  # macOS keeps another file's attributes in this one.
            return False
        # What an earlier run converted must not be copied as well.
        has_output = brings_others(self._options) and path.as_posix() in self._journal.conversions
        if ending_of(path) in PHOTO_ENDINGS:
            return self._options.converts_photos or has_output
        if ending_of(path) in SDR_VIDEO_ENDINGS:
            return self._options.all or has_output
        return ending_of(path) in VIDEO_ENDINGS

    def _note_unreadable(self, error: OSError) -> None:
        name = str(Path(error.filename).relative_to(self._source))
        self.unreadable[name] = f"{reason(error)}; check its permissions"


def _why_skipped(path: Path, source: Path, target: Path, options: Options) -> str | None:
    """Links to folders are not followed: they may lead anywhere, and to the same videos twice."""
    if brings_others(options) and path.is_symlink():
        return None  # The link itself is copied.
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


def _sequence_warnings(photos: list[Entry]) -> dict[str, list[str]]:
    """Only their owner knows whether numbered pictures are a film. They are taken as stills, with a warning."""
    sequences: dict[str, dict[int, Entry]] = {}
    for photo in photos:
        match = re.fullmatch(r"(.*?)([0-9]+)([^0-9/]*)", photo.name)
        if match and ending_of(photo.source) in _FILM_FRAME_ENDINGS:
            prefix, number, suffix = match.groups()
            sequences.setdefault(f"{prefix}####{suffix}", {})[int(number)] = photo
    warnings = {}
    for pattern, frames in sequences.items():
        if any(number + 1 in frames for number in frames):
            warnings[frames[min(frames)].name] = [
                f"the {len(frames)} pictures {pattern} are each exposed alone, so as a film they would flicker; "
                "for that, give the pattern to streamtm convert"
            ]
    return warnings
