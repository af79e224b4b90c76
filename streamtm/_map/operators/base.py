"""What an operator is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..._compiled.floats import FloatArray
from ..._measure.measure import Needs
from ..._measure.measurement import Levels
from ..._options.options import Options


@dataclass(frozen=True)
class Scene:
    """One frame's adapted statistics, in nits, after `--contrast` and before `--exposure`."""

    levels: Levels
    peak_nits: float  # what should become white
    key: float
    gain: float  # a nit
    shot_zones: float


class Curve(ABC):
    """One operator, set up for one frame. It maps arrays of nits, padded to whole vectors, and never sees a pixel."""

    white_nits: float

    @abstractmethod
    def __init__(self, options: Options, scene: Scene) -> None: ...

    @abstractmethod
    def grey(self, nits: FloatArray) -> FloatArray:
        """The display's luminance, where 1 is white. It never falls as `nits` rises."""

    @classmethod
    def needs(cls, options: Options) -> Needs:
        return Needs()
