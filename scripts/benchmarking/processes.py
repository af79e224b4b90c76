"""Whole processes, from launch to exit."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from streamtm._adapt.adapter import Adapter
from streamtm._adapt.policy import policy_for
from streamtm._jobs.segments.encoding import encode_segment
from streamtm._jobs.segments.parts import Parts
from streamtm._jobs.segments.segment import Segment
from streamtm._options.options import Options
from streamtm._pipeline.plan import plan_pass
from streamtm._read.opening import open_reader
from streamtm._write.formats import VideoFormat, choose_format
from streamtm._write.video.encoding import usual_encoder_threads
from streamtm._write.video.segments import Joiner

from . import peers
from .clips import repeated
from .rounds import Contender, Row, Sample, compete

STREAMTM = [sys.executable, "-m", "streamtm"]
# Our own decode and encode, with a plain copy between.
_FLOOR = """
import numpy
from streamtm._cli.main import main
from streamtm._pipeline import processor
def copy(self, picture, adaptation, bits, size, *_):
    frame, planes = self._frames.take(*size, bits)
    for plane, given in zip(planes, picture.visible_planes):
        numpy.right_shift(given, picture.encoding.bits - 8, out=plane[:len(given), :given.shape[1]], casting="unsafe")
    return frame
processor.Processor.to_video, processor.Processor.see, processor.Processor.adapt_to_seen = copy, *[lambda *_: None] * 2
main()
"""
# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
sys.exit(bool(status))
"""


def _run(command: Sequence[object], **environment: str) -> Sample:
    words = [sys.executable, "-S", "-c", _METER, *map(str, command)]
    run = subprocess.run(words, capture_output=True, text=True, env={**os.environ, **environment}, check=False)
    if run.returncode:
        raise SystemExit(f"{words[4]} failed: {run.stderr.strip()[-300:]}")
    seconds, megabytes = map(float, run.stdout.split())
    return Sample([seconds], megabytes)


def _convert(clip: Path, folder: Path, *words: str) -> list[object]:
    return ["convert", clip, folder / "out.mp4", "-y", "--quiet", *words]


def _default_format() -> VideoFormat:
    form = choose_format("out.mp4", Options().output)
    assert isinstance(form, VideoFormat)
    return form


def _ffmpeg(clip: Path, folder: Path, graph: str) -> Contender:
    """With our own encoder settings, so that tuning x264 does not count as mapping faster."""
    command, encoder = peers.ffmpeg_command(), (json.dumps(_default_format().settings_here()), usual_encoder_threads())
    return (lambda: _run([*command, "transcode", clip, graph, folder / "peer.mp4", *encoder])) if command else None


def whole(clip: Path, label: str, folder: Path, rounds: int, is_brief: bool) -> list[Row]:
    _run([*STREAMTM, *_convert(clip, folder, "--duration", "0.1")])
    contenders = {
        "streamtm": lambda: _run([*STREAMTM, *_convert(clip, folder)]),
        **{
            name: _ffmpeg(clip, folder, graph)
            for name, graph in peers.GRAPHS.items()
            if name == "tonemapx" or not is_brief
        },
        "floor: a copy": lambda: _run([sys.executable, "-c", _FLOOR, *_convert(clip, folder)]),
    }
    return compete("whole conversion", label, contenders, rounds, {"*": "tonemapx"})


def shrinking(clip: Path, label: str, folder: Path, rounds: int) -> list[Row]:
    _run([*STREAMTM, *_convert(clip, folder, "--size", "1080p", "--duration", "0.1")])
    contenders = {
        "streamtm --size 1080p": lambda: _run([*STREAMTM, *_convert(clip, folder, "--size", "1080p")]),
        "scale, tonemapx": _ffmpeg(clip, folder, f"scale=-2:1080,{peers.GRAPHS['tonemapx']}"),
    }
    return compete("whole conversion", f"{label}, to 1080p", contenders, rounds, {"*": "scale, tonemapx"})


def start_up(clip: Path, label: str, folder: Path, rounds: int) -> list[Row]:
    one_frame = [*STREAMTM, *_convert(clip, folder, "--duration", "0.001")]

    def first_run() -> Sample:
        with TemporaryDirectory() as cache:
            return _run(one_frame, NUMBA_CACHE_DIR=cache)

    _run(one_frame)
    contenders = {
        "--help": lambda: _run([*STREAMTM, "--help"]),
        "one frame": lambda: _run(one_frame),
        "one frame, first run": first_run,
    }
    return compete("start-up", label, contenders, rounds, {})


def memory(clip: Path, label: str, folder: Path) -> list[Row]:
    longer = repeated(clip, folder / "longer.mp4", 10)
    contenders = {
        "the clip": lambda: _run([*STREAMTM, *_convert(clip, folder)]),
        "ten times as long": lambda: _run([*STREAMTM, *_convert(longer, folder)]),
    }
    return compete("memory", label, contenders, 1, {})


def splitting(clip: Path, label: str, folder: Path, rounds: int) -> list[Row]:
    """On the clip twice over, and then the steps that no number of machines can share out."""
    longer, cut = repeated(clip, folder / "twice.mp4", 2), ("--segment-duration", "4")
    contenders = {
        "one pass": lambda: _run([*STREAMTM, *_convert(longer, folder)]),
        "4 s segments": lambda: _run([*STREAMTM, *_convert(longer, folder, *cut)]),
        "4 s segments, two local workers": lambda: _run(
            [*STREAMTM, *_convert(longer, folder, *cut, "--scheduler", "local")]
        ),
    }
    rows = compete("splitting", f"{label}, twice over", contenders, rounds, {"*": "one pass"})

    options, form, parts = Options(), _default_format(), Parts(folder / "parts")
    parts.folder.mkdir()
    segment = Segment(str(clip), form, options, parts, 0, None, None)
    frames = encode_segment(segment, Adapter(policy_for(options.tone))).frames

    def joining() -> Sample:
        with open_reader(str(clip), options.input) as reader:
            shape = plan_pass(reader.source, options, form).shaper.shape
            with closing(Joiner(f"file:{folder / 'out.mp4'}", form, reader.source, shape, options.output)) as joiner:
                seconds = peers.timed(joiner.join, [parts.path(0, "packets")], reader.other_packets())
                return Sample([(seconds + peers.timed(joiner.finish)) / frames])

    serial = {
        "replaying, a frame": lambda: Sample([peers.timed(segment.replay, Adapter(policy_for(options.tone))) / frames]),
        "joining, a frame": joining,
    }
    return rows + compete("splitting", label, serial, rounds, {})
