"""Finds and drives the tools that streamtm is compared with."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np

HOME = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamtm-peers"
GRAPHS = {
    "tonemapx": "tonemapx=tonemap=bt2390:desat=0:peak=100:t=bt709:m=bt709:p=bt709:format=yuv420p",
    "zscale": "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0,"
    "zscale=t=bt709:m=bt709:r=tv,format=yuv420p",
}
_OPENCV_FRAMES = 2  # it is too slow for more


def install() -> None:
    HOME.mkdir(parents=True, exist_ok=True)
    subprocess.run(["npm", "install", "--prefix", HOME, "--ignore-scripts", "--silent", "node-av@6.1.1"], check=True)


def ffmpeg_command() -> list[str] | None:
    if not shutil.which("node") or not (HOME / "node_modules" / "node-av").is_dir():
        return None
    return ["node", str(shutil.copy(Path(__file__).with_name("ffmpeg_peer.mjs"), HOME))]  # Node looks beside it


@contextmanager
def ffmpeg_filters(clip: Path, frames: int) -> Iterator[Callable[[str], list[float]] | None]:
    """A function from a peer's name, or a filter graph, to each frame's seconds; or None if FFmpeg is absent."""
    if not (command := ffmpeg_command()):
        yield None
        return
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*command, "filter", clip, str(frames)], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
    ) as peer:

        def seconds(name: str) -> list[float]:
            assert peer.stdin and peer.stdout
            print(GRAPHS.get(name, name), file=peer.stdin, flush=True)
            if not (line := peer.stdout.readline()):
                raise SystemExit(f"{name} cannot filter {clip}; give a PQ or HLG clip with its colour tags")
            return list(json.loads(line))

        yield seconds


def opencv_reinhard(frames: list[av.VideoFrame]) -> Callable[[], list[float]] | None:
    """It is handed float RGB, so unlike the others it is not charged for converting colour."""
    try:
        import cv2
    except ImportError:
        return None
    cv2.setNumThreads(1)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    pictures = [
        (frame.to_ndarray(format="rgb48le") / np.float32(65535)) ** 4 + np.float32(1e-4)
        for frame in frames[:_OPENCV_FRAMES]
    ]
    operator = cv2.createTonemapReinhard(2.2)
    return lambda: [timed(operator.process, picture) for picture in pictures]


def timed(function: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start
