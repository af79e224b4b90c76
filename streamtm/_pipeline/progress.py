"""How far a job has come."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


def _fraction(count: int, expected: int | None) -> float | None:
    return min(count / expected, 1.0) if expected else None


@dataclass(frozen=True)
class FileProgress:
    """How far one file of a batch has come. Its name is its path within the input folder."""

    name: str
    frames: int = 0
    expected_frames: int | None = None

    @property
    def fraction_done(self) -> float | None:
        """This runs from 0 to 1, and is None while the file's length is unknown."""
        return _fraction(self.frames, self.expected_frames)


@dataclass
class Progress:
    """How far a job has come. In a batch, `frames` and `expected_frames` count files."""

    expected_frames: int | None = None
    frames: int = 0
    dropped_frames: int = 0
    video_seconds: float = 0.0
    started: float = field(default_factory=time.monotonic)
    # Only a batch sets these two.
    current_files: tuple[FileProgress, ...] = ()
    fraction_by_duration: float | None = None

    @property
    def fraction_done(self) -> float | None:
        """This runs from 0 to 1, and is None while the length is unknown. A batch weighs its videos by duration."""
        if self.fraction_by_duration is not None:
            return self.fraction_by_duration
        return _fraction(self.frames, self.expected_frames)

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self.started


Report = Callable[[Progress], None]
