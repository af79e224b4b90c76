"""Reviews a video or a folder: checks the page's name, gathers the findings, and writes the page."""

import re
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from ..._addresses import is_url, secrets_hidden, shown
from ..._errors import OptionError, log
from ..._options.options import Options, flag
from ..._pipeline.progress import Progress, Report
from ..._read.opening import open_reader
from ..._read.video.streams import stall_message
from ..._write.staging import cannot_write, check_target
from ..saving import write_text
from .album import Album
from .folder import review_folder
from .page import folder_page, video_page
from .video import review_video

VERSION = 1


def default_page_name(source_name: str) -> str:
    """Returns NAME-review.html, beside a file or a folder, or here for a stream."""
    if source_name == "-" or is_url(source_name):
        return "stream-review.html"
    path = Path(source_name)
    if path.is_dir():
        folder = path if path.name not in ("", "..") else path.resolve()
        return str(folder.parent / f"{folder.name or 'folder'}-review.html")
    stem = path.stem if path.exists() else re.split(r"[%#*?]", path.stem)[0].strip(".-_")
    return str(path.with_name(f"{stem or 'sequence'}-review.html"))


def run_review(source_name: str, page_name: str | None, options: Options, report: Report) -> dict[str, Any]:
    """Returns what `--json` prints. The page is written only if it has a name."""
    page = None if page_name is None else Path(page_name)
    if page:
        if page.suffix.lower() not in (".html", ".htm"):
            raise OptionError(f"a review is written as .html, which {page} is not; give a name such as review.html")
        check_target(page, [Path(source_name)] if Path(source_name).is_file() else [], options.overwrite)
    with ExitStack() as cleanup, secrets_hidden(source_name):
        try:
            album = cleanup.enter_context(closing(Album())) if page else None
            review = _review_folder if Path(source_name).is_dir() else _review_video
            facts = review(source_name, page, options, album, report)
        except OSError as error:
            raise cannot_write("a temporary file", error) from None
    return {"format_version": VERSION, "file": shown(source_name), **facts}


def _review_video(
    name: str, page: Path | None, options: Options, album: Album | None, report: Report
) -> dict[str, Any]:
    with open_reader(name, options.input) as reader:
        review = review_video(reader, options, album, Progress(), report)
    if reader.report.has_stalled:
        log.warning(f"{stall_message(reader.source.name, options.input)}; the frames that came were reviewed")
    elif reader.report.damaged_frames:
        log.warning(f"{shown(name)} is damaged or cut short: {reader.report.damaged_frames} frames are lost or spoilt")
    if page and album:
        title = shown(reader.source.name) if is_url(name) else Path(reader.source.name).name
        write_text(page, video_page(title, review, album), options.overwrite)
    return {
        "kind": "video",
        "units": "nits" if review.units == "nits" else "units",
        "is_whole": not (reader.report.has_stalled or reader.report.damaged_frames),
        "shots": [shot.as_json() for shot in review.shots],
        "timeline": [_rounded(point._asdict()) for point in review.timeline.points],
    }


def _review_folder(
    name: str, page: Path | None, options: Options, album: Album | None, report: Report
) -> dict[str, Any]:
    if span := options.changed(("start", "duration")):
        raise OptionError(f"{flag(next(iter(span)))} applies to one video, and {name} is a folder; drop it")
    review = review_folder(Path(name), options, album, Progress(), report)
    failed = [file for file in review.files if file.error]
    for file in failed:
        log.warning(f"{file.name} cannot be read whole: {file.error}")
    if page and album:
        write_text(page, folder_page(Path(name).resolve().name, review, album), options.overwrite)
    return {
        "kind": "folder",
        "is_whole": not failed,
        "files": [file.as_json() for file in review.files],
        "other_files": review.other_files,
    }


def _rounded(point: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 3) if name == "seconds" else float(f"{value:.4g}") for name, value in point.items()}
