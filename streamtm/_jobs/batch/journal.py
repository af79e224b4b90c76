"""Records which files a batch has finished, in a file in the output folder, so that the next run skips them."""

import json
import os
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._errors import StreamtmError
from ..._write.staging import cannot_write
from .receipts import remove_receipt, vouched_line

JOURNAL_NAME = ".streamtm-batch.jsonl"
VERSION = 1
_CONVERSION_KEYS = {"input", "output", "input_stamp", "output_bytes", "settings"}


def stamp(path: Path) -> list[int]:
    """Returns a file's size and time, as the journal stores them."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class Entry:
    """Something in the input tree, and its place in the output. The two names are paths within their trees."""

    name: str
    output_name: str
    source: Path
    target: Path
    stamp: list[int]


def conversion_line(entry: Entry, output_bytes: int, settings: dict[str, str]) -> dict[str, Any]:
    return {
        "input": entry.name,
        "output": entry.output_name,
        "input_stamp": entry.stamp,
        "output_bytes": output_bytes,
        "settings": settings,
    }


def _is_conversion(line: Any) -> bool:
    has_keys = isinstance(line, dict) and line.keys() >= _CONVERSION_KEYS
    return has_keys and isinstance(line["input"], str) and isinstance(line["output"], str)


class Journal:
    """A line of JSON for each finished file. It is only ever added to, so a crash can spoil only its last line."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL_NAME
        self.conversions: dict[str, dict[str, Any]] = {}  # This holds the last line for each input.
        self.brought: set[str] = set()  # These inputs were copied or linked as they are.
        self._appending = threading.Lock()
        if self.path.exists():
            for text in self.path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # A damaged line is passed over.
                    self._read_line(json.loads(text))

    def _read_line(self, line: Any) -> None:
        if line["format_version"] > VERSION:
            raise StreamtmError(f"{self.path} was written by a newer streamtm; upgrade, or use another folder")
        if _is_conversion(line):
            self._note_conversion(line)
        elif "brought" in line:
            self.brought.add(line["brought"])

    def _note_conversion(self, line: dict[str, Any]) -> None:
        self.conversions[line["input"]] = line
        self.brought.discard(line["input"])

    def has_finished(self, entry: Entry, settings: dict[str, str] | None) -> bool:
        """Says whether the output is there, and was made from this input with these settings. None stands for any."""
        line = self.conversions.get(entry.name)
        if not line or not entry.target.is_file() or settings not in (None, line["settings"]):
            return False
        now = entry.output_name, entry.stamp, entry.target.stat().st_size
        return now == (line["output"], line["input_stamp"], line["output_bytes"])

    def add(self, entry: Entry, settings: dict[str, str]) -> None:
        """Records a conversion whose output has its name."""
        self._append(conversion_line(entry, entry.target.stat().st_size, settings), is_flushed=True)
        remove_receipt(entry.target)

    def catch_up(self, entry: Entry, is_dry_run: bool) -> None:
        """Records a conversion that an earlier run finished, but was stopped before it could record."""
        line = vouched_line(entry.target)
        if _is_conversion(line):
            self._note_conversion(line)
            if not is_dry_run:
                self._append(line, is_flushed=True)
        if not is_dry_run:
            remove_receipt(entry.target)

    def add_brought(self, entry: Entry) -> None:
        """Records a copy that is about to get its name. A copy is compared with its input before this is relied on."""
        self._append({"brought": entry.name}, is_flushed=False)

    def _append(self, line: dict[str, Any], is_flushed: bool) -> None:
        text = json.dumps({"format_version": VERSION, **line})
        try:
            with self._appending, self.path.open("a") as stream:
                stream.write(f"\n{text}")  # With the line break first, a line that was cut short spoils no other.
                if is_flushed:
                    stream.flush()
                    os.fsync(stream.fileno())
        except OSError as error:
            raise cannot_write("the batch's journal", error) from None
