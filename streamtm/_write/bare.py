"""What the outputs that hold nothing but frames share: Y4M, and pictures."""

from .audit import Audit
from .sink import Sink
from .video.captions import without_padding


class BareSink(Sink):
    """Count each frame in `audit.video` as it is given, and once it is written."""

    def __init__(self, holder: str | None) -> None:
        """`holder` names the output in warnings. A lone picture has none, since all else is meant to go."""
        self._holder = holder
        self._has_captions = False
        self.audit = Audit()

    def caption(self, captions: bytes) -> None:
        self._has_captions = self._has_captions or bool(without_padding(captions))

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        if self._holder and self._has_captions:
            self.audit.losses.append(
                f"the closed captions are lost ({self._holder} cannot hold them; write .mkv to keep them)"
            )
        self.audit.report(late_tracks if self._holder else ())
