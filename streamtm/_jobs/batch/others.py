"""Brings what is not converted into the output tree, as it is."""

import errno
import filecmp
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from ..._errors import StreamtmError, reason
from ..._options.options import Options
from ..._write.staging import staging_folder
from ..originals import Originals
from ..stopping import Check
from .journal import Entry, stamp
from .outcome import Outcome

NO_HARD_LINK = "copied, since a hard link cannot be made"
_CHUNK_BYTES = 4 << 20


def is_same(source: Path, target: Path) -> bool:
    """Some disks round times, so only the bytes can tell that two files differ."""
    if source.is_symlink() or target.is_symlink():
        return source.is_symlink() and target.is_symlink() and source.readlink() == target.readlink()
    return target.is_file() and (stamp(source) == stamp(target) or filecmp.cmp(source, target, shallow=False))


def is_spare_copy(source: Path, target: Path) -> bool:
    """Whether removing the target would lose nothing."""
    if target.parent.resolve() == source.parent.resolve() or not is_same(source, target):
        return False
    return source.is_symlink() or source.samefile(target) or filecmp.cmp(source, target, shallow=False)


def bring(entry: Entry, options: Options, is_dry_run: bool, check: Check) -> Outcome:
    try:
        return _bring(entry, options, is_dry_run, check)
    except OSError as error:
        raise StreamtmError(
            f"it cannot be copied ({reason(error)}); check its permissions, and the output's and its free space"
        ) from None


def _bring(entry: Entry, options: Options, is_dry_run: bool, check: Check) -> Outcome:
    source, target = entry.source, entry.target
    if target.parent.resolve() == source.parent.resolve():
        raise StreamtmError(f"{target.parent} is a link back into the input; remove that link")
    if is_in_the_way := os.path.lexists(target):
        if is_same(source, target):
            return Outcome(entry, "finished")
        if not target.is_symlink() and (target.is_dir() or Originals(options).is_hdr(target)):
            kind = "a folder" if target.is_dir() else "an HDR file, so perhaps an original"
            raise StreamtmError(
                f"{entry.output_name} in the output folder is {kind}; move it, or choose another folder"
            )
        if not options.overwrite:
            raise StreamtmError(f"{entry.output_name} exists, and differs from this file; give --overwrite")
    is_linked = options.others == "link" and not source.is_symlink()
    messages = [f"its name is taken in the output, so it is {entry.output_name}"] * (entry.name != entry.output_name)
    if is_dry_run:
        return Outcome(entry, "to link" if is_linked else "to copy", messages)
    target.parent.mkdir(parents=True, exist_ok=True)
    with staging_folder(target.with_name(".streamtm") if target.is_symlink() else target) as folder:
        staged = folder / "output"
        if is_linked:
            try:
                os.link(source, staged)
            except OSError as error:
                why = "the output is on another disk" if error.errno == errno.EXDEV else reason(error)
                messages.append(f"{NO_HARD_LINK} ({why})")
                is_linked = False
        if not is_linked:
            _copy(source, staged, check)
        _name(staged, target, is_in_the_way)
    return Outcome(entry, "linked" if is_linked else "copied", messages)


def _copy(source: Path, staged: Path, check: Check) -> None:
    before = source.lstat()
    if source.is_symlink():
        staged.symlink_to(source.readlink(), os.path.isdir(source))  # noqa: PTH112 (it never raises)
    else:
        with source.open("rb") as reading, staged.open("wb") as writing:
            while chunk := reading.read(_CHUNK_BYTES):
                check()
                writing.write(chunk)
            writing.flush()
            os.fsync(writing.fileno())
        if stamp(source) != [before.st_size, before.st_mtime_ns]:
            raise StreamtmError("it changed while it was being copied; run the batch again")
    with suppress(PermissionError):  # from a disk that has no permissions, after the times have been set
        shutil.copystat(source, staged, follow_symlinks=False)


def _name(staged: Path, target: Path, replaces: bool) -> None:
    """Unlike `publish`, it never goes through a symbolic link, and never opens what may be the original's own inode."""
    if not replaces:
        with suppress(OSError, NotImplementedError):
            os.link(staged, target, follow_symlinks=False)
            return
        if os.path.lexists(target):
            raise StreamtmError(f"{target} has appeared meanwhile; run the batch again")
    staged.replace(target)


def bring_folder(entry: Entry, is_dry_run: bool) -> Outcome:
    """After its contents, which would change its time. It stays writable, for the next run."""
    is_new = not entry.target.is_dir()
    if is_new and os.path.lexists(entry.target):
        raise StreamtmError(f"{entry.output_name} in the output folder is not a folder; move it")
    if is_dry_run:
        return Outcome(entry, "to copy" if is_new else "finished")
    entry.target.mkdir(parents=True, exist_ok=True)
    if not entry.target.is_symlink():
        status = entry.source.stat()
        with suppress(PermissionError):  # it is somebody else's, or on a disk that has no permissions
            os.utime(entry.target, ns=(status.st_atime_ns, status.st_mtime_ns))
            entry.target.chmod(stat.S_IMODE(status.st_mode) | stat.S_IRWXU)
    return Outcome(entry, "copied" if is_new else "finished")
