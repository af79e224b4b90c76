"""A real-time HDR to SDR video tone mapper. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import StreamtmError

if TYPE_CHECKING:
    from ._jobs.public import convert
    from ._jobs.tone_mapper import ToneMapper

__version__ = "0.1.0"
__all__ = ["StreamtmError", "ToneMapper", "convert"]

# Loaded on first use, so that `streamtm --help` does not wait for Numba and PyAV.
_HOMES = {"convert": "._jobs.public", "ToneMapper": "._jobs.tone_mapper"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamtm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
