"""The parts of the options that the stages are given, so that each stage sees only what concerns it.

The reader is given `InputOptions` as they are. The other two parts add a few options that are declared elsewhere.
"""

from dataclasses import dataclass

from .._colour.camera_logs import CAMERA_LOGS
from .of_output import OutputOptions
from .of_picture import GRADED_ADAPTATION, LOG_ADAPTATION, PictureOptions
from .registry import OPERATORS
from .structured import Tracks


@dataclass(frozen=True)
class ToneOptions(PictureOptions):
    """The options for measuring, adapting and mapping."""

    input_transfer: str | None = None
    look_ahead: float | None = None
    live: bool = False
    threads: int | None = None

    @property
    def has_own_arctan(self) -> bool:
        return (self.alpha, self.beta, self.gamma) != (None, None, None)

    @property
    def has_house_look(self) -> bool:
        """Whether the picture is ours to design, or a paper's or a standard's to reproduce."""
        is_arctan = "key" in OPERATORS[self.operator].parameters and self.key in (None, "arctan")
        return self.temporal == "smooth" and is_arctan

    def adaptation_for(self, is_in_nits: bool) -> float:
        """PQ and HLG were exposed by their maker. A method or a constant that the user names is followed in full."""
        if self.adaptation is not None:
            return self.adaptation
        is_default_curve = self.operator == "reinhard" and self.white in (None, "peak") and not self.has_own_arctan
        if not (is_default_curve and self.has_house_look):
            return 1.0
        return GRADED_ADAPTATION if is_in_nits else LOG_ADAPTATION if self.input_transfer in CAMERA_LOGS else 1.0


@dataclass(frozen=True)
class WriteOptions(OutputOptions):
    """The options for encoding, muxing and sending."""

    video_track: Tracks | None = None
    live: bool = False
    reconnect: bool = False
    timeout: float = 0.0
    threads: int | None = None
