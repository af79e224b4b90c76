"""Adds up the files of a `batch` or a `convert --into`, and gives each its line of `--json`."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from .._jobs.convert import Ending, Summary
from . import json_lines


class Tally:
    """The files that one command has dealt with so far."""

    def __init__(self) -> None:
        self.counts = Counter[str]()  # The keys are the files' states.
        self._summaries: list[Summary] = []
        self._started = time.monotonic()

    def add(
        self, source: str, target: str | None, state: str, messages: Sequence[str] = (), summary: Summary | None = None
    ) -> None:
        self.counts[state] += 1
        if summary:
            self._summaries.append(summary)
        if state == "failed":
            json_lines.write("error", source=source, message=messages[0])
        figures = asdict(summary) if summary else {}
        json_lines.write("file", source=source, target=target, state=state, messages=list(messages), **figures)

    def as_json(self, ending: Ending = "done") -> dict[str, Any]:
        """Returns the fields of the summary's line: the sums over the converted files, and a count for each state."""
        total = Summary(
            frames=sum(summary.frames for summary in self._summaries),
            damaged_frames=sum(summary.damaged_frames for summary in self._summaries),
            dropped_frames=sum(summary.dropped_frames for summary in self._summaries),
            video_seconds=sum(summary.video_seconds for summary in self._summaries),
            elapsed_seconds=time.monotonic() - self._started,
            ending=ending,
        )
        return {**asdict(total), "states": dict(self.counts)}
