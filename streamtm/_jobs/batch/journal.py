"""A batch's record of what is done."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._errors import StreamtmError

JOURNAL_NAME, VERSION = ".streamtm-batch.jsonl", 1


def stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class Entry:
    """Something in the input tree, and its place in the output."""

    name: str  # within the tree, as the output's is
    output_name: str
    source: Path
    target: Path
    stamp: list[int]


class Journal:
    """A line of JSON for each finished file. It is only ever added to, so a crash can cost one line at most."""

    def __init__(self, folder: Path) -> None:
        self._path, self.conversions = folder / JOURNAL_NAME, dict[str, dict[str, Any]]()
        self.brought: set[str] = set()  # the inputs that were copied or linked as they are
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                entry = json.loads(line)
                if entry["format_version"] > VERSION:
                    raise StreamtmError(f"{self._path} was written by a newer streamtm; upgrade, or use another folder")
                if {"output", "input_stamp", "output_bytes", "settings"} <= entry.keys() and isinstance(
                    entry["output"], str
                ):
                    self.conversions[entry["input"]] = entry
                    self.brought.discard(entry["input"])
                elif "brought" in entry:
                    self.brought.add(entry["brought"])
            except (ValueError, KeyError, TypeError):
                continue

    def add(self, entry: Entry, settings: dict[str, str]) -> None:
        self._append(
            input=entry.name,
            output=entry.output_name,
            input_stamp=entry.stamp,
            output_bytes=entry.target.stat().st_size,
            settings=settings,
        )

    def add_brought(self, entry: Entry) -> None:
        """A line that the first release passes over, since it lacks the keys of a conversion."""
        self._append(brought=entry.name)

    def _append(self, **facts: Any) -> None:
        line = json.dumps({"format_version": VERSION, **facts})
        with self._path.open("a") as stream:
            stream.write(f"\n{line}")  # a line cut short by a crash does not spoil the next

    def has_finished(self, entry: Entry, settings: dict[str, str] | None) -> bool:
        """With these settings, or with any."""
        line = self.conversions.get(entry.name)
        if not line or not entry.target.is_file() or settings not in (None, line["settings"]):
            return False
        now = entry.output_name, entry.stamp, entry.target.stat().st_size
        return now == (line["output"], line["input_stamp"], line["output_bytes"])
