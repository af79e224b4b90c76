"""Copies or links the files that a batch does not convert into the output tree, for `--others`."""

import errno
import filecmp
import os
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..._errors import StreamtmError, reason
from ..._options.options import Options, flag
from ..._read.video.endings import VIDEO_ENDINGS
from ..._write.staging import staging_folder
from ..endings import PHOTO_ENDINGS, ending_of
from ..originals import Originals
from ..stopping import Check
from .journal import Entry, stamp
from .library import SDR_VIDEO_ENDINGS, options_for
from .outcome import Outcome

_NO_HARD_LINK = "copied, since a hard link cannot be made"
_NOT_CONVERTED = "it is not converted, so"
COMMON_WARNINGS = (_NO_HARD_LINK, _NOT_CONVERTED)  # Many files get the same warning that begins with one of these.
# A user who gives one of these expects it to hold for every video or photo in the output.
_PROMISING_OPTIONS = (
    *("size", "max_size", "crop", "start", "duration"),
    *("format", "codec", "upright", "audio", "subtitles"),
)
_MEDIA_ENDINGS = VIDEO_ENDINGS | SDR_VIDEO_ENDINGS | PHOTO_ENDINGS
# These photos and videos are never converted, and may hold a location.
_UNCONVERTED_MEDIA_ENDINGS = {
    *("dng", "raw", "cr2", "cr3", "crw", "nef", "nrw", "arw", "sr2", "raf", "orf", "rw2", "pef", "srw", "x3f", "gpr"),
    *("3fr", "iiq", "rwl", "webp", "gif", "jfif", "jpe", "jp2", "mpo", "psd", "heics", "avifs", "thm", "insp"),
    *("lrv", "lrf", "insv", "360", "mp", "qt", "f4v", "braw", "r3d", "crm"),
}
_CHUNK_BYTES = 4 << 20


def _is_same(source: Path, target: Path) -> bool:
    """Some disks round times, so only the bytes can tell that two files differ."""
    if source.is_symlink() or target.is_symlink():
        return source.is_symlink() and target.is_symlink() and source.readlink() == target.readlink()
    return target.is_file() and (stamp(source) == stamp(target) or filecmp.cmp(source, target, shallow=False))


def is_spare_copy(source: Path, target: Path) -> bool:
    """Says whether removing the target would lose nothing."""
    if target.parent.resolve() == source.parent.resolve() or not _is_same(source, target):
        return False
    return source.is_symlink() or source.samefile(target) or filecmp.cmp(source, target, shallow=False)


def bring(entry: Entry, options: Options, is_dry_run: bool, check: Check, record: Callable[[], None]) -> Outcome:
    """Copies or links one file. `record` is called just before the copy gets its name."""
    check()
    try:
        return _bring(entry, options, is_dry_run, check, record)
    except OSError as error:
        raise StreamtmError(
            f"it cannot be copied ({reason(error)}); check the permissions, and the output's free space"
        ) from None


def _bring(entry: Entry, options: Options, is_dry_run: bool, check: Check, record: Callable[[], None]) -> Outcome:
    source = entry.source
    target = entry.target
    if target.parent.resolve() == source.parent.resolve():
        raise StreamtmError(f"{target.parent} is a link back into the input; remove that link")
    is_in_the_way = os.path.lexists(target)
    if options.all and options.strip_metadata and ending_of(source) in _MEDIA_ENDINGS | _UNCONVERTED_MEDIA_ENDINGS:
        if is_in_the_way and _is_same(source, target):
            raise StreamtmError(f"an earlier copy of it, {target}, may hold a location; delete that")
        return Outcome(entry, "other", ["it is left out, since it cannot be converted and may hold a location"])
    messages = _unmet_options(source, options)
    if is_in_the_way:
        if _is_same(source, target):
            return Outcome(entry, "finished", messages)
        _check_replaceable(entry, options)
    if entry.name != entry.output_name:
        messages.append(f"its name is taken in the output, so it is {entry.output_name}")
    is_linked = options.others == "link" and not source.is_symlink()
    if is_dry_run:
        return Outcome(entry, "to link" if is_linked else "to copy", messages)
    target.parent.mkdir(parents=True, exist_ok=True)
    # A symbolic link is itself replaced, so the staging folder must be beside it, and not beside what it leads to.
    with staging_folder(target.with_name(".streamtm") if target.is_symlink() else target) as folder:
        staged = folder / "output"
        if is_linked and (failure := _hard_link(source, staged)):
            messages.insert(0, f"{_NO_HARD_LINK} ({failure})")
            is_linked = False
        if not is_linked:
            _copy(source, staged, check)
        record()
        _rename_into_place(staged, target, overwrite=is_in_the_way)
    return Outcome(entry, "linked" if is_linked else "copied", messages)


