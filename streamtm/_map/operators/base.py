"""What an operator is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..._measure.measure import Needs
from ..._measure.measurement import Levels
from ..._options.stages import ToneOptions
from ..._simd.floats import FloatArray, Row, aligned_zeros
from ..._workers import Workers

TOP_RESPONSE = 32767.0


@dataclass(frozen=True)
class Scene:
    """One frame's adapted statistics, in nits, after `--contrast` and before `--exposure`."""

    levels: Levels
    peak_nits: float  # what should become white
    key: float
    gain: float  # for each nit
    exposure_stops: float
    may_stretch: bool  # True if a scene whose peak is below white may be brightened to reach it.
    shot_zones: float
    luminance_weights: Row
    is_srgb: bool  # the display's curve, for operators that give its codes; or else BT.1886


@dataclass(frozen=True)
class Colours:
    """Some colours on their way through an operator."""

    light: FloatArray  # three rows, in the input's units
    luminance: FloatArray  # of `light`
    nits: FloatArray  # the luminance to map: after exposure and contrast


@dataclass(frozen=True)
class Neighbourhoods:
    """A whole picture's luminance, for a local operator."""

    nits: FloatArray  # rows padded to whole vectors
    width: int
    workers: Workers
    kept: dict[str, FloatArray] | None = None  # what video keeps from frame to frame; a still has none

    @property
    def is_exact(self) -> bool:
        """Or else speed comes first."""
        return self.kept is None

    def memory(self, name: str, *shape: int) -> FloatArray:
        """Zeros at first, and later what the last frame left. Fresh memory would cost a page fault for every 4 KB."""
        kept = {} if self.kept is None else self.kept
        if name not in kept or kept[name].shape != shape:
            kept[name] = aligned_zeros(*shape)
        return kept[name]


class Curve(ABC):
    """One operator, set up for one frame. It maps arrays that are padded to whole vectors."""

    white_nits: float
    version: object = None  # all that it takes from the scene, besides the gain and the peak
    is_local = False  # for this frame; true only of a LocalCurve

    @abstractmethod
    def __init__(self, options: ToneOptions, scene: Scene) -> None: ...

    @abstractmethod
    def grey(self, nits: FloatArray) -> FloatArray:
        """The display's luminance, where 1 is white. It never falls as `nits` rises."""

    def own_colours(self, colours: Colours) -> FloatArray | None:
        """The display's light, from an operator that does more than keep the channels' ratios."""
        return None

    def normalise(self, whole_picture: Colours) -> None:  # noqa: B027
        """For a lone picture: a chance to fit the result's range to it."""

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        return Needs()


class LocalCurve(Curve):
    """Gives each pixel a response of its own. It is then mapped as the luminance that has that response globally.

    So colour correction, gamut mapping and the table serve local operators unchanged.
    """

    is_local = True

    @abstractmethod
    def response(self, nits: FloatArray) -> FloatArray:
        """In flat surroundings. It rises from 0 to TOP_RESPONSE, in steps that look about even."""

    @abstractmethod
    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        """Fills an array of the picture's shape, float32 or uint16."""
