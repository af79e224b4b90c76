"""The statistics file: a CSV row for each frame, written by `--stats` and read by `streamtm plot`."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._adapt.adapter import Adaptation
from .._errors import StreamtmError, reason
from .._map.shader import Shader
from .._measure.measurement import AVERAGE

VERSION = 1
FIGURES = ("time", "log_average", "adapted_luminance", "window_length", "key", "gain", "white_point", "cut")
HEADER = ",".join((*FIGURES, "format_version")) + "\n"


@dataclass(frozen=True)
class Statistics:
    """Of one frame, as in the columns of `--stats`. Luminances are in nits, or in a linear input's own units."""

    time: float
    log_average: float
    adapted_luminance: float
    window_length: int  # in frames
    key: float
    gain: float
    white_point: float
    cut: bool


def statistics_of(adaptation: Adaptation, shader: Shader) -> Statistics:
    levels = adaptation.log_average, float(2 ** adaptation.levels[AVERAGE]), adaptation.window_frames
    return Statistics(
        adaptation.seconds, *levels, adaptation.key, shader.grade.gain, shader.white_point, adaptation.is_cut
    )


def stats_row(seconds: float, adaptation: Adaptation | None, shader: Shader | None) -> str:
    """A frame that was SDR already has only its time."""
    if not (adaptation and shader):
        return f"{seconds:.6f}{',' * len(FIGURES)}{VERSION}\n"
    _, *figures = vars(statistics_of(adaptation, shader)).values()
    return f"{seconds:.6f}," + ",".join(f"{figure:.6g}" for figure in (*figures, VERSION)) + "\n"


def read_stats(path: Path) -> dict[str, NDArray[np.float64]]:
    """Also reads the file as a spreadsheet may have saved it again."""
    remedy = "make one with streamtm convert --stats"
    try:
        data = path.read_bytes()
    except OSError as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); {remedy}") from None
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    lines = text.splitlines()
    first = next((place for place, line in enumerate(lines) if "log_average" in _column_name(line)), None)
    if first is None:
        raise StreamtmError(f"{path} is not a statistics file; {remedy}")
    delimiter = max(",;\t|", key=lines[first].count)
    try:
        header, *rows = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise StreamtmError(f"{path} is damaged ({error}); {remedy}") from None
    names = [_column_name(name) for name in header]
    columns: dict[str, list[float]] = {name: [] for name in (*FIGURES, "format_version")}
    for name in columns.keys() - names:
        raise StreamtmError(f"{path} lacks the column {name}; {remedy}")
    for line, row in enumerate(rows, start=first + 2):
        if not "".join(row).strip():
            continue
        for name, values in columns.items():
            try:
                cell = row[names.index(name)].strip()
                values.append(float((cell if delimiter == "," else cell.replace(",", ".")) or "nan"))
                if name == "time" and not np.isfinite(values[-1]):
                    raise ValueError
            except (ValueError, IndexError):
                raise StreamtmError(f"line {line} of {path} has no number for {name}; mend it, or {remedy}") from None
    if not columns["time"]:
        raise StreamtmError(f"{path} has no rows; {remedy}")
    if max(columns["format_version"]) > VERSION:
        raise StreamtmError(f"{path} was written by a newer streamtm; upgrade to read it")
    return {name: np.array(columns[name]) for name in FIGURES}


def _column_name(text: str) -> str:
    return re.sub(r"[\s-]", "_", text.strip().lower())
