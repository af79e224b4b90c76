"""The parts of the options that the stages are given, so that each stage sees only what concerns it.

The reader is given `InputOptions` as they are. The other two parts add a few options that are declared elsewhere.
"""

from dataclasses import dataclass

from .of_output import OutputOptions
from .of_picture import PictureOptions
from .structured import Tracks


@dataclass(frozen=True)
class ToneOptions(PictureOptions):
    """The options for measuring, adapting and mapping."""

    input_transfer: str | None = None
    look_ahead: float | None = None
    live: bool = False
    threads: int | None = None


@dataclass(frozen=True)
class WriteOptions(OutputOptions):
    """The options for encoding, muxing and sending."""

    video_track: Tracks | None = None
    live: bool = False
    reconnect: bool = False
    timeout: float = 0.0
    threads: int | None = None
