"""The interface through which the pipeline writes to every kind of output."""

from abc import ABC, abstractmethod

import av


class Sink(ABC):
    video_bytes = 0  # A sink whose file has other tracks too counts the video's bytes here.

    @abstractmethod
    def write(self, frame: av.VideoFrame) -> None: ...

    def carry(self, packet: av.Packet) -> None:  # noqa: B027
        """Takes a packet of another track, if there is a place for it."""

    def caption(self, captions: bytes) -> None:  # noqa: B027
        """Takes the closed captions of the next frame."""

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:  # noqa: B027
        """Writes what is held back, and names what was lost. `late_tracks` appeared too late to be written."""

    def close(self) -> None:  # noqa: B027
        """Lets go of the file, finished or not."""
