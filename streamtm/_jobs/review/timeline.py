"""The course of a video's light and exposure, kept to a bounded number of points, and drawn as lines."""

import math
from typing import NamedTuple

import numpy as np

_MAX_POINTS = 2000
_INSTANT_SECONDS = 0.002
WIDTH = 1000  # These are the units of the page's drawings.
HEIGHT = 100


class Point(NamedTuple):
    seconds: float
    log_average: float
    peak: float
    key: float
    exposure_stops: float


class Timeline:
    """When it is full, it drops every other point and takes new ones half as often."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._stride = 1
        self._count = 0
        self._last: Point | None = None

    def add(self, point: Point) -> None:
        if self._count % self._stride == 0:
            self.points.append(point)
        self._count += 1
        self._last = point
        if len(self.points) > _MAX_POINTS:
            del self.points[1::2]
            self._stride *= 2

    def hold_until(self, cut_seconds: float) -> None:
        """Carries the last point on to just before a cut, so that the lines step there rather than slope."""
        if self._last and self._stride == 1 and self._last.seconds < cut_seconds - _INSTANT_SECONDS:
            self.add(self._last._replace(seconds=cut_seconds - _INSTANT_SECONDS))


class Chart(NamedTuple):
    title: str
    lines: dict[str, str]  # Each line's name has its SVG points.
    top: str  # the value at the top edge
    bottom: str


def charts(points: list[Point], start_seconds: float, end_seconds: float, units: str) -> list[Chart]:
    seconds, averages, peaks, keys, stops = np.array([*points, points[-1]._replace(seconds=end_seconds)]).T
    across = (seconds - start_seconds) / max(end_seconds - start_seconds, 1e-6) * WIDTH

    def line(values: np.ndarray, low: float, high: float) -> str:
        down = HEIGHT * (1 - np.clip((values - low) / (high - low), 0, 1))
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))

    log_peaks, log_averages = np.log10(np.maximum([peaks, averages], 1e-9))
    top_decade = math.floor(log_peaks.max()) + 1
    bottom_decade = max(min(math.floor(log_averages.min()), top_decade - 2), top_decade - 6)
    light = {
        "peak": line(log_peaks, bottom_decade, top_decade),
        "average": line(log_averages, bottom_decade, top_decade),
    }
    top_key = math.ceil(keys.max() * 1.05 * 20) / 20
    low_stops = min(math.floor(stops.min() * 2 - 0.1) / 2, -0.5)
    high_stops = max(math.ceil(stops.max() * 2 + 0.1) / 2, 0.5)
    exposure = {"exposure": line(stops, low_stops, high_stops), "zero": line(0 * stops, low_stops, high_stops)}
    return [
        Chart(f"Light, in {units}", light, f"{10.0**top_decade:g}", f"{10.0**bottom_decade:g}"),
        Chart("Key", {"key": line(keys, 0, top_key)}, f"{top_key:g}", "0"),
        Chart("Exposure, in stops", exposure, f"{high_stops:+g}", f"{low_stops:+g}"),
    ]
