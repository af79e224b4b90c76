"""The public class `AdaptiveKey`: the paper's method alone, for a program that measures its own frames."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._adapt.ramsey import MAX_WINDOW_SECONDS, MIN_WINDOW_SECONDS, AdaptiveWindow, Arctan
from .._errors import OptionError
from .._options.options import Options

_PAPERS_FRAME_SECONDS = 1 / 30
_BLACK = 1e-12  # This stands in for a log-average of 0, which has no logarithm.


@dataclass(frozen=True)
class AdaptedKey:
    """The paper's figures for one frame. Multiply the frame's luminance by `gain` before your tone curve."""

    adapted_luminance: float
    key: float
    gain: float
    window_length: int  # in frames


class AdaptiveKey:
    """The adaptive window and low-passed arctan key of Ramsey, Johnson and Hansen (2004).

    `alpha`, `beta` and `gamma` are the constants of the paper's Equation 6. Their defaults suit luminance in nits.
    """

    def __init__(self, *, alpha: float | None = None, beta: float | None = None, gamma: float | None = None) -> None:
        self._arctan = Arctan(**Options(alpha=alpha, beta=beta, gamma=gamma).arctan_constants)
        self._window = _new_window()
        self._seconds: float | None = None

    def add(self, log_average: float, time: float | None = None) -> AdaptedKey:
        """Takes the next frame's log-average, which is the geometric mean of its luminance, and not a logarithm.

        `time` is in seconds. Without it, frames are 1/30 s apart. A time earlier than the last starts afresh.
        """
        if not (_is_finite(log_average) and log_average >= 0):
            raise OptionError(f"log_average cannot be {log_average!r}; give the geometric mean of the luminance")
        if time is None:
            time = 0.0 if self._seconds is None else self._seconds + _PAPERS_FRAME_SECONDS
        if not _is_finite(time):
            raise OptionError(f"the time cannot be {time!r}; give it in seconds")
        if self._seconds is not None and time < self._seconds:
            self._window = _new_window()
        self._seconds = float(time)
        (log_adapted,) = self._window.add(self._seconds, np.array([math.log2(max(log_average, _BLACK))]))
        adapted_luminance = float(2**log_adapted)
        key = self._window.low_pass_key(self._arctan.key(adapted_luminance))
        return AdaptedKey(adapted_luminance, key, key / adapted_luminance, self._window.length_frames)


def _new_window() -> AdaptiveWindow:
    return AdaptiveWindow(MIN_WINDOW_SECONDS, MAX_WINDOW_SECONDS, level_count=1)


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False
