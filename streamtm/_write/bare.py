"""The base of the outputs that hold nothing but frames: Y4M, and pictures."""

from .audit import Audit
from .sink import Sink
from .video.captions import without_padding


class BareSink(Sink):
    """A subclass counts each frame in `audit.video`, both when it is given and when it is written."""

    def __init__(self, holder: str | None) -> None:
        """`holder` names the output in warnings. It is None for a lone picture, which is to keep nothing else."""
        self._holder = holder
        self._has_captions = False
        self.audit = Audit()

    def caption(self, captions: bytes) -> None:
        if without_padding(captions):
            self._has_captions = True

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        if self._holder and self._has_captions:
            self.audit.losses.append(
                f"the closed captions are lost ({self._holder} cannot hold them; write .mkv to keep them)"
            )
        self.audit.report(late_tracks if self._holder else ())
