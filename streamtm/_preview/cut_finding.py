"""Finds the cuts in one part of the input after another, with a reader of its own. It runs in a process of its own."""

import math
import os
import sys
from collections.abc import Generator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from .._adapt.adapter import Adapter
from .._adapt.policy import policy_for
from .._compiled.startup import own_the_process
from .._errors import reason
from .._options.options import Options
from .._options.stages import ToneOptions
from .._pipeline.look_ahead import DelayLine, horizon_seconds
from .._pipeline.processor import measure_for
from .._read.frames.cropping import CropBox
from .._read.opening import open_reader
from .cuts import SAME_FRAME_SECONDS
from .feed import measuring_shaper
from .messages import received, send
from .playhead import on_tick

PART_SECONDS = 4.0
_WARM_UP_SECONDS = 0.5
_WARM_UP_FRAMES = 3


class Search(NamedTuple):
    """What is to be searched. The options are resolved."""

    name: str
    options: Options
    crop_box: CropBox | None
    time_base: Fraction
    rate: Fraction


class Findings(NamedTuple):
    start_seconds: float
    end_seconds: float  # It is infinite if the input ends in this part.
    cuts: tuple[float, ...]


class _Verdict(NamedTuple):
    seconds: float
    is_cut: bool


def warm_up_seconds(rate: Fraction) -> float:
    """Returns how long after a seek fast motion may still be taken for a cut."""
    return max(_WARM_UP_SECONDS, float(_WARM_UP_FRAMES / rate))


class CutFinder:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._verdicts: Generator[_Verdict, None, None] | None = None
        self._next_part: int | None = None  # The open reader has come to this part.
        self._held: _Verdict | None = None  # It was read, but belongs to a later part.

    def search(self, part: int) -> Findings:
        start_seconds = part * PART_SECONDS
        end_seconds = start_seconds + PART_SECONDS
        if not self._verdicts or part != self._next_part:
            self.close()
            self._verdicts = self._verdicts_from(max(start_seconds - warm_up_seconds(self._search.rate), 0))
            self._held = next(self._verdicts, None)
        self._next_part = part + 1
        cuts = []
        while self._held and self._held.seconds < end_seconds:
            if self._held.is_cut and self._held.seconds >= start_seconds - SAME_FRAME_SECONDS:
                cuts.append(self._held.seconds)
            self._held = next(self._verdicts, None)
        return Findings(start_seconds, end_seconds if self._held else math.inf, tuple(cuts))

    def close(self) -> None:
        if self._verdicts:
            self._verdicts.close()

    def _verdicts_from(self, seconds: float) -> Generator[_Verdict, None, None]:
        """Cuts are told as the default mode tells them, whatever the picture's settings."""
        search = self._search
        options = replace(search.options, start=on_tick(seconds, search.time_base), duration=None, crop=None)
        tone = ToneOptions(input_transfer=options.input_transfer, look_ahead=options.look_ahead)
        with open_reader(search.name, options.input) as reader:
            reader.crop_to(search.crop_box)
            source = reader.source
            shaper = measuring_shaper(source, options)
            adapter = Adapter(policy_for(tone), horizon_seconds(tone, source.rate, shaper(source.first)))
            line = DelayLine[float](adapter)
            for frame in reader.frames():
                seconds = float(source.start_seconds + frame.pts * source.time_base)
                if measurement := measure_for(tone, shaper(frame.image)):
                    adapter.see(measurement, seconds)
                    yield from (_Verdict(due, adapter.adapt(due).is_cut) for due in line.add(seconds, seconds))
            yield from (_Verdict(due, adapter.adapt(due).is_cut) for due in line.drain())


def main() -> None:
    """Takes a `Search` and then numbers of parts. Answers each with its findings, or with the reason for a failure."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not fall among the answers.
    own_the_process()
    requests = received(sys.stdin.buffer)
    try:
        finder = CutFinder(next(requests))
        for part in requests:
            send(answers, finder.search(part))
    except Exception as error:
        send(answers, reason(error))
    finally:
        os._exit(0)
