"""The folder that holds a segmented conversion until it is joined: `OUT.parts`.

`plan.json` says what is being converted, and where it is cut. For segment n there is `n.npz`, its measurements;
`n.packets`, its encoded video; and `n.json`, its counts, statistics rows and a checksum. Each appears only when whole.
A later try at --max-bytes has its bit rate in the names of the last two, as in `n.800000.json`.
Measurements and results name the picture that made them, and those of another are made again.
"""

import hashlib
import json
import math
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ..._errors import StreamtmError
from ..._measure.measurement import Measurement
from ..._options.options import Options, flag
from ..._write.staging import publish, staging_folder

VERSION = 2
PICTURE = 3  # raise it with any change to measuring, adapting or mapping that would show at a join
_STAMP = {"format_version": VERSION, "picture": PICTURE}
_SAMPLED_BYTES = 1 << 20
_JSON_FAULTS = (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError)

Record = list[tuple[float, Measurement]]


class StalePartsError(StreamtmError):
    """The segments there belong to another input, or to other settings."""


@dataclass(frozen=True)
class SegmentResult:
    frames: int
    damaged_frames: int
    video_seconds: float
    stats: str
    warnings: str = ""  # those met on the way, a line each

    def __post_init__(self) -> None:
        if not isinstance(self.warnings, str):
            raise TypeError
        are_counts = all(isinstance(count, int) and count >= 0 for count in (self.frames, self.damaged_frames))
        if not (
            are_counts and math.isfinite(self.video_seconds) and isinstance(self.stats, str) and self.stats.isascii()
        ):
            raise ValueError

    @property
    def stored(self) -> dict[str, Any]:
        """Version 1 had no warnings, and its checksums must still hold."""
        return {name: value for name, value in asdict(self).items() if name != "warnings" or value}


def _is_sound(plan: dict[str, Any]) -> bool:
    points = plan["split_points"]
    are_times = all(isinstance(point, int) and abs(point) < 2**63 for point in points)
    is_intact = are_times and points == sorted(set(points)) and plan.get("checksum") in (None, _crc_of(points))
    return is_intact and "input" in plan and isinstance(plan["settings"], dict)


def _crc_of(value: object, crc: int = 0) -> int:
    return zlib.crc32(json.dumps(value).encode(), crc)


@lru_cache(maxsize=4096)
def _crc_of_file(path: Path, size_bytes: int, changed_ns: int) -> int:
    """The size and time tell a changed file from the one that was read before."""
    crc = 0
    with path.open("rb") as stream:
        while block := stream.read(_SAMPLED_BYTES):
            crc = zlib.crc32(block, crc)
    return crc


def _fingerprint(files: tuple[Path, ...]) -> str:
    """Sizes, times and the two ends: reading a whole film would take minutes."""
    digest = hashlib.sha256(repr([(path.stat().st_size, path.stat().st_mtime_ns) for path in files]).encode())
    with files[0].open("rb") as first, files[-1].open("rb") as last:
        last.seek(max(files[-1].stat().st_size - _SAMPLED_BYTES, 0))
        digest.update(first.read(_SAMPLED_BYTES) + last.read())
    return digest.hexdigest()


