"""The result of `streamtm bench`, and how it is put into words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_HELP_FOR_STAGE = {
    "decode": "--decoder auto tries the graphics card",
    "scale": "leaving out --size and --max-size skips it",
    "measure": "--temporal smooth measures only a sample of each frame",
    "adapt": "--temporal ramsey does less for each frame",
    "map": "--max-size gives it fewer pixels, and the global operators are the fastest",
    "encode": "a faster --preset, a smaller --max-size or a hardware --encoder helps",
}


@dataclass(frozen=True)
class Timings:
    name: str
    width: int
    height: int
    clip_rate: float
    stage_seconds: dict[str, list[float]]  # for each frame, with the stage running alone
    whole_seconds_per_frame: float  # with all the stages running together
    damaged_frames: int = 0

    @property
    def frames(self) -> int:
        return len(self.stage_seconds["map"])

    @property
    def slowest_stage(self) -> str:
        return max(self.stage_seconds, key=lambda stage: np.mean(self.stage_seconds[stage]))

    @property
    def times_real_time(self) -> float:
        return 1 / self.whole_seconds_per_frame / self.clip_rate

    def as_json(self) -> dict[str, Any]:
        stages = {
            stage: {
                "frames_per_second": 1 / max(float(np.mean(seconds)), 1e-9),
                "mean_ms": 1000 * float(np.mean(seconds)),
                "median_ms": 1000 * float(np.median(seconds)),
                "percentile_99_ms": 1000 * float(np.percentile(seconds, 99)),
            }
            for stage, seconds in self.stage_seconds.items()
        }
        return {
            "frames": self.frames,
            "damaged_frames": self.damaged_frames,
            "dropped_frames": 0,
            "video_seconds": self.frames / self.clip_rate,
            "elapsed_seconds": self.frames * self.whole_seconds_per_frame,
            "ending": "done",
            "width": self.width,
            "height": self.height,
            "stages": stages,
            "slowest_stage": self.slowest_stage,
            "advice": _HELP_FOR_STAGE[self.slowest_stage],
            "times_real_time": self.times_real_time,
        }

    def __str__(self) -> str:
        lines = [
            f"{self.name}: {self.frames} frames of {self.width}x{self.height}",
            f"{'stage':<10}{'frames/s':>10}{'ms/frame':>10}{'median':>10}{'99th':>10}",
        ]
        for stage, figures in self.as_json()["stages"].items():
            rate, *milliseconds = figures.values()
            lines.append(f"{stage:<10}{rate:>10.1f}" + "".join(f"{each:>10.2f}" for each in milliseconds))
        whole = self.whole_seconds_per_frame
        verdict = "real time" if self.times_real_time >= 1 else "not real time"
        lines += [
            f"{'whole':<10}{1 / whole:>10.1f}{1000 * whole:>10.2f}",
            f"The whole runs at {self.times_real_time:.2f} times the clip's {self.clip_rate:.4g} frames/s: {verdict}. "
            f"The slowest stage is {self.slowest_stage}; {_HELP_FOR_STAGE[self.slowest_stage]}.",
        ]
        return "\n".join(lines)
