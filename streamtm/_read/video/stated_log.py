"""Finds where a camera has written which log it recorded. H.273 has no code for any, so each maker has a place."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import av

from ..._boxes import boxes, mapped
from ..frames.tags import HDR_TRANSFERS, V_LOG

# What is written, the --input-transfer that it means, and the --input-primaries if those are not the usual ones.
_STATEMENTS = [
    (re.compile(pattern), transfer, primaries)
    for pattern, transfer, primaries in (
        (rb"com\.apple\.apple-wide-gamut\.apple-log", "apple-log", "apple-wide"),
        (rb"com\.apple\.(?:rec2020|log)\.apple-log", "apple-log", None),
        (rb'CaptureGammaEquation"\s+value="(?i:s-log3-cine)"', "s-log3", None),
        (rb'CaptureGammaEquation"\s+value="(?i:s-log3)"', "s-log3", "s-gamut3"),
        (rb"<CaptureGamma>\s*V-Log", "v-log", None),
        (rb"(?:SxS|SXS)=LOG-?C4", "logc4", None),
        (rb"(?:SxS|SXS)=LOG-?C", "logc3", None),  # ARRI's tag is com.arri.camera.ColorGammaSxS
    )
]
_HEADER_BOXES, _MOST_BOXES = (b"moov", b"meta", b"uuid"), 64
_BYTES_AT_EACH_END = 1 << 18  # of a box: between them lie only the tables of a long film


def stated_log(video: av.VideoStream, first: av.VideoFrame, files: tuple[Path, ...]) -> tuple[str, str | None] | None:
    """The transfer, and any primaries. A video tagged PQ or HLG has been graded since the camera spoke."""
    if first.color_trc == V_LOG:
        return "v-log", None
    if first.color_trc in HDR_TRANSFERS:
        return None
    texts = [_as_text(*tag) for tags in (video.container.metadata, video.metadata) for tag in tags.items()]
    if files and video.container.format.name.startswith("mov"):
        texts += _headers(files[0])
    found = ((transfer, primaries) for pattern, transfer, primaries in _STATEMENTS if any(map(pattern.search, texts)))
    return next(found, None)


def states_a_log(key: str, value: str) -> bool:
    return any(pattern.search(_as_text(key, value)) for pattern, _, _ in _STATEMENTS)


def _as_text(key: str, value: str) -> bytes:
    return f"{key}={value}".encode(errors="replace")


def _headers(path: Path) -> Iterator[bytes]:
    """Yields the two ends of each header box, since FFmpeg shows neither Apple's `logs` box nor Sony's XML."""
    with mapped(path) as data:
        for box_type, start, end in islice(boxes(data), _MOST_BOXES):
            if box_type in _HEADER_BOXES:
                yield data[start : min(start + _BYTES_AT_EACH_END, end)]
                yield data[max(end - _BYTES_AT_EACH_END, start) : end]
