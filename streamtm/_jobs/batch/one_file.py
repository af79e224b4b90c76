"""Converts one file of a batch, here or on a worker, unless it is SDR or something is in its output's place."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..._errors import StreamtmError, collected_warnings
from ..._options.options import Options
from ..._read.frames.shaper import Shaper
from ..._read.frames.tags import questions_sdr
from ..._read.opening import open_reader
from ..._read.pictures.stills import SUFFIXES, is_hdr_photo
from ..._read.video.containers import NoVideoError
from ..._read.video.source import VideoSource
from ..._write.file_names import PlainName
from ..._write.formats import VideoFormat, choose_format
from ..._write.tracks.planning import plan_tracks
from ..convert import OnWhole, run_conversion
from ..identity import InputChangedError
from ..originals import Originals
from ..segments.parts import Parts, StalePartsError
from ..stopping import Check
from .journal import Entry, conversion_line, stamp
from .library import options_for
from .others import is_spare_copy
from .outcome import Outcome, attempted
from .receipts import remove_receipt, vouched_line, write_receipt


def convert_one(
    entry: Entry, options: Options, is_dry_run: bool, old_copy: Path | None, check: Check = lambda: None
) -> Outcome:
    """`old_copy` is where an earlier run brought this file as it is. The result takes its place."""
    return attempted(
        entry, partial(_convert_one, entry, options_for(entry.source, options), is_dry_run, old_copy, check)
    )


def _convert_one(entry: Entry, options: Options, is_dry_run: bool, old_copy: Path | None, check: Check) -> Outcome:
    check()
    entry = replace(entry, stamp=stamp(entry.source))  # It may have changed since the tree was listed.
    try:
        with collected_warnings() as doubts:
            if not _is_hdr(entry, options):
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
        raise StreamtmError(f"{entry.output_name} exists, but not from this input and these settings; give --overwrite")
    if is_dry_run:
        return Outcome(entry, "to do")
    entry.target.parent.mkdir(parents=True, exist_ok=True)
    if spare == entry.target:
        entry.target.unlink()
        spare = None
    try:
        with collected_warnings() as warnings:
            is_damaged = _convert(entry, options, check, partial(_prepare_for_naming, entry, options, spare))
    except Exception:
        if not vouched_line(entry.target):
            remove_receipt(entry.target)
        raise
    return Outcome(entry, "damaged" if is_damaged else "converted", list(dict.fromkeys(warnings)))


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


def _is_hdr(entry: Entry, options: Options) -> bool:
    if _is_photo(entry):
        return is_hdr_photo(entry.source, options)
    options = replace(options, crop=None)  # The search for bars is slow, and SDR is not cropped.
    with open_reader(str(entry.source), options.input) as reader:
        source = reader.source
        output_format = choose_format(str(entry.target), options.output)
        is_hdr = Shaper(source, source.resolved(options.input), keeps_orientation=True)(source.first).is_hdr
        if is_hdr and isinstance(source, VideoSource) and isinstance(output_format, VideoFormat):
            plan_tracks(source, output_format.container, options.output)  # A dry run should tell of missing tracks.
        return is_hdr


def _convert(entry: Entry, options: Options, check: Check, on_whole: OnWhole) -> bool:
    """Resumes a long file if it can. Returns whether the input was damaged."""
    parts = Parts.beside(entry.target)
    convert = partial(
        run_conversion, str(entry.source), PlainName(entry.target), report=lambda _: check(), on_whole=on_whole
    )
    try:
        summary = convert(replace(options, resume=os.path.lexists(parts.folder)))
    except StalePartsError:
        parts.remove()
        summary = convert(options)
    return bool(summary.damaged_frames)