def _unmet_options(source: Path, options: Options) -> list[str]:
    """Returns a warning for each thing that the options ask for, and that a copy of this file does not get."""
    if source.is_symlink():
        return []
    warnings = []
    if options.strip_metadata:  # A location can be in any file: sidecars, tracks from a GPS, and raw photos have one.
        warnings.append(f"{_NOT_CONVERTED} --strip-metadata does not apply, and it keeps any location and other tags")
    size_bytes = source.stat().st_size
    if options.max_bytes and size_bytes > options.max_bytes:
        warnings.append(f"it is left as it is, with {size_bytes:,} bytes, though --max-bytes is {options.max_bytes:,}")
    is_media = ending_of(source) in _MEDIA_ENDINGS
    if is_media and (unmet := options_for(source, options).changed(_PROMISING_OPTIONS)):
        warnings.append(f"{_NOT_CONVERTED} it is not changed by {' or '.join(map(flag, unmet))}")
    return warnings


def _check_replaceable(entry: Entry, options: Options) -> None:
    target = entry.target
    if not target.is_symlink() and (target.is_dir() or Originals(options).is_hdr(target)):
        kind = "a folder" if target.is_dir() else "an HDR file, so perhaps an original"
        raise StreamtmError(f"{entry.output_name} in the output folder is {kind}; move it, or choose another folder")
    if not options.overwrite:
        raise StreamtmError(f"{entry.output_name} exists, and differs from this file; give --overwrite")


def _hard_link(source: Path, staged: Path) -> str | None:
    """Returns why the link could not be made, or None if it was."""
    try:
        os.link(source, staged)
    except OSError as error:
        return "the output is on another disk" if error.errno == errno.EXDEV else reason(error)
    return None


def _copy(source: Path, staged: Path, check: Check) -> None:
    if source.is_symlink():
        staged.symlink_to(source.readlink(), target_is_directory=os.path.isdir(source))  # noqa: PTH112 (it never raises)
    else:
        stamp_before = stamp(source)
        with source.open("rb") as reading, staged.open("wb") as writing:
            while chunk := reading.read(_CHUNK_BYTES):
                check()
                writing.write(chunk)
            writing.flush()
            os.fsync(writing.fileno())
        if stamp(source) != stamp_before:
            raise StreamtmError("it changed while it was being copied; run the batch again")
    with suppress(PermissionError):  # A disk without permissions refuses them, but only after the times are set.
        shutil.copystat(source, staged, follow_symlinks=False)


def _rename_into_place(staged: Path, target: Path, overwrite: bool) -> None:
    """Unlike `publish`, this follows no symbolic link, and does not open the file, which may be the original itself."""
    if not overwrite:
        with suppress(OSError, NotImplementedError):
            os.link(staged, target, follow_symlinks=False)
            return
        if os.path.lexists(target):
            raise StreamtmError(f"{target} has appeared meanwhile; run the batch again")
    staged.replace(target)


def link_warning(link: Entry, source_root: Path) -> str | None:
    """Returns a warning if a copied symbolic link no longer leads anywhere, or leads to what was not converted."""
    source = link.source
    if not os.path.exists(source):  # noqa: PTH110 (it never raises)
        return None
    if not os.path.exists(link.target):  # noqa: PTH110
        return f"it is a link to {source.readlink()}, which is not there as seen from the output folder"
    if source.is_dir() and not source.resolve().is_relative_to(source_root.resolve()):
        return f"it is a link to the folder {source.resolve()}, which is not converted; run a batch on that too"
    return None


def bring_folder(entry: Entry, is_dry_run: bool) -> Outcome:
    """Gives a folder its input's times and permissions, once its contents are there. It stays writable for us."""
    is_new = not entry.target.is_dir()
    if is_new and os.path.lexists(entry.target):
        raise StreamtmError(f"{entry.output_name} in the output folder is not a folder; move it")
    if is_dry_run:
        return Outcome(entry, "to copy" if is_new else "finished")
    entry.target.mkdir(parents=True, exist_ok=True)
    if not entry.target.is_symlink():
        status = entry.source.stat()
        with suppress(PermissionError):  # It is somebody else's, or on a disk that has no permissions.
            os.utime(entry.target, ns=(status.st_atime_ns, status.st_mtime_ns))
            entry.target.chmod(stat.S_IMODE(status.st_mode) | stat.S_IRWXU)
    return Outcome(entry, "copied" if is_new else "finished")