@dataclass(frozen=True)
class Parts:
    folder: Path
    tried_rate: int | None = None

    @classmethod
    def beside(cls, target: Path) -> "Parts":
        return cls(target.absolute().with_name(f"{target.name}.parts"))

    def plan(self, files: tuple[Path, ...], options: Options, find_points: Callable[[], list[int]]) -> list[int]:
        """Where the input is cut: as stored, if this is a resumed run; or else as found, and now stored."""
        identity = {"input": _fingerprint(files), "settings": options.result_settings()}
        if self.folder.exists():
            stored = self._stored_plan()
            if not self.has_segments():
                pass  # nothing was finished, so there is nothing to lose
            elif options.resume:
                self._check(stored, identity)
                self._upgrade(stored)
                return list(stored["split_points"])
            elif not options.overwrite:
                raise StreamtmError(
                    f"{self.folder} holds an unfinished conversion; give --resume, or --overwrite to start again"
                )
            self.remove()
        points = find_points()
        with staging_folder(self.folder) as staging:
            (staging / "parts").mkdir()
            plan = {"format_version": VERSION, **identity, "split_points": points, "checksum": _crc_of(points)}
            (staging / "parts" / "plan.json").write_text(json.dumps(plan, indent=1))
            (staging / "parts").rename(self.folder)
        return points

    def _stored_plan(self) -> dict[str, Any]:
        try:
            plan = json.loads((self.folder / "plan.json").read_bytes())
            is_newer = plan["format_version"] > VERSION
            if not is_newer and not _is_sound(plan):
                raise ValueError
        except _JSON_FAULTS:
            raise StreamtmError(f"{self.folder} is in the way, and holds no plan of ours; move or delete it") from None
        if is_newer:
            raise StreamtmError(f"{self.folder} was written by a newer streamtm; upgrade, or delete it")
        return dict(plan)

    def _upgrade(self, plan: dict[str, Any]) -> None:
        """So that an older streamtm, which cannot tell one picture's segments from another's, refuses the folder."""
        if plan["format_version"] < VERSION:
            with self._replacing(self.folder / "plan.json") as path:
                path.write_text(json.dumps({**plan, "format_version": VERSION}, indent=1))

    def _check(self, stored: dict[str, Any], identity: dict[str, Any]) -> None:
        remedy = "to start again, give --overwrite without --resume"
        if stored["input"] != identity["input"]:
            raise StalePartsError(f"the input has changed since {self.folder} was begun; {remedy}")
        old, new = stored["settings"], identity["settings"]
        for name in sorted(name for name in {*old, *new} if old.get(name) != new.get(name)):
            was = old.get(name, "its default")
            raise StalePartsError(f"the settings have changed: {flag(name)} was {was} for {self.folder}; {remedy}")

    def is_begun(self) -> bool:
        return os.path.exists(self.folder / "plan.json")  # noqa: PTH110 (it never raises)

    def has_segments(self) -> bool:
        return any(self.folder.glob("*.packets"))

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def path(self, index: int, ending: str) -> Path:
        rate = f".{self.tried_rate}" if self.tried_rate and ending != "npz" else ""
        return self.folder / f"{index:05d}{rate}.{ending}"

    def writing(self, index: int, ending: str) -> AbstractContextManager[Path]:
        return self._replacing(self.path(index, ending))

    @contextmanager
    def _replacing(self, target: Path) -> Iterator[Path]:
        with staging_folder(target) as staging:
            yield staging / target.name
            publish(staging / target.name, target, overwrite=True)

    def save_record(self, index: int, record: Record) -> None:
        columns = {name: [getattr(frame, name) for _, frame in record] for name in Measurement.__dataclass_fields__}
        with self.writing(index, "npz") as path:
            np.savez(path, **_STAMP, seconds=[seconds for seconds, _ in record], **columns)  # type: ignore[arg-type]

    def record(self, index: int) -> Record | None:
        try:
            with ZipFile(self.path(index, "npz")) as archive:
                if archive.testzip():  # NumPy would believe an array's size before it came to the checksum
                    return None
            with np.load(self.path(index, "npz")) as saved:
                if saved["picture"] != PICTURE:
                    return None
                rows = zip(*(saved[name] for name in ("seconds", *Measurement.__dataclass_fields__)), strict=True)
                return [
                    (float(time), Measurement(levels, cells, bool(nits), bool(blank), float(outside)))
                    for time, levels, cells, nits, blank, outside in rows
                ]
        except Exception:  # zipfile meets damage with errors of many classes, and the measurements can be made again
            return None

    def save_result(self, index: int, result: SegmentResult) -> None:
        with self.writing(index, "json") as path:
            path.write_text(json.dumps({**_STAMP, **result.stored, "checksum": self._checksum(index, result)}))

    def _checksum(self, index: int, result: SegmentResult) -> int:
        status = (path := self.path(index, "packets")).stat()
        return _crc_of(result.stored, _crc_of_file(path, status.st_size, status.st_mtime_ns))

    def result(self, index: int) -> SegmentResult | None:
        """None unless the segment is finished and undamaged, and has this version's picture."""
        result, picture = self._stored_result(index)
        return result if picture == PICTURE else None

    def is_stale(self, index: int) -> bool:
        result, picture = self._stored_result(index)
        return result is not None and picture != PICTURE

    def _stored_result(self, index: int) -> tuple[SegmentResult | None, object]:
        try:
            saved = json.loads(self.path(index, "json").read_bytes())
            result = SegmentResult(
                **{name: saved[name] for name in SegmentResult.__dataclass_fields__ if name in saved}
            )
            checksum = self._checksum(index, result)  # which earlier versions did not store
        except _JSON_FAULTS:
            return None, None
        return result if saved.get("checksum", checksum) == checksum else None, saved.get("picture")
