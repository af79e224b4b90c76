"""Runs the converter that is being judged."""

import shlex
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import av

from judging import video
from judging.colours import Floats

_TIMEOUT_SECONDS = 900
_READABLE_FORMATS = ("yuv420p", "yuv420p10le", "yuv420p12le")


class ConverterError(Exception):
    """The converter failed, or wrote something that cannot be scored."""


@dataclass(frozen=True)
class Converter:
    """A command line in which {in} and {out} stand for the two files. No shell reads it."""

    command: str

    def convert_file(self, source: Path, target: Path) -> None:
        target.unlink(missing_ok=True)
        words = [word.replace("{in}", str(source)).replace("{out}", str(target)) for word in shlex.split(self.command)]
        try:
            run = subprocess.run(
                words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=_TIMEOUT_SECONDS
            )
        except OSError as error:
            raise SystemExit(f"cannot start {words[0]} ({error.strerror}); check the command") from None
        except subprocess.TimeoutExpired:
            raise ConverterError(f"the converter did not finish in {_TIMEOUT_SECONDS} seconds") from None
        if run.returncode:
            last_words = " ".join(run.stderr.split())[-300:]
            raise ConverterError(f"the converter exited with status {run.returncode}: {last_words}")
        if not target.is_file():
            raise ConverterError("the converter wrote no file; check where {out} stands in the command")

    def convert_frames(
        self, frames: Sequence[av.VideoFrame], transfer: int, frames_per_second: int = 30
    ) -> list[av.VideoFrame]:
        """Hand the converter these HDR frames as a lossless clip, and return its SDR frames."""
        with TemporaryDirectory() as folder:
            source = Path(folder, "hdr.mkv")
            target = Path(folder, "sdr.mkv")
            video.write_lossless(source, frames, transfer, frames_per_second)
            self.convert_file(source, target)
            with av.open(str(target)) as container:
                converted = list(container.decode(video=0))
        if len(converted) != len(frames):
            raise ConverterError(f"{len(frames)} frames went in and {len(converted)} came out; keep every frame")
        first = converted[0]
        if (first.width, first.height) != (frames[0].width, frames[0].height):
            raise ConverterError("the converter changed the picture's size; have it keep the size")
        if first.format.name not in _READABLE_FORMATS:
            raise ConverterError(f"the converter wrote {first.format.name}; have it write limited-range yuv420p")
        return converted

    def convert_pictures(self, pictures: Iterable[Floats], frames_per_second: int = 30) -> list[av.VideoFrame]:
        """Convert BT.2020 pictures in nits, as a PQ clip."""
        return self.convert_frames(video.pq_frames(pictures), video.PQ, frames_per_second)

    def convert_still(self, picture: Floats, frame_count: int) -> Floats:
        """Hold one picture for some frames, and return the SDR signal of the last."""
        return video.sdr_signal(self.convert_pictures([picture] * frame_count)[-1])
