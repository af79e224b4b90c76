"""The clips to time: generated ones, and the user's own."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from streamtm._jobs.bench.sample_clip import RATE, write_sample_clip

Clip = tuple[Path, str]  # with its label

# Width, height and seconds.
_SIZES = {"720p": (1280, 720, 10), "1080p": (1920, 1080, 10), "4K": (3840, 2160, 3)}


class Clips:
    def __init__(self, given: list[Path], folder: Path) -> None:
        self._given, self.folder = given, folder
        folder.mkdir(parents=True, exist_ok=True)

    def generated(self, size: str, transfer: str = "pq") -> Clip:
        (width, height, seconds), path = _SIZES[size], self.folder / f"{size}-{transfer}.mp4"
        if not path.exists():
            unfinished = path.with_stem("unfinished")
            write_sample_clip(unfinished, width, height, RATE * (seconds if transfer == "pq" else 2), transfer)
            unfinished.rename(path)
        return path, f"{size} {transfer.upper()}"

    def of(self, *sizes: str) -> list[Clip]:
        """For each size, the generated clip and then the user's that are nearest to it."""
        return [clip for size in sizes for clip in (self.generated(size), *self.given(size))]

    def given(self, size: str) -> list[Clip]:
        """Returns the user's clips that are nearest to this size."""
        return [(path.absolute(), f"{size}, {path.name}") for path in self._given if _size_of(path) == size]

    def lengthened(self, path: Path, label: str, seconds: float | None = None) -> Clip:
        """Repeated until it has the frames of so many seconds at 30 a second; by default, of the generated clip."""
        frames = sum(1 for _ in _packets(path))
        times = math.ceil((seconds or _SIZES[_size_of(path)][2]) * RATE / frames)
        return (
            (path, label)
            if times == 1
            else (repeated(path, self.folder / "lengthened.mp4", times), f"{label}, {times} times")
        )


def _size_of(path: Path) -> str:
    with av.open(f"file:{path}") as container:
        video = container.streams.video[0]
        return min(_SIZES, key=lambda size: abs(math.log(_SIZES[size][0] / max(video.width, video.height))))


def repeated(clip: Path, target: Path, times: int) -> Path:
    """The clip's video several times over, without encoding it again. Its own times may have gaps, so it is retimed."""
    with av.open(f"file:{clip}") as source, av.open(f"file:{target}", "w") as output:
        video = source.streams.video[0]
        stream, frame_seconds = output.add_stream_from_template(video, True), 1 / Fraction(video.guessed_rate or RATE)
        places = np.argsort(np.argsort([packet.pts or 0 for packet in _packets(clip)], kind="stable")).tolist()
        delay = max(index - place for index, place in enumerate(places))
        for first in range(0, times * len(places), len(places)):
            for index, (packet, place) in enumerate(zip(_packets(clip), places, strict=True)):
                packet.stream, packet.time_base, packet.duration = stream, frame_seconds, 1
                packet.pts, packet.dts = first + place, first + index - delay
                output.mux(packet)
    return target


def _packets(clip: Path) -> Iterator[av.Packet]:
    with av.open(f"file:{clip}") as container:
        yield from (packet for packet in container.demux(video=0) if packet.size)
