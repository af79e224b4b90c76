"""A real-time HDR to SDR video tone mapper. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import StreamtmError

if TYPE_CHECKING:
    from ._jobs.adaptive_key import AdaptiveKey
    from ._jobs.batch.public import BatchOutcome, batch
    from ._jobs.convert import Summary
    from ._jobs.images import images
    from ._jobs.lut import lut
    from ._jobs.match.public import match
    from ._jobs.match.run import Match
    from ._jobs.public import convert, frames, info
    from ._jobs.review.public import review
    from ._jobs.tone_mapper import ToneMapper
    from ._pipeline.progress import FileProgress, Progress
    from ._write.stats import Statistics

__version__ = "0.1.0"
__all__ = [
    "AdaptiveKey",
    "BatchOutcome",
    "FileProgress",
    "Match",
    "Progress",
    "Statistics",
    "StreamtmError",
    "Summary",
    "ToneMapper",
    "batch",
    "convert",
    "frames",
    "images",
    "info",
    "lut",
    "match",
    "review",
]

# Loaded on first use, so that `streamtm --help` does not wait for PyAV.
_HOMES = {
    **dict.fromkeys(("convert", "frames", "info"), "._jobs.public"),
    **dict.fromkeys(("batch", "BatchOutcome"), "._jobs.batch.public"),
    **dict.fromkeys(("Progress", "FileProgress"), "._pipeline.progress"),
    "AdaptiveKey": "._jobs.adaptive_key",
    "images": "._jobs.images",
    "lut": "._jobs.lut",
    "match": "._jobs.match.public",
    "review": "._jobs.review.public",
    "Match": "._jobs.match.run",
    "Statistics": "._write.stats",
    "Summary": "._jobs.convert",
    "ToneMapper": "._jobs.tone_mapper",
}


if not TYPE_CHECKING:  # A type checker that saw this would accept any name.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamtm' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
