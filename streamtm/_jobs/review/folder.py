"""Looks at a few frames of each video and photo in a folder."""

import math
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import av

from ..._adapt.adapter import Adapter
from ..._errors import StreamtmError, collected_warnings, reason
from ..._options.options import Options
from ..._pipeline.plan import resolve_options
from ..._pipeline.processor import Processor
from ..._pipeline.progress import Progress, Report
from ..._pipeline.thumbnails import Shrinker
from ..._read.opening import open_reader
from ..._read.video.containers import NoVideoError
from ..._read.video.endings import VIDEO_ENDINGS
from ..endings import PHOTO_ENDINGS, ending_of
from ..sampling import spread_frames
from .album import SIDE_PIXELS, Album, Print
from .findings import Findings, findings_in

_FRAMES_PER_FILE = 3
# A review only reads, so it also takes rarer kinds of video than a plain batch does.
_RARER_VIDEO_ENDINGS = {"mpg", "mpeg", "265", "h264", "264", "ivf", "obu", "y4m", "nut", "flv", "wmv", "vob", "insv"}
_REVIEWED_ENDINGS = VIDEO_ENDINGS | _RARER_VIDEO_ENDINGS | PHOTO_ENDINGS


@dataclass(slots=True)
class FileReview:
    name: str  # within the folder
    width: int | None = None
    height: int | None = None
    seconds: float | None = None  # A photo has none.
    transfer: str | None = None
    findings: Findings | None = None  # SDR has none.
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    picture: Print | None = None

    @property
    def urgency(self) -> float:
        """This is 0 for a file that needs no look, and higher the more it needs one."""
        if self.error:
            return math.inf
        return sum(each.weight for each in self.findings.reasons(is_one_shot=False)) if self.findings else 0.0

    def as_json(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("width", "height", "seconds", "transfer", "notes", "error")}
        findings = self.findings.as_json(is_one_shot=False) if self.findings else {"reasons": []}
        return {"file": self.name, "hdr": self.findings is not None, **facts, **findings}


@dataclass(frozen=True)
class FolderReview:
    files: list[FileReview]
    other_files: list[str]  # These are neither videos nor photos.


def review_folder(
    folder: Path, options: Options, album: Album | None, progress: Progress, report: Report
) -> FolderReview:
    """Without an album, no pictures are made. A file that cannot be read gets a line that says why."""
    review = FolderReview([], [])
    paths = []
    for path in _files_under(folder, review.files):
        if ending_of(path) in _REVIEWED_ENDINGS and not path.is_fifo():
            paths.append(path)
        else:
            review.other_files.append(path.relative_to(folder).as_posix())
    if not paths:
        raise StreamtmError(f"the folder {folder} holds no videos or photos; name another")
    progress.expected_frames = len(paths)
    for path in paths:
        report(progress)
        file = FileReview(path.relative_to(folder).as_posix())
        try:
            with collected_warnings() as warnings:
                _look_at(path, options, album, file)
            file.notes = list(dict.fromkeys(warnings))
            review.files.append(file)
        except NoVideoError:
            review.other_files.append(file.name)
        except (StreamtmError, av.FFmpegError, OSError) as error:
            review.files.append(FileReview(file.name, error=reason(error)))
        progress.frames += 1
    return review


def _files_under(folder: Path, failures: list[FileReview]) -> Iterator[Path]:
    """Yields the files in order, without hidden ones. A folder that cannot be listed is added to `failures`."""

    def note(error: OSError) -> None:
        failures.append(FileReview(os.path.relpath(error.filename, folder), error=reason(error)))

    for parent, folders, names in os.walk(folder, onerror=note):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _look_at(path: Path, options: Options, album: Album | None, file: FileReview) -> None:
    with open_reader(str(path), options.input) as reader:
        source = reader.source
        options = resolve_options(source, options)
        shrink = Shrinker(source, options.input, SIDE_PIXELS)
        pictures = [shrink(image) for _, image in spread_frames(reader, options.input, _FRAMES_PER_FILE)]
        if reader.report.damaged_frames:
            file.error = "it is damaged or cut short"
    file.width, file.height = (
        (source.height, source.width) if source.orientation.transposes else (source.width, source.height)
    )
    file.seconds = None if source.is_still else source.seconds
    file.transfer = options.input_transfer if pictures[0].transfer == "log" else pictures[0].transfer
    with closing(Processor(replace(options.tone, shots=(), threads=1))) as processor:
        for index, picture in enumerate(pictures):
            processor.adapter = Adapter(processor.policy)  # The frames are far apart, so each is taken alone.
            adaptation = processor.adapt(picture, 0.0)
            if adaptation:
                file.findings = file.findings or Findings()
                file.findings.add(findings_in(picture, adaptation, processor))
            if album and index == len(pictures) // 2:
                file.picture = album.add(processor.to_srgb(picture, adaptation, 8))
