"""Times what being resumable costs a long video, and what is saved when only a few frames are wanted."""

import sys
from pathlib import Path
from shutil import rmtree

from streamtm._jobs.bench.sample_clip import RATE, write_sample_clip

from .clips import Clip, Clips, repeated
from .processes import STREAMTM, _convert, _run
from .rounds import Row, Sample, compete

SPARSE_SECONDS = 30
_LONG_SECONDS = 130
_PHONE_GROUP_FRAMES = 28  # A phone writes a key frame about every second, and the wanted frames fall anywhere between.

# Each of these is the command with one thing turned off.
_IN_ONE_PASS = """
from streamtm._cli.main import main
from streamtm._jobs import job
job.LONG_SECONDS *= 1000
main()
"""
_DECODING_ALL = """
from streamtm._cli.main import main
from streamtm._read.video import skipping
assert skipping.parser_for
skipping.parser_for = lambda *_, **__: None
main()
"""


def long_video(clips: Clips, folder: Path, rounds: int) -> list[Row]:
    clip, label = clips.lengthened(*clips.generated("720p"), _LONG_SECONDS)
    words = _convert(clip, folder, "--preset", "ultrafast")
    _run([*STREAMTM, *words, "--duration", "0.1"])
    contenders = {
        "one pass": lambda: _run([sys.executable, "-c", _IN_ONE_PASS, *words]),
        "default segments": lambda: _run([*STREAMTM, *words]),
    }
    return compete("long video", f"{label}, {_LONG_SECONDS} s, ultrafast", contenders, rounds, {"*": "one pass"})


def like_a_phones(clips: Clips) -> Clip:
    path = clips.folder / "phone.mp4"
    if not path.exists():
        group = path.with_stem("one-group")
        write_sample_clip(group, 1920, 1080, _PHONE_GROUP_FRAMES, "hlg")
        times = SPARSE_SECONDS * RATE // _PHONE_GROUP_FRAMES + 1
        repeated(group, path.with_stem("unfinished"), times).rename(path)
    return path, f"1080p HLG, a key frame in every {_PHONE_GROUP_FRAMES}"


def sparse_reading(clip: Path, label: str, folder: Path, rounds: int, is_brief: bool) -> list[Row]:
    """Takes one frame every two seconds, to a video and, unless it is brief, to pictures."""
    rows = _sparse_to(clip, "out.mp4", f"{label}, to video", folder, rounds)
    if not is_brief:
        rows += _sparse_to(clip, "%04d.jpg", f"{label}, to JPEG", folder, rounds)
    return rows


def _sparse_to(clip: Path, name: str, label: str, folder: Path, rounds: int) -> list[Row]:
    outputs = folder / "sparse"

    def converted(command: list[str], *more: str) -> Sample:
        outputs.mkdir()
        sample = _run([*command, "convert", clip, outputs / name, "--quiet", "--output-fps", "0.5", *more])
        rmtree(outputs)
        return sample

    converted(STREAMTM, "--duration", "0.1")
    contenders = {
        "decoding it all": lambda: converted([sys.executable, "-c", _DECODING_ALL]),
        "streamtm": lambda: converted(STREAMTM),
    }
    return compete("one frame every 2 s", label, contenders, rounds, {"*": "decoding it all"})
