"""Checks that PyAV has loaded the FFmpeg libraries whose struct layouts this package follows."""

from functools import cache

import av

from .._errors import StreamtmError, log

# These are FFmpeg 8's. Within a major version, FFmpeg only appends fields to its public structs.
_KNOWN_MAJOR_VERSIONS = {"libavutil": 60, "libavcodec": 62, "libavformat": 62}
_REMEDY = "install PyAV's own wheel: pip install --force-reinstall --only-binary av av==18.1.1"
_UNREADABLE = (
    "Dolby Vision metadata, mastering display and content light levels, ICC profiles, chroma siting, "
    "a frame's own pixel aspect, premultiplied alpha, field order, 3D and 360-degree layouts, or subtitle palettes"
)

# The warning is about the installation, not about one job. A child logger gets past `collected_warnings`,
# whose caller may discard what it collects.
_installation_log = log.getChild("ffmpeg")


@cache
def _mismatch() -> str | None:
    """Describes the libraries that are of an unexpected version, or returns None if there are none."""
    differences = []
    for library, expected in _KNOWN_MAJOR_VERSIONS.items():
        loaded = av.library_versions[library][0]
        if loaded != expected:
            differences.append(f"{library} {loaded} in place of {expected}")
    if not differences:
        return None
    return f"PyAV uses an FFmpeg that streamtm does not know ({', '.join(differences)})"


@cache
def can_read_structs() -> bool:
    """Tells whether FFmpeg's structs may be read by offset. If not, the first call warns of all that is lost."""
    mismatch = _mismatch()
    if mismatch:
        _installation_log.warning(f"{mismatch}, so it cannot read {_UNREADABLE}; {_REMEDY}")
    return mismatch is None


def require_known_ffmpeg(action: str) -> None:
    """Raises an error that names the action, for work that cannot be done correctly without FFmpeg's structs."""
    if mismatch := _mismatch():
        raise StreamtmError(f"{mismatch}, so it cannot {action}; {_REMEDY}")
