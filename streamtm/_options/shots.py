"""A shot: a span of the input that has its own trim."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Trim(NamedTuple):
    """A change on top of all the other settings. Exposure is added, in stops, and the other two multiply."""

    exposure: float = 0.0
    contrast: float = 1.0
    saturation: float = 1.0

    def changes(self) -> dict[str, float]:
        """Returns the values that do something, by name."""
        return {name: value for name, value in self._asdict().items() if value != self._field_defaults[name]}


@dataclass(frozen=True)
class Shot:
    """The times are the input's own, whatever `--start` says."""

    start_seconds: float = 0.0
    end_seconds: float = math.inf
    trim: Trim = Trim()

    def __str__(self) -> str:
        end = clock_text(self.end_seconds) if math.isfinite(self.end_seconds) else "the end"
        trims = "".join(f", {name} {value:g}" for name, value in self.trim.changes().items())
        return f"a shot from {clock_text(self.start_seconds)} to {end}{trims}"


def clock_text(seconds: float) -> str:
    """Writes a time as people type it, such as 12:03.5 or 1:02:03, to the millisecond."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours, minutes = divmod(minutes, 60)
    seconds_text = f"{milliseconds / 1000:06.3f}".rstrip("0").rstrip(".")
    return f"{hours}:{minutes:02}:{seconds_text}" if hours else f"{minutes}:{seconds_text}"
