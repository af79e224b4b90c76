"""The mapping alone, on frames that are decoded already."""

import hashlib
import threading
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from streamtm import ToneMapper
from streamtm._colour.camera_logs import CAMERA_LOGS
from streamtm._colour.encoding import ycbcr_from_rgb
from streamtm._options.options import Options
from streamtm._options.registry import CORRECTIONS, OPERATORS
from streamtm._read.frames.unpack import Unpacker, as_linear, planes_of

from . import peers
from .peers import timed
from .rounds import Contender, Row, Sample, compete

_MAX_FRAMES = 120
_MAX_PIXELS = 130_000_000
_LOCAL_FRAMES = 30
ONE, TWO = "streamtm, 1 thread", "streamtm, 2 threads"


def _decoded(clip: Path) -> list[av.VideoFrame]:
    with av.open(f"file:{clip}") as container:
        video = container.streams.video[0]
        video.thread_type = "AUTO"  # type: ignore[assignment]
        return list(islice(container.decode(video), min(_MAX_FRAMES, _MAX_PIXELS // (video.width * video.height))))


def _streamtm(frames: list[av.VideoFrame], **options: Any) -> Contender:
    """Plays the frames to and fro. Each way is a shot of its own, or exposure would settle as it does in no film."""
    mapper, order = ToneMapper(**options), frames[:]

    def run() -> Sample:
        order.reverse()
        mapper.process(order[0], 0)  # untimed, as the peers' first frame is
        return Sample([timed(mapper.process, frame, index / 30) for index, frame in enumerate(order[1:], start=1)])

    run()
    return run


def _copy(frames: list[av.VideoFrame]) -> Contender:
    """The floor: reading each frame and writing an 8-bit one."""
    targets = [np.empty(plane.shape, np.uint8) for plane in planes_of(frames[0])]

    def copy(frame: av.VideoFrame) -> None:
        for plane, target in zip(planes_of(frame), targets, strict=True):
            np.copyto(target, plane, casting="unsafe")

    return lambda: Sample([timed(copy, frame) for frame in frames])


def _control(threads: int) -> Contender:
    """Work with no serial part at all. Its gain from a second thread is the most that this machine gives just now."""
    data = bytes(8_000_000 // threads)

    def work() -> None:
        for _ in range(5):
            hashlib.sha512(data)

    def together() -> None:
        others = [threading.Thread(target=work) for _ in range(threads - 1)]
        for other in others:
            other.start()
        work()
        for other in others:
            other.join()

    return lambda: Sample([timed(together)])


def _sampled(seconds: Callable[[], list[float]] | None) -> Contender:
    return (lambda: Sample(seconds())) if seconds else None


def beside_peers(clip: Path, label: str, rounds: int, is_brief: bool) -> list[Row]:
    frames = _decoded(clip)
    with peers.ffmpeg_filters(clip, len(frames)) as ffmpeg:
        if is_brief:
            pair = {
                ONE: _streamtm(frames, threads=1),
                "tonemapx": _sampled(partial(ffmpeg, "tonemapx") if ffmpeg else None),
            }
            return compete("mapping", label, pair, rounds, {"*": "tonemapx"})
        contenders = {
            TWO: _streamtm(frames, threads=2),
            ONE: _streamtm(frames, threads=1),
            **{name: _sampled(partial(ffmpeg, name) if ffmpeg else None) for name in peers.GRAPHS},
            "OpenCV Reinhard": _sampled(peers.opencv_reinhard(frames)),
            "floor: a copy": _copy(frames),
            "control, 1 thread": _control(1),
            "control, 2 threads": _control(2),
        }
        versus = {"*": "tonemapx", TWO: ONE, "control, 1 thread": "", "control, 2 threads": "control, 1 thread"}
        rows = compete("mapping", label, contenders, rounds, versus)
    return [row for row in rows if row.contender != "control, 1 thread"]


def local_operator(clip: Path, label: str, rounds: int) -> list[Row]:
    """Times `reinhard-local` on one thread, beside tonemapx."""
    frames = _decoded(clip)[:_LOCAL_FRAMES]
    with peers.ffmpeg_filters(clip, len(frames)) as ffmpeg:
        pair = {
            "reinhard-local": _streamtm(frames, threads=1, operator="reinhard-local"),
            "tonemapx": _sampled(partial(ffmpeg, "tonemapx") if ffmpeg else None),
        }
        return compete("local", label, pair, rounds, {"*": "tonemapx"})


def _in_apple_log(frame: av.VideoFrame) -> av.VideoFrame:
    """The same light, with white at 203 nits."""
    camera, signals = CAMERA_LOGS["apple-log"], np.linspace(0, 1, 1024)
    toe, upper = camera.toe.root * np.sqrt(signals) + camera.toe.offset, 2 ** (camera.upper.stops * signals)
    greys = np.where(signals < camera.cut, toe, camera.upper.gain * upper + camera.upper.offset)
    signal = np.interp(as_linear(Unpacker(Options()).picture(frame)).visible_light / 203, greys, signals)
    luma, cb, cr = np.tensordot(ycbcr_from_rgb("bt2020"), signal, 1)
    result = av.VideoFrame(frame.width, frame.height, "yuv420p10le")
    chroma = (512 + 896 * plane[::2, ::2] for plane in (cb, cr))
    for plane, codes in zip(planes_of(result), (64 + 876 * luma, *chroma), strict=True):
        plane[:, : codes.shape[1]] = np.rint(codes)
    return result


def each_operator(clip: Path, label: str, rounds: int) -> list[Row]:
    frames = _decoded(clip)[:16]
    with peers.ffmpeg_filters(clip, len(frames)) as ffmpeg:
        contenders = {name: _streamtm(frames, threads=1, operator=name) for name in OPERATORS}
        contenders["tonemapx"] = _sampled(partial(ffmpeg, "tonemapx") if ffmpeg else None)
        rows = compete("operators", label, contenders, rounds, {"*": "tonemapx"})
    as_log = _streamtm([_in_apple_log(frame) for frame in frames], threads=1, input_transfer="apple-log")
    rows += compete("camera log", label, {"PQ": _streamtm(frames, threads=1), "Apple Log": as_log}, rounds, {"*": "PQ"})
    pairs = [("reinhard", color) for color in CORRECTIONS if color != "own"] + [
        ("optimal-curve", "schlick"),
        ("photoreceptor", "pouli"),
    ]
    contenders = {f"{name}, {color}": _streamtm(frames, threads=1, operator=name, color=color) for name, color in pairs}
    return rows + compete("colour corrections", label, contenders, rounds, {"*": "reinhard, ratio"})
