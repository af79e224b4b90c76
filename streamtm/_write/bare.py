"""What the outputs that hold nothing but frames share: Y4M, and pictures."""

from .._read.source import Source
from .audit import Audit
from .sink import Sink
from .video.captions import without_padding


class BareSink(Sink):
    """Count each frame in `audit.video` as it is given, and once it is written."""

    def __init__(self, source: Source, holder: str | None) -> None:
        """`holder` names the output in warnings. A lone picture has none, since all else is meant to go."""
        self._source, self._holder, self._has_captions = source, holder, False
        self.audit = Audit()

    def caption(self, captions: bytes) -> None:
        self._has_captions = self._has_captions or bool(without_padding(captions))

    def finish(self) -> None:
        if self._holder and self._has_captions:
            self.audit.losses.append(
                f"the closed captions are lost ({self._holder} cannot hold them; write .mkv to keep them)"
            )
        self.audit.report(self._source.late_tracks if self._holder else ())
