"""What every kind of open input offers: its description, its frames, and a report of what was met while reading."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Self

import av

from .frames.cropping import CropBox
from .source import Image, Source


@dataclass(frozen=True)
class TimedImage:
    """A decoded frame. Times are in the source's time base; they start near zero and always rise."""

    image: Image
    pts: int
    duration: int
    captions: bytes | None = None  # These replace the image's own, where frames are repeated and dropped.


Item = TimedImage | av.Packet  # A packet belongs to another track.


@dataclass(frozen=True)
class Span:
    """A part of the input, in the source's time base. None stands for the input's own start or end."""

    first_pts: int | None = None
    stop_pts: int | None = None
    beyond_ticks: int = 0  # Reading goes on for this long after `stop_pts`, but damage there is not counted.


@dataclass
class ReadReport:
    """What was met while reading. It is complete once the items have ended."""

    damaged_frames: int = 0
    is_interlaced: bool = False
    has_stalled: bool = False
    goes_on: bool = False  # True if the input has frames after the span.
    late_tracks: tuple[str, ...] = ()  # These appeared after the start, so their packets cannot be delivered.


class Reader(ABC):
    """An open input. Whoever opens one closes it, best by a `with` statement."""

    source: Source

    def __init__(self) -> None:
        self.report = ReadReport()
        self._ending_early = threading.Event()
        self._users = {"opener"}
        self._users_lock = threading.Lock()

    @abstractmethod
    def items(self) -> Generator[Item, None, None]:
        """Yields the frames in order, with the other tracks' packets between them. It may be called once."""

    def frames(self) -> Generator[TimedImage, None, None]:
        """Yields the frames alone, in place of `items`."""
        with closing(self.items()) as items:
            yield from (item for item in items if isinstance(item, TimedImage))

    def other_packets(self) -> Iterator[av.Packet]:
        """Yields the other tracks' packets alone, in place of `items`, and decodes nothing."""
        return iter(())

    @abstractmethod
    def narrow_to(self, span: Span) -> None:
        """Makes `items` give only the frames in this span, at the times that they have in the whole."""

    def damaged_frames_so_far(self) -> int:
        """Counts the damage before the frame that was given last. Only the thread that takes the items may ask."""
        return self.report.damaged_frames

    def crop_to(self, box: CropBox | None) -> None:
        """Completes the description with the area that `--crop` keeps."""
        self.source = replace(self.source, crop_box=box)

    def end_early(self) -> None:
        """Makes `items` give what it has read already, and end. It may be called from any thread."""
        self._ending_early.set()

    def lend(self) -> Callable[[], None]:
        """Keeps the input open, even after `close`, until the returned function is called.

        A thread that is stuck in FFmpeg may outlive its job, and would crash if its container were closed.
        """
        self._users.add("borrower")
        return lambda: self._let_go("borrower")

    def close(self) -> None:
        self._let_go("opener")

    def _let_go(self, user: str) -> None:
        with self._users_lock:
            was_last = self._users == {user}
            self._users.discard(user)
        if was_last:
            self._release()

    def _release(self) -> None:  # noqa: B027 (pictures hold nothing open)
        """Closes whatever is open. It is called once."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
