"""How far a job has come."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Progress:
    """How far a job has come."""

    expected_frames: int | None = None
    frames: int = 0
    dropped_frames: int = 0
    video_seconds: float = 0.0
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self.started


Report = Callable[[Progress], None]
