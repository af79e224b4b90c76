"""Makes the pictures of the manual from the demo clip."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import av
import cv2
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import streamtm
from streamtm._cli.plot import plot_stats
from streamtm._map.shader import Shader
from streamtm._options.looks import LOOKS
from streamtm._options.options import Options
from streamtm._options.registry import CORRECTIONS, OPERATORS
from streamtm._preview.shaders import Clipping
from streamtm._preview.side import Side
from streamtm._read.frames.unpack import Unpacker, planes_of

PROJECT = Path(__file__).resolve().parent.parent
DEMO = PROJECT / "clips" / "demo.mp4"
PICTURES = PROJECT / "docs" / "pictures"
# These are the numbers of three frames of the demo.
ROOM = 50
LIT_ROOM = 179
SUNSET = 230
_STRIP_SECONDS = (1.1, 1.35, 4.6, 4.85, 7.0, 9.6)
_SIGN = np.s_[6:40, 240:312]
_SIGN_CODE = 760  # This is about 1500 nits in 10-bit PQ.
_BLINK_SECONDS = 0.25
_MAPPERS = {"A mapper that takes each frame alone": {"temporal": "off"}, "streamtm": {}}
_CHROMIUM_FLAGS = (
    *("--headless", "--hide-scrollbars", "--disable-gpu", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
)


def tile(
    frame: av.VideoFrame, label: str, size: str, shader_class: type[Shader] = Shader, **options: Any
) -> NDArray[Any]:
    settings = Options(size=size, **options)  # type: ignore[arg-type]
    side, unpacker = Side(settings.tone, shader_class), Unpacker(settings)
    assert settings.size
    side.adaptation = side.processor.adapt(unpacker.picture(frame), 0)
    pixels = cv2.merge(list(side.pixels(unpacker.picture(frame, (settings.size.width, settings.size.height)))))
    pixels[-24:, : 20 + 9 * len(label)] //= 4
    cv2.putText(pixels, label, (8, len(pixels) - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (255, 255, 255), 1, cv2.LINE_AA)
    return pixels


def save(name: str, rows: list[list[NDArray[Any]]]) -> None:
    cv2.imwrite(str(PICTURES / name), np.vstack([np.hstack(row) for row in rows]), [cv2.IMWRITE_JPEG_QUALITY, 88])


def make_pictures() -> None:
    PICTURES.mkdir(exist_ok=True)
    with av.open(str(DEMO)) as container:
        frames = {
            index: frame for index, frame in enumerate(container.decode(video=0)) if index in (ROOM, LIT_ROOM, SUNSET)
        }
    shots = [frames[LIT_ROOM], frames[SUNSET]]
    save("before-after.jpg", [[tile(f, "clipped", "640x360", Clipping), tile(f, "streamtm", "640x360")] for f in shots])
    save("operators.jpg", [[tile(f, name, "416x234", operator=name) for f in frames.values()] for name in OPERATORS])
    save("looks.jpg", [[tile(f, name, "320x180", look=name) for name in LOOKS] for f in shots])
    colours = [name for name in CORRECTIONS if name != "own"]
    save("colours.jpg", [[tile(f, name, "320x180", color=name) for name in colours] for f in shots])
    with TemporaryDirectory() as folder:
        for temporal in ("ramsey", "smooth"):
            stats = Path(folder, f"{temporal}.csv")
            streamtm.convert(DEMO, Path(folder, f"{temporal}.mp4"), temporal=temporal, stats=stats, preset="ultrafast")
            plot_stats(str(stats), str(PICTURES / f"{temporal}.png"), overwrite=True)
    draw_adaptation()
    photograph_review()


def _demo_with_blinking_sign() -> Iterator[av.VideoFrame]:
    with av.open(str(DEMO)) as container:
        for index, frame in enumerate(container.decode(video=0)):
            small = frame.reformat(320, 180)
            if index <= LIT_ROOM and int(frame.time / _BLINK_SECONDS) % 2:
                planes_of(small)[0][_SIGN] = _SIGN_CODE
            yield small


def draw_adaptation() -> None:
    """Draws some frames, and the brightness of every frame, with and without adaptation over time."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    grid = figure.add_gridspec(3, len(_STRIP_SECONDS), height_ratios=(1, 1, 2.2))
    plot = figure.add_subplot(grid[2, :])
    for row, ((label, options), colour) in enumerate(zip(_MAPPERS.items(), ("tab:red", "tab:blue"), strict=True)):
        mapper = streamtm.ToneMapper(**options)  # type: ignore[arg-type]
        frames = [mapper.process(frame) for frame in _demo_with_blinking_sign()]
        times = np.array([frame.time for frame in frames])
        lumas = [frame.to_ndarray()[_SIGN[0].stop : frame.height].mean() for frame in frames]
        plot.plot(times, lumas, color=colour, label=label, linewidth=1.4)
        for column, seconds in enumerate(_STRIP_SECONDS):
            panel = figure.add_subplot(grid[row, column])
            panel.imshow(frames[times.searchsorted(seconds)].to_ndarray(format="rgb24"))
            panel.set(xticks=[], yticks=[], title=f"{seconds:g} s" if row == 0 else "")
            for edge in panel.spines.values():
                edge.set(color=colour, linewidth=2)
    plot.set(xlabel="Time (s)", ylabel="Brightness below the sign", xlim=(0, times[-1]))
    plot.legend(loc="lower center")
    plot.grid(alpha=0.25)
    figure.savefig(PICTURES / "adaptation.jpg", dpi=100, pil_kwargs={"quality": 88})


def photograph_review() -> None:
    """Takes a screenshot of the review page. The broadcast look clips the demo's window, which gives it a finding."""
    if not shutil.which("chromium"):
        print("review.jpg is left as it is, since Chromium is not installed")
        return
    with TemporaryDirectory() as folder:
        page = Path(folder, "review.html")
        screenshot = Path(folder, "review.png")
        streamtm.review(DEMO, page, look="broadcast")
        as_root = ["--no-sandbox"] if os.name == "posix" and os.getuid() == 0 else []
        where = [f"--screenshot={screenshot}", "--window-size=1100,1180", page.as_uri()]
        subprocess.run(["chromium", *_CHROMIUM_FLAGS, *as_root, *where], check=True, capture_output=True)
        with av.open(str(screenshot)) as container:
            save("review.jpg", [[next(container.decode(video=0)).to_ndarray(format="bgr24")]])
