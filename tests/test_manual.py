"""Runs the manual's recipes and Python examples as they are printed, on tiny stand-ins for their files."""

import re
import shlex
from pathlib import Path

import av
import films
import logs
import media
import numpy as np
import OpenEXR
import photos
import pytest

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parent.parent / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def phone_clip(path):
    media.write_video(path, media.panning(8, transfer="hlg"), "libx264", rate=10)


def phone_folder(path):
    path.mkdir()
    phone_clip(path / "IMG_0001.MOV")
    photos.write_heic(path / "IMG_0002.HEIC")
    (path / "IMG_0002.AAE").write_text("edits")


def film(path):
    def label(video):
        video.container.streams.audio[0].metadata["language"] = "eng"
        subtitles.append(video.container.add_mux_stream("hdmv_pgs_subtitle", time_base=films.MILLISECOND))
        subtitles[0].metadata["language"] = "fra"

    def with_cue(packets):
        cue = av.Packet(films.pgs((8, 8, 16, 8)))
        cue.stream, cue.time_base, cue.pts, cue.dts = subtitles[0], films.MILLISECOND, 100, 100
        return [*packets, cue]

    subtitles = []
    films.write_film(path, 2, [("ac3", "5.1(side)")], prepare=label, edit=with_cue)


def render(path):
    path.mkdir()
    light = media.scenery(0.2, height=36, width=64).astype(np.float32)
    for number in (1001, 1002):
        channels = {f"beauty.{name}": light[..., place].copy() for place, name in enumerate("RGB")}
        OpenEXR.File({}, channels).write(str(path / f"shot.{number}.exr"))


def log_clip(path):
    media.write_video(path, [logs.frame_of(media.scenery(0.15, peak=8), "apple-log")] * 2, "libx264")


STAND_INS = {
    "IMG_0001.MOV": phone_clip,
    "IMG_0002.MOV": phone_clip,
    "LOG_0001.MOV": log_clip,
    "DCIM": phone_folder,
    "film.mkv": film,
    "render": render,
}


@pytest.mark.parametrize("recipe", blocks("recipes.md", "sh"), ids=lambda recipe: "-".join(recipe.split()[1:4]))
def test_a_recipe_works(tmp_path, recipe):
    for name, make in STAND_INS.items():
        if name in recipe:
            make(tmp_path / name)
    for line in recipe.splitlines():
        before, (_, *words) = set(tmp_path.iterdir()), shlex.split(line)
        if words[0] == "preview":  # The window has tests of its own. This is the file that its keys would save.
            (tmp_path / words[-1]).write_text("[[shot]]\nstart = 0.5\nexposure = -0.5\n")
            continue
        run = media.streamtm(*words, cwd=tmp_path)
        assert run.returncode == 0, (line, run.stderr)
        assert run.stdout if words[0] == "info" else set(tmp_path.iterdir()) > before


@pytest.mark.parametrize("number", range(len(blocks("python.md", "python"))))
def test_a_python_example_works(tmp_path, monkeypatch, number):
    monkeypatch.chdir(tmp_path)
    Path("clips").mkdir()
    phone_clip(Path("clips/demo.mp4"))
    exec(blocks("python.md", "python")[number], names := {})
    assert names.keys() & {"summary", "outcome", "pixels", "adapted", "found"}
