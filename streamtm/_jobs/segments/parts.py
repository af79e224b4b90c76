"""Keeps the segments of a conversion until they are joined, in the folder `OUT.parts`.

`plan.json` says what is being converted, and where it is cut. For segment n there is `n.packets`, its encoded video;
`n.json`, its counts, statistics rows and a checksum; and perhaps `n.npz`, its measurements. Each appears only when
whole. A later try at --max-bytes has its bit rate in the names of the first two, as in `n.800000.json`.
Measurements and results carry the number `PICTURE`, and those with another number are made again.
"""

import json
import math
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..._errors import StreamtmError
from ..._options.options import Options, flag
from ..._write.file_names import name_that_fits
from ..._write.staging import publish, staging_folder

VERSION = 3
PICTURE = 3  # Raise it with any change to measuring, adapting or mapping that would show at a join.
STAMP = {"format_version": VERSION, "picture": PICTURE}
_BLOCK_BYTES = 1 << 20
_MAX_MEASUREMENTS_SHARE = 0.2  # Measurements are kept only if they take at most this share of the video's bytes.
_JSON_FAULTS = (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError)


class StalePartsError(StreamtmError):
    """The segments there belong to another input, or to other settings."""


@dataclass(frozen=True)
class SegmentResult:
    """What encoding one segment came to. It checks its own types, since it is also read from a file."""

    frames: int
    damaged_frames: int
    video_seconds: float
    stats: str  # These are the rows for --stats.
    warnings: str = ""  # There is one on each line.

    def __post_init__(self) -> None:
        are_counts = all(isinstance(count, int) and count >= 0 for count in (self.frames, self.damaged_frames))
        are_texts = isinstance(self.warnings, str) and isinstance(self.stats, str) and self.stats.isascii()
        if not (are_counts and are_texts and math.isfinite(self.video_seconds)):
            raise ValueError

    @property
    def stored(self) -> dict[str, Any]:
        """These are the fields as they are saved. Version 1 had no warnings, and its checksums must still hold."""
        return {name: value for name, value in asdict(self).items() if name != "warnings" or value}


class _StoredResult(NamedTuple):
    result: SegmentResult
    picture: object


