"""Vouches for an output between its rename and its line in the journal, so that a crash there loses nothing.

Whoever converts a file, here or on a worker, writes a receipt beside it just before the rename. The receipt holds the
journal's line and a digest of the output. It is removed once the journal has that line. A later run believes a receipt
that is left over only if the output matches it, and so only if the rename happened.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._write.file_names import name_that_fits
from ..identity import content_digest

VERSION = 1


def _receipt_of(target: Path) -> Path:
    return name_that_fits(target.parent, f".streamtm-{target.name}", ".receipt")


def write_receipt(target: Path, staged: Path, journal_line: dict[str, Any]) -> None:
    receipt = {"format_version": VERSION, "digest": content_digest([staged]), "line": journal_line}
    with _receipt_of(target).open("w") as stream:
        json.dump(receipt, stream)
        stream.flush()
        os.fsync(stream.fileno())


def vouched_line(target: Path) -> Any:
    """Returns the journal's line for this output, or None if it has no receipt that it matches."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        receipt = json.loads(_receipt_of(target).read_bytes())
        if receipt["format_version"] == VERSION and receipt["digest"] == content_digest([target]):
            return receipt["line"]
    return None


def remove_receipt(target: Path) -> None:
    with suppress(OSError):
        _receipt_of(target).unlink()
