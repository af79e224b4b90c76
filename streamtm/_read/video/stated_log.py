"""Finds where a camera has written which log it recorded. H.273 has no code for any, so each maker has a place."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import av

from ..._boxes import boxes, mapped
from ..._colour.camera_logs import CAMERA_LOGS
from ..._errors import log
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..frames.tags import HDR_TRANSFERS, PLACEHOLDER_PRIMARIES, V_LOG

_BT709 = 1  # in ITU-T H.273
_HEADER_BOXES = (b"moov", b"meta", b"uuid")
_MAX_BOXES = 64
_BYTES_AT_EACH_END = 1 << 18  # Between the ends of a header box lie only the tables of a long film.

# A curve or a gamut is named by a tag with such a key, as ARRI, DJI, Atomos and Apple's programs write them,
# or by such text in a tag or a header box.
_CURVE_KEY = re.compile(r"gamma", re.IGNORECASE)
_GAMUT_KEY = re.compile(r"gamut", re.IGNORECASE)
_CURVE_TEXTS = (
    re.compile(rb"(com\.apple\.[-\w]{1,40}\.apple-log)"),  # Apple's `logs` box
    re.compile(rb'CaptureGammaEquation"\s+value="([ -!#-~]{1,40})"'),  # Sony's XML
    re.compile(rb"<CaptureGamma>\s*([ -;=-~]{1,40})"),  # Panasonic's XML
)
_GAMUT_TEXTS = (
    re.compile(rb'CaptureColorPrimaries"\s+value="([ -!#-~]{1,40})"'),
    re.compile(rb"<CaptureGamut>\s*([ -;=-~]{1,40})"),
)


class _Curve(NamedTuple):
    transfer: str
    primaries: str | None = None  # These are set if the curve's name implies them.


# The keys are names in lower case, with only their letters and digits.
_CURVES = {
    "comappleapplewidegamutapplelog": _Curve("apple-log", "apple-wide"),
    "comapplerec2020applelog": _Curve("apple-log"),
    "comapplelogapplelog": _Curve("apple-log"),
    "applelog": _Curve("apple-log"),
    "slog2": _Curve("s-log2"),
    "slog3": _Curve("s-log3"),
    "slog3cine": _Curve("s-log3", "s-gamut3-cine"),
    "vlog": _Curve("v-log"),
    "vlogl": _Curve("v-log"),
    "logc": _Curve("logc3"),
    "logc3": _Curve("logc3"),
    "logc4": _Curve("logc4"),
    "clog2": _Curve("c-log2"),
    "canonlog2": _Curve("c-log2"),
    "clog3": _Curve("c-log3"),
    "canonlog3": _Curve("c-log3"),
    "dlog": _Curve("d-log"),
    "flog": _Curve("f-log"),
    "flog2": _Curve("f-log2"),
    "flog2c": _Curve("f-log2", "f-gamut-c"),
    "nlog": _Curve("n-log"),
}
_GAMUTS = {
    "sgamut": "s-gamut3",
    "sgamut3": "s-gamut3",
    "sgamut3cine": "s-gamut3-cine",
    "vgamut": "v-gamut",
    "dgamut": "d-gamut",
    "fgamut": "bt2020",
    "fgamutc": "f-gamut-c",
    "cinemagamut": "cinema-gamut",
    "rec2020": "bt2020",
    "bt2020": "bt2020",
    "rec709": "bt709",
    "bt709": "bt709",
}


def stated_log(
    video: av.VideoStream, first: av.VideoFrame, files: tuple[File, ...], options: InputOptions
) -> tuple[str, str | None] | None:
    """Returns the log to read a video as, and any primaries that its camera states, or None if it is not log.

    A log that --input-transfer names replaces the camera's curve, but not its gamut.
    """
    named = options.input_transfer
    if named and named not in CAMERA_LOGS:
        return None
    if first.color_trc in HDR_TRANSFERS:  # It has been graded since the camera wrote its tags.
        return None
    tags = [*video.container.metadata.items(), *video.metadata.items()]
    headers = list(_headers(files[0])) if files and video.container.format.name.startswith("mov") else []
    log_names = _log_names(tags, headers)
    if first.color_trc == V_LOG:
        log_names.insert(0, "V-Log")
    if not log_names:
        return None

    curve = next((_CURVES[name] for name in map(_bare, log_names) if name in _CURVES), None)
    primaries = _stated_gamut(tags, headers) or (curve.primaries if curve else None)
    if not primaries and _is_sony_s_gamut3(tags, headers):
        primaries = "s-gamut3"
    if named:
        return named, primaries
    if not curve:
        log.warning(
            f"the file says that it is {log_names[0]!r}, a camera log that is not known, so it is treated as SDR and "
            f"will look flat; grade it with its maker's LUT, or give --input-transfer one of {', '.join(CAMERA_LOGS)}"
        )
        return None
    if first.color_trc == _BT709:
        log.warning(
            f"the video is tagged BT.709, but its camera's metadata says {curve.transfer}, which is followed; "
            "if it has been graded since, give --input-transfer sdr"
        )
    if not primaries and first.color_primaries in PLACEHOLDER_PRIMARIES:
        primaries = CAMERA_LOGS[curve.transfer].gamut
    return curve.transfer, primaries


def states_a_log(key: str, value: str) -> bool:
    """Tells whether a tag names a camera log, known or not."""
    return bool(_log_names([(key, value)], headers=[]))


def _log_names(tags: list[tuple[str, str]], headers: list[bytes]) -> list[str]:
    names = _statements(tags, headers, _CURVE_KEY, _CURVE_TEXTS)
    return [name for name in names if "log" in _bare(name) and "hybridlog" not in _bare(name)]


def _stated_gamut(tags: list[tuple[str, str]], headers: list[bytes]) -> str | None:
    names = map(_bare, _statements(tags, headers, _GAMUT_KEY, _GAMUT_TEXTS))
    return next((_GAMUTS[name] for name in names if name in _GAMUTS), None)


def _is_sony_s_gamut3(tags: list[tuple[str, str]], headers: list[bytes]) -> bool:
    """Tells whether Sony's XML says plain s-log3, which there means that the gamut is not the Cine one."""
    return "slog3" in map(_bare, _found(_CURVE_TEXTS, tags, headers))


def _statements(
    tags: list[tuple[str, str]], headers: list[bytes], key_pattern: re.Pattern[str], texts: Iterable[re.Pattern[bytes]]
) -> list[str]:
    """Returns the names that these patterns find in the text, and then the values of the tags with such keys."""
    return [*_found(texts, tags, headers), *(value for key, value in tags if key_pattern.search(key))]


def _found(patterns: Iterable[re.Pattern[bytes]], tags: list[tuple[str, str]], headers: list[bytes]) -> Iterator[str]:
    texts = [value.encode(errors="replace") for _, value in tags] + headers
    for pattern in patterns:
        for text in texts:
            if match := pattern.search(text):
                yield match[1].decode()


def _bare(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _headers(path: File) -> Iterator[bytes]:
    """Yields the two ends of each header box, since FFmpeg shows neither Apple's `logs` box nor Sony's XML."""
    with mapped(path) as data:
        for box_type, start, end in islice(boxes(data), _MAX_BOXES):
            if box_type in _HEADER_BOXES:
                yield data[start : min(start + _BYTES_AT_EACH_END, end)]
                yield data[max(end - _BYTES_AT_EACH_END, start) : end]
