"""Writes and reads the measurements of a segment's frames, a block at a time, so that memory stays flat.

The file is a NumPy archive. It has a few single numbers, and for block n an array `n.seconds` and one
for each field of `Measurement`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ..._measure.measurement import Measurement

_BLOCK_FRAMES = 256
_FIELDS = [field.name for field in fields(Measurement)]
_COLUMNS = ["seconds", *_FIELDS]


class MeasurementWriter:
    """Holds at most one block of frames."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._block_count = 0
        self._rows: list[tuple[float, Measurement]] = []

    def add(self, seconds: float, measurement: Measurement) -> None:
        self._rows.append((seconds, measurement))
        if len(self._rows) == _BLOCK_FRAMES:
            self._write_block()

    def finish(self, stamp: dict[str, int]) -> None:
        if self._rows:
            self._write_block()
        for name, number in {**stamp, "blocks": self._block_count}.items():
            self._write_array(name, number)

    def _write_block(self) -> None:
        rows = self._rows
        self._rows = []
        self._write_array(f"{self._block_count}.seconds", [seconds for seconds, _ in rows])
        for name in _FIELDS:
            self._write_array(f"{self._block_count}.{name}", [getattr(frame, name) for _, frame in rows])
        self._block_count += 1

    def _write_array(self, name: str, values: Any) -> None:
        with self._archive.open(f"{name}.npy", "w") as member:
            np.save(member, values, allow_pickle=False)


@contextmanager
def writing_measurements(path: Path, stamp: dict[str, int]) -> Iterator[MeasurementWriter]:
    """Yields a writer, and then finishes its file with the numbers in `stamp`."""
    with ZipFile(path, "w") as archive:  # Compressing would save only a tenth.
        writer = MeasurementWriter(archive)
        yield writer
        writer.finish(stamp)


def has_measurements(path: Path, stamp: dict[str, int]) -> bool:
    """Says whether the file is there, is undamaged, and has this stamp."""
    try:
        with ZipFile(path) as archive:
            if archive.testzip():  # NumPy would believe an array's size before it came to the checksum.
                return False
        with np.load(path) as saved:
            names = set(saved.files)
            is_whole = all(f"{block}.{name}" in names for block in range(saved["blocks"]) for name in _COLUMNS)
            return is_whole and all(saved[name] == number for name, number in stamp.items())
    except Exception:  # zipfile meets damage with errors of many classes, and measurements can be made again.
        return False


def read_measurements(path: Path) -> Iterator[tuple[float, Measurement]]:
    """Yields each frame's time and measurement, from a file that has passed `has_measurements`."""
    with np.load(path) as saved:
        for block in range(saved["blocks"]):
            columns = [saved[f"{block}.{name}"] for name in _COLUMNS]
            for row in zip(*columns, strict=True):
                seconds, *values = (value if value.ndim else value.item() for value in row)
                yield seconds, Measurement(*values)
