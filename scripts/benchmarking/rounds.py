"""Runs contenders in turn, round after round, so that a busy moment on the machine hits them alike."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np


@dataclass(frozen=True)
class Sample:
    seconds: list[float]  # of each frame, or of one whole run
    megabytes: float | None = None


@dataclass(frozen=True)
class Row:
    section: str
    clip: str
    contender: str
    milliseconds: float | None = None  # the median of the rounds; None for a peer that is absent
    least: float | None = None
    most: float | None = None
    ratio: float | None = None  # how many times as fast as `versus`: the median of the rounds' own ratios
    versus: str | None = None
    p50: float | None = None
    p99: float | None = None
    megabytes: float | None = None


Contender = Callable[[], Sample] | None


def compete(
    section: str, clip: str, contenders: Mapping[str, Contender], rounds: int, versus: Mapping[str, str]
) -> list[Row]:
    """`versus` gives each contender's yardstick, with "*" for the rest."""
    print(f"{section}: {clip}", file=sys.stderr, flush=True)
    present = [(name, run) for name, run in contenders.items() if run]
    samples: dict[str, list[Sample]] = {name: [] for name, _ in present}
    for index in range(rounds):
        for name, run in present[:: -1 if index % 2 else 1]:
            samples[name].append(run())
    means = {name: [1000 * float(np.mean(sample.seconds)) for sample in taken] for name, taken in samples.items()}

    def row(name: str) -> Row:
        if name not in samples:
            return Row(section, clip, name)
        own, other = means[name], versus.get(name, versus.get("*", name))
        ratio = median(np.divide(means[other], own)) if other in means and other != name else None
        frames = np.concatenate([sample.seconds for sample in samples[name]]) * 1000
        p50, p99 = np.percentile(frames, [50, 99]).tolist() if len(frames) > 2 * rounds else (None, None)
        megabytes = max(sample.megabytes or 0 for sample in samples[name]) or None
        return Row(
            section, clip, name, median(own), min(own), max(own), ratio, other if ratio else None, p50, p99, megabytes
        )

    return [row(name) for name in contenders]
