"""The statistics file: a CSV row for each frame, written by `--stats` and read by `streamtm plot`."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import StreamtmError, reason

VERSION = 2
_FIRST_COLUMNS = ("time", "log_average", "adapted_luminance", "window_length", "key", "gain", "white_point", "cut")
# These came with version 2. They follow the version's own column, so that every older column keeps its place.
_LATER_COLUMNS = ("input_time", "peak", "clipped_share", "exposure_stops")
_COLUMNS = (*_FIRST_COLUMNS, "format_version", *_LATER_COLUMNS)
HEADER = ",".join(_COLUMNS) + "\n"
_REMEDY = "make one with streamtm convert --stats"


@dataclass(frozen=True)
class Statistics:
    """The figures of one frame, as in the columns of `--stats`. Luminances are in nits, or a linear input's units."""

    time: float  # in seconds from the start of the output
    log_average: float
    adapted_luminance: float
    window_length: int  # in frames
    key: float
    gain: float
    white_point: float
    cut: bool
    input_time: float = math.nan  # in seconds from the start of the input
    peak: float = math.nan  # the brightest detail
    clipped_share: float = math.nan  # the part of the picture, from 0 to 1, that comes out plain white
    exposure_stops: float = math.nan  # from the gain, the user's exposure and the shot's trim together


def stats_row(seconds: float, input_seconds: float, figures: Statistics | None) -> str:
    """Returns a line of the file. A frame that was SDR already has only its times."""
    cells = {name: f"{value:.6g}" for name, value in vars(figures).items()} if figures else {}
    cells |= {"time": f"{seconds:.6f}", "input_time": f"{input_seconds:.6f}", "format_version": str(VERSION)}
    return ",".join(cells.get(name, "") for name in _COLUMNS) + "\n"


def read_stats(path: Path) -> dict[str, NDArray[np.float64]]:
    """Returns the columns that the file has. It may be of any version, and a spreadsheet may have saved it again."""
    lines = _lines_of(path)
    first = next((index for index, line in enumerate(lines) if "log_average" in _column_name(line)), None)
    if first is None:
        raise StreamtmError(f"{path} is not a statistics file; {_REMEDY}")
    delimiter = max(",;\t|", key=lines[first].count)
    try:
        header, *rows = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise StreamtmError(f"{path} is damaged ({error}); {_REMEDY}") from None
    names = [_column_name(name) for name in header]
    if missing := [name for name in _COLUMNS if name not in (*names, *_LATER_COLUMNS)]:
        raise StreamtmError(f"{path} lacks the column {missing[0]}; {_REMEDY}")
    columns: dict[str, list[float]] = {name: [] for name in _COLUMNS if name in names}
    for line, row in enumerate(rows, start=first + 2):
        if not "".join(row).strip():
            continue
        for name, values in columns.items():
            try:
                values.append(_number(row[names.index(name)], delimiter, may_be_empty=name != "time"))
            except (ValueError, IndexError):
                raise StreamtmError(f"line {line} of {path} has no number for {name}; mend it, or {_REMEDY}") from None
    if not columns["time"]:
        raise StreamtmError(f"{path} has no rows; {_REMEDY}")
    if max(columns.pop("format_version")) > VERSION:
        raise StreamtmError(f"{path} was written by a newer streamtm; upgrade to read it")
    return {name: np.array(values) for name, values in columns.items()}


def _lines_of(path: Path) -> list[str]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise StreamtmError(f"{path} cannot be read ({reason(error)}); {_REMEDY}") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, errors="replace").splitlines()


def _column_name(text: str) -> str:
    return re.sub(r"[\s-]", "_", text.strip().lower())


def _number(cell: str, delimiter: str, may_be_empty: bool) -> float:
    if delimiter != ",":
        cell = cell.replace(",", ".")  # Such a file may have decimal commas.
    number = float(cell.strip() or "nan")
    if not (may_be_empty or math.isfinite(number)):
        raise ValueError
    return number
