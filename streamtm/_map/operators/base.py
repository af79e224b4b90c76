"""Says what an operator is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..._measure.measure import Needs
from ..._measure.measurement import Levels
from ..._options.stages import ToneOptions
from ..._simd.floats import FloatArray, Row, aligned_zeros
from ..._workers import Workers

MAX_RESPONSE = 32767.0  # A response fits a 15-bit code.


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
    nits: FloatArray  # the luminance to map, which is after exposure and contrast


@dataclass(frozen=True)
class Neighbourhoods:
    """A whole picture's luminance, which a local operator is given."""

    nits: FloatArray  # Its rows are padded to whole vectors.
    width: int
    workers: Workers
    buffers: dict[str, FloatArray] | None = None  # Video keeps these from frame to frame. A still has none.

    @property
    def is_exact(self) -> bool:
        """True for stills. Video may use a faster approximation."""
        return self.buffers is None

    def buffer(self, name: str, *shape: int) -> FloatArray:
        """Returns an array to work in, which holds zeros at first and later what the last frame left.

        It is kept because fresh memory would cost a page fault for every 4 KB.
        """
        buffers = {} if self.buffers is None else self.buffers
        if name not in buffers or buffers[name].shape != shape:
            buffers[name] = aligned_zeros(*shape)
        return buffers[name]


class Curve(ABC):
    """One operator, set up for one frame. It maps arrays that are padded to whole vectors."""

    white_nits: float  # This luminance comes out white.
    version: object = None  # This must hold all that the curve takes from the scene, besides the gain and the peak.
    is_local = False  # A `LocalCurve` sets this for the frames that it maps locally.

    @abstractmethod
    def __init__(self, options: ToneOptions, scene: Scene) -> None: ...

    @abstractmethod
    def grey(self, nits: FloatArray) -> FloatArray:
        """Returns the display's luminance for each grey, where 1 is white. It never falls as `nits` rises."""

    def own_colours(self, colours: Colours) -> FloatArray | None:
        """Returns the display's light, or None if the operator only keeps the ratios between the channels."""
        return None

    def normalise(self, whole_picture: Colours) -> None:  # noqa: B027
        """Lets the operator fit the range of its result to a picture that is mapped on its own."""

    @classmethod
    def needs(cls, options: ToneOptions) -> Needs:
        """Says what the operator needs to have measured, beyond the usual levels."""
        return Needs()


class LocalCurve(Curve):
    """Gives each pixel a response that depends on its neighbours.

    The pixel is then mapped as the luminance that has the same response in flat surroundings. So colour correction,
    gamut mapping and the table serve local operators unchanged.
    """

    is_local = True

    @abstractmethod
    def response(self, nits: FloatArray) -> FloatArray:
        """Returns the response in flat surroundings. It rises from 0 to MAX_RESPONSE, in steps that look about even."""

    @abstractmethod
    def local_response(self, picture: Neighbourhoods, responses: NDArray[Any]) -> None:
        """Writes each pixel's response to an array of the picture's shape, which is float32 or uint16."""
