"""The mapping of frames that are shrunk first, or that come as P010, as they do from a hardware decoder."""

from functools import partial
from pathlib import Path

import av

from . import peers
from .mapping import ONE, _decoded, _sampled, _streamtm
from .rounds import Row, compete

_PEER = "scale, tonemapx"
_PLANAR = "planar"


def to_720p(clip: Path, label: str, rounds: int) -> list[Row]:
    frames = _decoded(clip)
    size = "720:-2" if frames[0].height > frames[0].width else "-2:720"
    graph = f"scale={size},{peers.GRAPHS['tonemapx']}"
    with peers.ffmpeg_filters(clip, len(frames)) as ffmpeg:
        contenders = {
            ONE: _streamtm(frames, threads=1, size="720p"),
            _PEER: _sampled(partial(ffmpeg, graph) if ffmpeg else None),
        }
        return compete("scaling", f"{label}, to 720p", contenders, rounds, {"*": _PEER})


def semi_planar(clip: Path, label: str, rounds: int) -> list[Row]:
    planar = _decoded(clip)
    p010: list[av.VideoFrame] = [frame.reformat(format="p010le") for frame in planar]
    rows = []
    for title, size in ((label, None), (f"{label}, to 720p", "720p")):
        contenders = {"P010": _streamtm(p010, threads=1, size=size), _PLANAR: _streamtm(planar, threads=1, size=size)}
        rows += compete("P010", title, contenders, rounds, {"*": _PLANAR})
    return rows
