"""Converts one file of a batch, here or on a worker, unless it is to be left alone or its output's place is taken."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..._errors import StreamtmError, collected_warnings
from ..._options.options import Options
from ..._pipeline.progress import FileProgress, Progress, Report
from ..._read.frames.shaper import Shaper
from ..._read.frames.tags import questions_sdr
from ..._read.opening import open_reader
from ..._read.pictures.stills import SUFFIXES, is_hdr_photo, is_still
from ..._read.video.containers import NoVideoError
from ..._read.video.source import VideoSource
from ..._write.file_names import PlainName
from ..._write.formats import VideoFormat, choose_format
from ..._write.tracks.planning import plan_tracks
from ..convert import OnWhole, Summary, run_conversion
from ..identity import InputChangedError
from ..originals import Originals
from ..segments.parts import Parts, StalePartsError
from ..stopping import Check
from .journal import Entry, conversion_line, stamp
from .library import options_for
from .others import is_spare_copy
from .outcome import Outcome, attempted
from .receipts import remove_receipt, vouched_line, write_receipt

FileReport = Callable[[FileProgress], None]


def convert_one(
    entry: Entry, options: Options, is_dry_run: bool, old_copy: Path | None, check: Check, report_file: FileReport
) -> Outcome:
    """`old_copy` is where an earlier run brought this file as it is. The result takes its place."""

    def report(now: Progress) -> None:
        check()
        report_file(FileProgress(entry.name, now.frames, now.expected_frames))

    def work() -> Outcome:
        check()
        return _convert_one(entry, options_for(entry.source, options), is_dry_run, old_copy, report)

    return attempted(entry, work)


def _convert_one(entry: Entry, options: Options, is_dry_run: bool, old_copy: Path | None, report: Report) -> Outcome:
    entry = replace(entry, stamp=stamp(entry.source))  # It may have changed since the tree was listed.
    try:
        with collected_warnings() as doubts:
            if not _is_wanted(entry, options):
                if _is_photo(entry):
                    return Outcome(entry, "other", doubts)
                return Outcome(entry, "sdr", list(filter(questions_sdr, doubts)))
    except NoVideoError:
        return Outcome(entry, "other")
    spare = old_copy if old_copy and is_spare_copy(entry.source, old_copy) else None
    if entry.target.exists() and not options.overwrite and entry.target != spare:
        if Originals(options).is_hdr(entry.target):
            raise StreamtmError(
                f"{entry.output_name} in the output folder is an HDR file, so perhaps an original; "
                "move it, or choose another folder"
            )
        raise StreamtmError(
            f"{entry.output_name} exists, but was not made from this input with these settings; give --overwrite"
        )
    if is_dry_run:
        return Outcome(entry, "to do")
    report(Progress())
    entry.target.parent.mkdir(parents=True, exist_ok=True)
    if spare == entry.target:
        entry.target.unlink()
        spare = None
    try:
        with collected_warnings() as warnings:
            summary = _convert(entry, options, report, partial(_prepare_for_naming, entry, options, spare))
    except Exception:
        if not vouched_line(entry.target):
            remove_receipt(entry.target)
        raise
    if options.all:
        warnings = [warning for warning in warnings if not _only_says_sdr(warning)]
    return Outcome(entry, "damaged" if summary.damaged_frames else "converted", list(dict.fromkeys(warnings)), summary)


def _only_says_sdr(warning: str) -> bool:
    """Tells whether a warning says no more than that the input is SDR, which is no news with --all."""
    is_routine_guess = "treated as SDR" in warning and not questions_sdr(warning)
    return is_routine_guess or "is SDR already" in warning


def _prepare_for_naming(entry: Entry, options: Options, spare: Path | None, staged: Path) -> None:
    """Does all that goes with a finished output before its rename, so that the rename alone finishes the file."""
    if stamp(entry.source) != entry.stamp:
        raise InputChangedError.of(entry.name)
    times = entry.source.stat()
    os.utime(staged, ns=(times.st_atime_ns, times.st_mtime_ns))
    write_receipt(entry.target, staged, conversion_line(entry, staged.stat().st_size, options.result_settings()))
    if spare:
        spare.unlink()


def _is_photo(entry: Entry) -> bool:
    return entry.source.suffix.lower() in SUFFIXES


def _is_wanted(entry: Entry, options: Options) -> bool:
    """Says whether the file is to be converted: because it is HDR, or because of --all."""
    if _is_photo(entry) and options.all:
        return bool(entry.source.stat().st_size) and is_still(entry.source)
    if _is_photo(entry):
        return is_hdr_photo(entry.source, options)
    options = replace(options, crop=None)  # The search for bars is slow, and is not needed yet.
    with open_reader(str(entry.source), options.input) as reader:
        source = reader.source
        output_format = choose_format(str(entry.target), options.output)
        is_hdr = Shaper(source, source.resolved(options.input), keeps_orientation=True)(source.first).is_hdr
        is_wanted = is_hdr or options.all
        if is_wanted and isinstance(source, VideoSource) and isinstance(output_format, VideoFormat):
            plan_tracks(source, output_format.container, options.output)  # A dry run should tell of missing tracks.
        return is_wanted


def _convert(entry: Entry, options: Options, report: Report, on_whole: OnWhole) -> Summary:
    """Converts the file, and resumes a long one if it can."""
    parts = Parts.beside(entry.target)
    convert = partial(run_conversion, str(entry.source), PlainName(entry.target), report=report, on_whole=on_whole)
    try:
        return convert(replace(options, resume=os.path.lexists(parts.folder)))
    except StalePartsError:
        parts.remove()
        return convert(options)
