"""Holds pictures back until the adapter has seen far enough beyond them."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Generic, TypeVar

from .._adapt.adapter import MAX_FRAMES_AHEAD, Adapter
from .._adapt.policy import policy_for
from .._adapt.trims import FULL_SIGHT_SECONDS
from .._options.options import LOOK_AHEAD_SECONDS
from .._options.stages import ToneOptions
from .._picture import CodedPicture, Picture

Held = TypeVar("Held")

# The default holds frames up to this size, about a quarter of what a conversion takes anyway, but at least this many.
_SPARE_BYTES = 70_000_000
_MIN_CODED_FRAMES = 14
_MIN_LINEAR_FRAMES = 5


def horizon_seconds(options: ToneOptions, rate: Fraction, picture: Picture) -> float:
    """Returns how far to look ahead in an input whose frames are held as pictures like this one."""
    if options.live or not policy_for(options).is_smooth:
        return 0.0
    if options.look_ahead is not None:
        return options.look_ahead
    if isinstance(picture, CodedPicture):
        frames = max(_SPARE_BYTES // sum(plane.nbytes for plane in picture.visible_planes), _MIN_CODED_FRAMES)
    else:  # Samples count as float32, so that the result does not depend on how the light was stored.
        frames = max(_SPARE_BYTES // (4 * picture.samples.size), _MIN_LINEAR_FRAMES)
    return min(LOOK_AHEAD_SECONDS, float(frames / rate))


def sight_seconds(options: ToneOptions) -> float:
    """Returns how far ahead to look for the cuts that shots snap to, unless the user wants no frame held back."""
    return FULL_SIGHT_SECONDS if options.shots and not options.live and options.look_ahead != 0 else 0.0


class DelayLine(Generic[Held]):
    """A queue from which each item comes out once the adapter has seen far enough beyond it."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._held = deque[tuple[float, Held]]()

    def __iter__(self) -> Iterator[Held]:
        return (item for _, item in self._held)

    def add(self, seconds: float, item: Held) -> Iterator[Held]:
        """Takes what has just been seen, and gives whatever need wait no longer."""
        held = self._held
        held.append((seconds, item))
        while held and (len(held) > MAX_FRAMES_AHEAD or not self._adapter.is_in_sight(seconds, held[0][0])):
            yield held.popleft()[1]

    def drain(self) -> Iterator[Held]:
        while self._held:
            yield self._held.popleft()[1]
