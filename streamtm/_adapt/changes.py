"""Tells cuts, sudden changes of light and fades from ordinary motion, by comparing thumbnails."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from .._compiled.jit import inlined, kernel
from .._measure.measurement import AVERAGE, PEAK, THUMBNAIL_COLUMNS, THUMBNAIL_ROWS, Measurement
from .._simd.floats import FloatArray
from .timing import TIME_SLACK_SECONDS

_BROAD_SHARE = 0.3  # of the picture: a change over less of it belongs to something in the scene
_SUDDEN_STOPS = 0.35
_PATCH_STOPS = 0.2  # a jump in the average, when only a patch has changed
_STANDS_OUT = 2.5  # times the recent change from frame to frame
_RECENT_SECONDS, _FADE_SECONDS = 0.15, 0.1
_SAME_VIEW_CORRELATION = 0.55
_MOST_ROWS_MOVED, _MOST_COLUMNS_MOVED = 5, 10  # in one frame: near a third of the picture
_EDGE_STOPS = 0.5  # no single edge decides whether two views are the same
_STOPS_FROM_BLACK = 10.0
_LASTING_SECONDS = 0.1  # a highlight that is gone sooner gets no room
_FADE_QUANTILES = np.array([0.25, 0.55, 0.9])


class Change(Enum):
    NONE = "none"
    PATCH = "patch"  # a part of the picture jumped in brightness
    LIGHT = "light"  # the same view jumped in brightness: a switch, or a flash
    CUT = "cut"


@dataclass(frozen=True)
class Observation:
    """A frame, and how it differs from those before."""

    frame: Measurement
    seconds: float
    is_first: bool  # of the clip, after a seek, or of another kind of picture
    elapsed_seconds: float
    change: Change
    rise_stops: float
    fade_stops_per_second: float
    lasting_peak: float


class ChangeFinder:
    def __init__(self) -> None:
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._previous: Observation | None = None
        self._recent_stops = self._recent_jump = 0.0
        self._quantiles, self._quantile_rates = np.zeros(3), np.zeros(3)
        self._peaks: deque[tuple[float, float]] = deque(maxlen=64)  # with their times

    def observe(self, frame: Measurement, seconds: float) -> Observation:
        last = self._previous
        if last and (seconds < last.seconds or frame.is_in_nits != last.frame.is_in_nits):
            self._start_afresh()
            last = None
        elapsed_seconds = seconds - last.seconds if last else 0.0
        change = self._change(last.frame if last else None, frame, elapsed_seconds)
        rise_stops = _rise_stops(last.frame, frame) if last else 0.0
        trends = self._fade_stops_per_second(), self._lasting_peak(frame, seconds, change)
        self._previous = Observation(frame, seconds, last is None, elapsed_seconds, change, rise_stops, *trends)
        return self._previous

    def _lasting_peak(self, frame: Measurement, seconds: float, change: Change) -> float:
        peaks = self._peaks
        if change in (Change.CUT, Change.LIGHT):
            peaks.clear()
        while peaks and seconds - peaks[0][0] > _LASTING_SECONDS + TIME_SLACK_SECONDS:
            peaks.popleft()
        peaks.append((seconds, float(frame.levels[PEAK])))
        return min(peak for _, peak in peaks)

    def _fade_stops_per_second(self) -> float:
        """How fast shadows, mid-tones and highlights are all rising (or, below zero, all falling)."""
        slowest, _, fastest = sorted(self._quantile_rates.tolist(), key=abs)
        is_one_way = self._quantile_rates.min() > 0 or self._quantile_rates.max() < 0
        return slowest * slowest / fastest if is_one_way else 0.0  # motion, unlike a fade, moves them unequally

    def _change(self, previous: Measurement | None, frame: Measurement, elapsed_seconds: float) -> Change:
        cells = np.sort(frame.thumbnail, axis=None)
        shifts = cells[(_FADE_QUANTILES * cells.searchsorted(np.inf)).astype(int)] - self._quantiles
        self._quantiles = self._quantiles + shifts
        if previous is None:
            return Change.CUT

        stops = broad_difference(previous.thumbnail, frame.thumbnail)
        jump = abs(frame.levels[AVERAGE] - previous.levels[AVERAGE])
        if stops > _SUDDEN_STOPS + _STANDS_OUT * self._recent_stops or self._is_cut_amid_motion(stops, jump):
            change = _explain(previous.thumbnail, frame.thumbnail)
        else:
            change = Change.PATCH if jump > _PATCH_STOPS + _STANDS_OUT * self._recent_jump else Change.NONE

        weight = -math.expm1(-elapsed_seconds / _RECENT_SECONDS)
        if change is Change.NONE:
            self._recent_stops += (stops - self._recent_stops) * max(weight, 0.5 * (stops > self._recent_stops))
            self._recent_jump += (jump - self._recent_jump) * weight
            fade_weight = -math.expm1(-elapsed_seconds / _FADE_SECONDS)
            self._quantile_rates += (shifts / max(elapsed_seconds, 1e-4) - self._quantile_rates) * fade_weight
        else:  # so that a lasting commotion stops counting as one event after another
            self._recent_stops += (min(stops, self._recent_stops + 1) - self._recent_stops) * weight
            self._quantile_rates[:] = 0
        return change

    def _is_cut_amid_motion(self, stops: float, jump: float) -> bool:
        """In a fast pan every cell changes, but the average still moves smoothly."""
        return stops > _SUDDEN_STOPS and jump > 2 * _SUDDEN_STOPS + 2 * _STANDS_OUT * self._recent_jump


def _rise_stops(before: Measurement, after: Measurement) -> float:
    if not after.is_in_nits and before.is_blank != after.is_blank:  # in unknown units, black has no level
        return _STOPS_FROM_BLACK if before.is_blank else -_STOPS_FROM_BLACK
    return float(after.levels[AVERAGE] - before.levels[AVERAGE])


def broad_difference(before: FloatArray, after: FloatArray) -> float:
    """In stops, the difference that a broad share of the picture exceeds."""
    differences = np.sort(np.abs(after - before), axis=None)
    count = differences.searchsorted(np.inf)
    return float(differences[int((1 - _BROAD_SHARE) * count)]) if count else 0.0


def _explain(before: FloatArray, after: FloatArray) -> Change:
    correlation, down, across = _best_match(_edges(before), _edges(after))
    if correlation < _SAME_VIEW_CORRELATION:
        return Change.CUT
    if (down, across) == (0, 0):
        return Change.LIGHT
    rows, columns = _overlap(down, THUMBNAIL_ROWS), _overlap(across, THUMBNAIL_COLUMNS)
    moved = after[rows[0] + down : rows[1] + down, columns[0] + across : columns[1] + across]
    differences = moved - before[rows[0] : rows[1], columns[0] : columns[1]]
    is_relit = abs(np.median(differences[np.isfinite(differences)])) > _SUDDEN_STOPS
    return Change.LIGHT if is_relit else Change.NONE


def _edges(thumbnail: FloatArray) -> FloatArray:
    """Slopes down and across, which a change of light leaves much as they were."""
    slopes = np.nan_to_num(np.clip(np.gradient(thumbnail), -_EDGE_STOPS, _EDGE_STOPS))
    # Most views are lighter at the top: what is common to a whole row says nothing.
    return (slopes - slopes.mean(axis=2, keepdims=True)).astype(np.float32) * np.isfinite(thumbnail)


@inlined
def _overlap(shift: int, length: int) -> tuple[int, int]:
    return max(0, -shift), min(length, length - shift)


@kernel
def _best_match(before: FloatArray, after: FloatArray) -> tuple[float, int, int]:
    """The best correlation over all shifts, and that shift. Chance matches are likelier in a small overlap."""
    best, best_down, best_across = 0.0, 0, 0
    for down in range(-_MOST_ROWS_MOVED, _MOST_ROWS_MOVED + 1):
        for across in range(-_MOST_COLUMNS_MOVED, _MOST_COLUMNS_MOVED + 1):
            (top, bottom), (left, right) = _overlap(down, THUMBNAIL_ROWS), _overlap(across, THUMBNAIL_COLUMNS)
            shared, before_energy, after_energy = 0.0, 1e-3, 1e-3
            for direction in range(2):
                for row in range(top, bottom):
                    for column in range(left, right):
                        a, b = before[direction, row, column], after[direction, row + down, column + across]
                        shared, before_energy, after_energy = (
                            shared + a * b,
                            before_energy + a * a,
                            after_energy + b * b,
                        )
            correlation = shared / math.sqrt(before_energy * after_energy) - 0.01 * (abs(down) + abs(across))
            if correlation > best:
                best, best_down, best_across = correlation, down, across
    return best, best_down, best_across
