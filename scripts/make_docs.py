"""Remakes the generated parts of the manual: the options page and the demo's pictures; and the options' types."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from typed_keywords import keywords

import streamtm
from streamtm._cli.flags import help_of
from streamtm._cli.plot import plot_stats
from streamtm._map.shader import Shader
from streamtm._options.looks import LOOKS
from streamtm._options.options import FIELDS, Options, flag
from streamtm._options.registry import CORRECTIONS, OPERATORS
from streamtm._preview.shaders import Clipping
from streamtm._preview.side import Side
from streamtm._read.frames.unpack import Unpacker

PROJECT = Path(__file__).resolve().parent.parent
DEMO, PICTURES = PROJECT / "clips" / "demo.mp4", PROJECT / "docs" / "pictures"
ROOM, LIT_ROOM, SUNSET = 50, 179, 230  # frames

_OPTIONS_INTRODUCTION = """# Options

<!-- Made by scripts/make_docs.py from streamtm/_options/. -->

`streamtm convert` takes all of these but the last group, which is for `batch`.
`streamtm COMMAND --help-all` lists those that each command takes.
In Python an option has underscores for its dashes, and `--lambda` is `lambda_`.
A value out of range is an error, as is a parameter that the chosen operator does not have.

Values may be spelt as in FFmpeg, the standards or your locale: `libx265`, `smpte2084`, `tv`, `1280:720`, `0,5`.
FFmpeg's own flags, such as `-ss`, are refused with the name of ours.
"""


def options_page() -> str:
    lines, group = [_OPTIONS_INTRODUCTION.rstrip()], None
    for name, option in FIELDS.items():
        if option.metadata["group"] != group:
            group = option.metadata["group"]
            lines += ["", f"## {group}", "", "| Option | Effect |", "|---|---|"]
        lines.append(f"| `{f'{flag(name)} ' + option.metadata['kind'].metavar}".rstrip() + f"` | {help_of(name)} |")
    return "\n".join(lines) + "\n"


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only say whether the texts are up to date")
    parser.add_argument("--no-pictures", action="store_true", help="leave the pictures as they are")
    arguments = parser.parse_args()
    texts = {
        PROJECT / "docs" / "options.md": options_page(),
        PROJECT / "streamtm" / "_options" / "keywords.py": keywords(),
    }
    for path, text in texts.items():
        if arguments.check and path.read_text() != text:
            raise SystemExit(f"{path.name} is stale; run scripts/make_docs.py")
        if not arguments.check:
            path.write_text(text)
    if not (arguments.check or arguments.no_pictures):
        make_pictures()