@dataclass(frozen=True)
class Parts:
    """The folder, as one try at a bit rate sees it."""

    folder: Path
    tried_rate: int | None = None

    @classmethod
    def beside(cls, target: Path) -> "Parts":
        return cls(name_that_fits(target.absolute().parent, target.name, ".parts"))

    def plan(self, fingerprint: str, options: Options, find_points: Callable[[], list[int]]) -> list[int]:
        """Returns where the input is cut. A resumed run reads that from the folder, and any other starts the folder."""
        settings = options.result_settings()
        if self.folder.exists():
            stored = self._stored_plan()
            if self.has_segments() and options.resume:
                self._check_same_job(stored, fingerprint, settings)
                self._upgrade(stored)
                return list(stored["split_points"])
            if self.has_segments() and not options.overwrite:
                raise StreamtmError(
                    f"{self.folder} holds an unfinished conversion; give --resume, or --overwrite to start again"
                )
            self.remove()
        points = find_points()
        plan = {
            "format_version": VERSION,
            "input": fingerprint,
            "settings": settings,
            "split_points": points,
            "checksum": _crc_of(points),
        }
        with staging_folder(self.folder) as staging:
            (staging / "parts").mkdir()
            with self._replacing(staging / "parts" / "plan.json") as path:
                path.write_text(json.dumps(plan, indent=1))
            (staging / "parts").rename(self.folder)
        return points

    def _stored_plan(self) -> dict[str, Any]:
        try:
            plan = json.loads((self.folder / "plan.json").read_bytes())
            is_newer = plan["format_version"] > VERSION
            if not is_newer and not _is_valid_plan(plan):
                raise ValueError
        except _JSON_FAULTS:
            raise StreamtmError(
                f"{self.folder} is in the way, and has no plan.json that streamtm can read; move or delete it"
            ) from None
        if is_newer:
            raise StreamtmError(f"{self.folder} was written by a newer streamtm; upgrade, or delete it")
        return dict(plan)

    def _upgrade(self, plan: dict[str, Any]) -> None:
        """Makes an older streamtm refuse the folder, since it would misread what this one adds."""
        if plan["format_version"] < VERSION:
            with self._replacing(self.folder / "plan.json") as path:
                path.write_text(json.dumps({**plan, "format_version": VERSION}, indent=1))

    def _check_same_job(self, stored: dict[str, Any], fingerprint: str, settings: dict[str, str]) -> None:
        remedy = "to start again, give --overwrite without --resume"
        if stored["input"] != fingerprint:
            raise StalePartsError(f"the input has changed since {self.folder} was begun; {remedy}")
        old = stored["settings"]
        if changed := [name for name in {*old, *settings} if old.get(name) != settings.get(name)]:
            name = min(changed)
            was = old.get(name, "its default")
            raise StalePartsError(f"the settings have changed: {flag(name)} was {was} for {self.folder}; {remedy}")

    def is_begun(self) -> bool:
        return os.path.exists(self.folder / "plan.json")  # noqa: PTH110 (it never raises)

    def has_segments(self) -> bool:
        return any(self.folder.glob("*.packets"))

    def remove(self) -> None:
        """The segments go first, so that a half removed folder still has its plan, and is known as ours."""
        with suppress(OSError):
            for path in self.folder.glob("[0-9]*.*"):
                path.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    def path(self, index: int, ending: str) -> Path:
        """Measurements are the same at every bit rate, so all tries share them."""
        rate = f".{self.tried_rate}" if self.tried_rate and ending != "npz" else ""
        return self.folder / f"{index:05d}{rate}.{ending}"

    def writing(self, index: int, ending: str) -> AbstractContextManager[Path]:
        """Returns a context that gives a path to write to, and then renames that file into place."""
        return self._replacing(self.path(index, ending))

    @staticmethod
    @contextmanager
    def _replacing(target: Path) -> Iterator[Path]:
        with staging_folder(target) as staging:
            yield staging / target.name
            publish(staging / target.name, target, overwrite=True)

    def drop_large_measurements(self, index: int) -> None:
        """Once replayed, measurements only save a resumed run from decoding again. That is worth little room."""
        measurements = self.path(index, "npz")
        with suppress(OSError):  # A segment that is not encoded yet keeps them.
            if measurements.stat().st_size > _MAX_MEASUREMENTS_SHARE * self.path(index, "packets").stat().st_size:
                measurements.unlink()

    def save_result(self, index: int, result: SegmentResult) -> None:
        with self.writing(index, "json") as path:
            path.write_text(json.dumps({**STAMP, **result.stored, "checksum": self._checksum(index, result)}))

    def result(self, index: int) -> SegmentResult | None:
        """Returns None unless the segment is finished and undamaged, and has this version's picture."""
        stored = self._stored_result(index)
        return stored.result if stored and stored.picture == PICTURE else None

    def is_stale(self, index: int) -> bool:
        """Says whether the segment was finished by a version of streamtm with another picture."""
        stored = self._stored_result(index)
        return stored is not None and stored.picture != PICTURE

    def _stored_result(self, index: int) -> _StoredResult | None:
        try:
            saved = json.loads(self.path(index, "json").read_bytes())
            names = [field.name for field in fields(SegmentResult) if field.name in saved]
            result = SegmentResult(**{name: saved[name] for name in names})
            checksum = self._checksum(index, result)
        except _JSON_FAULTS:
            return None
        if saved.get("checksum", checksum) != checksum:  # The first release stored none.
            return None
        return _StoredResult(result, saved.get("picture"))

    def _checksum(self, index: int, result: SegmentResult) -> int:
        packets = self.path(index, "packets")
        status = packets.stat()
        return _crc_of(result.stored, _crc_of_file(packets, status.st_size, status.st_mtime_ns))


def _is_valid_plan(plan: dict[str, Any]) -> bool:
    points = plan["split_points"]
    are_times = all(isinstance(point, int) and abs(point) < 2**63 for point in points)
    is_intact = are_times and points == sorted(set(points)) and plan.get("checksum") in (None, _crc_of(points))
    return is_intact and "input" in plan and isinstance(plan["settings"], dict)


def _crc_of(value: object, crc: int = 0) -> int:
    return zlib.crc32(json.dumps(value).encode(), crc)


@lru_cache(maxsize=4096)
def _crc_of_file(path: Path, size_bytes: int, modified_ns: int) -> int:
    """The size and time are arguments only so that the cache misses a file that has changed."""
    crc = 0
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            crc = zlib.crc32(block, crc)
    return crc
