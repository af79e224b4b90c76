"""The clips to time: generated ones, and the user's own."""

import math
from pathlib import Path

import av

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
        return [
            clip
            for size in sizes
            for clip in (
                self.generated(size),
                *((path.absolute(), f"{size}, {path.name}") for path in self._given if _size_of(path) == size),
            )
        ]

    def lengthened(self, path: Path, label: str, seconds: float | None = None) -> Clip:
        """Repeated until it has the frames of so many seconds at 30 a second; by default, of the generated clip."""
        with av.open(f"file:{path}") as container:
            frames = sum(bool(packet.size) for packet in container.demux(video=0))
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
    """The clip's video several times over, without encoding it again."""
    with av.open(f"file:{target}", "w") as output:
        offset = 0
        for _ in range(times):
            with av.open(f"file:{clip}") as source:
                video, end = source.streams.video[0], offset
                stream = output.streams.video[0] if output.streams else output.add_stream_from_template(video, True)
                for packet in source.demux(video):
                    if packet.pts is not None and packet.dts is not None:
                        packet.pts, packet.dts, packet.stream = packet.pts + offset, packet.dts + offset, stream
                        end = max(end, packet.pts + (packet.duration or 1))
                        output.mux(packet)
                offset = end
    return target
